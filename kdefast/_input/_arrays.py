"""Each kind of argument, read through the door and checked for its shape."""

import numbers
import operator
from typing import Any, NamedTuple

import numpy as np

from .._base._errors import Option, type_error, value_error
from .._base._records import Floats, Reals, Samples
from ._containers import is_dask, names_of, unwrap
from ._numbers import REAL_KINDS, Numbers, read_numbers
from ._schema import PLAIN, PURE, Schema, own_units
from ._units import unit_of


class Rows(NamedTuple):
    """Data as the door gives it, which may have no rows."""

    x: Any  # an (n, d) array in the schema's units, or a Dask collection
    schema: Schema = PLAIN

    @property
    def dim(self) -> int:
        return self.x.shape[1] if self.x.ndim == 2 else 1


def to_float64(array: Reals) -> Floats:
    if array.dtype.itemsize <= 8:
        return array.astype(np.float64, copy=False)
    with np.errstate(over="ignore"):
        return array.astype(np.float64)


def as_reals(value: Any, name: str, schema: Schema = PURE) -> Reals:
    """An array of any real type, in the schema's order and units. Nulls and masks give NaN."""
    if schema.clock is not None:
        return schema.matched(value, name).values
    if type(value) is np.ndarray and value.dtype.kind in REAL_KINDS:
        return value
    if type(value) in (float, np.float64):
        return np.array(value)
    return schema.positions(schema.matched(value, name), name)


def as_floats(value: Any, name: str, schema: Schema = PURE) -> Floats:
    return to_float64(as_reals(value, name, schema))


def as_magnitudes(value: Any, name: str) -> Reals:
    """Numbers whose unit does not matter, as long as all have the same."""
    found = read_numbers(value, name)
    if found.units is None:
        return found.values
    return Schema(units=(found.first_unit(),)).positions(found, name)


def _two_axes(array: Reals, name: str) -> Reals:
    if array.ndim == 1:
        return array[:, None]
    if array.ndim != 2 or not array.shape[1]:
        more = "; if all are values of one variable, pass its ravel()" if array.ndim > 2 else ""
        more += ", and for a curve per variable use density_along" if more else ""
        more = more if array.size else " and is empty"
        raise ValueError(f"{name} must have the shape (n,) or (n, d), but has {array.shape}{more}")
    return array


def _lazy_rows(value: Any) -> Rows:
    collection, quantity = unwrap(value)
    if quantity is None:  # its chunks may be quantities
        quantity = unwrap(getattr(collection, "_meta", None))[1]
    rows = Rows(collection)
    units = None if quantity is None else (unit_of(quantity),) * rows.dim
    return Rows(collection, Schema(names_of(value), units))


def as_rows(value: Any, name: str = "data", schema: Schema = PLAIN, lazy: bool = False) -> Rows:
    """Samples with their own names and units, or by those of an earlier `schema`.

    With `lazy`, a Dask collection is let through.
    """
    if type(value) is np.ndarray and value.dtype.kind in REAL_KINDS:
        return Rows(_two_axes(value, name), schema)
    if isinstance(value, Rows):
        return value
    if lazy and is_dask(value):
        return _lazy_rows(value)
    found = schema.matched(value, name)
    dim = _two_axes(found.values, name).shape[1]
    if schema is PLAIN:
        names = names_of(value)
        schema = Schema(names if names and len(names) == dim else None, own_units(found))
    return Rows(_two_axes(schema.positions(found, name), name), schema)


def schema_of(value: Any, name: str) -> Schema:
    """The units of one number, or of one per axis."""
    values, units = read_numbers(value, name)
    return Schema(units=own_units(Numbers(values.reshape(1, -1), units)))


def as_column(value: Any, name: str, rows: int) -> Reals:
    """One number per sample."""
    array = as_magnitudes(value, name)
    if array.shape not in ((rows,), (rows, 1)):
        raise value_error(
            Option(name),
            f" must have one number per sample, a length of {rows}, "
            f"but has the shape {array.shape}",
        )
    return array.reshape(rows)


