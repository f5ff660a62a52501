"""Each habit is applied to scipy's class and to ours, and must give the same numbers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from kdefast.compat import gaussian_kde

X = np.random.default_rng(0).normal(size=(2, 40))
WEIGHTS = np.arange(1, 41) / 820


def skip_the_constructor(base):
    kde = base.__new__(base)
    kde.dataset, (kde.d, kde.n), kde.covariance_factor = X, X.shape, kde.silverman_factor
    kde._compute_covariance()
    return kde


def override_the_factor(base):
    return type("Narrow", (base,), {"covariance_factor": lambda self: 0.2})(X)


def override_a_rule(base):
    return type("Narrow", (base,), {"scotts_factor": lambda self: 0.2})(X, "scott")


def reassign_the_factor(base):
    kde = base(X, weights=WEIGHTS)
    kde(X)
    kde.covariance_factor = lambda: 0.25
    kde._compute_covariance()
    kde.set_bandwidth()
    return kde


def fix_the_covariance(base):
    class Fixed(base):
        def _compute_covariance(self):
            self.covariance = np.array([[0.5, 0.2], [0.2, 0.3]])
            self.cho_cov = np.linalg.cholesky(self.covariance)

    return Fixed(X)


def preset_the_data_covariance(base):
    class Round(base):
        _data_covariance, _data_cho_cov = 4 * np.eye(2), 2 * np.eye(2)

    return Round(X, 0.1)


def override_the_weights(base):
    return type("Weighted", (base,), {"weights": property(lambda self: WEIGHTS)})(X)


def change_the_samples_afterwards(base):
    kde = base(X.copy())
    kde(X)
    kde.dataset += 0.5
    kde.weights[:] = WEIGHTS
    return kde


def assign_the_covariance(base):
    kde = base(X)
    kde.covariance, kde.factor = np.eye(2), 9
    return kde


def override_evaluate(base):
    class Doubled(base):
        def evaluate(self, points):
            values = super().evaluate(points)
            values *= 2
            return values

    return Doubled(X)


@pytest.mark.parametrize(
    "habit",
    [
        skip_the_constructor,
        override_the_factor,
        override_a_rule,
        reassign_the_factor,
        fix_the_covariance,
        preset_the_data_covariance,
        override_the_weights,
        change_the_samples_afterwards,
        assign_the_covariance,
        override_evaluate,
    ],
)
def test_habit(habit):
    def results(kde):
        densities = [kde(X), kde.pdf(X), kde.logpdf(X), kde.marginal(1)(X[1])]
        integrals = kde.integrate_box([0, 0], [1, 2]), kde.integrate_kde(kde)
        return np.concatenate([*densities, integrals, *kde.resample(3, seed=0)])

    assert_allclose(results(habit(gaussian_kde)), results(habit(stats.gaussian_kde)), rtol=1e-11)


def test_samples_spoilt_after_the_fit_are_refused():
    kde = gaussian_kde(X.copy())
    kde.dataset[0, 3] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        kde(X)


def test_the_class_can_be_subscripted():
    assert gaussian_kde[np.float64].__origin__ is gaussian_kde
