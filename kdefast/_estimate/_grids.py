"""A grid's default size, its evenly spaced axes, and a function's values at its nodes."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._base._errors import Option, Part, setting, warn
from .._base._records import Floats
from .._input._grid_request import GridRequest

MESH_BATCH = 1 << 18
DEFAULT_SIZES = {1: (512, 65_536), 2: (128, 1_024), 3: (32, 128)}  # the least, and the cap
WAYS_TO_A_FINER_GRID: tuple[Part, ...] = (
    "Give ",
    Option("limits"),
    " that leave outliers out, a larger ",
    Option("size"),
    " or ",
    Option("bandwidth"),
    ", or ",
    setting("log", True),
    " for skewed data",
)


def default_sizes(spans: Sequence[float], stds: Sequence[float], request: GridRequest) -> list[int]:
    """Sizes whose step is half the kernel's standard deviation, as far as the cap allows."""
    least, cap = DEFAULT_SIZES[len(spans)]
    cap = min(cap, request.most)
    needed = [span / std for span, std in zip(spans, stds, strict=True)]
    for k, steps in enumerate(needed):
        if steps > cap - 1:
            where = request.schema.on_axes([k]) if len(spans) > 1 else []
            warn(
                "the default grid is too coarse",
                *where,
                f": with its {cap} points a step is {steps / (cap - 1):.3g} standard deviations of "
                "the kernel, so peaks may be missed. ",
                *WAYS_TO_A_FINER_GRID,
            )
    return [max(least, math.ceil(min(2 * steps + 1, cap))) for steps in needed]


def _geometric_axis(low: float, high: float, size: int) -> Floats:
    with np.errstate(over="ignore"):
        if high - low < low:  # the logarithms of close ends would share most of their digits
            return low + low * np.expm1(np.linspace(0, math.log1p((high - low) / low), size))
        return np.geomspace(low, high, size)


def make_axis(low: float, high: float, size: int, geometric: bool = False) -> Floats:
    if geometric:
        axis = np.minimum(_geometric_axis(low, high, size), high)
    elif size == 1 or high - low == math.inf:
        return 2 * np.linspace(low / 2, high / 2, size)
    else:  # as numpy.linspace, which would take longer than a small estimate does
        axis = np.arange(float(size))
        axis *= (high - low) / (size - 1)
        axis += low
    if size > 1:
        axis[-1] = high
    return axis


def pointwise_grid(pdf: Callable[[Floats], Floats], axes: Sequence[Floats]) -> Floats:
    """A function of (m, d) points at a grid's nodes, a batch at a time."""
    values = np.empty([len(axis) for axis in axes])
    for start in range(0, values.size, MESH_BATCH):
        stop = min(start + MESH_BATCH, values.size)
        places = np.unravel_index(np.arange(start, stop), values.shape)
        nodes = np.array([axis[place] for axis, place in zip(axes, places, strict=True)])
        values.reshape(-1)[start:stop] = pdf(nodes.T)
    return values
