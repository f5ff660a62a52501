"""The kernel sum on a sphere, as the core's radial sum in 3-D.

The area within a chord c is πc², so a kernel of bandwidth h integrates to 2πh² ∫ u K(u) du, from 0
to 2R/h. The 3-D sum is divided by that in place of its own constant. Lengths here are in radii.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ... import _core
from ..._base._kernels import Kernel
from ..._base._once import made_once
from ..._base._records import EUCLIDEAN, LOGPDF, PDF, Floats, LeftOut, Model, Samples
from .._grids import pointwise_grid
from .._masses import gauss_legendre
from .._sum import finer, kernel_heights, log_peak_of
from ._geometry import DEGREES, ROUNDING, Angles, Frame, lengths, reduced

NARROWEST = 1e-15  # angles in float64 tell no closer places apart
FLAT = 1e17  # every kernel this wide is constant over the sphere, to the last digit
SHORT = 0.25  # in bandwidths: an integral over less is taken by quadrature, where it would cancel
QUADRATURE_NODES = 8
HEAVIEST_POWER = 600  # of two: a total weight that leaves room for the factors' share
STEEPEST = 2.1  # no compact kernel's slope is larger, in peaks per radius of its support
LOG_UNDERFLOW = -750.0
PROBE_STEP = 8  # every so many nodes of each axis show how large a grid's values get


def areas(kernel: Kernel, widths: Floats) -> Floats:
    """The integral over the unit sphere of a kernel whose peak is 1, for each bandwidth."""
    ends = 2 / widths
    moments = kernel.integral(ends, 1) - kernel.integral(np.zeros(1), 1)
    if (short := ends < SHORT).any():
        nodes, weights = gauss_legendre(QUADRATURE_NODES)
        u = np.outer(ends[short], nodes)
        moments[short] = (u * kernel_heights(kernel, u)) @ weights * ends[short]
    return 2 * math.pi * widths**2 * moments / kernel_heights(kernel, np.zeros(1))


class Shell:
    """Samples in one piece, as points in space. It answers as the core's `Estimator` does.

    Half of `tol` goes to the 3-D sum, a quarter to rounding its coordinates, and a quarter to a
    grid's slack. Where rounding may cost more, the point is summed from the angles themselves.
    """

    def __init__(
        self,
        kernel: Kernel,
        radius: float,
        model: Model,
        samples: Samples,
        kept: bool = False,
        angles: Angles = DEGREES,
    ) -> None:
        places, weights = _core.gather(samples._replace(factors=None))
        h = float(model.bandwidth[0]) / radius
        widths = np.minimum(h if samples.factors is None else h * samples.factors, FLAT)
        h, total, factors = float(np.min(widths)), model.total, None
        area = float(areas(kernel, np.array([h]))[0])
        weights_in_space = weights
        if samples.factors is not None:  # a wider kernel is a lower one
            factors = widths / h
            scale = 2.0 ** min(HEAVIEST_POWER - math.frexp(total)[1], 0)
            heights = scale * area / areas(kernel, widths)
            weights, total = heights * (1 if weights is None else weights), total * scale
            weights_in_space = weights * factors**3  # which the core divides them by
        self.kernel, self.h, self.tol = kernel, h, model.tol
        self.log_peak = -math.log(area) - 2 * math.log(radius)
        self.samples = Samples(reduced(places, angles), weights, factors=factors)
        self.frame = Frame.among(self.samples.x, angles) if len(places) else Frame(angles=angles)
        self.offsets = self.frame.offsets(self.samples.x)
        self.model = model._replace(
            bandwidth=np.full(3, h), total=total, metric=EUCLIDEAN, tol=finer(model.tol, 2)
        )
        in_space = Samples(self.offsets, weights_in_space, factors=factors)
        self.sums = _core.Estimator(self.model, in_space, kept)
        self.log_peak_in_space = log_peak_of(self.model)

    @made_once
    def _tree(self) -> _core.SphereTree:
        model = self.model._replace(bandwidth=np.array([self.h]))
        return _core.SphereTree(model, self.samples, self.frame.angles, False)

    def _in_doubt(self, offsets: Floats, shares: Floats, quantity: int, slack: float) -> Any:
        """Where rounded coordinates may show. `shares` are ln of the sum over the highest possible.

        Moving a point by d bandwidths changes a Gaussian term by the share u·d, and the terms' mean
        u is at most √(−2·share). An exponential term changes by d, and a compact one by d slopes.
        """
        moves = lengths(offsets) * (2 * ROUNDING / self.h)
        if self.kernel.compact:
            return moves * (STEEPEST / self.kernel.radius) > self.tol / 4 * np.exp(shares) + slack
        if self.kernel.gaussian:
            moves *= np.sqrt(np.maximum(-2 * shares, 0)) + moves
        logs = shares + self.log_peak
        if quantity == PDF:
            return ((moves - self.tol / 4) * np.exp(shares) > slack) & (logs > LOG_UNDERFLOW)
        return moves > self.tol / 4 * np.maximum(np.abs(logs), 1)

    def evaluate(
        self,
        points: Floats | None,
        quantity: int,
        slack: float = 0.0,
        left_out: LeftOut | None = None,
    ) -> Floats:
        """The pdf or logpdf; with None, at each sample without its own term. `slack` may be spent
        twice."""
        with np.errstate(invalid="ignore"):  # a point that is not finite gives NaN
            places = self.samples.x if points is None else reduced(points, self.frame.angles)
            offsets = self.offsets if points is None else self.frame.offsets(places)
            shares = self.sums.evaluate(
                None if points is None else offsets, LOGPDF, slack, left_out
            )
            shares -= self.log_peak_in_space
            rows = np.flatnonzero(self._in_doubt(offsets, shares, quantity, slack))
        if len(rows) and len(self.offsets):
            own, remains = left_out or LeftOut()
            own = own[rows] if own is not None else rows if points is None else None
            remains = np.zeros(len(rows)) if own is None or remains is None else remains[own]
            shares[rows] = self._tree.logs(places[rows], own, remains) - math.log(self.model.total)
        shares += self.log_peak
        return np.exp(shares) if quantity == PDF else shares

    def grid(self, axes: Sequence[Floats]) -> Floats:
        """Each node may be off by a share of the largest value, which spares the far ones."""
        some = [axis[::PROBE_STEP] for axis in axes]
        largest = pointwise_grid(partial(self.evaluate, quantity=LOGPDF), some).max()
        slack = self.tol / 8 * math.exp(largest - self.log_peak)
        return pointwise_grid(partial(self.evaluate, quantity=PDF, slack=slack), axes)
