"""Reflecting and periodic bounds: the density at a point is the plain sum at all of its images.

Moving the targets copies no data, and serves any kernel at any point. A grid moves its axes' nodes.
At scattered points, one sum over the samples padded with their own images is quicker where those
are few, and gives all but the far tails.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ..._base._kernels import RADIUS_ROOM
from ..._base._once import made_once
from ..._base._records import LOGPDF, PDF, Flags, Floats, LeftOut
from ..._input._sources import Whole
from .._grids import pointwise_grid
from .._sum import KernelSum, by_slack
from ._corrected import CorrectedSum
from ._images import MOST_IMAGES, Images, TooManyImagesError, find_images
from ._padding import NearImages, near_images, pad

BATCH = 1 << 19  # numbers of images to one sum
GRID_BATCH = 1 << 21  # cells of images to one sum
FLAT = 3.0  # a Gaussian this many times wider than the bounds folds to a constant, within 1e-19
TILTED_BOX_ERROR = 1e-16  # absolute, of a box's mass under a covariance, wherever the box lies
UNDERFLOW = -1500.0  # ln of a share of the peak that no double can show

# A sum at (k, d) images. It is also told the rows of their points, each coordinate's sign (-1 in a
# mirror; it broadcasts against the images), and each image's slack.
Terms: TypeAlias = Callable[[Floats, Any, Floats, Floats], Floats]


def wrap(x: Floats, bounds: Floats) -> Floats:
    """Move the finite coordinates that lie outside bounded axes inside, by whole periods."""
    columns = zip(x.T, bounds.tolist(), strict=True)
    if all(low <= c.min(initial=low) and c.max(initial=high) <= high for c, (low, high) in columns):
        return x
    outside = ((x < bounds[:, 0]) | (x > bounds[:, 1])) & np.isfinite(x)
    if not outside.any():
        return x
    low, high = bounds[np.nonzero(outside)[1]].T
    period = high - low
    lost = (high - (period - (period - high))) + (-low - (period - high))  # by that rounding
    rest = np.fmod(x[outside], period)  # exact
    rest -= np.fmod((x[outside] - rest) / period * lost, period)
    turns = np.floor((rest - low) / period)
    x = x.copy()
    x[outside] = np.clip((rest - turns * period) - turns * lost, low, high)
    return x


def _fold_axis(values: Floats, k: int, axis: Floats, images: Floats) -> Floats:
    """From values on the nodes `axis` to their sums over the images that are not NaN."""
    folded = np.zeros((*values.shape[:k], images.shape[1], *values.shape[k + 1 :]))
    for image in images:
        if len(used := np.flatnonzero(np.isfinite(image))):
            more = values.take(np.searchsorted(axis, image[used]), axis=k)
            is_run = used[-1] - used[0] + 1 == len(used)  # a slice is several times quicker
            places = slice(used[0], used[-1] + 1) if is_run else used
            np.moveaxis(folded, k, 0)[places] += np.moveaxis(more, k, 0)
    return folded


def fold_grid(
    grid: Callable[[list[Floats]], Floats], nodes: Sequence[Floats], shape: Sequence[int]
) -> Floats:
    """Add up `grid` over images. nodes[k] is (images, size), and NaN where it cannot matter.
    `shape` is that of the result, whose last axes are the grid's."""
    total = np.zeros(shape)
    growth = max((GRID_BATCH / total.size) ** (1 / len(nodes)), 1)
    batches = []
    for images in nodes:
        count = math.ceil(np.isfinite(images).sum() / images.shape[1] / growth)
        batches.append(np.array_split(images, max(count, 1)))
    for batch in itertools.product(*batches):
        axes = [np.unique(images[np.isfinite(images)]) for images in batch]
        if not all(map(len, axes)):
            continue
        values = grid(axes)
        for k, (axis, images) in enumerate(zip(axes, batch, strict=True), len(shape) - len(nodes)):
            values = _fold_axis(values, k, axis, images)
        total += values
    return total


