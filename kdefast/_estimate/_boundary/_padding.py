"""The samples with their images just outside the bounds, as one plain sum.

Inside the bounds that is the folded density, but for the images that were left out. Those are so
far away that they show only in values below a floor.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import _core
from ..._base._records import Floats, Samples
from ..._input._sources import Whole
from .._sum import KernelSum
from ._images import Images, TooManyImagesError, find_images

MOST_GROWTH = 16  # times the samples' own rows,
SPARE_ROWS = 1 << 16  # and this many more
MOST_PER_AXIS = 200  # images, each of which takes a pass over the rows
ROUNDING = 8 * np.finfo(np.float64).eps
WIDEST_RATIO = 1e6  # of two kernels' heights, that the floor makes room for


class Padded(NamedTuple):
    plain: KernelSum
    log_floor: float  # values from this one up keep the tolerance


def _rows_in_reach(
    x: Floats, images: Images, low: float, high: float, reach: float
) -> Iterator[tuple[int, Any]]:
    """Each image but the first, with the rows whose image is within `reach` of the bounds."""
    signs, pivots, shifts = images
    ends = np.sort([pivots + signs * (end - pivots - shifts) for end in (low, high)], axis=0)
    reach += ROUNDING * max(abs(end) for end in (low, high) if math.isfinite(end))
    for image, (start, stop) in enumerate(zip(ends[0] - reach, ends[1] + reach, strict=True)):
        if image and start <= high and stop >= low:
            yield image, np.flatnonzero((x >= start) & (x <= stop))


def _pad_axis(
    plain: KernelSum, table: Floats, k: int, images: Images, ends: Sequence[float], radius: float
) -> Floats | None:
    """Append the images on axis k to `table`, which has a column per sample. Its last row is the
    squared distance from the bounds, in that sample's bandwidths; its factor comes before that."""
    (low, high), parts, count = ends, [table], table.shape[1]
    for image, rows in _rows_in_reach(table[k], images, low, high, radius * plain.widest()[k]):
        moved = images.of(table[k].take(rows), slice(image, image + 1))[0]
        squares = (moved - moved.clip(low, high)) / plain.model.bandwidth[k]
        if plain.factor_range != (1, 1):
            squares /= table[-2].take(rows)
        squares *= squares
        if plain.kernel.gaussian and plain.separable:  # a corner's images are the further off
            squares += table[-1].take(rows)
        kept = np.flatnonzero((squares <= radius * radius) | plain.kernel.compact)
        count += len(kept)
        if count > MOST_GROWTH * plain.data.n + SPARE_ROWS or not np.isfinite(squares).all():
            return None
        parts.append(table.take(rows[kept], axis=1))
        parts[-1][k], parts[-1][-1] = moved[kept], squares[kept]
    return np.concatenate(parts, axis=1)


def pad(plain: KernelSum, bounds: Floats, periodic: Sequence[bool]) -> Padded | None:
    """None if the images in reach are too many. A mirrored sample must have the same kernel."""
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
    log_count = sum(math.log(len(axis.signs)) for axis in images)
    radius = kernel.reach(math.log(left_out) - log_count) * (1 + 1e-9)

    if max(len(axis.signs) for axis in images) > MOST_PER_AXIS:
        return None

    x, weights = _core.gather(data.samples, threads=data.threads)
    factors = data.samples.factors
    table = np.vstack(
        [x.T, *(row for row in (weights, factors) if row is not None), np.zeros(len(x))]
    )
    for k, (axis, ends) in enumerate(zip(images, bounds.tolist(), strict=True)):
        if len(axis.signs) == 1:
            continue
        with np.errstate(over="ignore", invalid="ignore"):
            longer = _pad_axis(plain, table, k, axis, ends, radius)
        if longer is None or not plain.model.total * longer.shape[1] < math.inf:
            return None
        table = longer
    samples = Samples(
        table[: data.dim].T,
        None if weights is None else table[data.dim],
        factors=None if factors is None else table[-2],
    )
    log_floor = -math.inf if kernel.compact else plain.log_peak + log_share
    return Padded(plain.replace(data._replace(source=Whole(samples))), log_floor)
