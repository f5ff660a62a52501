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
from .._base._records import LOGPDF, PDF, Floats, Model, Samples
from .._base._solvers import find_minimum
from .._input._data import CheckedData
from ._pair_sums import PairSums
from ._ties import Ties

Score: TypeAlias = Callable[[float], float]

THOROUGH = 20_000  # up to this many rows, the scan is finer and goes down to single samples
DEEPEST = -60.0  # past the resolution of float64
SENSIBLE = -3.5  # no ties-only score above this factor may beat a minimum that is returned


class _LeaveOneOut:
    """Scores from the density at each sample."""

    def __init__(self, data: CheckedData, scott: Floats) -> None:
        x, weights = _core.gather(data.samples)
        # A power of two per axis changes no digit, and keeps densities within range.
        exponents = np.frexp(scott)[1]
        with np.errstate(over="ignore"):
            x = np.clip(np.ldexp(x, -exponents, out=x), -1e300, 1e300, out=x)
        self.samples, self.scott = Samples(x, weights), np.ldexp(scott, -exponents)
        self.model = Model(self.scott, data.total, threads=data.threads)
        self.shares = None if weights is None else weights / data.total
        self.n = data.n
        # Of a counted row one sample is left out, and this share of the weight stays on its spot.
        self.copies = (
            np.maximum(weights - 1, 0) / data.total
            if weights is not None and data.counted
            else None
        )

    def at_samples(self, log_factor: float, quantity: int, leave_out: bool) -> Floats:
        model = self.model._replace(bandwidth=self.scott * 2**log_factor)
        values = _core.evaluate(
            model, self.samples, None if leave_out else self.samples.x, quantity
        )
        if not leave_out or self.copies is None:
            return values
        with np.errstate(divide="ignore", over="ignore"):
            own = np.log(self.copies) - np.log(model.bandwidth * math.sqrt(2 * math.pi)).sum()
            return np.logaddexp(values, own) if quantity == LOGPDF else values + np.exp(own)

    def mean(self, values: Floats) -> float:
        return float(values.mean() if self.shares is None else (self.shares * values).sum())

    def least_squares(self, log_factor: float) -> float:
        others = 1 - (1 / self.n if self.shares is None else self.shares)
        if self.copies is not None:
            others = others + self.copies
        left_out = self.mean(self.at_samples(log_factor, PDF, True) / others)
        square = self.mean(self.at_samples(log_factor + 0.5, PDF, False))
        return (square - 2 * left_out) * float(np.prod(self.scott * math.sqrt(2 * math.pi)))

    def likelihood(self, log_factor: float) -> float:
        """Less the log likelihood, up to a constant."""
        return -self.mean(self.at_samples(log_factor, LOGPDF, True))


def _least_squares_by_tables(data: CheckedData, scott: float) -> Score:
    sums, own = PairSums(data, headroom=32), 1 / data.size

    def score(log_factor: float) -> float:
        square = sums(scott * 2 ** (log_factor + 0.5)) / math.sqrt(2)
        left_out = (sums(scott * 2**log_factor) - own) / (1 - own)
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


def cross_validate(data: CheckedData, scott: Floats, least_squares: bool) -> float | None:
    """The best factor on `scott`, or None if ties draw the score to a spike on each value."""
    if least_squares and data.dim == 1 and (data.counted or not data.weighted):
        score = _least_squares_by_tables(data, float(scott[0]))
    else:
        scores = _LeaveOneOut(data, scott)
        score = scores.least_squares if least_squares else scores.likelihood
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
