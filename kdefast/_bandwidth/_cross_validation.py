"""Least-squares and likelihood cross-validation of the Gaussian kernel.

Both look for one factor on the axes' `scott` bandwidths: a scan downwards, then a refinement of
its best minima. Scores are functions of the factor's logarithm in base 2, and the least-squares
score is in units of the `scott` kernel's peak.
"""

import functools
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .. import _core
from .._base._records import Floats, Samples
from .._base._solvers import find_minimum
from .._input._data import CheckedData
from .._input._sources import Whole
from ._pair_sums import PairSums
from ._sample_scores import HEAVY, THOROUGH, SampleScores
from ._ties import Ties

Score: TypeAlias = Callable[[float], float]

HEADROOM = 32  # the first table serves bandwidths this many times narrower
DEEPEST = -60.0  # past the resolution of float64
SENSIBLE = -3.5  # no ties-only score above this factor may beat a minimum that is returned


def _left_out_pairs(data: CheckedData, sums: PairSums) -> Score | None:
    """From h to the mean over the samples of the others' mean kernel. None if one is heavy."""
    if data.counted or not data.weighted:
        return lambda h: (sums(h) - 1 / data.size) / (1 - 1 / data.size)
    x, weights = _core.gather(data.samples)
    assert weights is not None
    if (shares := weights / data.total).max() >= HEAVY:
        return None
    # With the shares p and q = p / (1 - p), q'Kp is r'Kr - e'Ke for e = (q - p) / 2 and r = p + e.
    excess = shares * shares / (1 - shares) / 2
    own = 2 * float(excess.sum())

    def quadratic_form(vector: Floats) -> Score:
        reweighted = data.scanned(Whole(Samples(x, vector, omit=not vector.all())), False)
        means = PairSums(reweighted, HEADROOM)
        return lambda h: means(h) * reweighted.total**2

    larger, smaller = quadratic_form(shares + excess), quadratic_form(excess)
    return lambda h: larger(h) - smaller(h) - own


def _least_squares_by_tables(data: CheckedData, scott: float) -> Score | None:
    sums = PairSums(data, HEADROOM)
    if (left_out_pairs := _left_out_pairs(data, sums)) is None:
        return None

    def score(log_factor: float) -> float:
        square = sums(scott * 2 ** (log_factor + 0.5)) / math.sqrt(2)
        left_out = left_out_pairs(scott * 2**log_factor)
        return (square - 2 * left_out) / 2**log_factor

    return score


def _is_down_to_ties(ties: Ties, at: float, value: float, dim: int, least_squares: bool) -> bool:
    """Whether narrower kernels would show nothing new."""
    if 2**at < ties.step / 8:
        return True
    if not least_squares:
        return False
    tied = (ties.pairs / 2 ** (dim / 2) - 2 * ties.left_out_pairs) * 2 ** min(-at * dim, 1000)
    return abs(value - tied) < (abs(tied) if tied < 0 and at <= SENSIBLE else 1e-3 * abs(tied))


def _scan(
    score: Score, data: CheckedData, ties: Callable[[], Ties], least_squares: bool
) -> list[tuple[float, float]]:
    """(score, place) from wide kernels to narrow ones."""
    thorough = data.size <= THOROUGH
    step = 0.25 if thorough else 0.5 if least_squares else 1.0
    top = math.ceil(-math.log2(data.stats[0].concentration) / (data.dim + 4))  # h is about sigma
    points: list[tuple[float, float]] = []
    for at in np.arange(top if thorough else min(top, 1), DEEPEST, -step).tolist():
        if not math.isfinite(value := score(at)):
            break
        points.append((value, at))
        least, best = min(points)
        if not thorough and at <= min(best - 2, -2):
            break
        # Past its nearest neighbour, a sample's log density falls fourfold for each halving of h.
        if not least_squares and value > least + 50 * data.dim:
            break
        suspect = thorough or (at <= SENSIBLE and at == best)  # finding ties takes a sort
        if suspect and _is_down_to_ties(ties(), at, value, data.dim, least_squares):
            break
    while points and points[0] == min(points[:2]) and (at := points[0][1] + step) <= top + 3:
        points.insert(0, (score(at), at))
    return points


def cross_validate(
    data: CheckedData, scott: Floats, least_squares: bool, extra: Score = lambda _: 0.0
) -> float | None:
    """The best factor on `scott`, or None if ties draw the score to a spike on each value.

    `extra` is added to the likelihood's score, for a kernel with another normalisation.
    """
    by_tables = least_squares and data.dim == 1
    score = _least_squares_by_tables(data, float(scott[0])) if by_tables else None
    if score is None:
        scores = SampleScores(data, scott)
        score = (
            scores.least_squares if least_squares else lambda at: scores.likelihood(at) + extra(at)
        )
    ties, thorough = functools.cache(lambda: Ties(data, scott)), data.size <= THOROUGH
    points = _scan(score, data, ties, least_squares)
    dips = [i for i in range(1, len(points) - 1) if points[i] == min(points[i - 1 : i + 2])]
    dips = [
        i
        for i in dips
        if not ((thorough or points[i][1] < SENSIBLE) and 2 ** points[i][1] < ties().step / 3)
    ]
    if not dips:
        return None
    dips.sort(key=points.__getitem__)
    value, at = min(
        find_minimum(score, points[i - 1 : i + 2], 1e-6 if thorough else 1e-3)
        for i in dips[: 3 if thorough else 1]
    )
    # Rounded data falls without end below its step. A minimum far above that still stands.
    if any(other < value and where >= min(SENSIBLE, at - 2) for other, where in points):
        return None
    return 2**at
