"""What kind of container a value is, and what is in it. No library is imported to find out."""

import functools
from typing import Any

import numpy as np

ARROW_COLUMNS = ("pyarrow.Array", "pyarrow.ChunkedArray")
PANDAS_COLUMNS = ("pandas.Series", "pandas.Index", "pandas.ExtensionArray")
XARRAYS = ("xarray.DataArray", "xarray.Variable")
ASTROPY_QUANTITIES = ("astropy.Quantity", "astropy.BaseColumn")
PINT_QUANTITY = "pint.PlainQuantity"
MASKED = ("numpy.MaskedArray", "astropy.Masked")
NULLS = ("NoneType", "NAType", "MaskedConstant")  # the classes of scalars that hold no value
_NAMED_COLUMNS = (
    "pandas.Series",
    "pandas.Index",
    "polars.Series",
    "dask.Series",
    "xarray.DataArray",
    "astropy.BaseColumn",
)


@functools.lru_cache(maxsize=256)
def ancestry(kind: type) -> frozenset[str]:
    """A class and its bases, each as "library.Class"."""
    return frozenset(f"{one.__module__.partition('.')[0]}.{one.__name__}" for one in kind.__mro__)


def is_a(value: object, *kinds: str) -> bool:
    kind: type = type(value)
    return not ancestry(kind).isdisjoint(kinds)


def unwrap(value: Any) -> tuple[Any, Any]:
    """The array inside xarray's and the quantities' wrappers, and the quantity if there is one."""
    if is_a(value, *XARRAYS):
        value = value.data
    if is_a(value, PINT_QUANTITY):
        return value.magnitude, value
    if is_a(value, *ASTROPY_QUANTITIES):
        return value.value, None if value.unit is None else value
    if is_a(value, "pandas.Series") and is_a(value.array, "pint_pandas.PintArray"):
        return unwrap(value.array.quantity)
    return value, None


def unmask(value: Any) -> tuple[Any, Any]:
    """The values and the mask of one of the MASKED."""
    if is_a(value, "astropy.Masked"):
        return value.unmasked, value.mask
    return np.ma.getdata(value), np.ma.getmaskarray(value)


def is_dask(value: object) -> bool:
    """xarray's and pint's classes have Dask's methods whatever they hold, so look inside."""
    if type(value) is np.ndarray or is_a(value, "xarray.Dataset"):  # which is read by column
        return False
    return hasattr(type(unwrap(value)[0]), "__dask_graph__")


def can_hold_nulls(value: object) -> bool:
    """Whether it is a column or table of pandas, polars or Arrow."""
    tables = ("pandas.DataFrame", "polars.DataFrame", "pyarrow.Table", "pyarrow.RecordBatch")
    return is_a(value, *tables, *PANDAS_COLUMNS, *ARROW_COLUMNS, "polars.Series")


def as_arrow(column: Any) -> Any:
    """The Arrow array behind a pandas column of an Arrow type; any other value as it is."""
    if is_a(column, *PANDAS_COLUMNS) and is_a(column.dtype, "pandas.ArrowDtype"):
        return getattr(column, "array", column).__arrow_array__()
    return column


def arrow_chunks(column: Any) -> list[Any]:
    """At least one."""
    if is_a(column, "pyarrow.Array"):
        return [column]
    return column.chunks or [column.combine_chunks()]


def column_names(value: Any) -> list[Any] | None:
    """Those of a table, or None for anything else."""
    if is_a(value, "pandas.DataFrame", "polars.DataFrame", "dask.DataFrame"):
        return list(value.columns)
    if is_a(value, "pyarrow.Table", "pyarrow.RecordBatch"):
        return list(value.schema.names)
    if is_a(value, "astropy.Table", "astropy.Row"):
        return list(value.colnames)
    if is_a(value, "xarray.Dataset"):
        return list(value.data_vars)
    if isinstance(value, (np.ndarray, np.void)) and value.dtype.names:
        return list(value.dtype.names)
    return None


def column_at(table: Any, place: int, name: Any) -> Any:
    """By its place where a table's names may repeat."""
    if is_a(table, "pandas.DataFrame"):
        return table.iloc[:, place]
    if is_a(table, "pyarrow.Table", "pyarrow.RecordBatch"):
        return table.column(place)
    return table[name]


def names_of(value: Any) -> tuple[Any, ...] | None:
    """The names of a table's columns, or that of a single column."""
    if (names := column_names(value)) is not None:
        return tuple(names)
    if not is_a(value, *_NAMED_COLUMNS) or getattr(value, "ndim", 1) != 1:
        return None
    unnamed = value.name is None or (isinstance(value.name, str) and not value.name)
    return None if unnamed else (value.name,)
