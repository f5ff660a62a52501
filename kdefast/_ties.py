"""Ties among the samples. To a wide kernel, a tight cluster looks the same."""

from functools import cached_property

import numpy as np

from . import _core
from ._data import Data
from ._records import Floats, Samples

NOISE = 16 * np.finfo(np.float64).eps


class Ties:
    """Distances are in `units` per axis. In 1-D, values that differ by rounding noise are tied."""

    def __init__(self, data: Data, units: Floats) -> None:
        x, weights = _core.gather(data.samples)
        if data.dim > 1:
            order = np.lexsort(x.T)
            x = x[order]
            fresh = (x[1:] != x[:-1]).any(axis=1)
        else:
            order = np.argsort(x[:, 0])
            x = x[order]
            gaps = np.diff(x[:, 0])
            fresh = gaps > np.minimum(NOISE * np.abs(x[1:, 0]), 1e-6 * units[0])
        starts = np.flatnonzero(np.append(True, fresh))
        self.shares = (
            np.full(len(x), 1 / len(x)) if weights is None else weights[order] / data.total
        )
        self.sizes = np.diff(starts, append=len(x))  # of the groups of tied samples
        self.masses = np.add.reduceat(self.shares, starts)
        self.threads = data.threads
        with np.errstate(over="ignore"):
            self.values = np.clip(x[starts] / units, -1e150, 1e150)

    @cached_property
    def pairs(self) -> float:
        """The weighted share of all pairs that are tied, each sample with itself too."""
        return float((self.masses**2).sum())

    @cached_property
    def left_out_pairs(self) -> float:
        """The mean share of the other samples that are tied with one."""
        others = np.repeat(self.masses, self.sizes) - self.shares
        return float((self.shares * others / (1 - self.shares)).sum())

    @cached_property
    def step(self) -> float:
        """If most samples are tied, as when rounded: the median distance to the next value."""
        if self.masses[self.sizes > 1].sum() <= 0.5 or len(self.values) < 2:
            return 0.0
        gaps = _core.neighbours(Samples(self.values), self.values, 2, self.threads)
        order = np.argsort(gaps)
        return float(gaps[order[np.searchsorted(np.cumsum(self.masses[order])[:-1], 0.5)]])
