"""What goes with a curve: its box, rug and histogram."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base._records import Floats
from .._results import Density
from .._summary import WHISKER, summary
from ._canvas import INK
from ._view import TAIL_MASS, grid_quantiles, is_geometric, thinned

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RUG_MARKS = 1000
MOST_BINS = 1000
LONE_BIN = 0.1  # of the view: the width of the one bin of constant data
BOX_WIDTH = 6  # points
HISTOGRAM_GREY = "0.82"
HISTOGRAM_LAYER = 0.9  # under the curve's fill, whose zorder is 1


class Box(NamedTuple):
    whisker_low: float
    q1: float
    median: float
    q3: float
    whisker_high: float


def find_box(curve: Density, values: Floats | None) -> Box:
    """That of the samples, or without them that of the curve as drawn."""
    if values is not None:
        found = summary(values)
        return Box(*(found[name] for name in Box._fields))
    shares = [TAIL_MASS, 0.25, 0.5, 0.75, 1 - TAIL_MASS]
    low, q1, median, q3, high = grid_quantiles(curve.x, curve.values, shares).tolist()
    reach = WHISKER * (q3 - q1)
    return Box(max(low, q1 - reach), q1, median, q3, min(high, q3 + reach))


def draw_box(ax: Axes, box: Box, place: float, upright: bool) -> None:
    """Its widths are in points, so that it stays slim on any scale."""

    def draw(along: list[float], **style: Any) -> None:
        across = [place] * len(along)
        ax.plot(*((across, along) if upright else (along, across)), solid_capstyle="butt", **style)

    draw([box.whisker_low, box.whisker_high], color=INK, linewidth=1)
    draw([box.q1, box.q3], color=INK, linewidth=BOX_WIDTH)
    marker = "_" if upright else "|"
    draw([box.median], color="white", marker=marker, markersize=BOX_WIDTH, markeredgewidth=1.5)


def draw_rug(ax: Axes, curve: Density, values: Floats, place: float, color: Any) -> None:
    values = values[(curve.x[0] <= values) & (values <= curve.x[-1])]
    spaced = np.log(values) if is_geometric(curve.x) else values
    marks = values[thinned(spaced[:, None], RUG_MARKS, RUG_MARKS // 2)]
    ax.plot(marks, np.full(len(marks), place), "|", color=color, markersize=8, alpha=0.5)


def _bin_edges(values: Floats, low: float, high: float) -> Floats:
    """Freedman–Diaconis bins over the values from `low` to `high`."""
    found = summary(values)
    if found.min == found.max:
        return found.min + np.array([-LONE_BIN, LONE_BIN]) / 2 * (high - low)
    low = max(low, found.min)
    span = min(high, found.max) - low
    if span <= 0:
        return np.empty(0)
    # Where ties leave no interquartile range, the square-root rule stands in.
    width = max(found.bin_width or span / math.sqrt(found.n), span / MOST_BINS)
    if (values == np.rint(values)).all():
        # Bins that held unequal counts of whole numbers would draw a comb.
        width = max(round(width), 1)
        low = math.floor(low) - 0.5
        span += 1.5  # the most by which `low` has moved
    return low + width * np.arange(math.floor(span / width) + 2)


def draw_histogram(ax: Axes, view: Floats, values: Floats, weights: Floats | None) -> None:
    """On the curve's scale, over the nodes in `view`."""
    ends = view[[0, -1]]
    geometric = is_geometric(view)
    if geometric:
        values, ends = np.log(values), np.log(ends)
    edges = _bin_edges(values, *ends)
    if len(edges) < 2:
        return
    weights = None if weights is None else weights / weights.max()
    counts, _ = np.histogram(values, len(edges) - 1, (edges[0], edges[-1]), weights=weights)
    edges = np.exp(edges) if geometric else edges
    total = len(values) if weights is None else weights.sum()
    heights = counts / total / np.diff(edges)
    ax.stairs(heights, edges, fill=True, color=HISTOGRAM_GREY, zorder=HISTOGRAM_LAYER)
