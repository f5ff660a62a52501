"""Which part of a grid, and which of many points, a picture has room for."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base._records import Floats
from ._text import short_number

TAIL_MASS = 0.005  # the most that a view leaves out on either side
FAINT = 0.02  # of a curve's peak: anything higher stays in view
MARGIN_PARTS = 20  # a cropped view gains one part in this many on either side


def is_geometric(axis: Floats) -> bool:
    """Whether the axis comes from ``log=True``, and a linear scale would distort it."""
    if len(axis) < 3 or axis[0] <= 0:
        return False
    return bool(axis[-1] - axis[-2] > 2 * (axis[1] - axis[0]))


def grid_quantiles(axis: Floats, values: Floats, shares: ArrayLike) -> Floats:
    """Where a curve has these shares of its area to the left."""
    held = np.append(0, np.cumsum((values[1:] + values[:-1]) * np.diff(axis)))
    return np.interp(np.asarray(shares) * held[-1], held, axis)


def visible_part(axis: Floats, curves: Floats) -> slice:
    """All of the axis, unless tails too faint to see would take more than half of it."""
    seen = np.zeros(len(axis), bool)
    for curve in np.atleast_2d(curves):
        if (peak := curve.max()) > 0:
            low, high = grid_quantiles(axis, curve, [TAIL_MASS, 1 - TAIL_MASS])
            seen |= (curve >= FAINT * peak) | ((low <= axis) & (axis <= high))
    nodes = np.flatnonzero(seen)
    whole = slice(0, len(axis))
    if not len(nodes) or is_geometric(axis):
        return whole
    span = nodes[-1] - nodes[0]
    if 2 * span >= len(axis) - 2:
        return whole
    margin = span // MARGIN_PARTS + 1
    return slice(max(nodes[0] - margin, 0), min(nodes[-1] + margin + 1, len(axis)))


def hidden_tails(axis: Floats, part: slice) -> str:
    """What a reader must be told of the view, if anything."""
    ends = []
    if part.start > 0:
        ends.append(axis[0])
    if part.stop < len(axis):
        ends.append(axis[-1])
    tails = "faint tails reach" if len(ends) > 1 else "a faint tail reaches"
    return f"{tails} {' and '.join(map(short_number, ends))}" if ends else ""


def thinned(points: Floats, most: int, cells: int) -> NDArray[np.intp]:
    """The rows of (n, d) points to draw: all, or an even sample and one from each occupied cell.

    The cells keep every outlier, which a sample alone would lose.
    """
    if len(points) <= most:
        return np.arange(len(points))
    places = np.zeros(len(points), np.int32)
    for column in points.T:
        low, high = column.min(), column.max()
        places *= cells
        places += ((column - low) * ((cells - 1) / (high - low or 1))).astype(np.int32)
    occupants = np.full(cells ** points.shape[1], -1)
    occupants[places] = np.arange(len(points))
    sample = np.random.default_rng(0).choice(len(points), most // 2, replace=False)
    return np.union1d(occupants[occupants >= 0], sample)
