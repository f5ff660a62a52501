"""Normal kernels about the columns of a (d, n) array, summed by the engine."""

import math
from typing import Any

import numpy as np

from .. import _core
from .._bandwidth._choice import Bandwidth, checked_widths
from .._base._errors import need
from .._base._kernels import KERNELS
from .._base._machine import thread_count
from .._base._records import CDF, LOGPDF, PDF, SF, Floats, Model, Reals, Samples
from .._estimate._masses import interval_masses
from .._estimate._sum import KernelSum
from .._input._data import CheckedData, check_samples
from ._covariance import invert_lower

GAUSSIAN = KERNELS["gaussian"]
FEW_POINTS = 8  # from this many on, it pays to check and whiten the samples first
FEW_SAMPLES = 10_000  # one thread sums these, so it is not worth asking how many there are
# A cdf F from one pass is off by at most 1e-14 (1 − ln F) of itself. A difference of two is good to
# 1e-10 if it is at least this many times F (1 − ln F).
LEAST_DIFFERENCE = 2e-4


def is_long(array: Reals) -> bool:
    return array.dtype.itemsize > 8


class Mixture:
    """A view of the samples, good for one call: their owner may change them at any time.

    So every call checks them. For a few points the core does that while it sums, and they are
    checked apart only if it has doubts.
    """

    def __init__(self, dataset: Reals, weights: Reals | None) -> None:
        # The engine reads float64. Long doubles keep the digits that matter by losing their offset.
        self.origin = None
        rows = dataset.T
        if is_long(dataset):
            self.origin = np.median(dataset, axis=1)
            rows = self._shifted(rows)
        self.samples = Samples(rows, weights)

    def checked(self, moments: bool = False) -> CheckedData:
        return check_samples(self.samples, "refuse", thread_count(), moments)

    def _shifted(self, rows: Reals) -> Reals:
        if self.origin is None and not is_long(rows):
            return rows
        with np.errstate(over="ignore", invalid="ignore"):
            return (rows if self.origin is None else rows - self.origin).astype(np.float64)

    def _model(self, widths: list[float], whitening: Floats | None = None) -> Model:
        """For one pass, which finds the total weight itself."""
        threads = thread_count() if len(self.samples.x) > FEW_SAMPLES else 1
        bandwidth = checked_widths(widths)
        return Model(bandwidth, 1.0, GAUSSIAN.number, whitening=whitening, threads=threads)

    def at(self, points: Reals, cholesky: Floats, logs: bool = False) -> Floats:
        """The density or its logarithm at (d, m) points."""
        rows = self._shifted(points.T)
        quantity = LOGPDF if logs else PDF
        if len(cholesky) == 1:
            model = self._model(cholesky[0].tolist())
        else:
            lower = np.tril(cholesky)
            model = self._model(np.hypot.reduce(lower, axis=1).tolist(), invert_lower(lower))
        if len(rows) < FEW_POINTS:  # a point that is not finite has too small a sum to pass
            values = _core.evaluate_unchecked(model, self.samples, rows, quantity)
            if values is not None:
                return values
        data = self.checked()
        check_finite(rows, "points")
        model = model._replace(total=data.total, threads=data.threads)
        return _core.evaluate(model, data.samples, rows, quantity)

    def box(self, corners: Reals, covariance: Floats, **sampling: Any) -> float:
        """The mass between the two rows of `corners`. Each reversed axis changes its sign."""
        corners = self._shifted(corners)
        data = self.checked()
        sides = [b - a if a != b else 0.0 for a, b in zip(*corners.tolist(), strict=True)]
        if any(map(math.isnan, sides)):
            return math.nan
        if not all(sides):
            return 0.0
        sign = (-1) ** sum(side < 0 for side in sides)
        low, high = np.sort(corners, axis=0)
        model = self._model(np.sqrt(covariance.diagonal()).tolist())
        model = model._replace(total=data.total, threads=data.threads)
        widths = model.bandwidth
        if len(sides) == 1:
            plain = KernelSum(data, GAUSSIAN, Bandwidth(widths), model)
            return sign * interval_masses(plain, low, high, np.abs(sides))[0]
        if len(sides) == 2:
            rho = covariance[1, 0] / widths[0] / widths[1]
            mass = _core.normal_box(data.samples, widths, rho, low, high, data.threads)
        else:
            mass = _sampled_box(data.samples, low, high, widths, covariance, sampling)
        return sign * min(max(mass / data.total, 0.0), 1.0)

    def by_tails(self, ends: Floats, variance: float) -> float | None:
        """The mass between the two rows of `ends` as a difference of two tails, if they ascend and
        that keeps its digits."""
        if not (self.origin is None and ends.item(0) < ends.item(1) and variance > 0):
            return None
        model = self._model([math.sqrt(variance)])
        for side in (CDF, SF):
            tails = _core.evaluate_unchecked(model, self.samples, ends, side)
            if tails is None:
                return None
            at_low, at_high = tails.tolist()
            larger = at_high if side == CDF else at_low
            mass = abs(at_high - at_low)
            if mass and mass >= LEAST_DIFFERENCE * larger * (1 - math.log(larger)):
                return mass
            if larger < 0.5:  # the other side's tails are larger still
                break
        return None


def _sampled_box(
    samples: Samples, low: Floats, high: Floats, widths: Floats, covariance: Floats, sampling: Any
) -> float:
    need("scipy", "integrate_box in three or more dimensions")
    from scipy.stats import multivariate_normal

    x, weights = _core.gather(samples)
    # In standard deviations, because scipy takes very unlike units for a singular covariance.
    masses = multivariate_normal.cdf(
        (high - x) / widths,
        cov=covariance / np.outer(widths, widths),
        lower_limit=(low - x) / widths,
        **{name: value for name, value in sampling.items() if value is not None},
    )
    return np.sum(masses if weights is None else masses * weights)


def check_finite(array: Reals, name: str) -> None:
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must not contain infs or NaNs; drop them first")
