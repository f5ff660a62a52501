"""The mass of a 1-D density that is corrected near its bounds, and clipped at 0.

There it comes from Gauss-Legendre panels, whose edges include every point at which the density is
not smooth.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._base._records import Floats, Samples
from ..._base._solvers import find_roots
from .._masses import gauss_legendre
from .._sum import KernelSum

BATCH = 1 << 15  # panels to one sum
SMOOTH_PANELS, KINKED_PANELS = 4, 64  # to a bandwidth: for the Gaussian, and for the other kernels
# To a panel. From MANY_KINKS samples near the bounds on, their kinks cut the panels much shorter.
SMOOTH_NODES, KINKED_NODES, FEWEST_NODES = 12, 6, 3
MANY_KINKS = 10_000
INSET = 1e-7  # of a panel's length: how far inside its edges the sign is probed
ROOT_TOL = 1e-8  # bandwidths


def _values_within(zones: Floats, samples: Samples) -> Floats:
    x = _core.gather(samples)[0]
    return np.unique(x[((x >= zones[:, 0]) & (x <= zones[:, 1])).any(axis=1), 0])


def _running_sums(parts: Floats) -> Floats:
    """The sums of the first i parts, as (n + 1, 2): rounded, and what the rounding took."""
    sums = np.append(0, np.cumsum(parts))
    added = np.diff(sums)
    lost = (sums[:-1] - (sums[1:] - added)) + (parts - added)
    return np.column_stack([sums, np.append(0, np.cumsum(lost))])


class Panels:
    """The zones of correction run from the first of the `borders` to the second, and from the third
    to the last. `signed` is the corrected sum times h, and `plain_masses` serves between the zones.
    `may_be_negative` takes edges, and answers for the panels between them."""

    def __init__(
        self,
        plain: KernelSum,
        borders: tuple[float, float, float, float],
        signed: Callable[[Floats], Floats],
        may_be_negative: Callable[[Floats], NDArray[np.bool_]],
        plain_masses: Callable[[Floats, Floats], Floats],
    ) -> None:
        self.plain, self.h = plain, float(plain.model.bandwidth[0])
        self.low, self.inner, self.high = borders[0], borders[1:3], borders[3]
        self._signed, self._may_be_negative = signed, may_be_negative
        self._plain_masses = plain_masses
        zones = [zone for zone in (borders[:2], borders[2:]) if np.isfinite(zone).all()]
        edges, self.nodes = self._edges(zones)
        self.edges = self._cut_at_roots(edges)
        starts, ends = np.append(self.low, self.edges), np.append(self.edges, self.high)
        parts = self._within_panels(starts, ends)
        # The mass of the first i panels, and of all from the i-th on
        self.before = _running_sums(parts)
        self.after = _running_sums(parts[::-1])[::-1]
        self.mass = float(self.before[-1].sum())

    def _edges(self, zones: list[tuple[float, float]]) -> tuple[Floats, int]:
        """They come with the nodes that a panel needs."""
        kernel = self.plain.kernel
        per_h = SMOOTH_PANELS if kernel.gaussian else KINKED_PANELS
        edges = [np.linspace(a, b, math.ceil((b - a) / self.h * per_h) + 1) for a, b in zones]
        nodes = SMOOTH_NODES
        if not kernel.gaussian:
            reach = kernel.radius * self.h if kernel.compact else 0.0
            near = partial(_values_within, np.array(zones) + np.array([-reach, reach]))
            x = self.plain.data.source.in_pieces().reduce(near, np.union1d)
            kinks = np.concatenate([x - reach, x, x + reach, [self.low + reach, self.high - reach]])
            edges += [kinks[(kinks > a) & (kinks < b)] for a, b in zones]
            nodes = KINKED_NODES if len(x) < MANY_KINKS else FEWEST_NODES
        return np.unique(np.concatenate(edges)), nodes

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
            masses[rows] = self._plain_masses(low[rows], high[rows])
        rows, (nodes, weights) = np.flatnonzero(~between & (low < high)), gauss_legendre(self.nodes)
        for start in range(0, len(rows), BATCH):
            some = rows[start : start + BATCH]
            widths = high[some] - low[some]
            f = self._signed((low[some, None] + widths[:, None] * nodes).ravel())
            masses[some] = np.maximum(f, 0).reshape(len(some), -1) @ weights * (widths / self.h)
        return masses

    def shares(self, low: Floats, high: Floats) -> Floats:
        """Of the whole mass, in each interval."""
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
