"""The methods that every boundary correction has.

Points, nodes and boxes given to them are finite (the ends of a box need not be) and lie
inside the bounds.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._base._records import LOGPDF, PDF, Floats
from .._masses import box_masses
from .._sum import KernelSum

BATCH = 1 << 18  # draws at a time
LEAST_ACCEPTANCE = 1e-3  # the share of draws inside the bounds, below which rejection gives up


def as_boxes(low: Floats, high: Floats) -> Floats:
    """From (count, d) corners to the boxes that `box_masses` takes."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.stack([low, high, np.where(low < high, high - low, 0.0)], axis=-1)


def outreaches(plain: KernelSum, bounds: Floats) -> bool:
    """Whether the kernel is wider than the bounds. A correction then scales small masses up, or
    adds many of them, and their rounding with them."""
    widths = zip(plain.widest().tolist(), bounds.tolist(), strict=True)
    return any(h > high - low for h, (low, high) in widths)


class CorrectedSum:
    """The kernel sum inside its bounds. This class corrects nothing; its subclasses do."""

    def __init__(self, plain: KernelSum, bounds: Floats | None = None) -> None:
        self.plain, self.bounds = plain, bounds

    def pdf(self, points: Floats) -> Floats:
        return self.plain.at(points, PDF)

    def logpdf(self, points: Floats) -> Floats:
        return self.plain.at(points, LOGPDF)

    def log_shape(self, points: Floats) -> Floats:
        """`logpdf` up to a constant, which may be dear to find."""
        return self.logpdf(points)

    def grid(self, axes: Sequence[Floats]) -> Floats:
        return self.plain.grid(axes)

    def masses(self, low: Floats, high: Floats) -> Floats:
        """The integral over each box, from (count, d) corners with low <= high."""
        return self._plain_masses(as_boxes(low, high))

    def _plain_masses(self, boxes: Floats, beside: Floats | float = 0.0) -> Floats:
        wide = self.bounds is not None and outreaches(self.plain, self.bounds)
        return box_masses(self.plain, boxes, "integrate", beside, wide)

    def draw(self, rng: np.random.Generator, size: int) -> Floats | None:
        """Samples, (size, d); or None if only the inverse of the cdf can give them."""
        if self.bounds is None:
            return self.plain.draw(rng, size)
        low, high = self.bounds.T
        batches, kept, tried = [np.empty((0, len(low)))], 0, 0
        while kept < size:  # by rejection
            if tried > 10 / LEAST_ACCEPTANCE and kept < LEAST_ACCEPTANCE * tried:
                return None
            count = min(math.ceil((size - kept + 16) * (tried + 1) / (kept + 1)), BATCH)
            batch = self.plain.draw(rng, count)
            batches.append(batch[((batch >= low) & (batch <= high)).all(axis=1)])
            kept, tried = kept + len(batches[-1]), tried + count
        return np.concatenate(batches)[:size]
