"""From times to the numbers that are summed, and back."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base._errors import Option, type_error
from .._base._records import Floats
from ._containers import is_a
from ._numbers import read_numbers
from ._times import DATES, DURATIONS, NOUNS, Times, mixed_zones, read_times

SECOND = 10**9
NANOSECONDS = {
    "ns": 1,
    "us": 10**3,
    "ms": 10**6,
    "s": SECOND,
    "m": 60 * SECOND,
    "h": 3600 * SECOND,
    "D": 86_400 * SECOND,
    "W": 604_800 * SECOND,
}
RESOLUTIONS = ("ns", "us", "ms", "s")  # of results: the first that can hold them
MOST_TICKS = 9.2e18  # just within int64
EXACT_TICKS = 2.0**50  # up to this many survive the way to a number and back


def seconds_and_nanoseconds(ticks: NDArray[Any], name: str) -> tuple[Any, Any]:
    """Two integers for each time, which do not depend on its resolution."""
    kind, (unit, _) = ticks.dtype.kind, np.datetime_data(ticks.dtype)
    if kind == DURATIONS and unit in ("Y", "M", "generic") and not np.isnat(ticks).all():
        raise ValueError(f"{name} holds durations of no fixed length, such as months; use days")
    if unit not in RESOLUTIONS:
        unit = "ns" if unit in ("ps", "fs", "as") else "s"
    counts = ticks.astype(f"{kind}8[{unit}]", copy=False).view(np.int64)
    seconds, rest = np.divmod(counts, SECOND // NANOSECONDS[unit])
    return seconds, rest * NANOSECONDS[unit]


class Clock(NamedTuple):
    """A time is the number of `unit`s since `origin`."""

    kind: str  # DATES or DURATIONS
    unit: str
    origin: int = 0  # in nanoseconds; near the data, so that float64 keeps their differences
    zoned: bool = False

    def elapsed(self, ticks: NDArray[Any], name: str) -> Floats:
        seconds, rest = seconds_and_nanoseconds(ticks, name)
        start, start_rest = divmod(self.origin, SECOND)
        with np.errstate(over="ignore"):  # of NaT
            nanoseconds = (seconds - start) * float(SECOND) + (rest - start_rest)
        return np.where(np.isnat(ticks), np.nan, nanoseconds / NANOSECONDS[self.unit])

    def _not_times(self, name: str, found: str) -> TypeError:
        noun = NOUNS[self.kind]
        example = "datetime64('2024-05-01')" if self.kind == DATES else "timedelta64(90, 's')"
        return type_error(
            Option(name),
            f" holds {found} where the data's {noun} are needed; give {noun}, such as "
            f"numpy.{example}",
        )

    def _bare(self, values: Any, name: str) -> Floats:
        """The numbers that mean the same in any unit: NaN, ±inf, and a duration of 0."""
        values = np.asarray(values, np.float64)
        zero = (values == 0) & (self.kind == DURATIONS)
        if (np.isfinite(values) & ~zero).any():
            raise self._not_times(name, "a bare number")
        return np.where(zero, -float(self.origin) / NANOSECONDS[self.unit], values)

    def numbers_of(self, times: Times, name: str) -> Floats:
        """NumPy's dates pass for zoned ones in UTC, since that is how results come back."""
        if times.ticks.dtype.kind != self.kind:
            raise self._not_times(name, NOUNS[times.ticks.dtype.kind])
        if times.zoned is not None and times.zoned != self.zoned:
            raise mixed_zones(name)
        counted = self.elapsed(times.ticks, name)
        if times.bare is None:
            return counted
        return np.where(np.isnan(counted), self._bare(times.bare, name), counted)

    def numbers(self, value: Any, name: str) -> Floats:
        """Points, bounds or limits."""
        if (times := read_times(value, name)) is not None:
            return self.numbers_of(times, name)
        if is_a(value, "pandas.NaTType"):
            return np.array(np.nan)
        try:
            values = read_numbers(value, name).values
        except TypeError:
            raise self._not_times(name, "something else") from None
        return self._bare(values, name)

    def length(self, value: Any, name: str) -> Any:
        """A duration as a number of units; anything but a time as it is."""
        if (times := read_times(value, name)) is None:
            return value
        if times.ticks.dtype.kind == DATES:
            raise type_error(Option(name), " must be a duration or a number, not a date")
        return self._replace(origin=0).elapsed(times.ticks, name)

    def times(self, values: Floats) -> NDArray[Any]:
        """What is not finite becomes NaT."""
        known = np.isfinite(values)
        with np.errstate(over="ignore"):
            offsets = np.where(known, values, 0) * NANOSECONDS[self.unit]
        reach = max(np.abs(offsets + float(self.origin)).max(initial=0), abs(self.origin))
        reach = max(reach, np.abs(offsets).max(initial=0))
        unit = next((one for one in RESOLUTIONS if reach < MOST_TICKS * NANOSECONDS[one]), None)
        if unit is None:
            raise ValueError(
                "the result passes the range of NumPy's times; use a smaller bandwidth"
            )
        start, rest = divmod(self.origin, NANOSECONDS[unit])
        offsets = (offsets + rest) / NANOSECONDS[unit]
        # Digits that float64 did not hold are rounded off, so that round times come back round.
        digits = np.ceil(np.log10(np.maximum(np.abs(offsets) / EXACT_TICKS, 1)))
        step = 10 ** digits.astype(np.int64)
        ticks = (np.rint(offsets).astype(np.int64) + start + step // 2) // step * step
        dtype = f"{self.kind}8[{unit}]"
        return np.where(known, np.asarray(ticks).view(dtype), np.array("NaT", dtype))

    def on_ticks(self, axis: Floats) -> Floats:
        """A grid's nodes, moved to the times that will stand for them where that would show."""
        near = np.abs(axis) < EXACT_TICKS / NANOSECONDS[self.unit]
        moved = axis.copy()
        moved[near] = self.elapsed(self.times(axis[near]), "the grid")
        return np.maximum.accumulate(moved)
