"""From what users pass to arrays of real numbers, copying only what the core cannot read."""

import decimal
import numbers
import operator
from typing import Any

import numpy as np

from ._records import Floats, Reals

_KINDS = {
    "U": "text",
    "S": "text",
    "T": "text",
    "c": "complex numbers",
    "M": "dates",
    "m": "time spans",
    "V": "records",
}
_NULLS = ("NoneType", "NAType", "MaskedConstant")


def is_dask(value: object) -> bool:
    return hasattr(type(value), "__dask_graph__")


def _not_real(name: str, found: str) -> TypeError:
    return TypeError(f"{name} must hold real numbers, but holds {found}; convert them first")


def _from_objects(array: Reals, name: str) -> Floats:
    nulls = set()
    for kind in set(map(type, array.flat)):
        if kind.__name__ in _NULLS:
            nulls.add(kind)
        elif issubclass(kind, np.timedelta64) or not issubclass(
            kind, (numbers.Real, decimal.Decimal, np.bool_)
        ):
            found = "text" if issubclass(kind, (str, bytes)) else f"{kind.__name__} objects"
            raise _not_real(name, found)
    values = (np.nan if type(item) in nulls else item for item in array.flat)
    try:
        return np.fromiter(values, np.float64, array.size).reshape(array.shape)
    except OverflowError:
        raise ValueError(f"{name} holds a number too large for float64; rescale it") from None


def _as_array(value: Any, name: str) -> Reals:
    if is_dask(value):
        raise TypeError(
            f"{name} is a Dask collection, which only density, select_bandwidth and summary take "
            "as data; call .compute() on it if it fits in memory"
        )
    if type(value).__module__.startswith("polars") and any(
        dtype.is_temporal() for dtype in getattr(value, "dtypes", ())
    ):
        raise _not_real(name, "dates")  # a mixed frame would turn them into numbers
    try:
        return np.asarray(value)
    except TypeError:  # the columns of a table have no common type
        raise _not_real(name, "columns of other types, such as dates") from None
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None


def as_reals(value: Any, name: str) -> Reals:
    """An array of any real type, in which nulls and masked values are NaN."""
    if isinstance(value, (list, tuple)) and value and hasattr(type(value[0]), "recordmask"):
        value = np.ma.array(value)  # rows with masks
    array = value if type(value) is np.ndarray else _as_array(value, name)
    kind = array.dtype.kind
    if kind == "O":
        array = _from_objects(array, name)
    elif kind not in "fiub":
        raise _not_real(name, _KINDS.get(kind, str(array.dtype)))
    # Asking the type first spares plain input the import of numpy.ma.
    if hasattr(type(value), "recordmask") and np.ma.is_masked(value):
        array = np.where(value.mask, np.nan, array)
    return array


def as_floats(value: Any, name: str) -> Floats:
    array = as_reals(value, name)
    if array.dtype.itemsize <= 8:
        return array.astype(np.float64, copy=False)
    with np.errstate(over="ignore"):
        return array.astype(np.float64)


def as_rows(value: Any, name: str = "data") -> Reals:
    """An (n, d) view, which may have no rows."""
    array = as_reals(value, name)
    if array.ndim == 1:
        return array[:, None]
    if array.ndim != 2 or not array.shape[1]:
        empty = " and is empty" if not array.size else ""
        raise ValueError(f"{name} must have the shape (n,) or (n, d), but has {array.shape}{empty}")
    return array


def as_column(value: Any, name: str, rows: int) -> Reals:
    """One number per sample."""
    array = as_reals(value, name)
    if array.shape not in ((rows,), (rows, 1)):
        raise ValueError(
            f"{name} must have one number per sample, a length of {rows}, "
            f"but has the shape {array.shape}"
        )
    return array.reshape(rows)


def as_points(value: Any, dim: int, name: str = "points") -> tuple[Floats, tuple[int, ...]]:
    """An (m, d) array, and the shape that a result for these points has."""
    array = as_floats(value, name)
    if dim == 1:
        return array.reshape(-1, 1), array.shape
    if array.shape == (0,):
        return array.reshape(0, dim), (0,)
    if array.shape[-1:] != (dim,):
        turned = "; they look transposed, so pass .T" if array.shape[:1] == (dim,) else ""
        raise ValueError(
            f"{name} must have the shape (m, {dim}) to match the data's dimension, "
            f"but has {array.shape}{turned}"
        )
    return array.reshape(-1, dim), array.shape[:-1]


def as_ends(value: Any, name: str, open_end: float) -> Floats:
    """Numbers, among which None is an open end."""
    if isinstance(value, (list, tuple)):
        value = [open_end if end is None else end for end in value]
    return as_floats(open_end if value is None else value, name)


def as_number(value: Any, name: str) -> float:
    if type(value) is float:
        return value
    array = as_reals(value, name)
    if array.ndim or array.dtype.kind == "b" or value is None:
        raise TypeError(f"{name} must be a single number, not {value!r}")
    return float(array)


def as_count(value: Any, name: str, least: int = 1) -> int:
    if type(value) is not int and (type(value) is bool or not isinstance(value, numbers.Integral)):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if (count := operator.index(value)) < least:
        raise ValueError(f"{name} must be at least {least}, not {count}")
    return count


def as_flag(value: Any, name: str) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def as_pairs(value: Any, dim: int, name: str) -> Floats:
    """A (d, 2) array from one (low, high) or one per axis. None is an infinite end."""
    try:
        pairs = list(value)
        if all(np.ndim(end) == 0 for end in pairs):
            pairs = [pairs] * dim
        pairs = [(None, None) if pair is None else pair for pair in pairs]
        ends = [(-np.inf if a is None else a, np.inf if b is None else b) for a, b in pairs]
    except (TypeError, ValueError):
        ends = []
    if len(ends) != dim or (array := as_floats(ends, name)).ndim != 2:
        raise ValueError(
            f"{name} must be (low, high), or one such pair for each of the data's {dim} axes, "
            f"not {value!r}"
        )
    if not all(low < high for low, high in array.tolist()):
        raise ValueError(f"{name} must have low < high, but is {value!r}")
    return array