class Folded(CorrectedSum):
    def __init__(self, plain: KernelSum, bounds: Floats, periodic: Flags) -> None:
        self.periodic, self.box = np.broadcast_to(periodic, len(bounds)), bounds
        self.lengths = np.array([high - low for low, high in bounds.tolist()])
        if plain.kernel.gaussian and plain.separable:
            with np.errstate(over="ignore"):
                flat = FLAT * self.lengths / plain.factor_range[0]
            plain = plain.replace(bandwidth=np.minimum(plain.model.bandwidth, flat))
        super().__init__(plain.finer(2), bounds)
        tilted_plane = plain.bandwidth.whitening is not None and len(bounds) == 2
        tol = TILTED_BOX_ERROR if tilted_plane else plain.model.tol
        axes = zip(plain.widest().tolist(), bounds.tolist(), self.periodic.tolist(), strict=True)
        self.images = [
            find_images(plain.kernel, h, low, high, wraps, tol) for h, (low, high), wraps in axes
        ]
        self.shape = [len(images.signs) for images in self.images]
        self._check_image_count()

    def _check_image_count(self) -> None:
        if math.prod(self.shape) > MOST_IMAGES:
            name = "periodic" if self.periodic.any() else "reflect"
            raise TooManyImagesError(
                f"boundary={name!r} is not supported with more than {MOST_IMAGES} images of a "
                "point; give a smaller bandwidth, bound fewer axes, or use a product kernel"
            )

    def _batches(self, numbers: int) -> Iterator[tuple[Any, ...]]:
        """Every combination of the axes' images but the first, as indices per axis."""
        count, step = math.prod(self.shape), max(1, BATCH // max(numbers, 1))
        for start in range(1, count, step):
            yield np.unravel_index(np.arange(start, min(start + step, count)), self.shape)

    def _matters(self, nearest: Sequence[Floats], room: Floats) -> Any:
        """The (image, point) pairs at which the kernel may exceed exp(room) of its peak."""
        distances = [self.plain.distance_to_data(x, k) for k, x in enumerate(nearest)]
        envelope = self.plain.kernel.log_envelope(np.maximum.reduce(distances))
        return np.nonzero(
            envelope > room + math.log(self.plain.model.tol / math.prod(self.shape) / 2)
        )

    def _plain_terms(
        self, quantity: int, images: Floats, owners: Any, signs: Floats, slack: Floats
    ) -> Floats:
        return self.plain.at_within(images, quantity, slack)

    def _at(self, points: Floats, quantity: int) -> Floats:
        terms = partial(self._plain_terms, quantity)
        return self.with_images(self.plain.at(points, quantity), points, quantity, terms)

    def with_images(self, values: Floats, points: Floats, quantity: int, terms: Terms) -> Floats:
        """Add `terms` at the points' other images to `values`, which are those at the points. The
        terms must be the plain sum, or that over some of its samples."""
        with np.errstate(divide="ignore"):
            logs = values if quantity == LOGPDF else np.log(values).clip(UNDERFLOW / 2)
        room = logs - self.plain.log_peak
        for batch in self._batches(points.size):
            moved = [axis.of(x, j) for axis, x, j in zip(self.images, points.T, batch, strict=True)]
            image, point = self._matters(moved, room)
            if len(point):
                slack = np.exp(room[point]) * (self.plain.model.tol / math.prod(self.shape) / 2)
                images = np.array([x[image, point] for x in moved]).T
                signs = np.array(
                    [axis.signs[j] for axis, j in zip(self.images, batch, strict=True)]
                )
                more = terms(images, point, signs.T[image], slack)
                (np.logaddexp if quantity == LOGPDF else np.add).at(values, point, more)
        return values

    def without(self, rows: Any, remains: Floats | None) -> Floats:
        """The logpdf at these samples, less each one's own terms but for the share that remains."""
        plain = self.plain

        def others(images: Floats, owners: Any, signs: Floats, slack: Floats) -> Floats:
            logs = np.empty(len(images))
            for some, least in by_slack(slack):
                left_out = LeftOut(rows[owners[some]], remains)
                logs[some] = plain.without(images[some], left_out, least)
            return logs

        points = plain.data.samples.x[rows]
        logs = plain.without(None if len(rows) == plain.data.n else points, LeftOut(rows, remains))
        return self.with_images(logs, points, LOGPDF, others)

    @made_once
    def _near(self) -> NearImages | None:
        return near_images(self.plain, self.box, self.periodic.tolist())

    @made_once
    def _padded(self) -> KernelSum | None:
        mirrors = np.isfinite(self.box[~self.periodic]).any()
        mirrors_a_tilt = mirrors and self.plain.model.whitening is not None
        if mirrors_a_tilt or not isinstance(self.plain.data.source, Whole) or self._near is None:
            return None
        return pad(self.plain, self.box, self._near)

    def _values(self, points: Floats, quantity: int) -> Floats:
        if self._near is None or self._padded is None:
            return self._at(points, quantity)
        values = self._padded.at(points, quantity)
        with np.errstate(over="ignore"):
            floor = self._near.log_floor if quantity == LOGPDF else np.exp(self._near.log_floor)
        if len(low := np.flatnonzero(values < floor)):
            values[low] = self._at(points[low], quantity)
        return values

    def pdf(self, points: Floats) -> Floats:
        return self._values(points, PDF)

    def logpdf(self, points: Floats) -> Floats:
        return self._values(points, LOGPDF)

    def _nodes_within(
        self, radius: float, images: Sequence[Images], axes: Sequence[Floats]
    ) -> list[Floats]:
        """Per axis, the images of its nodes; NaN if further from the data than so many widths."""
        nodes = [axis.of(x, slice(None)) for axis, x in zip(images, axes, strict=True)]
        for k, x in enumerate(nodes):
            x[self.plain.distance_to_data(x, k) > radius] = np.nan
        return nodes

    def image_nodes(self, axes: Sequence[Floats]) -> list[Floats]:
        """All that a double can show."""
        radius = self.plain.kernel.reach(UNDERFLOW) * RADIUS_ROOM
        return self._nodes_within(radius, self.images, axes)

    def _grid_over(self, nodes: list[Floats]) -> Floats:
        terms = math.prod(max(int(np.isfinite(x).sum(axis=0).max()), 1) for x in nodes)
        return fold_grid(self.plain.finer(terms).grid, nodes, [x.shape[1] for x in nodes])

    def grid(self, axes: Sequence[Floats]) -> Floats:
        if (near := self._near) is not None:
            values = self._grid_over(self._nodes_within(near.radius, near.images, axes))
            with np.errstate(divide="ignore"):
                if np.log(values.max()) >= near.log_floor:
                    return values
        by_patches = self.plain.separable or self.plain.kernel.compact
        if not by_patches or self.plain.factor_range != (1, 1):
            return pointwise_grid(self.pdf, axes)  # the core would sum node by node anyway
        return self._grid_over(self.image_nodes(axes))

    def masses(self, low: Floats, high: Floats) -> Floats:
        totals = super().masses(low, high)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            room, widths = np.log(totals).clip(UNDERFLOW / 2), np.where(low < high, high - low, 0)
        for batch in self._batches(3 * low.size):
            ends = []
            for k, (axis, j) in enumerate(zip(self.images, batch, strict=True)):
                one, other = axis.of(low[:, k], j), axis.of(high[:, k], j)
                ends.append((np.minimum(one, other), np.maximum(one, other)))
            nearest = [
                np.clip(s.min, *pair) for s, pair in zip(self.plain.data.stats, ends, strict=True)
            ]
            with np.errstate(invalid="ignore"):
                image, box = self._matters(nearest, room)
            boxes = [
                [a[image, box], b[image, box], widths[box, k]] for k, (a, b) in enumerate(ends)
            ]
            if len(box):
                beside = totals[box] / math.prod(self.shape)
                np.add.at(totals, box, self._plain_masses(np.transpose(boxes, (2, 0, 1)), beside))
        return totals

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self.inside(self.plain.draw(rng, size))

    def inside(self, x: Floats) -> Floats:
        """The points of which these are images."""
        x = wrap(x, np.where(self.periodic[:, None], self.box, [-np.inf, np.inf]))
        low, high = self.box.T
        with np.errstate(invalid="ignore", over="ignore"):
            mirrored = np.array([low, high + (high - low)])  # one period
            x = wrap(
                x, np.where(np.isfinite(mirrored).all(axis=0), mirrored, [[-np.inf], [np.inf]]).T
            )
            x = np.where(x > high, high - (x - high), np.where(x < low, low + (low - x), x))
        return np.clip(x, low, high)
