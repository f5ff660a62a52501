"""Reflecting and periodic bounds for an unbounded kernel that is no product of one per axis.

Which images of a point matter then depends on the point. A tilted Gaussian's ridge leaves the
bounds as the point moves along another axis, and a radial exponential flattens with the distance.
So each point gets a window of images, which is searched outwards and shrinks as its sum grows.

An axis with two bounds is "closed": there the images repeat with a period. The others are "open".
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ..._base._errors import unsupported
from ..._base._records import LOGPDF, Flags, Floats
from .._sum import KernelSum
from ._by_axis import FoldedByAxis
from ._reflect import BATCH, UNDERFLOW, Folded, Terms

MOST_SEARCHED = 1 << 24  # images of one point
MOST_COMBINED = 3  # bounded axes, whose images are combined even if the kernel is a product
MANY_IMAGES = 100  # of a point, past which those of fewer axes are not combined either
GROWTH = 4  # of the searched radius, from one round to the next
ALIASING = 45.0  # -ln of the error allowed to a sum that skips images


def _lattice_points(first: Floats, last: Floats) -> Iterator[tuple[Any, Floats, Floats]]:
    """The whole-number points of boxes with (m, k) corners, in batches of: the box that each is in,
    the points, and how many that box has."""
    sides = np.maximum(last - first + 1, 0)
    counts = sides.prod(axis=1)
    if counts.max(initial=0) > MOST_SEARCHED:
        raise unsupported(
            "a reflecting or periodic boundary",
            f"a point so far from the samples that over {MOST_SEARCHED} of its images matter",
            "give one bandwidth per axis and radial=False, or use pdf in place of logpdf",
        )
    ends, step = np.cumsum(counts), BATCH // first.shape[1]
    for start in range(0, int(counts.sum()), step):
        numbers = np.arange(start, min(start + step, ends[-1]))
        boxes = np.searchsorted(ends, numbers, side="right")
        rest, points = numbers - (ends - counts)[boxes], first[boxes]
        for k, side in enumerate(sides[boxes].T):
            rest, place = np.divmod(rest, side)
            points[:, k] += place
        yield boxes, points, counts[boxes]


class FoldedBySearch(Folded):
    def __init__(self, plain: KernelSum, bounds: Floats, periodic: Flags) -> None:
        super().__init__(plain, bounds, periodic)
        self.closed = closed = np.isfinite(self.lengths)
        self.periods = self.lengths[closed] * np.where(self.periodic[closed], 1, 2)
        self.low, self.high = plain.data.extremes()
        # Every sample has an image of each point within this many bandwidths on the closed axes.
        self.cover = float((self.periods / np.array(plain.bandwidth.thinnest())[closed]).sum())
        # Terms this far below the sum, in ln, are dropped.
        self.margin = math.log(64 * math.prod(self.shape) / self.plain.model.tol)
        # The regression of the closed axes on the open ones, and the variance that it explains
        self.slopes = np.zeros((len(closed) - closed.sum(), closed.sum()))
        self.explained = np.zeros(closed.sum())
        if (covariance := plain.bandwidth.covariance) is not None:
            widths = plain.bandwidth.widths
            with_open = (covariance / widths / widths[:, None])[~closed]
            slopes = np.linalg.solve(with_open[:, ~closed], with_open[:, closed])
            self.explained = (slopes * with_open[:, closed]).sum(axis=0).clip(0, 1 - 1e-14)
            self.slopes = slopes * widths[closed] / widths[~closed, None]

    def _mirrored(self, points: Floats) -> list[tuple[Floats, Floats]]:
        """The points and their mirror images, each with its axes' signs. All other images are whole
        periods from these."""
        choices = []
        for x, ends, periodic in zip(points.T, self.box.tolist(), self.periodic, strict=True):
            mirrors = [] if periodic else [end for end in ends if math.isfinite(end)]
            choices.append([(x, 1.0)] + [(mirror - (x - mirror), -1.0) for mirror in mirrors[:1]])
        return [
            (np.column_stack([x for x, _ in axes]), np.array([sign for _, sign in axes]))
            for axes in itertools.product(*choices)
        ]

    def _steps(self, points: Floats, room: Floats) -> Floats:
        """Per point and closed axis, the distance between the images that are summed.

        D bandwidths from a sample, the exponential is so smooth that every j-th image, counted j
        times, will do: at the frequency w of the steps, the error is exp(D - D sqrt(1 + w^2)).
        """
        if self.plain.kernel.gaussian:
            return np.broadcast_to(self.periods, (len(points), len(self.periods)))
        # Weights and factors can account for only so much of a low density.
        depth = 2 * UNDERFLOW - room - self.cover / self.plain.factor_range[0]
        for k, x in enumerate(points.T):
            depth = np.maximum(depth, self.plain.distance_to_data(x, k))
        ratio = ALIASING / depth.clip(1e-3, 1e300)[:, None]
        longest = 2 * np.pi / np.sqrt(ratio * (2 + ratio)) * self.plain.narrowest()[self.closed]
        return np.maximum(np.floor(longest / self.periods), 1) * self.periods

    def _window(self, points: Floats, room: Floats) -> tuple[Floats, Floats]:
        """On the closed axes, the moves that may bring each point to where the kernel matters: the
        least, and how much longer the greatest is. The sum is at least exp(room) of the peak."""
        closed, margin, depth = self.closed, self.margin, np.maximum(self.margin - room, 0)[:, None]
        cover, widths = self.cover / self.plain.factor_range[1], self.plain.widest()[closed]
        # No sample matters past `radius`. Past `own` from its ridge, its other images outweigh it.
        if self.plain.kernel.gaussian:
            radius = np.sqrt(2 * depth)
            own = np.sqrt(1 - self.explained) * math.hypot(cover, math.sqrt(2 * margin))
        else:
            radius = depth
            own = np.sqrt(cover * cover + margin * (2 * (radius + cover) + margin))
        reach = np.minimum(radius, radius * np.sqrt(self.explained) + own) * widths
        half = self.high / 2 - self.low / 2
        ridge = (points - (self.low + half))[:, ~closed] @ self.slopes
        beside = half[~closed] @ np.abs(self.slopes) + own * widths
        least, greatest = np.maximum(-reach, ridge - beside), np.minimum(reach, ridge + beside)
        length = np.minimum(greatest - least, 2 * beside) + 2 * half[closed]
        return least + (self.low - points)[:, closed], length

    def _room(self, values: Floats, quantity: int) -> Floats:
        logs = values if quantity == LOGPDF else np.log(values).clip(UNDERFLOW / 2)
        return (logs - self.plain.log_peak).clip(-1e307)

    def _add_images(
        self, values: Floats, points: Floats, steps: Floats, quantity: int, add: Callable[..., None]
    ) -> None:
        """Add to `values` the sum at these points' periodic images, but not that at the points."""
        rows, searched = np.arange(len(points)), -1
        least, length = self._window(points, self._room(values, quantity))
        # Start from the image that lies nearest to the point, among those that may matter.
        starts = np.round(np.clip(0, least, least + length) / steps) * steps
        while len(rows):
            radius, room = GROWTH * max(searched, 0) + 1, self._room(values[rows], quantity)
            least, length = self._window(points[rows], room)
            least = (least - starts[rows]) / steps[rows]
            first, last = np.ceil(least), np.floor(least + length / steps[rows])
            if searched < 0:  # far out, rounding may take the start out of its window
                moved = starts != 0
                first[moved], last[moved] = np.minimum(first, 0)[moved], np.maximum(last, 0)[moved]
            some = (first <= last).all(axis=1)
            rows, room, first, last = rows[some], room[some], first[some], last[some]
            corners = np.maximum(first, -radius), np.minimum(last, radius)
            for boxes, turns, counts in _lattice_points(*corners):
                owners = rows[boxes]
                moves = starts[owners] + turns * steps[owners]
                images = points[owners]
                images[:, self.closed] += moves
                new = (np.abs(turns).max(axis=1) > searched) & moves.any(axis=1)
                add(owners[new], images[new], room[boxes[new]], counts[new])
            rows, searched = rows[((first < -radius) | (last > radius)).any(axis=1)], radius

    def _add(
        self,
        values: Floats,
        quantity: int,
        terms: Terms,
        signs: Floats,
        owners: Any,
        images: Floats,
        room: Floats,
        counts: Any,
    ) -> None:
        """Add the sum at each image to its owner's value, where it may show."""
        distances = [self.plain.distance_to_data(x, k) for k, x in enumerate(images.T)]
        envelope = self.plain.kernel.log_envelope(np.maximum.reduce(distances))
        least = room - self.margin - np.log(counts)
        if len(rows := np.flatnonzero(envelope > least)):
            more = terms(images[rows], owners[rows], signs, np.exp(least[rows]))
            (np.logaddexp if quantity == LOGPDF else np.add).at(values, owners[rows], more)

    def with_images(self, values: Floats, points: Floats, quantity: int, terms: Terms) -> Floats:
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            room, everyone = self._room(values, quantity), np.arange(len(points))
            steps, mirrored = self._steps(points, room), self._mirrored(points)
            add = partial(self._add, values, quantity, terms)
            for images, signs in mirrored[1:]:
                add(signs, everyone, images, room, 1)
            for images, signs in mirrored:
                self._add_images(values, images, steps, quantity, partial(add, signs))
            if quantity == LOGPDF:
                return values + np.log(steps / self.periods).sum(axis=1)
            return np.where(values > 0, values * (steps / self.periods).prod(axis=1), 0)


def folded(plain: KernelSum, bounds: Floats, periodic: Flags) -> Folded:
    """The estimate under reflecting or periodic bounds."""
    if plain.separable:
        if np.isfinite(bounds).any(axis=1).sum() <= MOST_COMBINED:
            combined = Folded(plain, bounds, periodic)
            if len(bounds) == 1 or math.prod(combined.shape) <= MANY_IMAGES:
                return combined
        return FoldedByAxis(plain, bounds, periodic)
    closed = any(high - low < math.inf for low, high in bounds.tolist())
    follows = closed and not plain.kernel.compact
    return (FoldedBySearch if follows else Folded)(plain, bounds, periodic)
