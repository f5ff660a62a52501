"""`compat.KernelDensity(metric="haversine")` has scikit-learn's meaning, and exact values."""

import pickle

import numpy as np
import pytest
from sklearn import neighbors

from kdefast._estimate._sphere._arcs import WIDEST_MIXED, fit_mixture
from kdefast.compat import KernelDensity

from ..promise import assert_pdf, assert_within, taking
from . import oracle

KERNELS = {
    "gaussian": "gaussian",
    "tophat": "uniform",
    "epanechnikov": "epanechnikov",
    "exponential": "exponential",
    "linear": "triangular",
    "cosine": "cosine",
}
CENTRES = [(180, 10), (0, -10), (30, 90)]  # the first two are antipodes


def places(rng, spread, n, centres=CENTRES):
    return np.radians(oracle.clusters(rng, centres, spread, n)[:, ::-1])


def scores(x, points, h, kernel="gaussian", weights=None):
    estimator = KernelDensity(metric="haversine", bandwidth=h, kernel=kernel)
    return estimator.fit(x, sample_weight=weights).score_samples(points)


def assert_logs(logs, exact):
    assert_within(logs, exact, 1e-10 * np.maximum(1, abs(exact)))


def test_the_tail_that_scikit_learns_tree_gets_wrong():
    t = np.linspace(0, 0.1, 100)
    x = np.vstack([np.column_stack([t, t]), np.column_stack([t, 0.1 - t])])
    assert scores(x, [(0.04, 0)], 0.002) == pytest.approx(-93.4043, abs=1e-4)


@pytest.mark.parametrize("h", [1e-7, 0.02, 1, 4])
@pytest.mark.parametrize("kernel", KERNELS)
def test_every_kernel_at_every_scale(kernel, h, simd):
    rng = np.random.default_rng(0)
    x, w = places(rng, 2 * h, 450), rng.lognormal(0, 3, 450)
    x[:100], w[-1] = x[0], 0
    antipodes = np.column_stack([1e-7 - x[:2, 0], x[:2, 1] + np.pi])
    points = np.vstack([x[:2], antipodes, *(places(rng, h * k, 6) for k in (2, 10, 1e9))])
    logs = scores(x, points, h, kernel, w)
    exact = oracle.haversine_logpdf(x[:-1], points, h, KERNELS[kernel], w[:-1])
    if kernel in ("gaussian", "exponential"):
        assert_logs(logs, exact)
    assert_pdf(np.exp(logs), np.exp(exact), peak=np.exp(exact.max()))


@pytest.mark.parametrize("kernel", [name for name in KERNELS if name != "cosine"])
def test_it_means_what_scikit_learn_means(kernel):
    """Also for angles past the poles and past a turn. Its cosine kernel has a wrong constant."""
    x = np.random.default_rng(1).normal(size=(60, 2)) * [2, 2000]
    theirs = neighbors.KernelDensity(metric="haversine", bandwidth=0.7, kernel=kernel).fit(x)
    assert scores(x, x, 0.7, kernel) == pytest.approx(theirs.score_samples(x), abs=1e-9)


@pytest.mark.parametrize("h", [1e-7, 0.02])
def test_many_samples_in_reach_are_summed_as_gaussians_in_the_chord(h):
    rng, n = np.random.default_rng(2), 24_000
    x, w = places(rng, h, n, CENTRES[:1]), rng.random(n)
    points = np.vstack([places(rng, h * k, 10, CENTRES[:1]) for k in (1, 4, 9)] + [x])
    with taking("lattice"):
        logs = scores(x, points, h, weights=w)
    exact = oracle.haversine_logpdf(x, points[:30], h, weights=w)
    assert_logs(logs[:30], exact)
    assert_pdf(np.exp(logs[:30]), np.exp(exact))


def test_a_mixture_fits_between_its_nodes_too():
    arcs = np.linspace(0, 40, 20_001)
    for h in np.geomspace(1e-12, WIDEST_MIXED, 40):
        amplitudes, rates = fit_mixture(h, 1e-10)
        u = arcs[arcs * h < np.pi]
        fitted = np.exp(-np.outer(2 * (np.sin(u * h / 2) / h) ** 2, rates)) @ amplitudes
        assert_within(fitted, np.exp(-u * u / 2), 2.5e-11 * np.exp(-u * u / 2) + 1e-15)


def test_a_pickle_and_a_new_bandwidth_need_no_fit():
    x = places(np.random.default_rng(3), 0.1, 30)
    estimator = KernelDensity(metric="haversine", bandwidth=0.1).fit(x)
    logs = estimator.score_samples(x)
    assert np.array_equal(pickle.loads(pickle.dumps(estimator)).score_samples(x), logs)
    estimator.bandwidth_ = 0.2
    assert np.array_equal(estimator.score_samples(x), scores(x, x, 0.2))
    assert isinstance(estimator.tree_, neighbors.BallTree)


def test_what_scikit_learn_refuses():
    with pytest.raises(ValueError, match=r"haversine.*2 columns.*has 3"):
        KernelDensity(metric="haversine").fit(np.eye(3))
    with pytest.raises(ValueError, match="invalid metric"):
        KernelDensity(metric="haversine", algorithm="kd_tree").fit(np.eye(2))
