"""Ties among the samples. To a wide kernel, a tight cluster looks the same."""

import math
from typing import Any

import numpy as np

from .. import _core
from .._base._once import made_once
from .._base._records import Floats, Samples
from .._input._data import CheckedData
from .._input._sources import Whole

NOISE = 16 * np.finfo(np.float64).eps
PROBE = 32  # times the root of n: this many rows show hundreds of ties if most draws are repeated
MOST_PROBED = 1 << 20  # samples, since counts may stand for any number
FEW_TIES = 1e-4  # of the pairs within a bandwidth: too small a share to sway a selector
FEW_VALUES = 5  # tied ones: too few to tell how they are spaced
UNEVEN = 0.45  # a ratio of neighbouring gaps that 62% of continuous draws are below


class Ties:
    """Distances are in `units` per axis. In 1-D, values that differ by rounding noise are tied."""

    def __init__(self, data: CheckedData, units: Floats) -> None:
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
        self.rows = np.diff(starts, append=len(x))  # in each group of tied samples
        self.sizes: Any = self.rows  # the samples in it
        self.masses = np.add.reduceat(self.shares, starts)
        self.own = self.shares  # the share of one sample of each row
        if data.counted:
            self.own = np.minimum(self.shares, 1 / data.total)
            self.sizes = np.maximum(np.rint(self.masses * data.total), 1)
        self.threads, self.distinct = data.threads, x[starts]
        with np.errstate(over="ignore"):
            self.values = np.clip(x[starts] / units, -1e150, 1e150)

    @made_once
    def pairs(self) -> float:
        """The weighted share of all pairs that are tied, each sample with itself too."""
        return float((self.masses**2).sum())

    @made_once
    def left_out_pairs(self) -> float:
        """The mean share of the other samples that are tied with one."""
        others = np.repeat(self.masses, self.rows) - self.own
        return float((self.shares * others / (1 - self.own)).sum())

    @made_once
    def step(self) -> float:
        """If most samples are tied, as when rounded: the median distance to the next value."""
        if self.masses[self.sizes > 1].sum() <= 0.5 or len(self.values) < 2:
            return 0.0
        gaps = _core.neighbours(Samples(self.values), self.values, 2, self.threads)
        order = np.argsort(gaps)
        return float(gaps[order[np.searchsorted(np.cumsum(self.masses[order])[:-1], 0.5)]])


def _look_drawn(x: Floats, sizes: Any = None) -> bool:
    """Whether the tied values lie at uneven distances, as draws do and rounded values do not."""
    values, places = np.unique(x, return_inverse=True)
    counts = np.bincount(places, sizes)
    gaps, copies = np.diff(values), counts[1:-1] - 1
    uneven = np.minimum(gaps[1:], gaps[:-1]) < UNEVEN * np.maximum(gaps[1:], gaps[:-1])
    return bool(np.count_nonzero(copies) >= FEW_VALUES and 3 * copies[uneven].sum() > copies.sum())


def _may_repeat(data: CheckedData, h: float) -> bool:
    """A look at some rows, which spares most 1-D data a sort."""
    rows = math.ceil(data.total) if data.counted else len(data.samples.x)
    # Each row is taken with the same chance, so the gaps between them are geometric.
    count = min(PROBE * math.isqrt(rows), rows, MOST_PROBED)
    chosen = np.cumsum(np.random.default_rng(0).geometric(count / rows, count)) - 1
    chosen = chosen[(chosen >= 0) & (chosen < rows)]
    if data.counted:  # the same look at the repeated rows
        x, counts = _core.gather(data.samples)
        assert counts is not None
        x = np.sort(x[np.searchsorted(np.cumsum(counts[:-1]), chosen, "right"), 0])
    else:
        x = np.sort(_core.gather(data.samples.rows(chosen))[0][:, 0])
    with np.errstate(over="ignore"):
        tied, near = (
            (np.searchsorted(x, x + d, "right") - np.arange(1, len(x) + 1)).sum() for d in (0, h)
        )
    return tied > FEW_TIES * near and _look_drawn(x)


def _may_tie(data: CheckedData) -> bool:
    """Tied rows are tied on the first axis, and one axis is many times quicker to sort than all."""
    first = np.sort(_core.gather(data.samples._replace(x=data.samples.x[:, :1]))[0][:, 0])
    return data.counted or int(np.count_nonzero(first[1:] == first[:-1])) >= FEW_VALUES


def merged_repeats(data: CheckedData, widths: Floats) -> CheckedData | None:
    """If rows look like repeated draws: each distinct one, with the weight of all of its copies."""
    if not (_may_repeat(data, float(widths[0])) if data.dim == 1 else _may_tie(data)):
        return None
    ties = Ties(data, widths)
    if np.count_nonzero(ties.sizes > 1) < FEW_VALUES:
        return None
    if not any(_look_drawn(x, ties.sizes) for x in ties.distinct.T):
        return None
    merged = Whole(Samples(ties.distinct, ties.masses, omit=True))
    return data._replace(weighted=True, weighting="relative").scanned(merged, True)
