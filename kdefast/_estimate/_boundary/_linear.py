"""The linear boundary kernel in 1-D (Jones 1993), clipped at 0 and scaled to mass 1.

With a_j the integral of u^j K(u) over the part of the kernel that lies inside the bounds, K(u)
becomes (a_2 - a_1 u) K(u) / (a_0 a_2 - a_1^2). The sum of u K(u) is a second plain sum, weighted by
the distance from a bound.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._base._errors import setting, unsupported
from ..._base._once import made_once
from ..._base._records import LOGPDF, Floats, Samples
from .._grids import pointwise_grid
from .._masses import gauss_legendre
from .._sum import KernelSum, kernel_heights
from ._corrected import CorrectedSum
from ._panels import Panels

NEGLIGIBLE = -45.0  # ln of the kernel's height at which the correction ends
WIDEST = 1e4  # bandwidth over the bounds' length; beyond, the two sums cancel too far
ROOT_MARGIN = 2  # covers the change of the moments within a panel
FINER = 100  # times, that the two sums are held within tol, because their difference cancels
FARTHEST = 1e6  # bandwidths from a bound: a sample that far away adds nothing near it
SHORTEST_BOUNDS = 0.25  # bandwidths, below which differences of the kernel's integrals cancel
MOMENT_NODES = 8  # on each side of the kernel's peak, between such bounds


def _weigh_by_distance(bound: float, unit: float, samples: Samples) -> Samples:
    x, weights = _core.gather(samples)
    with np.errstate(over="ignore"):
        distances = np.minimum(np.abs(x[:, 0] - bound) / unit, FARTHEST)
    return Samples(x, distances if weights is None else distances * weights, omit=True)


class Linear(CorrectedSum):
    def __init__(self, plain: KernelSum, bounds: Floats) -> None:
        if plain.data.dim > 1:
            raise unsupported(
                setting("boundary", "linear"), "more than one dimension", "use 'reflect'"
            )
        if plain.data.remote and not plain.kernel.gaussian:
            what = f"Dask data and kernel={plain.kernel.name!r}"
            raise unsupported(
                setting("boundary", "linear"), what, "use the Gaussian kernel or 'reflect'"
            )
        super().__init__(plain.finer(FINER), bounds)
        self.low, self.high = bounds[0].tolist()
        self.h = float(plain.model.bandwidth[0])
        if self.h > WIDEST * (self.high - self.low):
            what = f"a bandwidth over {WIDEST:g} times as wide as the bounds"
            raise unsupported(
                setting("boundary", "linear"), what, "use a smaller one, or 'reflect'"
            )
        self.by_distance = {end: self._weighed_by_distance(end) for end in (self.low, self.high)}
        reach = plain.kernel.reach(NEGLIGIBLE) * self.h
        middle = self.low / 2 + self.high / 2
        # Each finite bound has a zone of correction; between them the density is the plain one.
        self.inner = min(self.low + reach, middle), max(self.high - reach, middle)
        if math.isinf(middle):
            self.inner = self.low + reach, self.high - reach

    @made_once
    def _panels(self) -> Panels:
        return Panels(
            self.plain,
            (self.low, *self.inner, self.high),
            self._signed,
            self._may_be_negative,
            self._masses_between,
        )

    def _weighed_by_distance(self, bound: float) -> KernelSum:
        """The second plain sum."""
        data = self.plain.data
        source = data.source.changed(partial(_weigh_by_distance, bound, self.h))
        data = data._replace(source=source)
        return self.plain.replace(
            data.copied() if self.plain.kept and math.isfinite(bound) else data
        )

    def _kernel_moments(self, x: Floats) -> list[Floats]:
        with np.errstate(over="ignore"):
            low, high = (x - self.high) / self.h, (x - self.low) / self.h
        kernel = self.plain.kernel
        if self.high - self.low > SHORTEST_BOUNDS * self.h:
            # A bound that is out of reach cuts nothing off.
            reach = kernel.reach(NEGLIGIBLE)
            low = low if low.max(initial=-reach) > -reach else np.array([-np.inf])
            high = high if high.min(initial=reach) < reach else np.array([np.inf])
            return [
                np.broadcast_to(kernel.integral(high, j) - kernel.integral(low, j), x.shape)
                for j in range(3)
            ]
        # Those differences would cancel. Integrate each side of the kernel's peak instead.
        moments = np.zeros((3, len(x)))
        for end in (low, high):
            for node, weight in zip(*gauss_legendre(MOMENT_NODES), strict=True):
                heights = kernel_heights(kernel, end * node) * np.abs(end) * weight
                moments += heights * (end * node) ** np.arange(3)[:, None]
        return list(moments)

    def _ratios(self, x: Floats, logs: Floats) -> Floats:
        """The corrected sum over the plain one, whose logarithms are given; not yet clipped."""
        ratios = np.ones(len(x))
        lower = x <= self.inner[0]
        for sign, bound, near in (
            (1, self.low, lower),
            (-1, self.high, ~lower & (x >= self.inner[1])),
        ):
            if not len(rows := np.flatnonzero(near & (logs > -np.inf))):
                continue
            weighed = self.by_distance[bound].at(x[rows], LOGPDF)
            mean_u = (x[rows] - bound) / self.h - sign * np.exp(weighed - logs[rows])
            a0, a1, a2 = self._kernel_moments(x[rows])
            ratios[rows] = (a2 - a1 * mean_u) / (a0 * a2 - a1 * a1)
        return ratios

    def _signed(self, x: Floats) -> Floats:
        """The corrected sum times h, neither clipped nor scaled."""
        logs = self.plain.at(x, LOGPDF)
        return np.exp(logs + math.log(self.h)) * self._ratios(x, logs)

    def _may_be_negative(self, edges: Floats) -> NDArray[np.bool_]:
        """Per panel. The kernel is negative only where a_1 u > a_2, and |u| has a limit."""
        stats = self.plain.data.stats[0]
        with np.errstate(over="ignore", invalid="ignore"):
            farthest = np.maximum(stats.max - edges, edges - stats.min) / self.h
            _, a1, a2 = self._kernel_moments(edges)
            safe = (
                ROOT_MARGIN * np.abs(a1) * np.minimum(farthest + 1, self.plain.kernel.radius) < a2
            )
        return ~(safe[:-1] & safe[1:])

    def _masses_between(self, low: Floats, high: Floats) -> Floats:
        return super().masses(low[:, None], high[:, None])

    def log_shape(self, points: Floats) -> Floats:
        logs = super().logpdf(points)
        with np.errstate(divide="ignore"):
            return logs + np.log(np.maximum(self._ratios(points[:, 0], logs), 0))

    def logpdf(self, points: Floats) -> Floats:
        return self.log_shape(points) - math.log(self._panels.mass)

    def pdf(self, points: Floats) -> Floats:
        return np.exp(self.logpdf(points))

    def grid(self, axes: Sequence[Floats]) -> Floats:
        return pointwise_grid(self.pdf, axes)

    def masses(self, low: Floats, high: Floats) -> Floats:
        return self._panels.shares(low[:, 0], high[:, 0])

    def draw(self, rng: np.random.Generator, size: int) -> None:
        return None
