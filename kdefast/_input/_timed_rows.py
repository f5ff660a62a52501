"""An estimate's data, which may be one column of dates or durations."""

from functools import partial
from typing import Any

import numpy as np

from .._base._errors import setting, unsupported
from ._arrays import Rows, as_rows
from ._clock import SECOND, Clock, seconds_and_nanoseconds
from ._containers import column_at, column_names, is_a, is_dask, names_of, unwrap
from ._options import check_options
from ._schema import Schema
from ._times import DATES, Times, read_times

PROBES = 63  # times of a column, or of each partition, that the origin is chosen from
FAR_IN_RANGES = 1024  # durations are counted from 0, unless they lie this far from it


def _probe(column: Any) -> list[int]:
    """Some of the times, in nanoseconds."""
    ticks = _times_of(column).ticks.ravel()
    ticks = ticks[~np.isnat(ticks)]
    seconds, rest = seconds_and_nanoseconds(ticks[:: len(ticks) // PROBES + 1], "data")
    return [a * SECOND + b for a, b in zip(seconds.tolist(), rest.tolist(), strict=True)]


def _times_of(column: Any) -> Times:
    return column if isinstance(column, Times) else read_times(column, "data") or Times(column)


def _choose_clock(times: Times, probes: list[int], arguments: Any) -> Clock:
    log = arguments.get("log", False)
    options = check_options({"log": log, "time_unit": arguments["time_unit"]})
    kind, log = times.ticks.dtype.kind, bool(np.any(options.log))
    if log and kind == DATES:
        raise unsupported(setting("log", True), "dates", "subtract a date to get durations")
    probes = sorted(probes) or [0]
    middle = probes[len(probes) // 2]
    far = 0 < (probes[-1] - probes[0]) * FAR_IN_RANGES < abs(middle) and not log
    return Clock(kind, options.time_unit, middle if kind == DATES or far else 0, bool(times.zoned))


def _numbers(clock: Clock, part: Any) -> Any:
    """A Series keeps its index, by which Dask pairs it with the weights."""
    numbers = clock.numbers(part, "data")
    return type(part)(numbers, part.index) if hasattr(part, "index") else numbers


def _find_times(data: Any) -> Times | None:
    """Its times, if it is one column of them. Among several they are an error."""
    times, titles = read_times(data, "data"), column_names(data) or []
    if times is not None and times.ticks.shape[1:] in ((), (1,)) and times.ticks.ndim:
        return times
    columns = (column_at(data, place, title) for place, title in enumerate(titles))
    if (times and times.ticks.ndim) or any(read_times(one, "data") for one in columns):
        raise TypeError(
            "data holds dates or durations among several columns, but times must be the only one; "
            "pass that column alone, or make numbers of it, as in (t - t.min()) / one_day"
        )
    return None


def _lazy_rows(data: Any, arguments: Any) -> Rows:
    collection = unwrap(data)[0]
    meta = getattr(collection, "_meta", None)
    if isinstance(meta, np.ndarray) and meta.ndim == 2:  # which has no columns
        meta = np.empty((0, collection.shape[1]), meta.dtype)
    if meta is None or (times := _find_times(meta)) is None:
        return as_rows(data, lazy=True)
    from dask.base import compute
    from dask.delayed import delayed

    if is_a(collection, "dask.DataFrame"):
        collection = collection[collection.columns[0]]
    probes = compute(*map(delayed(_probe), np.ravel(collection.to_delayed())))
    clock = _choose_clock(times, [one for some in probes for one in some], arguments)
    if hasattr(collection, "map_partitions"):
        numbers = collection.map_partitions(partial(_numbers, clock), meta=(None, "f8"))
    else:
        numbers = collection.map_blocks(partial(_numbers, clock), dtype=np.float64)
    return Rows(numbers, Schema(names_of(data), clock=clock))


def as_timed_rows(data: Any, arguments: Any, lazy: bool = False) -> Rows:
    """`as_rows` for the entries that take times. `arguments` are the estimate's, unchecked."""
    if lazy and is_dask(data):
        return _lazy_rows(data, arguments)
    try:
        return as_rows(data)
    except TypeError as error:
        refusal = error
    if is_dask(data) or (times := _find_times(data)) is None:
        raise refusal
    clock = _choose_clock(times, _probe(times), arguments)
    numbers = clock.numbers_of(times, "data").reshape(-1, 1)
    return Rows(numbers, Schema(names_of(data), clock=clock))
