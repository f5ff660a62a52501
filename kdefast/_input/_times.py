"""Dates and durations from any container, as NumPy's `datetime64` and `timedelta64`."""

import datetime
import math
import numbers
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._containers import (
    ARROW_COLUMNS,
    MASKED,
    NULLS,
    PANDAS_COLUMNS,
    as_arrow,
    column_at,
    column_names,
    is_a,
    unmask,
    unwrap,
)

DATES, DURATIONS = "M", "m"  # NumPy's kinds
NOUNS = {DATES: "dates", DURATIONS: "durations"}
NOT_A_TIME = np.iinfo(np.int64).min  # the ticks of NaT
_NULLS = (*NULLS, "NaTType")


class Times(NamedTuple):
    ticks: NDArray[Any]  # NaT where a value is missing, or is a bare number
    zoned: bool | None = None  # whether dates had a time zone; None for NumPy's, which cannot say
    bare: NDArray[np.float64] | None = None  # the numbers among them, and NaN elsewhere


def mixed_zones(name: str) -> ValueError:
    return ValueError(
        f"{name} mixes zoned and naive times, or differs in that from the data; "
        "give all of them a time zone, as with tz_localize, or none"
    )


def _scalar(item: Any) -> tuple[Any, bool | None]:
    """NumPy's scalar in UTC, and whether it had a zone. Anything but a time comes back as it is."""
    if is_a(item, "pyarrow.Scalar"):
        item = item.as_py()
    if type(item).__name__ in _NULLS:
        return math.nan, None
    if is_a(item, "pandas.Timestamp", "pandas.Timedelta"):
        return item.asm8, getattr(item, "tzinfo", None) is not None
    if isinstance(item, datetime.datetime):
        offset = item.utcoffset()
        local = np.datetime64(item.replace(tzinfo=None))
        return (local, False) if offset is None else (local - np.timedelta64(offset), True)
    if isinstance(item, datetime.date):
        return np.datetime64(item), False
    if isinstance(item, datetime.timedelta):
        return np.timedelta64(item), False
    return item, None


def _from_objects(objects: NDArray[Any], name: str) -> Times | None:
    found = [_scalar(item) for item in objects.flat]
    items = [item for item, _ in found]
    timed = np.array([isinstance(item, (np.datetime64, np.timedelta64)) for item in items], bool)
    times = [item for item, is_time in zip(items, timed, strict=True) if is_time]
    others = [item for item, is_time in zip(items, timed, strict=True) if not is_time]
    if not times or not all(isinstance(item, numbers.Real) for item in others):
        return None
    if len(set(map(type, times))) > 1:
        raise TypeError(f"{name} mixes dates and durations; give one or the other")
    if len(zones := {zoned for _, zoned in found} - {None}) > 1:
        raise mixed_zones(name)
    known = np.array(times)
    ticks, bare = np.full(len(items), "NaT", known.dtype), np.full(len(items), np.nan)
    ticks[timed], bare[~timed] = known, others
    return Times(ticks.reshape(objects.shape), next(iter(zones), None), bare.reshape(objects.shape))


def _from_list(items: Any, name: str) -> Times | None:
    """NumPy would cast an array of nanoseconds among objects to integers, so rows go by item."""
    items = [list(item) if type(item) is np.ndarray and item.ndim else item for item in items]
    items = [item[()] if type(item) is np.ndarray else item for item in items]
    return _from_objects(np.array(items, object), name)


def _from_typed(array: Any, zone: Any, name: str) -> Times | None:
    """`array` is in UTC if the column's type has a `zone`."""
    times = read_times(array, name)
    return times and times._replace(zoned=zone is not None)


def _from_pandas(column: Any, name: str) -> Times | None:
    column = getattr(column, "array", column)
    if is_a(column.dtype, "pandas.CategoricalDtype") and len(column.categories):
        column = column.categories.array.take(column.codes, allow_fill=True)
    if column.dtype.kind not in (DATES, DURATIONS):
        return read_times(np.asarray(column), name)
    zone = getattr(column, "tz", None)
    return _from_typed(np.asarray(column if zone is None else column.tz_convert(None)), zone, name)


def read_times(value: Any, name: str) -> Times | None:
    """None if it holds no times, or anything but times, numbers and nulls."""
    value = as_arrow(unwrap(value)[0])
    if (titles := column_names(value)) is not None:
        times = read_times(column_at(value, 0, titles[0]), name) if len(titles) == 1 else None
        return times and Times(times.ticks[..., None], times.zoned)
    if is_a(value, *MASKED):
        inner, mask = unmask(value)
        if (times := read_times(inner, name)) is None:
            return None
        missing = np.array("NaT", times.ticks.dtype)
        return Times(np.where(mask, missing, times.ticks), times.zoned)
    if is_a(value, *PANDAS_COLUMNS):
        return _from_pandas(value, name)
    if is_a(value, *ARROW_COLUMNS):
        if is_a(value.type, "pyarrow.DictionaryType"):
            value = value.cast(value.type.value_type)
        return _from_typed(np.asarray(value), getattr(value.type, "tz", None), name)
    if is_a(value, "polars.Series"):
        return _from_typed(value.to_numpy(), getattr(value.dtype, "time_zone", None), name)
    if isinstance(value, (list, tuple)):
        return _from_list(value, name)
    array = np.asarray(value)
    if array.dtype.kind == "O":
        return _from_objects(array, name)
    return Times(array) if array.dtype.kind in (DATES, DURATIONS) else None
