"""Exact quartiles with no copy of large data: passes narrow a bracket around each wanted rank.

A rank is a position along the sorted weights. Without weights, a quantile interpolates between
the values at two ranks. With them it is the mean value over a window of ranks, as wide as one
effective sample, which is the same thing when the weights are equal.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base._records import Floats, Samples, Stats
from .._input._data import CheckedData, join_rows
from .._input._sources import Whole

SMALL = 1 << 15  # rows that are simply copied
DRAWS = 1 << 14  # values that a pass keeps to aim the next one
LEAST_DRAWS = 64
LEAST_WINDOW = 1e-13  # of the weight: rounding would hide one sample among more counts
MARGIN = 3.5  # standard errors on each side of a rank's likely value


class Request(NamedTuple):
    axis: int
    low: float
    high: float
    step: float = 0.0  # keep one value for each `step` of weight, or with 0 all
    capacity: int = 0


class Bracket(NamedTuple):
    """How an axis lies around the open interval of a Request."""

    below: float  # the weight of x < low
    to_low: float
    below_high: float
    to_high: float
    inside: float  # the number of rows; the rest describes them
    mass: float
    min: float
    max: float
    excess: float  # the weighted mean of x - low
    kept: Floats  # a row of values; and one of their weights, unless those are all 1


def _scan_piece(requests: Sequence[Request], threads: int, samples: Samples) -> list[Bracket]:
    return [Bracket._make(_core.bracket(samples, *request, threads)) for request in requests]


def _merge(first: list[Bracket], second: list[Bracket]) -> list[Bracket]:
    return [
        Bracket(
            a.below + b.below,
            a.to_low + b.to_low,
            a.below_high + b.below_high,
            a.to_high + b.to_high,
            a.inside + b.inside,
            a.mass + b.mass,
            min(a.min, b.min),
            max(a.max, b.max),
            a.excess + (b.excess - a.excess) * (b.mass and b.mass / (a.mass + b.mass)),
            np.concatenate([a.kept, b.kept], axis=1)[:, : 64 * DRAWS],
        )
        for a, b in zip(first, second, strict=True)
    ]


def scan_brackets(data: CheckedData, requests: Sequence[Request]) -> list[Bracket]:
    return data.source.reduce(partial(_scan_piece, requests, data.threads), _merge)


class _Seen(NamedTuple):
    """Values from inside a bracket: all of them, or draws in proportion to weight."""

    values: Floats
    passed: Floats | None  # the weight up to each, if they are sorted; None for all, unweighted
    draws: float = math.inf  # how many they are worth


def _in_order(values: Floats, weights: Floats | None, draws: float) -> _Seen:
    if weights is None:
        return _Seen(np.sort(values), np.arange(1.0, len(values) + 1), draws)
    order = np.argsort(values)
    return _Seen(values[order], np.cumsum(weights[order]), draws)


class _Axis:
    """What the passes so far have shown of one axis."""

    def __init__(self, axis: int, stats: Stats, weighted: bool, draws: int, capacity: int) -> None:
        self.axis, self.stats, self.weighted = axis, stats, weighted
        self.draws, self.capacity = draws, capacity
        # value: the weight below it, and up to it
        self.knots = {-math.inf: (0.0, 0.0), math.inf: (stats.mass, stats.mass)}
        self.seen: dict[tuple[float, float], _Seen] = {}

    def learn(self, request: Request, bracket: Bracket) -> None:
        self.knots.setdefault(request.low, (bracket.below, bracket.to_low))
        self.knots.setdefault(request.high, (bracket.below_high, bracket.to_high))
        kept, ends = bracket.kept, (request.low, request.high)
        if request.step and bracket.inside:  # the extremes make sure of a value to cut at
            kept = np.append(kept, [[bracket.min, bracket.max], [request.step / 2] * 2], axis=1)
            self.seen[ends] = _in_order(kept[0], kept[1], self.draws)
        elif kept.shape[1] == bracket.inside:
            whole = _in_order(kept[0], kept[1], math.inf) if self.weighted else _Seen(kept[0], None)
            self.seen[ends] = whole

    def look_up(self, rank: float) -> float | Request:
        """The value at a rank, or the pass that will come closer to it."""
        low = max(x for x, (_, upto) in self.knots.items() if upto <= rank and x < math.inf)
        high = min(x for x in self.knots if x > low)
        start, mass = self.knots[low][1], self.knots[high][0] - self.knots[low][1]
        if rank >= self.knots[high][0] or mass <= 8e-16 * self.weighted * self.stats.mass:
            return min(high, self.stats.max)
        if (low, high) not in self.seen:
            return Request(self.axis, low, high, mass / self.draws, 2 * self.draws)
        values, passed, draws = self.seen[low, high]
        if not len(values):
            return min(high, self.stats.max)
        if passed is None:
            place = min(int(rank - start), len(values) - 1)
            values.partition(place)
            return float(values[place])
        if draws == math.inf:
            return float(values[np.searchsorted(passed[:-1], rank - start, side="right")])
        share, margin = (rank - start) / mass, MARGIN * math.sqrt(0.25 / draws)
        ends = np.searchsorted(passed[:-1], np.array([share - margin, share + margin]) * passed[-1])
        low, high = values[ends].tolist()
        mass *= 2 * margin
        if self.stats.n * (mass / self.stats.mass) < 0.75 * self.capacity:
            return Request(self.axis, low, high, 0.0, self.capacity)
        return Request(self.axis, low, high, mass / self.draws, 2 * self.draws)


def _every(stride: int, samples: Samples) -> tuple[Floats, Floats | None]:
    return _core.gather(samples.rows(slice(stride // 2, None, stride)))


def _start(data: CheckedData) -> list[_Axis]:
    # The values that the next pass meets fall as the root of the draws. In memory, one pass after
    # them is enough for up to 1e8 rows without weights.
    draws = capacity = min(DRAWS, max(LEAST_DRAWS, data.n // 256))
    if not data.remote:
        most = DRAWS * (4 if data.weighted else 16 // min(data.dim, 4))
        draws = min(max(LEAST_DRAWS, round(1.2 * data.n ** (2 / 3))), most)
        capacity = 4 * draws + 1000
    axes = [_Axis(k, stats, data.weighted, draws, capacity) for k, stats in enumerate(data.stats)]
    # Rows at a stride spare the first pass. If they mislead, the second finds out.
    rows = len(data.samples.x) if isinstance(data.source, Whole) else data.n
    x, weights = data.source.reduce(partial(_every, rows // draws | 1), join_rows)
    concentration = data.stats[0].concentration
    if data.counted and weights is not None and len(x):  # that of the rows, not of their copies
        concentration = float(((weights / weights.sum()) ** 2).sum()) * len(x) / data.n
    worth = len(x) / (1.3 * data.n * concentration if data.weighted else 1)
    for axis in axes if worth >= LEAST_DRAWS else ():
        axis.seen[-math.inf, math.inf] = _in_order(x[:, axis.axis], weights, worth)
    return axes


def _values_at(data: CheckedData, axes: list[_Axis], ranks: list[float]) -> list[list[float]]:
    while True:
        found = [[axis.look_up(rank) for rank in ranks] for axis in axes]
        requests: list[Request] = []
        for one in (one for row in found for one in row if isinstance(one, Request)):
            # A neighbouring rank waits for the pass that will probably settle it too.
            if not any(
                r.axis == one.axis and r.low < one.high and one.low < r.high for r in requests
            ):
                requests.append(one)
        if not requests:
            return [[one for one in row if isinstance(one, float)] for row in found]
        for request, bracket in zip(requests, scan_brackets(data, requests), strict=True):
            axes[request.axis].learn(request, bracket)


def _by_passes(data: CheckedData, levels: Sequence[float]) -> list[list[float]]:
    mass = data.total
    span = max(data.stats[0].concentration, LEAST_WINDOW) * mass if data.weighted else 1.0
    starts = [level * (mass - span) for level in levels]
    if not data.weighted:
        ranks = [
            min(math.floor(start) + step, mass - 0.5) for start in starts for step in (0.5, 1.5)
        ]
        return [
            [
                a + start % 1 * (b - a) if start % 1 else a
                for start, a, b in zip(starts, row[::2], row[1::2], strict=True)
            ]
            for row in _values_at(data, _start(data), ranks)
        ]
    slack = 4e-15 * mass  # a share within rounding is none, or a far outlier would show
    ranks = [start + step for start in starts for step in (slack, max(span - slack, slack))]
    windows = [
        Request(axis, a, b)
        for axis, row in enumerate(_values_at(data, _start(data), ranks))
        for a, b in zip(row[::2], row[1::2], strict=True)
    ]
    means = [
        w.low + b.mass / span * b.excess + (start + span - b.below_high) / span * (w.high - w.low)
        if w.low < w.high
        else w.low
        for w, b, start in zip(
            windows, scan_brackets(data, windows), starts * data.dim, strict=True
        )
    ]
    return [means[k : k + len(levels)] for k in range(0, len(means), len(levels))]


def quartiles(data: CheckedData, median: bool = False) -> Sequence[Sequence[float]]:
    """Per axis: the first quartile, the median if asked for, and the third."""
    if isinstance(data.source, Whole) and len(data.samples.x) <= SMALL:
        return [_core.quartiles(data.samples, k, s, median) for k, s in enumerate(data.stats)]
    return _by_passes(data, (0.25, 0.5, 0.75) if median else (0.25, 0.75))


def rough_quartiles(data: CheckedData) -> Sequence[float]:
    """The first and third of 1-D data in memory, from a few thousand rows if those can tell."""
    if data.weighted or data.samples.omit:
        return quartiles(data)[0]
    some = data.samples.rows(slice(0, None, data.n // 4096 | 1))
    return _core.quartiles(some, 0, data.stats[0], False)
