"""Normal kernels about the columns of a (d, n) array, summed by the engine."""

import math
from typing import Any

import numpy as np

from .. import _core
from .._bandwidth import Bandwidth, checked_widths
from .._data import check_samples
from .._errors import need
from .._kernels import KERNELS
from .._masses import interval_masses
from .._records import CDF, LOGPDF, PDF, Floats, Model, Reals, Samples
from .._runtime import thread_count
from .._sum import Sum
from ._covariance import invert_lower

GAUSSIAN = KERNELS["gaussian"]


def is_long(array: Reals) -> bool:
    return array.dtype.itemsize > 8


class Mixture:
    """A checked view of the samples, good for one call: their owner may change them at any time."""

    def __init__(self, dataset: Reals, weights: Reals | None, moments: bool = False) -> None:
        # The engine reads float64. Long doubles keep the digits that matter by losing their offset.
        self.origin = np.median(dataset, axis=1) if is_long(dataset) else None
        samples = Samples(self._shifted(dataset.T), weights)
        self.data = check_samples(samples, "refuse", thread_count(), moments)

    def _shifted(self, rows: Reals) -> Reals:
        if self.origin is None and not is_long(rows):
            return rows
        with np.errstate(over="ignore", invalid="ignore"):
            return (rows if self.origin is None else rows - self.origin).astype(np.float64)

    def _model(self, widths: Floats, whitening: Floats | None = None) -> Model:
        return Model(
            checked_widths(widths.tolist()),
            self.data.total,
            GAUSSIAN.number,
            whitening=whitening,
            threads=self.data.threads,
        )

    def at(self, points: Reals, cholesky: Floats, logs: bool = False) -> Floats:
        """The density or its logarithm at (d, m) points."""
        rows = self._shifted(points.T)
        check_finite(rows, "points")
        if len(cholesky) == 1:
            model = self._model(cholesky[0])
        else:
            lower = np.tril(cholesky)
            model = self._model(np.hypot.reduce(lower, axis=1), invert_lower(lower))
        return _core.evaluate(model, self.data.samples, rows, LOGPDF if logs else PDF)

    def box(self, corners: Reals, covariance: Floats, **sampling: Any) -> float:
        """The mass between the two rows of `corners`. Each reversed axis changes its sign."""
        corners = self._shifted(corners)
        sides = [b - a if a != b else 0.0 for a, b in zip(*corners.tolist(), strict=True)]
        if any(map(math.isnan, sides)):
            return math.nan
        if not all(sides):
            return 0.0
        sign = (-1) ** sum(side < 0 for side in sides)
        ends = np.sort(corners, axis=0)
        model = self._model(np.sqrt(covariance.diagonal()))
        if len(sides) == 1:
            return sign * self._interval(model, ends[:, 0], abs(sides[0]))
        widths, (low, high) = model.bandwidth, ends
        if len(sides) == 2:
            rho = covariance[1, 0] / widths[0] / widths[1]
            mass = _core.normal_box(self.data.samples, widths, rho, low, high, model.threads)
        else:
            mass = self._sampled_box(low, high, widths, covariance, sampling)
        return sign * min(max(mass / model.total, 0.0), 1.0)

    def _interval(self, model: Model, ends: Floats, width: float) -> float:
        if width < math.inf:
            below, up_to = _core.evaluate(model, self.data.samples, ends, CDF).tolist()
            if below <= up_to / 2:  # the usual case, in which the difference loses no digits
                return up_to - below
        plain = Sum(self.data, GAUSSIAN, Bandwidth(model.bandwidth), model)
        return interval_masses(plain, ends[:1], ends[1:], np.array([width]))[0]

    def _sampled_box(
        self, low: Floats, high: Floats, widths: Floats, covariance: Floats, sampling: Any
    ) -> float:
        need("scipy", "integrate_box in three or more dimensions")
        from scipy.stats import multivariate_normal

        x, weights = _core.gather(self.data.samples)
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
