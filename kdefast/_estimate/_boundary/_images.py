"""The images of a coordinate under one axis's reflecting or periodic bounds."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._base._kernels import Kernel
from ..._base._records import Floats

MOST_IMAGES = 100_000


class Images(NamedTuple):
    """The images of x on one axis are pivot + (sign (x - pivot) + shift). The first is x."""

    signs: Floats
    pivots: Floats
    shifts: Floats

    def of(self, x: Floats, which: Any) -> Floats:
        """(len(which), len(x))"""
        signs, pivots, shifts = (member[which, None] for member in self)
        with np.errstate(over="ignore"):
            images = x - pivots
            images *= signs
            images += shifts
            images += pivots
        return images


class TooManyImagesError(ValueError):
    """The kernel is too wide for its bounds, or too many axes are bounded."""


def find_images(
    kernel: Kernel, h: float, low: float, high: float, periodic: bool, tol: float
) -> Images:
    """All images that can matter to a product kernel, or to any compact one."""
    rows = [(1.0, 0.0, 0.0)]
    if not periodic:
        rows += [(-1.0, bound, 0.0) for bound in (low, high) if math.isfinite(bound)]
    if (length := high - low) < math.inf:
        # A point is at most one length from each sample, and the images of shell j at least j - 1.
        reach = kernel.reach(math.log(tol / 64) - math.log(max(h / length, 1))) * h / length
        shells = math.hypot(reach, 1) if kernel.gaussian else reach + (not kernel.compact)
        if not shells < MOST_IMAGES / 2:
            raise TooManyImagesError(
                f"a bandwidth of {h:g} is so much wider than the bounds that the kernel would fold "
                f"over them more than {MOST_IMAGES} times; use a smaller one"
            )
        for shell in range(1, math.floor(shells) + 2):
            if periodic or shell % 2 == 0:
                rows += [(1.0, 0.0, shell * length), (1.0, 0.0, -shell * length)]
            elif shell > 1:
                rows += [(-1.0, low, (1 - shell) * length), (-1.0, high, (shell - 1) * length)]
    return Images(*np.array(rows).T)
