"""Each container as a function of values, among which None is a hole."""

import astropy.table
import astropy.units as u
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pint
import polars as pl
import pyarrow as pa
import xarray as xr
from astropy.utils.masked import Masked

REGISTRY = pint.UnitRegistry()
HIDDEN = 999  # lies under each mask


def floats(values):
    return np.array(values, float)


def masked(values):
    return np.ma.array(
        [HIDDEN if v is None else v for v in values], mask=[v is None for v in values]
    )


def astropy_masked(values):
    return Masked(masked(values).data, mask=masked(values).mask)


def dictionaries(values):
    return pa.chunked_array(
        [pa.array(part).dictionary_encode() for part in (values[:3], values[3:])]
    )


def arrow_backed(column):
    return pd.Series(pd.arrays.ArrowExtensionArray(column))


COLUMNS = {
    "list": list,
    "list of masked scalars": lambda v: list(masked(v)),
    "list of astropy's masked scalars": lambda v: list(astropy_masked(v)),
    "list of Arrow scalars": lambda v: list(pa.array(v)),
    "NumPy": floats,
    "objects": lambda v: np.array(v, object),
    "masked": masked,
    "pandas": lambda v: pd.Series(floats(v), name="x"),
    "pandas index": lambda v: pd.Index(floats(v)),
    "pandas nullable": lambda v: pd.Series(v, dtype="Int64"),
    "pandas sparse": lambda v: pd.Series(pd.arrays.SparseArray(floats(v))),
    "pandas categorical": lambda v: pd.Series(pd.Categorical(v)),
    "pandas ordered": lambda v: pd.Categorical(v, ordered=True),
    "pandas Arrow": lambda v: arrow_backed(pa.array(v)),
    "pandas Arrow dictionary": lambda v: arrow_backed(dictionaries(v)),
    "polars": pl.Series,
    "polars 128-bit": lambda v: pl.Series(v, dtype=pl.Int128),
    "polars decimal": lambda v: pl.Series(v).cast(pl.Decimal(10, 2)),
    "Arrow": pa.array,
    "Arrow chunked": lambda v: pa.chunked_array([v[:3], [], v[3:]]),
    "Arrow dictionary": lambda v: pa.array(v).dictionary_encode(),
    "Arrow dictionary with a null entry": lambda v: pa.array(v).dictionary_encode("encode"),
    "Arrow dictionaries": dictionaries,
    "xarray": lambda v: xr.DataArray(floats(v), name="x"),
    "xarray of pint": lambda v: xr.DataArray(REGISTRY.Quantity(floats(v), "km")),
    "astropy": lambda v: floats(v) * u.km,
    "astropy masked": astropy_masked,
    "astropy masked quantity": lambda v: astropy_masked(v) * u.km,
    "astropy column": lambda v: astropy.table.MaskedColumn(masked(v), name="x", unit="km"),
    "pint": lambda v: REGISTRY.Quantity(floats(v), "km"),
    "pint masked": lambda v: REGISTRY.Quantity(masked(v), "km"),
}

LAZY_COLUMNS = {
    "Dask": lambda v: da.from_array(floats(v), 3),
    "Dask masked": lambda v: da.from_array(masked(v), 3),
    "Dask categorical": lambda v: dd.from_pandas(pd.Series(pd.Categorical(v)), 2),
    "xarray of Dask": lambda v: xr.DataArray(floats(v)).chunk(3),
    "pint of Dask": lambda v: REGISTRY.Quantity(da.from_array(floats(v), 3), "km"),
}


def records(columns):
    parts = [masked(values) for values in columns.values()]
    values = np.rec.fromarrays([part.data for part in parts], names=list(columns))
    return np.ma.array(
        values.view(np.ndarray), mask=list(zip(*(p.mask for p in parts), strict=True))
    )


def each(make, columns):
    return {name: make(values) for name, values in columns.items()}


# From a dict of columns
TABLES = {
    "pandas": lambda c: pd.DataFrame(each(floats, c)),
    "pandas nullable": lambda c: pd.DataFrame(c, dtype="Int64"),
    "pandas categorical": lambda c: pd.DataFrame(c | {"a": pd.Categorical(c["a"])}),
    "pandas Arrow": lambda c: pa.table(each(dictionaries, c)).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.DataFrame,
    "Arrow": pa.table,
    "Arrow batch": pa.record_batch,
    "Arrow dictionaries": lambda c: pa.table(each(dictionaries, c)),
    "astropy": lambda c: astropy.table.Table(each(masked, c)),
    "astropy quantities": lambda c: astropy.table.QTable(
        each(COLUMNS["astropy masked quantity"], c)
    ),
    "xarray": lambda c: xr.Dataset(each(lambda v: ("row", floats(v)), c)),
    "records": records,
}
