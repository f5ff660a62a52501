"""Least-squares and likelihood cross-validation of the Gaussian kernel.

Both look for one factor on the axes' `scott` bandwidths: a scan downwards, then a refinement of
its best minima. Scores are functions of the factor's logarithm in base 2.
"""

import functools
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from . import _core
from ._data import Data
from ._pair_sums import PairSums
from ._records import LOGPDF, PDF, Floats, Model, Samples
from ._solve import find_minimum
from ._ties import resolution

Score: TypeAlias = Callable[[float], float]

THOROUGH = 20_000  # up to this many rows, the scan is finer and goes down to single samples
DEEPEST = -60.0  # past the resolution of float64
SENSIBLE = -3.5  # no ties-only score above this factor may beat a minimum that is returned


class _LeaveOneOut:
    """Scores from the density at each sample."""

    def __init__(self, data: Data, scott: Floats) -> None:
        x, weights = _core.gather(data.samples)
        # A power of two per axis changes no digit, and keeps densities within range.
        exponents = np.frexp(scott)[1]
        with np.errstate(over="ignore"):
            x = np.clip(np.ldexp(x, -exponents, out=x), -1e300, 1e300, out=x)
        self.samples, self.scott = Samples(x, weights), np.ldexp(scott, -exponents)
        self.model = Model(self.scott, data.total, threads=data.threads)
        self.shares = None if weights is None else weights / data.total
        self.n = data.n

    def at_samples(self, log_factor: float, quantity: int, leave_out: bool) -> Floats:
        model = self.model._replace(bandwidth=self.scott * 2**log_factor)
        return _core.evaluate(model, self.samples, None if leave_out else self.samples.x, quantity)

    def mean(self, values: Floats) -> float:
        return float(values.mean() if self.shares is None else (self.shares * values).sum())

    def least_squares(self, log_factor: float) -> float:
        others = 1 - (1 / self.n if self.shares is None else self.shares)
        left_out = self.mean(self.at_samples(log_factor, PDF, True) / others)
        return self.mean(self.at_samples(log_factor + 0.5, PDF, False)) - 2 * left_out

    def likelihood(self, log_factor: float) -> float:
        """Less the log likelihood, up to a constant."""
        return -self.mean(self.at_samples(log_factor, LOGPDF, True))


def _least_squares_by_tables(data: Data, scott: float) -> Score:
    sums, own = PairSums(data, headroom=32), 1 / data.n

    def score(log_factor: float) -> float:
        square = sums(scott * 2 ** (log_factor + 0.5)) / math.sqrt(2)
        left_out = (sums(scott * 2**log_factor) - own) / (1 - own)
        return (square - 2 * left_out) / 2**log_factor

    return score


def _follows_the_peak(values: list[float], step: float, dim: int, least_squares: bool) -> bool:
    """Whether the score changes as the kernel's height does, or as its logarithm. It does so where
    each two samples either coincide, as far as the kernel can see, or do not overlap."""
    if len(values) < 3:
        return False
    a, b, c = values[-3:]
    if least_squares:
        return all(abs(q - p * 2 ** (step * dim)) < 1e-4 * abs(q) for p, q in ((a, b), (b, c)))
    return abs(c - b + step * dim * math.log(2)) < 1e-6


def _scan(
    score: Score, data: Data, scott: Floats, least_squares: bool
) -> list[tuple[float, float]]:
    thorough = data.n <= THOROUGH
    step = 0.25 if thorough else 0.5 if least_squares else 1.0
    # No minimum lies above twice the standard deviation, nor for large data above it.
    n_eff = 1 / data.stats[0].concentration
    top = math.ceil(math.log2(n_eff) / (data.dim + 4)) + (2 if thorough or n_eff < 100 else 0)
    least_gap = functools.cache(lambda: resolution(data, scott))
    values: list[float] = []
    places = np.arange(top, DEEPEST, -step).tolist()
    for at in places:
        if not math.isfinite(value := score(at)):
            break
        values.append(value)
        if _follows_the_peak(values, step, data.dim, least_squares) and 2**at < least_gap():
            break
        # Past its nearest neighbour, a sample's log density falls fourfold for each halving of h.
        if not least_squares and value > min(values) + 50 * data.dim:
            break
        if not thorough and at <= min(places[values.index(min(values))] - 2, -2):
            break
    return list(zip(values, places, strict=False))


def cross_validate(data: Data, scott: Floats, least_squares: bool) -> float | None:
    """The best factor on `scott`, or None if ties make the score fall without end."""
    if least_squares and data.dim == 1 and not data.weighted:
        score = _least_squares_by_tables(data, float(scott[0]))
    else:
        scores = _LeaveOneOut(data, scott)
        score = scores.least_squares if least_squares else scores.likelihood
    points = _scan(score, data, scott, least_squares)
    dips = [i for i in range(1, len(points) - 1) if points[i] == min(points[i - 1 : i + 2])]
    if not dips:
        return None
    dips.sort(key=points.__getitem__)
    value, at = min(
        find_minimum(score, points[i - 1 : i + 2], 1e-6 if data.n <= THOROUGH else 1e-4)
        for i in dips[: 3 if data.n <= THOROUGH else 1]
    )
    # Rounded data falls without end below its resolution. A minimum far above that still stands.
    if any(other < value and where >= min(SENSIBLE, at - 2) for other, where in points):
        return None
    return 2**at
