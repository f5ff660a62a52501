"""Whether a grid is too coarse to show its density, judged by the area under it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base._errors import warn
from .._base._kernels import Kernel
from .._base._records import Floats
from .._input._grid_request import GridRequest
from ._grids import WAYS_TO_A_FINER_GRID
from ._sphere._grid import per_square_degree

LEAST_SIZE = 100  # a smaller grid is taken to be coarse on purpose
LEEWAY = 0.1


def is_checked(request: GridRequest) -> bool:
    """Given limits need not cover the data, and the default size has a warning of its own."""
    return request.limits is None and min(request.sizes or [0]) >= LEAST_SIZE


def is_coarse(axis: Floats, std: Any, geometric: Any = False) -> Any:
    """Whether a step is over half of the kernel's standard deviation."""
    first, second = axis[:2].tolist()
    return (math.log(second) - math.log(first) if geometric else second - first) > std / 2


def area_under(
    axes: Sequence[Floats], values: Floats, logs: Any = False, sphere: float | None = None
) -> Any:
    """The trapezoid rule over the last axes of `values`; over ln x on those with `logs`."""
    if sphere is not None:
        values = per_square_degree(axes, values, sphere)
    for axis, geometric in zip(axes[::-1], np.broadcast_to(logs, len(axes))[::-1], strict=True):
        halves = np.diff((np.log(axis) if geometric else axis) / 2)
        weights = np.append(halves, 0) + np.append(0, halves)
        with np.errstate(over="ignore", invalid="ignore"):
            values = (values * (weights * axis if geometric else weights)).sum(axis=-1)
    return values


def least_mass(kernel: Kernel, widths: Any, extremes: Any, limits: Any) -> Floats:
    """The least share of a 1-D kernel within (low, high), for samples from `extremes[0]` to
    `extremes[1]`. It is that of a sample at one of those ends."""
    with np.errstate(over="ignore"):
        low, high = ((limit - np.asarray(extremes)) / widths for limit in limits)
    masses = kernel.integral(high.ravel()) - kernel.integral(low.ravel())
    return masses.reshape(low.shape).min(axis=0)


def is_off(area: Any, least: Any = 1.0, most: Any = 1.0) -> Any:
    """Whether an area that should lie between these two is clearly wrong."""
    return (area < least * (1 - LEEWAY)) | (area > most * (1 + LEEWAY))


def warn_of_area(area: float, whose: str = "it") -> None:
    warn(
        f"the grid is too coarse for the bandwidth, and misses or overstates peaks: the area under "
        f"{whose} is {area:.3g}. ",
        *WAYS_TO_A_FINER_GRID,
    )
