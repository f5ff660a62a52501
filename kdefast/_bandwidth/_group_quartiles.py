"""Exact quartiles of many groups whose rows lie in partitions, from histograms alone.

Each wanted rank has a bracket of values. A pass cuts the brackets into bins and weighs them, and
the extremes of the bin that holds the rank are the next bracket, until that is one value. Ranks
and windows are as in `_quartiles.py`.
"""

import itertools
import operator
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base._records import Floats, Samples

Places = NDArray[np.intp]
# Runs work(samples, each row's group) on all partitions, and combines the results.
Reduce = Callable[[Callable[[Samples, Places], Any], Callable[[Any, Any], Any]], Any]

LEVELS = np.array([0.25, 0.75])
ALL_BINS, LEAST_BINS, MOST_BINS = 1 << 20, 32, 1024  # of a pass, and of one bracket
ROUNDING = 4e-15  # of the total weight: a share within it is none, or a far outlier would show
LEAST_WINDOW = 1e-13  # of the total weight, as in the core


class _Tally(NamedTuple):
    """The occupied bins."""

    bins: Places
    mass: Floats
    min: Floats
    max: Floats


def _tally(size: int, bins: Places, mass: Floats, least: Floats, most: Floats) -> _Tally:
    low, high = np.full(size, np.inf), np.full(size, -np.inf)
    np.minimum.at(low, bins, least)
    np.maximum.at(high, bins, most)
    used = np.flatnonzero(low <= high)
    masses = np.bincount(bins, mass, size).astype(np.float64)
    return _Tally(used, masses[used], low[used], high[used])


def _merge(size: int, *tallies: _Tally) -> _Tally:
    return _tally(size, *map(np.concatenate, zip(*tallies, strict=True)))


def _doubles_between(low: Floats, high: Floats) -> Floats:
    first, last = (np.abs(x).view(np.int64) * np.where(x < 0, -1, 1) for x in (low, high))
    return (last - first).view(np.uint64).astype(np.float64)


def _shares(x: Floats, low: Floats, high: Floats, by_length: bool) -> Floats:
    """How far x lies into its bracket. Lengths suit most data; counting doubles bounds the number
    of passes for any."""
    if not by_length:
        return _doubles_between(low, x) / _doubles_between(low, high)
    with np.errstate(invalid="ignore"):
        return np.nan_to_num((x / 2 - low / 2) / (high / 2 - low / 2))


def _weigh_bins(
    low: Floats, high: Floats, bins: int, by_length: bool, samples: Samples, groups: Places
) -> _Tally:
    """The brackets' ends are (groups, d, levels, 2)."""
    weights = np.ones(len(groups)) if samples.weights is None else samples.weights
    brackets = np.arange(low.size, dtype=np.intp).reshape(low.shape)
    found = []
    for k, level, end in np.ndindex(low.shape[1:]):
        x, own = samples.x[:, k], brackets[groups, k, level, end]
        a, b = low.take(own), high.take(own)
        rows = np.flatnonzero((a <= x) & (x <= b) & (a < b))
        x, shares = x[rows], _shares(x[rows], a[rows], b[rows], by_length)
        places = own[rows] * bins + np.minimum((shares * bins).astype(np.intp), bins - 1)
        found.append(_Tally(places, weights[rows], x, x))
    return _merge(low.size * bins, *found)


def _values_at(reduce: Reduce, stats: Any, ranks: Floats) -> tuple[Floats, Floats]:
    """The value at each rank, and the weight below that value."""
    low, high = (end[..., None, None] + np.zeros(ranks.shape) for end in (stats.min, stats.max))
    below = np.zeros(ranks.shape)
    bins = min(max(ALL_BINS // ranks.size, LEAST_BINS), MOST_BINS)
    for by_length in itertools.cycle([True, False]):
        if not (low < high).any():
            break
        work = partial(_weigh_bins, low.copy(), high.copy(), bins, by_length)
        tally = reduce(work, partial(_merge, ranks.size * bins))
        brackets, first, counts = np.unique(tally.bins // bins, True, False, True)
        owners = np.repeat(np.arange(len(brackets)), counts)
        places = np.arange(len(owners)) - first[owners]
        passed = np.zeros((len(brackets), bins + 1))  # the weight below each occupied bin
        passed[:, 0], passed[owners, places + 1] = below.flat[brackets], tally.mass
        passed = passed.cumsum(axis=1)
        chosen = np.minimum(
            (passed[:, 1:] <= ranks.flat[brackets][:, None]).sum(axis=1), counts - 1
        )
        below.flat[brackets] = passed[np.arange(len(brackets)), chosen]
        high[:] = low
        low.flat[brackets], high.flat[brackets] = (
            tally.min[first + chosen],
            tally.max[first + chosen],
        )
    return low, below


def _excess(ends: Floats, spans: Floats, samples: Samples, groups: Places) -> Floats:
    """Σ w (x − a) / span over the rows strictly inside each window from a to b."""
    assert samples.weights is not None
    sums = np.zeros(ends.shape[:-1])
    for k, level in np.ndindex(sums.shape[1:]):
        x, (a, b) = samples.x[:, k], ends[groups, k, level].T
        rows = np.flatnonzero((a < x) & (x < b))
        terms = samples.weights[rows] / spans[groups[rows], k, 0] * (x[rows] - a[rows])
        sums[:, k, level] = np.bincount(groups[rows], terms, len(sums))
    return sums


def group_quartiles(reduce: Reduce, stats: Any, weighted: bool) -> Floats:
    """(groups, d, 2), from a Stats whose members are (groups, d)."""
    mass = stats.mass[..., None]
    window = np.maximum(stats.concentration[..., None], LEAST_WINDOW)
    spans = window * mass if weighted else np.ones(mass.shape)
    starts, slack = LEVELS * (mass - spans), ROUNDING * mass
    ranks = np.stack([starts + slack, starts + np.maximum(spans - slack, slack)], axis=-1)
    ends, below = _values_at(reduce, stats, ranks)
    a, b = ends[..., 0], ends[..., 1]
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):  # of empty groups
        means = a + (starts + spans - below[..., 1]) / spans * (b - a)
    return means + reduce(partial(_excess, ends, spans), operator.add) if weighted else means
