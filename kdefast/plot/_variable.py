"""What runs along one axis of a picture: plain numbers, their logarithms, dates or durations."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base._records import Floats
from .._input._clock import NANOSECONDS, Clock
from .._input._times import DATES
from ._map import degrees_text
from ._text import short_number

if TYPE_CHECKING:
    from matplotlib.axis import Axis

TIME_WORDS = {
    "ns": "nanosecond",
    "us": "microsecond",
    "ms": "millisecond",
    "s": "second",
    "m": "minute",
    "h": "hour",
    "D": "day",
    "W": "week",
}
PLAIN_LOG_TICKS = (1e-4, 1e6)  # within this range, ticks are written out and not as powers
FEW_DECADES = 3  # up to this many have ticks between the powers of ten too
FEWEST_DATE_TICKS = 7  # that must be allowed, for some round interval to fit every span
WIDE_MAP = 100  # degrees: from here on, the step between ticks divides a turn
MAP_STEPS = 5  # the most between ticks, whose labels are long
TICK_DIGITS = 8  # the most; round values need fewer
Range = tuple[float, float]


class Variable(NamedTuple):
    """Positions are plain numbers until they are `drawn`: times count the clock's units."""

    name: Any = None
    log: bool = False
    clock: Clock | None = None
    angle: str | None = None  # LONGITUDE or LATITUDE, on a sphere
    ends: Range | None = None  # the least and the greatest sample, if those are known
    view: Range | None = None  # what is worth showing, once that is chosen
    cropped: bool = False  # whether the view leaves tails out

    @property
    def is_date(self) -> bool:
        return self.clock is not None and self.clock.kind == DATES

    def even(self, positions: Any) -> Floats:
        """In the coordinate that is evenly spaced on the page."""
        return np.log(positions) if self.log else positions

    def from_even(self, positions: Floats) -> Floats:
        return np.exp(positions) if self.log else positions

    def drawn(self, positions: ArrayLike) -> Any:
        """For matplotlib, which knows dates but no durations."""
        numbers = np.asarray(positions, np.float64)
        if self.clock is None:
            return numbers
        if self.is_date:
            return self.clock.times(numbers)
        return numbers + self.clock.origin / NANOSECONDS[self.clock.unit]

    def from_page(self, limits: Range) -> Range:
        """The ascending positions of an axis's limits, in which a date is a number of days."""
        low, high = sorted(limits)
        if self.clock is None:
            return low, high
        from matplotlib.dates import date2num

        zero, scale = self.drawn([0.0]), 1.0
        if self.is_date:
            zero = date2num(zero)  # type: ignore[no-untyped-call]
            scale = NANOSECONDS["D"] / NANOSECONDS[self.clock.unit]
        return (low - zero[0]) * scale, (high - zero[0]) * scale

    def text(self, position: float) -> str:
        if self.angle is not None:
            return degrees_text(position, self.angle)
        if not self.is_date:
            return short_number(float(self.drawn(position)))
        second = self.drawn([position]).astype("M8[s]")[0]
        return str(np.datetime_as_string(second, "auto")).replace("T", " ")

    def title(self) -> Any:
        """The axis label, or None."""
        if self.name is None and self.angle is not None:
            return self.angle
        if self.clock is None or (self.is_date and not self.clock.zoned):
            return self.name
        unit = "UTC" if self.is_date else f"{TIME_WORDS[self.clock.unit]}s"
        return unit if self.name is None else f"{self.name} ({unit})"


def height_title(variables: Sequence[Variable], unit_known: bool = True) -> str:
    """What the heights are a density of. A result does not say which time unit it is per."""
    if any(variable.log for variable in variables):
        parts = []
        for variable, letter in zip(variables, "xy", strict=False):
            name = letter if variable.name is None else variable.name
            parts.append(f"ln({name})" if variable.log else str(name))
        return f"density of {' and '.join(parts)}"
    units = [TIME_WORDS[one.clock.unit] for one in variables if one.clock and unit_known]
    return " per ".join(["density", *units])


def _written_out(value: float, _: object) -> str:
    return short_number(value, TICK_DIGITS)


def _in_degrees(angle: str, value: float, _: object) -> str:
    return degrees_text(value, angle, TICK_DIGITS)


def mark_axis(axis: Axis, variable: Variable) -> None:
    """Give it the scale and the ticks that suit the variable, once that is drawn."""
    from matplotlib import dates, ticker

    room = axis.get_tick_space()
    if variable.is_date and axis.isDefault_majfmt:
        locator = dates.AutoDateLocator(minticks=3, maxticks=max(room, FEWEST_DATE_TICKS))  # type: ignore[no-untyped-call]
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    if (angle := variable.angle) is not None and axis.isDefault_majfmt:
        if np.ptp(axis.get_view_interval()) < WIDE_MAP:
            axis.set_major_locator(ticker.MaxNLocator(MAP_STEPS, steps=(1, 2, 5, 10)))
        else:
            axis.set_major_locator(ticker.MaxNLocator(MAP_STEPS, steps=(1, 2, 3, 6, 9, 10)))
        axis.set_major_formatter(partial(_in_degrees, angle))
    if not variable.log or axis.get_scale() == "log":
        return
    axis.axes.set(**{"xscale" if axis is axis.axes.xaxis else "yscale": "log"})
    low, high = sorted(axis.get_view_interval())
    if PLAIN_LOG_TICKS[0] < low and high < PLAIN_LOG_TICKS[1]:
        decades = np.log10(high / low)
        if decades <= FEW_DECADES:
            subs = (1, 2, 5) if 3 * decades <= room else (1, 3) if 2 * decades <= room else (1,)
            axis.set_major_locator(ticker.LogLocator(subs=subs))
        axis.set_major_formatter(_written_out)
        axis.set_minor_formatter(ticker.NullFormatter())
