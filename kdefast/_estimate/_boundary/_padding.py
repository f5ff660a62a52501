"""The images that lie near the bounds, and the samples padded with theirs as one plain sum.

Inside the bounds those give the folded density, but for the images that were left out. They are so
far away that they show only in values below a floor.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ... import _core
from ..._base._kernels import RADIUS_ROOM
from ..._base._records import Floats, Padding, Samples
from ..._input._sources import Whole
from .._sum import KernelSum
from ._images import Images, TooManyImagesError, find_images

GROWTHS = (3, 16)  # room for so many times the samples' own rows, at a first try and at the last,
SPARE_ROWS = 1 << 12  # and as many times this
MOST_PER_AXIS = 200  # images, each of which takes a pass over the rows
WIDEST_RATIO = 1e6  # of two kernels' heights, that the floor makes room for


class NearImages(NamedTuple):
    images: list[Images]
    radius: float  # in bandwidths, past which an image is left out
    log_floor: float  # values from this one up keep the tolerance


def near_images(plain: KernelSum, bounds: Floats, periodic: Sequence[bool]) -> NearImages | None:
    """None if they are too many."""
    data, kernel, (least, greatest) = plain.data, plain.kernel, plain.factor_range
    # As a share of the peak, the floor lies below what a typical sample gives at its own place.
    heights = min(data.dim * math.log(greatest / least), math.log(WIDEST_RATIO))
    log_share = -math.log(2 * data.n) - heights
    left_out = plain.model.tol / 2 * math.exp(log_share)
    try:
        axes = zip(plain.widest().tolist(), bounds.tolist(), periodic, strict=True)
        images = [find_images(kernel, h, a, b, wraps, left_out) for h, (a, b), wraps in axes]
    except TooManyImagesError:
        return None
    if max(len(axis.signs) for axis in images) > MOST_PER_AXIS:
        return None
    log_count = sum(math.log(len(axis.signs)) for axis in images)
    radius = kernel.reach(math.log(left_out) - log_count) * RADIUS_ROOM
    return NearImages(images, radius, -math.inf if kernel.compact else plain.log_peak + log_share)


def pad(plain: KernelSum, bounds: Floats, near: NearImages) -> KernelSum | None:
    """None if the samples' images are too many. A mirrored sample must have the same kernel."""
    data, samples = plain.data, plain.data.samples
    is_round = plain.kernel.gaussian and plain.separable and data.dim > 1
    for growth in GROWTHS:
        rows = growth * (data.n + SPARE_ROWS)
        request = Padding(plain.model.bandwidth, plain.factor_range[1], near.radius, is_round, rows)
        if (table := _core.pad(samples, near.images, bounds, request)) is not None:
            break
    if table is None or not plain.model.total * table.shape[1] < math.inf:
        return None
    padded = Samples(
        table[: data.dim].T,
        None if samples.weights is None else table[data.dim],
        factors=None if samples.factors is None else table[-1],
    )
    return plain.replace(data._replace(source=Whole(padded)))
