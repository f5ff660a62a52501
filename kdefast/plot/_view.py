"""Which part of a grid, and which of many points, a picture has room for."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base._records import Floats

TAIL_MASS = 0.005  # the most that a view leaves out on either side
FAINT = 0.02  # of a curve's peak: anything higher stays in view
MARGIN_PARTS = 20  # a cropped view gains one part in this many on either side
KERNEL_REACH = 3  # standard deviations of the kernel that a view keeps past its last sample
MOST_VIEWED = 1 << 22  # samples that a view is chosen from
MOST_BINS = 1 << 16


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


def _central_range(values: Floats, weights: Floats | None, tail: float) -> tuple[float, float]:
    """The samples beyond which at most `tail` of the weight lies on either side."""
    if weights is None:
        places = [int(tail * len(values)), len(values) - 1 - int(tail * len(values))]
        low, high = np.partition(values, places)[places]
        return low, high
    order = np.argsort(values)
    held = np.cumsum(weights[order])
    low, high = values[order[np.searchsorted(held, [tail * held[-1], (1 - tail) * held[-1]])]]
    return low, high


def visible_range(
    values: Floats, weights: Floats | None, std: float, tail: float
) -> tuple[float, float]:
    """What `visible_part` would find, from the samples: no grid resolves very long tails.

    `std` is the kernel's. A bin of √(2π) of those holds as much as a narrow peak is high.
    """
    step = len(values) // MOST_VIEWED + 1
    values = values[::step]
    if weights is not None:
        weights = np.abs(weights[::step]) / np.abs(weights).max()
    low, high = _central_range(values, weights, tail)
    width = math.sqrt(2 * math.pi) * std
    outside = (values < low) | (values > high)
    if outside.any():
        bins = max(math.ceil(min((high - low) / width, MOST_BINS)), 1)
        width = max(width, (high - low) / bins)
        central = ((values[~outside] - low) / width).astype(np.intp)
        peak = np.bincount(central, None if weights is None else weights[~outside]).max()
        far = values[outside]
        _, places = np.unique(np.floor((far - low) / width), return_inverse=True)
        heights = np.bincount(places, None if weights is None else weights[outside])
        seen = far[heights[places] >= FAINT * peak]
        low, high = seen.min(initial=low), seen.max(initial=high)
    margin = max(KERNEL_REACH * std, (high - low) / MARGIN_PARTS)
    return float(low - margin), float(high + margin)


def thin_tails(below: bool, above: bool, name: str = "values") -> str:
    """Words for what a view leaves out, where the data's ends are not known."""
    if below and above:
        return f"thin tails of lower and higher {name}"
    return f"a thin tail of {'lower' if below else 'higher'} {name}" if below or above else ""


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
