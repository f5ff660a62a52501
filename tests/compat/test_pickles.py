"""Pickles, and those of format 1 in this folder, which every later version must open."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kdefast.compat import KernelDensity, gaussian_kde
from tests import oracle

HERE = Path(__file__).parent
X, WEIGHTS = np.array([[0.0, 1, 3, 7], [2, 0, 5, 4]]), np.array([1.0, 2, 3, 4])


def reloaded(value):
    raw = pickle.dumps(value)
    assert b"kdefast.compat" in raw and b"kdefast.compat._" not in raw
    return pickle.loads(raw)


@pytest.mark.parametrize("duplicate", [reloaded, copy.copy, copy.deepcopy])
@pytest.mark.parametrize("bw_method", [None, "silverman", 0.4, lambda kde: 1 / kde.n])
def test_gaussian_kde(bw_method, duplicate):
    original = gaussian_kde(X, bw_method, WEIGHTS)
    for kde in original, original.marginal([1, 0]):
        other = duplicate(kde)
        assert_array_equal(other(X), kde(X))
        other.set_bandwidth()
        assert other.factor == kde.factor


def test_a_rule_stays_a_rule():
    kde = reloaded(gaussian_kde(X, "silverman"))
    assert kde.covariance_factor == kde.silverman_factor


@pytest.mark.parametrize("metric", ["euclidean", "canberra"])
def test_kernel_density(metric):
    estimator = reloaded(KernelDensity(metric=metric)).fit(X.T, sample_weight=WEIGHTS)
    assert reloaded(estimator).score(X.T) == estimator.score(X.T)


def test_stored_gaussian_kde():
    kde = pickle.loads((HERE / "gaussian_kde-1.pickle").read_bytes())
    expected = oracle.pdf(X.T, X.T, np.cov(X, aweights=WEIGHTS) / 4, weights=WEIGHTS)
    assert_allclose(kde(X), expected, rtol=1e-12)
    assert kde.covariance_factor() == 0.5


def test_stored_kernel_density():
    estimator = pickle.loads((HERE / "KernelDensity-1.pickle").read_bytes())
    expected = oracle.pdf(X.T, X.T, 4, "epanechnikov", WEIGHTS, radial=True)
    assert_allclose(np.exp(estimator.score_samples(X.T)), expected, rtol=1e-12)


@pytest.mark.parametrize("value", [gaussian_kde(X), KernelDensity()], ids=["scipy", "sklearn"])
def test_a_newer_format_is_refused(value):
    with pytest.raises(ValueError, match="upgrade"):
        value.__setstate__({**value.__getstate__(), "format": 3})