def as_weighted(x: Reals, weights: Any) -> Samples:
    """Rows with the user's weights, if there are any."""
    return Samples(x, None if weights is None else as_column(weights, "weights", len(x)))


def without_rows(samples: Samples, dropped: Any) -> Samples:
    """A copy in which the rows of this mask are NaN, and so do not count."""
    return samples._replace(x=np.where(dropped[:, None], np.nan, samples.x))


def as_points(
    value: Any, dim: int, name: str = "points", schema: Schema = PLAIN
) -> tuple[Floats, tuple[int, ...]]:
    """An (m, d) array, and the shape that a result for these points has."""
    if dim == 1:
        plain = type(value) is float and schema.clock is None
        array = np.array(value) if plain else as_floats(value, name, schema)
        return array.reshape(-1, 1), array.shape
    if type(value) is np.ndarray and value.dtype == np.float64 and value.shape[-1:] == (dim,):
        return value.reshape(-1, dim), value.shape[:-1]
    found = schema.matched(value, name)
    shape = found.values.shape
    if shape == (0,):
        return np.empty((0, dim)), shape
    if shape[-1:] != (dim,):
        more = "; they look transposed, so pass .T" if shape[:1] == (dim,) else ""
        if schema.names is not None and names_of(value):
            more = f"; the data's columns are {', '.join(map(repr, schema.names))}"
        raise ValueError(
            f"{name} must have the shape (m, {dim}) to match the data's dimension, "
            f"but has {shape}{more}"
        )
    return to_float64(schema.positions(found, name)).reshape(-1, dim), shape[:-1]


def as_ends(value: Any, name: str, open_end: float, schema: Schema = PLAIN) -> Floats:
    """Numbers, among which None is an open end."""
    if isinstance(value, (list, tuple)):
        value = [open_end if end is None else end for end in value]
    return as_floats(open_end if value is None else value, name, schema)


def as_number(value: Any, name: str, schema: Schema = PURE, length: bool = False) -> float:
    if type(value) is float:
        return value
    array = schema.positions(read_numbers(value, name), name, length)
    if array.ndim or array.dtype.kind == "b" or value is None:
        raise type_error(Option(name), f" must be a single number, not {value!r}")
    return float(array)


def as_count(value: Any, name: str, least: int = 1) -> int:
    if type(value) is not int and (type(value) is bool or not isinstance(value, numbers.Integral)):
        raise type_error(Option(name), f" must be a whole number, not {value!r}")
    if (count := operator.index(value)) < least:
        raise value_error(Option(name), f" must be at least {least}, not {count}")
    return count


def as_flag(value: Any, name: str, unless: str = "") -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise type_error(Option(name), f"{unless} must be True or False, not {value!r}")
    return bool(value)


def as_pairs(value: Any, dim: int, name: str, schema: Schema = PLAIN) -> Floats:
    """A (d, 2) array from one (low, high) or one per axis. None is an infinite end."""
    try:
        pairs = list(value)
        if all(np.ndim(end) == 0 for end in pairs):
            pairs = [pairs] * dim
        pairs = [(None, None) if pair is None else pair for pair in pairs]
        ends = [(-np.inf if a is None else a, np.inf if b is None else b) for a, b in pairs]
    except (TypeError, ValueError):
        ends = []
    if len(ends) != dim or (found := schema.matched(ends, name)).values.ndim != 2:
        raise value_error(
            Option(name),
            f" must be (low, high), or one such pair for each of the data's {dim} axes, "
            f"not {value!r}",
        )
    array = to_float64(schema.positions(found.transposed(), name).T)
    if not all(low < high for low, high in array.tolist()):
        raise value_error(Option(name), f" must have low < high, but is {value!r}")
    return array
