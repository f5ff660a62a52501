"""The scores of cross-validation, from the density at each sample.

They are functions of the logarithm in base 2 of a factor on the axes' `scott` bandwidths.
"""

import math

import numpy as np

from .. import _core
from .._base._records import LOGPDF, PDF, Floats, Model, Samples
from .._input._data import CheckedData

THOROUGH = 2_000  # up to this many rows, the sums have all their digits and the scan is finer
HEAVY = 0.25  # a sample with this share of the weight is left out, not subtracted from its sum

# For more rows the tolerance is rough, and less so in 1-D, where scores are flattest. It bounds
# each density's error. Where a score is flat, the density is smooth across a cell, and the errors
# cancel to about 1e-5 of that. They do not for kernels wider than its features, but there the score
# is steep.
ROUGH_TOL, LINE_TOL = 1e-5, 1e-8
# In 3-D the cost lies in the number of cells, which a rougher one still makes wide. But under the
# roughest, a kernel that holds a crowd of samples would leave many sums to be redone.
CROWD, CROWDED_TOL, SPARSE_TOL = 128, 1e-3, 1e-2

# The weights' sum is moved to this power of two. The core's kernels stop at 2^-1020, and a smaller
# weight's product with that would be subnormal, which some processors take ten times as long over.
TOTAL_POWER = 200


def _dot(a: Floats | float, b: Floats) -> float:
    """Without BLAS, whose threads would change the rounding."""
    return float(np.einsum("i,i", a, b) if np.ndim(a) else a * b.sum())


class SampleScores:
    """Both scores of some data. The lower a score, the better its bandwidth."""

    def __init__(self, data: CheckedData, scott: Floats) -> None:
        x, weights = _core.gather(data.samples, data.threads)
        # A power of two per axis changes no digit, and keeps densities within range.
        exponents = np.frexp(scott)[1]
        with np.errstate(over="ignore"):
            x = np.clip(np.ldexp(x, -exponents, out=x), -1e300, 1e300, out=x)
        self.samples, self.scott = Samples(x), np.ldexp(scott, -exponents)
        self.model = Model(self.scott, data.total, threads=data.threads)
        self.rough, self.concentration = data.size > THOROUGH, data.stats[0].concentration

        # Each row's share of the weight, and the share that is left out for it. Of a counted row
        # that is one sample, and its `copies` stay on the spot.
        self.shares: Floats | float = 1 / data.n if weights is None else weights / data.total
        own, self.copies = self.shares, None
        if weights is not None:
            power = max(TOTAL_POWER - math.frexp(data.total)[1], 0)
            self.samples = Samples(x, np.ldexp(weights, power))
            self.model = self.model._replace(total=math.ldexp(data.total, power))
            if data.counted:
                own = np.minimum(weights, 1) / data.total
                self.copies = np.maximum(weights - 1, 0) / data.total
        self.subtracts = self.rough and np.max(own) < HEAVY
        with np.errstate(divide="ignore"):
            # The two means' weights: the others' density at a sample has 1 - own of the total.
            self.averages = self.shares, self.shares / (1 - own)
        self.own_terms = [_dot(a, np.broadcast_to(own, len(x))) for a in self.averages]  # in peaks
        self.means: dict[float, tuple[float, float]] = {}
        self.typical = math.inf  # the density at a sample, as last seen

    def _peak(self, log_factor: float) -> float:
        with np.errstate(over="ignore", divide="ignore"):
            return float(1 / np.prod(self.scott * 2**log_factor * math.sqrt(2 * math.pi)))

    def _model(self, log_factor: float) -> Model:
        model, dim = self.model._replace(bandwidth=self.scott * 2**log_factor), len(self.scott)
        if not self.rough:
            return model
        if dim != 3:
            return model._replace(tol=LINE_TOL if dim == 1 else ROUGH_TOL)
        sparse = self.typical < CROWD * self.concentration * self._peak(log_factor)
        return model._replace(tol=SPARSE_TOL if sparse else CROWDED_TOL)

    def _left_out(self, model: Model, quantity: int) -> Floats:
        values = _core.evaluate(model, self.samples, None, quantity)
        if self.copies is None:
            return values
        with np.errstate(divide="ignore", over="ignore"):
            own = np.log(self.copies) - np.log(model.bandwidth * math.sqrt(2 * math.pi)).sum()
            return np.logaddexp(values, own) if quantity == LOGPDF else values + np.exp(own)

    def _mean_densities(self, log_factor: float) -> tuple[float, float]:
        """At the samples: with each one's own term, and without. One sum gives both."""
        if log_factor in self.means:
            return self.means[log_factor]
        model, peak = self._model(log_factor), self._peak(log_factor)
        if self.subtracts:
            # The own terms alone give a mean of `concentration` peaks. The slack drops terms, an
            # error that does not cancel, so it stays small.
            model = model._replace(slack=min(model.tol, ROUGH_TOL) * self.concentration)
            values = _core.evaluate(model, self.samples, self.samples.x, PDF)
        else:
            values = self._left_out(model, PDF)
        with np.errstate(over="ignore", invalid="ignore"):
            whole, left_out = (_dot(average, values) for average in self.averages)
        if self.subtracts:
            left_out -= peak * self.own_terms[1]
        else:
            whole += peak * self.own_terms[0]
        self.typical, self.means[log_factor] = whole, (whole, left_out)
        return whole, left_out

    def least_squares(self, log_factor: float) -> float:
        """In units of the `scott` kernel's peak."""
        square = self._mean_densities(log_factor + 0.5)[0]
        left_out = self._mean_densities(log_factor)[1]
        return (square - 2 * left_out) * float(np.prod(self.scott * math.sqrt(2 * math.pi)))

    def likelihood(self, log_factor: float) -> float:
        """Less the log likelihood, up to a constant."""
        logs = self._left_out(self._model(log_factor), LOGPDF)
        with np.errstate(over="ignore", invalid="ignore"):
            mean = _dot(self.shares, logs)
            self.typical = float(np.exp(mean))
        return -mean
