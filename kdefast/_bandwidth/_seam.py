"""Periodic data cut open opposite its circular mean, so that a rule does not see the seam."""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._base._records import Floats, Samples
from .._input._data import CheckedData
from .._input._sources import Whole

NO_DIRECTION = 1e-6  # a mean resultant length that rounded data may account for
HARMONICS = 8
BLOCK = 1 << 14  # rows, whose temporary arrays stay in cache


def _cut_turns(resultant: Callable[[int], Any]) -> Floats:
    """Where to cut, as a share of the period. `resultant(k)` is the mean of exp(i k angle).

    Data that repeats k times round the circle has no mean, but k times its angle has one.
    """
    turns: Any = np.nan
    for harmonic in range(1, HARMONICS + 1):
        mean = resultant(harmonic)
        opposite = (np.angle(mean) / (2 * np.pi) + 0.5) / harmonic
        turns = np.where(np.isnan(turns) & (np.abs(mean) > NO_DIRECTION), opposite, turns)
        if not np.isnan(turns).any():
            break
    return np.nan_to_num(turns)


def _open(x: Floats, turns: Floats, low: float, high: float) -> None:
    """The shorter side of the cut moves by a period, so that most values keep their digits."""
    period = high - low
    cut = np.minimum(low + turns * period, high)
    sides = np.where(turns < 0.5, 1.0, -1.0)
    with np.errstate(over="ignore"):
        x += (x * sides <= cut * sides) * (period * sides)


def _sum_of_piece(axis: int, turn: tuple[float, float, int], samples: Samples) -> Any:
    return _core.resultants(samples, axis, *turn, [0, len(samples.x)])[0]


def _resultant(data: CheckedData, axis: int, low: float, high: float, harmonic: int) -> Any:
    work = partial(_sum_of_piece, axis, (low, high - low, harmonic))
    return data.source.reduce(work, operator.add) / data.total


def _open_piece(cuts: dict[int, tuple[Floats, float, float]], samples: Samples) -> Samples:
    x, weights = _core.gather(samples)
    for axis, cut in cuts.items():
        for start in range(0, len(x), BLOCK):
            _open(x[start : start + BLOCK, axis], *cut)
    return Samples(x, weights)


def cut_open(data: CheckedData, bounds: Floats) -> CheckedData:
    """`data` lies within the (d, 2) bounds, and is periodic where they are finite."""
    cuts = {}
    for axis, (stats, (low, high)) in enumerate(zip(data.stats, bounds.tolist(), strict=True)):
        if stats.max - stats.min < (high - low) / 2 or high - low == math.inf:
            continue  # data within half a turn has its mean there, and the cut outside
        turns = _cut_turns(partial(_resultant, data, axis, low, high))
        if stats.min <= min(low + float(turns) * (high - low), high) <= stats.max:
            cuts[axis] = turns, low, high
    if not cuts:
        return data
    opened = data.source.changed(partial(_open_piece, cuts))
    if opened.pieces == 1 and not data.remote:  # a rule reads it several times
        opened = opened.reduce(Whole, lambda first, _: first)
    return data.scanned(opened, True)


def cut_groups_open(samples: Samples, sizes: Any, low: float, high: float) -> Samples:
    """Each run of 1-D samples, of these positive sizes, cut open at its own place."""
    if high - low == math.inf:
        return samples
    x, weights, starts = samples.x[:, 0], samples.weights, np.append(0, np.cumsum(sizes))
    totals = sizes if weights is None else np.add.reduceat(weights, starts[:-1])

    def resultant(harmonic: int) -> Any:
        return _core.resultants(samples, 0, low, high - low, harmonic, starts) / totals

    opened = x.copy()
    _open(opened, np.repeat(_cut_turns(resultant), sizes), low, high)
    return samples._replace(x=opened[:, None])
