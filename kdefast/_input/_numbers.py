"""From any container to real numbers, in which nulls and masked values are NaN.

NumPy drops the masks and units of what it is handed whole, and casts a table's nulls with its
numbers. So tables are read by column, and a list that holds other containers by item.
"""

import decimal
import itertools
import numbers
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base._records import Reals
from ._containers import (
    ARROW_COLUMNS,
    ASTROPY_QUANTITIES,
    MASKED,
    NULLS,
    PANDAS_COLUMNS,
    PINT_QUANTITY,
    XARRAYS,
    ancestry,
    arrow_chunks,
    as_arrow,
    column_at,
    column_names,
    is_a,
    is_dask,
    unmask,
    unwrap,
)
from ._units import Unit, Units, unit_of

REAL_KINDS = "fiub"
MOST_AXES = 64  # NumPy's limit
_OTHER_KINDS = {
    "U": "text",
    "S": "text",
    "T": "text",
    "c": "complex numbers",
    "M": "dates",
    "m": "time spans",
    "V": "records",
}
_LISTS = (list, tuple, deque)
_USUAL_NUMBERS = frozenset([float, int, np.float64])
_SCALARS = (numbers.Number, np.generic, str, bytes)
_WRAPPERS = (*ASTROPY_QUANTITIES, PINT_QUANTITY, *MASKED, *XARRAYS, "pyarrow.Scalar")


class Numbers(NamedTuple):
    values: Reals  # the caller's own memory, where the core can read that
    units: Units | None = None

    def first_unit(self) -> Unit | None:
        units: Any = () if self.units is None else self.units.flat
        return next(filter(None, units), None)

    def transposed(self) -> "Numbers":
        if self.units is None:
            return Numbers(self.values.T)
        padding = (1,) * (self.values.ndim - self.units.ndim)
        return Numbers(self.values.T, self.units.reshape(padding + self.units.shape).T)


def _not_real(name: str, found: str) -> TypeError:
    return TypeError(f"{name} must hold real numbers, but holds {found}; convert them first")


def _not_rectangular(name: str, reason: object) -> ValueError:
    return ValueError(f"{name} is not a rectangular array of numbers: {reason}")


def _stacked(parts: list[Numbers], name: str) -> Numbers:
    """Parts of one shape, along a new first axis."""
    shapes = list(dict.fromkeys(part.values.shape for part in parts))
    if len(shapes) > 1:
        raise _not_rectangular(name, f"its parts have the shapes {shapes[0]} and {shapes[1]}")
    values = parts[0].values[None] if len(parts) == 1 else np.array([p.values for p in parts])
    if all(part.units is None for part in parts):
        return Numbers(values)
    units = np.stack(np.broadcast_arrays(*(np.asarray(part.units, object) for part in parts)))
    padding = (1,) * (values.ndim - units.ndim)
    return Numbers(values, units.reshape(len(parts), *padding, *units.shape[1:]))


def _from_objects(array: Reals, name: str) -> Numbers:
    kinds: set[type] = set(map(type, array.flat))
    nulls = {kind for kind in kinds if kind.__name__ in NULLS}
    if any(not ancestry(kind).isdisjoint(_WRAPPERS) for kind in kinds - nulls):
        values, units = _stacked([read_numbers(item, name) for item in array.flat], name)
        if values.ndim > 1:
            raise _not_real(name, "arrays")
        return Numbers(
            values.reshape(array.shape), None if units is None else units.reshape(array.shape)
        )
    for kind in kinds - nulls:
        if issubclass(kind, np.timedelta64) or not issubclass(
            kind, (numbers.Real, decimal.Decimal, np.bool_)
        ):
            found = "text" if issubclass(kind, (str, bytes)) else f"{kind.__name__} objects"
            raise _not_real(name, found)
    items = (np.nan if type(item) in nulls else item for item in array.flat)
    try:
        return Numbers(np.fromiter(items, np.float64, array.size).reshape(array.shape))
    except OverflowError:
        raise ValueError(f"{name} holds a number too large for float64; rescale it") from None


def _through_numpy(value: Any, name: str) -> Numbers:
    try:
        array = np.asanyarray(value)
    except TypeError as error:
        raise _not_real(name, f"what NumPy cannot read ({error})") from None
    except ValueError as error:
        raise _not_rectangular(name, error) from None
    if type(array) is not np.ndarray:
        if array is not value:  # its __array__ may give a mask or a unit
            return read_numbers(array, name)
        array = np.asarray(array)
    kind = array.dtype.kind
    if kind == "O":
        return _from_objects(array, name)
    if kind not in REAL_KINDS:
        raise _not_real(name, _OTHER_KINDS.get(kind, str(array.dtype)))
    return Numbers(array)


