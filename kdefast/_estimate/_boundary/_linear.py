"""The linear boundary kernel in 1-D (Jones 1993), clipped at 0 and scaled to mass 1.

With a_j the integral of u^j K(u) over the part of the kernel that lies inside the bounds, K(u)
becomes (a_2 - a_1 u) K(u) / (a_0 a_2 - a_1^2). The sum of u K(u) is a second plain sum, weighted by
the distance from a bound. Near the bounds the mass comes from Gauss-Legendre panels, whose edges
include every point at which the integrand is not smooth.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._base._errors import setting, unsupported
from ..._base._records import LOGPDF, Floats, Samples
from ..._base._solvers import find_roots
from .._grids import pointwise_grid
from .._masses import gauss_legendre
from .._sum import KernelSum, kernel_heights
from ._corrected import CorrectedSum

NEGLIGIBLE = -45.0  # ln of the kernel's height at which the correction ends
WIDEST = 1e4  # bandwidth over the bounds' length; beyond, the two sums cancel too far
ROOT_MARGIN = 2  # covers the change of the moments within a panel
BATCH = 1 << 15  # panels to one sum
FINER = 100  # times, that the two sums are held within tol, because their difference cancels
FARTHEST = 1e6  # bandwidths from a bound: a sample that far away adds nothing near it
SHORTEST_BOUNDS = 0.25  # bandwidths, below which differences of the kernel's integrals cancel
MOMENT_NODES = 8  # on each side of the kernel's peak, between such bounds
SMOOTH_PANELS, KINKED_PANELS = 4, 64  # to a bandwidth: for the Gaussian, and for the other kernels
# To a panel. From MANY_KINKS samples near the bounds on, their kinks cut the panels much shorter.
SMOOTH_NODES, KINKED_NODES, FEWEST_NODES = 12, 6, 3
MANY_KINKS = 10_000
INSET = 1e-7  # of a panel's length: how far inside its edges the sign is probed
ROOT_TOL = 1e-8  # bandwidths


def _weigh_by_distance(bound: float, unit: float, samples: Samples) -> Samples:
    x, weights = _core.gather(samples)
    with np.errstate(over="ignore"):
        distances = np.minimum(np.abs(x[:, 0] - bound) / unit, FARTHEST)
    return Samples(x, distances if weights is None else distances * weights, omit=True)


def _values_within(zones: Floats, samples: Samples) -> Floats:
    x = _core.gather(samples)[0]
    return np.unique(x[((x >= zones[:, 0]) & (x <= zones[:, 1])).any(axis=1), 0])


def _running_sums(parts: Floats) -> Floats:
    """The sums of the first i parts, as (n + 1, 2): rounded, and what the rounding took."""
    sums = np.append(0, np.cumsum(parts))
    added = np.diff(sums)
    lost = (sums[:-1] - (sums[1:] - added)) + (parts - added)
    return np.column_stack([sums, np.append(0, np.cumsum(lost))])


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
        zones = [(self.low, self.inner[0]), (self.inner[1], self.high)]
        self.edges = self._cut_at_roots(self._edges([z for z in zones if np.isfinite(z).all()]))
        starts, ends = np.append(self.low, self.edges), np.append(self.edges, self.high)
        parts = self._within_panels(starts, ends)
        # The mass of the first i panels, and of all from the i-th on
        self.before = _running_sums(parts)
        self.after = _running_sums(parts[::-1])[::-1]
        self.mass = float(self.before[-1].sum())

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
            return [kernel.integral(high, j) - kernel.integral(low, j) for j in range(3)]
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

    def _edges(self, zones: list[tuple[float, float]]) -> Floats:
        kernel = self.plain.kernel
        per_h = SMOOTH_PANELS if kernel.gaussian else KINKED_PANELS
        edges = [np.linspace(a, b, math.ceil((b - a) / self.h * per_h) + 1) for a, b in zones]
        self.nodes = SMOOTH_NODES
        if not kernel.gaussian:
            reach = kernel.radius * self.h if kernel.compact else 0.0
            near = partial(_values_within, np.array(zones) + np.array([-reach, reach]))
            x = self.plain.data.source.in_pieces().reduce(near, np.union1d)
            kinks = np.concatenate([x - reach, x, x + reach, [self.low + reach, self.high - reach]])
            edges += [kinks[(kinks > a) & (kinks < b)] for a, b in zones]
            self.nodes = KINKED_NODES if len(x) < MANY_KINKS else FEWEST_NODES
        return np.unique(np.concatenate(edges))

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

    def _cut_at_roots(self, edges: Floats) -> Floats:
        probes = np.concatenate([[INSET], gauss_legendre(self.nodes)[0], [1 - INSET]])
        found = [edges]
        for start in range(0, len(edges) - 1, BATCH):
            some = edges[start : start + BATCH + 1]
            near = (some[:-1] < self.inner[0]) | (some[1:] > self.inner[1])
            near &= self._may_be_negative(some)
            starts = some[:-1][near, None]
            x = starts + (some[1:][near, None] - starts) * probes
            f = self._signed(x.ravel()).reshape(x.shape)
            change = (f[:, :-1] < 0) != (f[:, 1:] < 0)
            ends, values = [(y[:, :-1][change], y[:, 1:][change]) for y in (x, f)]
            found.append(find_roots(lambda x, _: self._signed(x), ends, values, ROOT_TOL * self.h))
        return np.unique(np.concatenate(found))

    def _within_panels(self, low: Floats, high: Floats) -> Floats:
        """The unscaled mass of intervals that cross no edge."""
        masses = np.zeros(len(low))
        between = (low >= self.inner[0]) & (high <= self.inner[1])
        if len(rows := np.flatnonzero(between & (low < high))):
            masses[rows] = super().masses(low[rows, None], high[rows, None])
        rows, (nodes, weights) = np.flatnonzero(~between & (low < high)), gauss_legendre(self.nodes)
        for start in range(0, len(rows), BATCH):
            some = rows[start : start + BATCH]
            widths = high[some] - low[some]
            f = self._signed((low[some, None] + widths[:, None] * nodes).ravel())
            masses[some] = np.maximum(f, 0).reshape(len(some), -1) @ weights * (widths / self.h)
        return masses

    def logpdf(self, points: Floats) -> Floats:
        logs = super().logpdf(points)
        with np.errstate(divide="ignore"):
            return logs + np.log(np.maximum(self._ratios(points[:, 0], logs), 0) / self.mass)

    def pdf(self, points: Floats) -> Floats:
        return np.exp(self.logpdf(points))

    def grid(self, axes: Sequence[Floats]) -> Floats:
        return pointwise_grid(self.pdf, axes)

    def masses(self, low: Floats, high: Floats) -> Floats:
        low, high = low[:, 0], high[:, 0]
        # Panel i ends at edges[i]. Whole panels lie between the first edge and the last one inside.
        first = np.searchsorted(self.edges, low)
        last = np.searchsorted(self.edges, high, side="right") - 1
        crosses = first <= last
        first, last = np.where(crosses, first, 0), np.where(crosses, last, 0)
        before, after = self.before[last + 1], self.after[first + 1]
        whole = np.where(
            before[:, :1] < after[:, :1],
            before - self.before[first + 1],
            after - self.after[last + 1],
        ).sum(axis=1)
        head = self._within_panels(low, np.where(crosses, self.edges[first], high))
        tail = self._within_panels(np.where(crosses, self.edges[last], high), high)
        return (head + whole + tail) / self.mass

    def draw(self, rng: np.random.Generator, size: int) -> None:
        return None
