"""Densities drawn in text."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base._records import Floats
from .._results import Density
from ..plot._text import short_number
from ..plot._view import is_geometric, visible_part
from ._terminal import can_show, width

BLOCKS, PLAIN_BLOCKS = " ▁▂▃▄▅▆▇█", " ...:::##"  # by eighths of a row
SHADES, PLAIN_SHADES = " ·░▒▓█", " .:+*#"
RULE, PLAIN_RULE = "─┬", "-+"
TICK_ROOM = 12  # columns
MAP_ROWS = 18
MAP_TICK_ROOM = 4  # rows
CURVE_ROWS, FEWEST_CURVE_ROWS = 12, 2  # for all curves together, and for one
EIGHTHS = len(BLOCKS) - 1
TICK_DIGITS = 4  # significant ones, or more where ticks would look alike
ROUND_STEPS = (1, 2, 5, 10)
DATE_TICK_ROOM = 20  # columns
# The steps between ticks, in each of NumPy's units from the finest on
DATE_STEPS = {
    **dict.fromkeys(("ns", "us", "ms"), (1, 2, 5, 10, 20, 50, 100, 200, 500)),
    **dict.fromkeys(("s", "m"), (1, 2, 5, 10, 15, 30)),
    "h": (1, 2, 3, 6, 12),
    "D": (1, 2, 7, 14),
    "M": (1, 2, 3, 6),
    "Y": (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000),
}
NARROW_RATIO = 30  # a logarithmic axis whose ends are closer than this needs ticks of two digits


def _marks(fancy: str, plain: str) -> str:
    return fancy if can_show(BLOCKS + SHADES + RULE) else plain


def _resampled(values: Floats, count: int) -> Floats:
    """The last axis in `count` cells. Each takes its highest node, so that no peak is lost."""
    nodes = values.shape[-1]
    if nodes >= count:
        starts = np.arange(count, dtype=np.int64) * nodes // count
        return np.maximum.reduceat(values, starts, axis=-1)
    places = np.linspace(0, nodes - 1, count)
    return np.apply_along_axis(lambda row: np.interp(places, np.arange(nodes), row), -1, values)


def _positions(axis: NDArray[Any]) -> Floats:
    """Dates as the ticks since the first."""
    return (axis - axis[0]).astype(float) if axis.dtype.kind == "M" else axis


def _round_dates(axis: NDArray[Any], most: int) -> NDArray[Any]:
    """Whole years, months, days and so on: the finest of which the axis has at most this many."""
    units = list(DATE_STEPS)
    for unit in units[units.index(np.datetime_data(axis.dtype)[0]) :]:
        first, last = axis[[0, -1]].astype(f"M8[{unit}]").view(np.int64).tolist()
        start = -1970 if unit == "Y" else 0  # years are round in the calendar
        for step in DATE_STEPS[unit]:
            ticks = range(first + step - (first - start) % step, last + 1, step)
            if last - first < most * step:
                return np.array(ticks, np.int64).view(f"M8[{unit}]")
    return axis[:0]


def _date_ticks(axis: NDArray[Any], cells: int) -> dict[int, str]:
    dates = _round_dates(axis, max(cells // DATE_TICK_ROOM, 2) + 1)
    dates = dates if len(dates) else axis[:1]
    texts = np.datetime_as_string(dates.astype("M8[m]") if dates.dtype == "M8[h]" else dates)
    offsets = (dates.astype(axis.dtype) - axis[0]).astype(float)
    places = np.interp(offsets, _positions(axis), np.linspace(0, cells - 1, len(axis))).astype(int)
    return {place: text.replace("T", " ") for place, text in zip(places, texts, strict=True)}


def _ticks(axis: NDArray[Any], cells: int, room: int) -> dict[int, str]:
    """Round values by the cell that holds them, about `room` cells apart."""
    if axis.dtype.kind == "M":
        return _date_ticks(axis, cells)
    low, high = float(axis[0]), float(axis[-1])
    if not 0 < high - low < math.inf:
        return {0: short_number(low)}
    count = max(cells // room, 2)
    if is_geometric(axis):
        rough = np.geomspace(low, high, 2 * count + 1)[1::2]
        decimals = 1 if high < NARROW_RATIO * low else 0
        values = [float(f"{value:.{decimals}e}") for value in rough]
        digits = TICK_DIGITS
    else:
        power = 10.0 ** math.floor(math.log10((high - low) / count))
        steps = [power * k for k in ROUND_STEPS]
        step = min(steps, key=lambda step: abs((high - low) / step - count))
        values = [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
        digits = max(math.ceil(math.log10(max(-low, high) / step)) + 1, TICK_DIGITS)
    places = np.interp(values, axis, np.linspace(0, cells, len(axis))).astype(int)
    return {
        min(place, cells - 1): short_number(value, digits)
        for place, value in zip(places.tolist(), values, strict=True)
        if low <= value <= high
    }


def _ruler(axis: Floats, cells: int) -> list[str]:
    line, tick = list(_marks(RULE, PLAIN_RULE))
    rule = [line] * cells
    labels = ""
    for place, text in _ticks(axis, cells, TICK_ROOM).items():
        start = max(min(place - len(text) // 2, cells - len(text)), 0)
        if start > len(labels) or not labels:
            rule[place] = tick
            labels = labels.ljust(start) + text
    return ["".join(rule), labels]


def _per_cell(values: Floats, axis: NDArray[Any]) -> Floats:
    """Along the last axis. If that is logarithmic, area is share for the density of ln x."""
    return values * axis if is_geometric(_positions(axis)) else values


def _caption(name: str, axis: Floats, part: slice) -> str:
    if is_geometric(_positions(axis)):
        return f"{name} (density of the logarithm)"
    return name if len(axis[part]) == len(axis) else f"{name} (the thin tails are not shown)"


def draw_curves(
    name: str, x: Floats, curves: Floats, titles: Sequence[str] = (), whole: bool = False
) -> list[str]:
    """Curves one under the other, on the same scales. `whole` hides no tail."""
    part = slice(0, len(x)) if whole else visible_part(_positions(x), curves)
    cells = width() - 1
    blocks = _marks(BLOCKS, PLAIN_BLOCKS)
    rows = max(CURVE_ROWS // len(curves), FEWEST_CURVE_ROWS)
    heights = _resampled(_per_cell(curves, x)[:, part], cells)
    shares = heights / (heights.max() or 1)
    lines: list[str] = []
    for place, eighths in enumerate(np.rint(shares * EIGHTHS * rows).astype(int)):
        lines += titles[place : place + 1]
        for row in reversed(range(rows)):
            filled = np.clip(eighths - EIGHTHS * row, 0, EIGHTHS)
            lines.append("".join(blocks[k] for k in filled))
    return [*lines, *_ruler(x[part], cells), _caption(name, x, part).center(cells)]


def draw_map(names: Sequence[str], image: Density, whole: bool) -> list[str]:
    """A 2-D density in shades, its second axis upward."""
    x, y = image.axes
    across, up = (
        slice(0, len(axis)) if whole else visible_part(axis, image.values.sum(axis=1 - k))
        for k, axis in enumerate(image.axes)
    )
    ticks = _ticks(y[up], MAP_ROWS, MAP_TICK_ROOM)
    margin = max(map(len, ticks.values()), default=0) + 1
    cells = width() - 1 - margin
    shades = _marks(SHADES, PLAIN_SHADES)
    values = _per_cell(_per_cell(image.values, y).T, x).T
    heights = _resampled(_resampled(values[across, up], MAP_ROWS).T, cells)
    # The square root brings out the faint parts.
    steps = (np.sqrt(heights / (heights.max() or 1)) * len(shades)).astype(int)
    lines = [_caption(names[1], y, up)]
    for row in reversed(range(MAP_ROWS)):
        shaded = "".join(shades[min(step, len(shades) - 1)] for step in steps[row])
        lines.append(f"{ticks.get(row, ''):>{margin - 1}} {shaded}")
    below = [*_ruler(x[across], cells), _caption(names[0], x, across).center(cells)]
    return lines + [" " * margin + line for line in below]