def _holds_containers(items: Sequence[Any]) -> bool:
    """Whether nested lists hold anything but scalars and plain arrays."""
    for _ in range(MOST_AXES):
        kinds = set(map(type, items))
        if kinds <= _USUAL_NUMBERS:
            return False
        lists = {kind for kind in kinds if issubclass(kind, _LISTS)}
        for kind in kinds - lists - {np.ndarray}:
            if not issubclass(kind, _SCALARS) and kind.__name__ not in ("NoneType", "NAType"):
                return True
        if lists != kinds:
            items = [item for item in items if type(item) in lists]
        items = list(itertools.chain.from_iterable(items))
    return False


def _from_masked(value: Any, name: str) -> Numbers:
    inner, mask = unmask(value)
    if not mask.any():
        return read_numbers(inner, name)
    if inner.dtype.kind == "O":  # anything may lie under the mask
        inner = np.where(mask, None, inner)
    values, units = read_numbers(inner, name)
    return Numbers(np.where(mask, np.nan, values), units)


def _decoded(categories: Any, codes: Reals, name: str) -> Reals:
    """A code of -1 is a null."""
    values = read_numbers(categories, name).values if len(categories) else np.empty(0)
    return np.append(values, np.nan)[codes]


def _from_arrow(column: Any, name: str) -> Numbers:
    if getattr(column.type, "extension_name", "") == "pandas.period":
        raise _not_real(name, "dates")
    if not is_a(column.type, "pyarrow.DictionaryType"):
        return _through_numpy(column, name)
    parts = [
        _decoded(chunk.dictionary, chunk.indices.cast("int64").fill_null(-1).to_numpy(), name)
        for chunk in arrow_chunks(column)
    ]
    return Numbers(np.concatenate(parts))


def _from_pandas(column: Any, name: str) -> Numbers:
    if is_a(column.dtype, "pandas.CategoricalDtype"):
        categorical = getattr(column, "array", column)
        return Numbers(_decoded(categorical.categories, categorical.codes, name))
    if column.dtype.kind in "Mm":  # zoned times would become objects, one by one
        raise _not_real(name, _OTHER_KINDS[column.dtype.kind])
    return _through_numpy(column, name)


def _from_polars(column: Any, name: str) -> Numbers:
    if is_a(column.dtype, "polars.Struct"):
        return read_numbers(column.struct.unnest(), name)
    if is_a(column.dtype, "polars.Int128", "polars.UInt128"):  # NumPy has no such type
        column = column.cast(float)
    return _through_numpy(column, name)


def is_one_block(table: Any) -> bool:
    """Whether all columns have one plain type, so that the table may be an array already."""
    if not is_a(table, "pandas.DataFrame", "polars.DataFrame") or len(set(table.dtypes)) != 1:
        return False
    dtype = next(iter(table.dtypes))
    if isinstance(dtype, np.dtype):
        return dtype.kind in REAL_KINDS
    return is_a(dtype, "polars.Float32", "polars.Float64")


def read_columns(table: Any, columns: Sequence[tuple[int, Any]], name: str) -> Numbers:
    """Those at these places and with these names, side by side."""
    parts = [
        read_numbers(column_at(table, place, title), f"column {title!r} of {name}")
        for place, title in columns
    ]
    if not parts:
        return Numbers(np.empty((0, 0)))
    for part, (_, title) in zip(parts, columns, strict=True):
        if part.values.ndim > 1:
            raise _not_real(f"column {title!r} of {name}", "arrays")
    return _stacked(parts, name).transposed()


def read_numbers(value: Any, name: str) -> Numbers:
    """`name` is the argument's, for messages."""
    if type(value) is np.ndarray and value.dtype.kind in REAL_KINDS:
        return Numbers(value)
    if type(value) in _USUAL_NUMBERS:
        return _through_numpy(value, name)
    if isinstance(value, Numbers):
        return value
    if isinstance(value, _LISTS):
        if _holds_containers(value):
            return _stacked([read_numbers(item, name) for item in value], name)
        return _through_numpy(value, name)
    inner, quantity = unwrap(value)
    if inner is not value:
        found = read_numbers(inner, name)
        return found if quantity is None else Numbers(found.values, np.array(unit_of(quantity)))
    if is_dask(value):
        raise TypeError(
            f"{name} is a Dask collection, which only density, density_by, select_bandwidth and "
            "summary take as data, and pdf and logpdf as points; "
            "call .compute() on it if it fits in memory"
        )
    if is_one_block(value):
        return Numbers(value.to_numpy())
    if (titles := column_names(value)) is not None:
        return read_columns(value, list(enumerate(titles)), name)
    return _from_column(as_arrow(value), name)


def _from_column(value: Any, name: str) -> Numbers:
    if is_a(value, *MASKED):
        return _from_masked(value, name)
    if is_a(value, *ARROW_COLUMNS):
        return _from_arrow(value, name)
    if is_a(value, *PANDAS_COLUMNS):
        return _from_pandas(value, name)
    if is_a(value, "polars.Series"):
        return _from_polars(value, name)
    if is_a(value, "pyarrow.Scalar"):
        return read_numbers(value.as_py(), name)
    return _through_numpy(value, name)
