"""What goes with a curve: its box, rug and histogram."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base._errors import setting, unsupported
from .._base._records import Floats
from .._summary import WHISKER, summary
from ._style import INK
from ._subject import Group, Subject
from ._variable import Variable
from ._view import TAIL_MASS, grid_quantiles, thinned

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RUG_MARKS = 1000
MOST_BINS = 1000
LONE_BIN = 0.1  # of the view: the width of the one bin of constant data
LARGEST_WHOLE = 2.0**53  # above this, every double is a whole number
BOX_WIDTH = 6  # points
WHISKER_WIDTHS = (0.6, 1.0)  # points: beside the slimmest box, and beside one of BOX_WIDTH
HISTOGRAM_GREY = "0.82"
HISTOGRAM_LAYER = 0.9  # under the curve's fill, whose zorder is 1
LINE_LAYER = 2


class Box(NamedTuple):
    whisker_low: float
    q1: float
    median: float
    q3: float
    whisker_high: float


def refuse_signed(subject: Subject, what: str) -> None:
    if subject.sample and subject.sample.checked.weighting == "signed":
        way_out = "the estimate may be negative, so draw it as a plain curve or a heat map"
        raise unsupported(what, setting("weighting", "signed"), way_out)


def _samples(subject: Subject, group: Group) -> tuple[Floats, Floats | None, Floats | None]:
    """The values, their weights, and those again if they are counts."""
    sample = subject.sample
    assert sample is not None
    weights = sample.weights(group.rows)
    counts = weights if sample.checked.weighting == "counts" else None
    return sample.values(group.rows)[:, 0], weights, counts


def _box_of_samples(values: Floats, counts: Floats | None) -> Box:
    """With counts, that of the repeated rows."""
    if counts is None:
        found = summary(values)
        return Box(*(found[name] for name in Box._fields))
    order = np.argsort(values)
    values, passed = values[order], np.cumsum(counts[order])
    ranks = np.array([0.25, 0.5, 0.75]) * (passed[-1] - 1)
    neighbours = np.searchsorted(passed, np.floor([ranks, ranks + 1]), side="right")
    below, above = values.take(neighbours, mode="clip")
    q1, median, q3 = below + (above - below) * (ranks % 1)
    reach = WHISKER * (q3 - q1)
    inside = values[(q1 - reach <= values) & (values <= q3 + reach)]
    return Box(inside.min(initial=q3), q1, median, q3, inside.max(initial=q1))


def find_box(subject: Subject, group: Group) -> Box:
    """That of the samples. Without them, or with relative weights, that of the curve as drawn."""
    if subject.sample is not None:
        values, weights, counts = _samples(subject, group)
        if weights is counts:
            return _box_of_samples(values, counts)
    assert group.grid is not None
    variable = subject.variables[0]
    shares = [TAIL_MASS, 0.25, 0.5, 0.75, 1 - TAIL_MASS]
    even = grid_quantiles(variable.even(group.grid.x), group.grid.values, shares)
    low, q1, median, q3, high = variable.from_even(even).tolist()
    reach = WHISKER * (q3 - q1)
    return Box(max(low, q1 - reach), q1, median, q3, min(high, q3 + reach))


def draw_box(
    ax: Axes,
    variable: Variable,
    box: Box,
    place: float,
    upright: bool,
    width: float = BOX_WIDTH,
    zorder: float | None = None,
) -> None:
    """Its `width` is in points, so that it stays slim on any scale."""

    def draw(positions: list[float], **style: Any) -> None:
        along, across = variable.drawn(positions), [place] * len(positions)
        points = (across, along) if upright else (along, across)
        ax.plot(*points, solid_capstyle="butt", zorder=max(zorder or 0, LINE_LAYER), **style)

    thin = float(np.interp(width, (0, BOX_WIDTH), WHISKER_WIDTHS))
    draw([box.whisker_low, box.whisker_high], color=INK, linewidth=thin)
    draw([box.q1, box.q3], color=INK, linewidth=width)
    marker = "_" if upright else "|"
    draw([box.median], color="white", marker=marker, markersize=width, markeredgewidth=1.5)


def draw_rug(ax: Axes, subject: Subject, place: float, color: Any) -> None:
    variable, axis = subject.variables[0], subject.grids[0].x
    values = _samples(subject, subject.groups[0])[0]
    values = values[(axis[0] <= values) & (values <= axis[-1])]
    marks = values[thinned(variable.even(values)[:, None], RUG_MARKS, RUG_MARKS // 2)]
    heights = np.full(len(marks), place)
    ax.plot(variable.drawn(marks), heights, "|", color=color, markersize=8, alpha=0.5)


def _whole_step(values: Floats) -> int:
    """The spacing of the whole numbers, such as 86,400 for days in seconds. 0 for other values."""
    if np.abs(values).max() > LARGEST_WHOLE or (values != np.rint(values)).any():
        return 0
    return int(np.gcd.reduce((values - values[0]).astype(np.int64)))


def _bin_edges(values: Floats, counts: Floats | None, low: float, high: float) -> Floats:
    """Freedman–Diaconis bins over the values from `low` to `high`."""
    least, greatest = values.min(), values.max()
    if least == greatest:
        return least + np.array([-LONE_BIN, LONE_BIN]) / 2 * (high - low)
    low = max(low, least)
    span = min(high, greatest) - low
    if span <= 0:
        return np.empty(0)
    box, n = _box_of_samples(values, counts), len(values) if counts is None else counts.sum()
    # Where ties leave no interquartile range, the square-root rule stands in.
    width = 2 * (box.q3 - box.q1) / n ** (1 / 3) or span / math.sqrt(n)
    width = max(width, span / MOST_BINS)
    if step := _whole_step(values):
        # Bins that held unequal counts of the possible values would draw a comb.
        width = max(round(width / step), 1) * step
        start = least + (math.floor((low - least) / step) - 0.5) * step
        low, span = start, span + low - start
    return low + width * np.arange(math.floor(span / width) + 2)


def draw_histogram(ax: Axes, subject: Subject) -> None:
    """On the curve's scale, over the view."""
    variable = subject.variables[0]
    values, weights, counts = _samples(subject, subject.groups[0])
    view = np.array(variable.view) if variable.cropped else subject.grids[0].x[[0, -1]]
    values = variable.even(values)
    edges = _bin_edges(values, counts, *variable.even(view))
    if len(edges) < 2:
        return
    weights = None if weights is None else weights / weights.max()
    held, _ = np.histogram(values, len(edges) - 1, (edges[0], edges[-1]), weights=weights)
    total = len(values) if weights is None else weights.sum()
    heights = held / total / np.diff(edges)
    places = variable.drawn(variable.from_even(edges))
    ax.stairs(heights, places, fill=True, color=HISTOGRAM_GREY, zorder=HISTOGRAM_LAYER)
