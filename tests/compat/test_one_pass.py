"""gaussian_kde at a few points, where the samples are checked while they are summed."""

import numpy as np
import pytest

from kdefast import _core
from kdefast._base._records import PDF, Model, Samples
from kdefast.compat import gaussian_kde

from .. import oracle
from ..promise import assert_pdf, assert_within


@pytest.mark.parametrize(("dim", "n"), [(1, 5), (2, 31), (3, 1027), (8, 2100), (2, 70_001)])
@pytest.mark.parametrize("layout", ["columns", "rows", "float32"])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_few_points(dim, n, layout, weighted, simd):
    """The sizes end in short blocks, and the last has several chunks."""
    rng = np.random.default_rng(n)
    x = rng.normal(size=(n, dim)) @ rng.normal(size=(dim, dim)) + 1000
    x = {"columns": np.asfortranarray(x), "rows": x, "float32": x.astype(np.float32)}[layout]
    weights = rng.lognormal(0, 2, n) if weighted else None
    kde = gaussian_kde(x.T, weights=weights)
    points = x[[0, -1]] + kde.cho_cov.sum(axis=1)
    logs = oracle.logpdf(x, points, kde.covariance, weights=weights)
    assert_pdf(kde(points.T), np.exp(logs).astype(float))
    assert_within(kde.logpdf(points.T), logs, 1e-10 * np.maximum(np.abs(logs), 1))


def test_one_pass_vouches_only_for_sound_samples_and_sums_that_show():
    x = np.random.default_rng(0).normal(size=(2000, 2))
    weights = np.full(2000, 3.0)

    def at(point, weights):
        model = Model(np.ones(2), 1.0)
        return _core.evaluate_unchecked(model, Samples(x, weights), np.array([point]), PDF)

    assert_pdf(at([0.0, 1.0], weights), oracle.pdf(x, [[0, 1]], 1))
    assert at([0.0, 60.0], weights) is None
    assert at([0.0, np.nan], weights) is None
    assert at([0.0, 1.0], weights * 1e-310) is None
    assert at([0.0, 1.0], weights * 1e307) is None


def test_a_far_point_keeps_its_logarithm():
    x = np.random.default_rng(0).normal(size=(500, 2))
    kde = gaussian_kde(x.T)
    exact = oracle.logpdf(x, [[300, 0]], kde.covariance)
    assert_within(kde.logpdf([300, 0]), exact, 1e-10 * np.abs(exact))


@pytest.mark.parametrize("row", [0, 1023, 39_999])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("dim", [1, 3])
def test_a_sample_that_its_owner_spoils_later_is_refused(row, bad, dim):
    x = np.random.default_rng(0).normal(size=(40_000, dim))
    kde = gaussian_kde(x.T)
    x[row, -1] = bad
    with pytest.raises(ValueError, match=r"NaN|inf"):
        kde(np.zeros(dim))
    with pytest.raises(ValueError, match=r"NaN|inf"):
        kde.integrate_box(0, 1)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e-9])
def test_a_weight_that_is_spoiled_later_is_refused(bad):
    x = np.random.default_rng(0).normal(size=3000)
    kde = gaussian_kde(x, weights=np.arange(3000.0))
    kde.weights[2000] = bad
    with pytest.raises(ValueError, match="weight"):
        kde(0.0)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("width", [1e-5, 3e-4, 1e-2, 1, 30, np.inf])
def test_intervals_keep_their_digits_on_both_sides_of_the_data(width, weighted, simd):
    rng = np.random.default_rng(0)
    x = rng.normal(size=100)
    weights = rng.lognormal(size=100) if weighted else None
    kde = gaussian_kde(x, weights=weights)
    h = np.longdouble(kde.cho_cov[0, 0])
    nodes, node_weights = np.polynomial.legendre.leggauss(12)
    for low in [-14.0, -5.0, 0.0, 2.0, 5.0, 14.0]:
        high = low + width
        if width < 1:  # a difference of tails would cancel in the oracle too
            heights = oracle.pdf(x, low + (high - low) * (nodes + 1) / 2, h, weights=weights)
            exact = heights @ node_weights * (high - low) / 2
        elif low < 0:
            exact = np.diff(oracle.cdf(x, [low, min(high, 1e3)], h, weights=weights))[0]
        else:
            exact = -np.diff(oracle.sf(x, [low, min(high, 1e3)], h, weights=weights))[0]
        assert kde.integrate_box_1d(low, high) == pytest.approx(exact, rel=1e-10, abs=0)
        assert kde.integrate_box_1d(high, low) == pytest.approx(-exact, rel=1e-10, abs=0)
