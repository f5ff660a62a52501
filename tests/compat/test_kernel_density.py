"""KernelDensity beside scikit-learn's class, and beside the oracle where that is wrong."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import neighbors
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from kdefast.compat import KernelDensity
from tests import oracle

KERNELS = {
    "gaussian": "gaussian",
    "tophat": "uniform",
    "epanechnikov": "epanechnikov",
    "exponential": "exponential",
    "linear": "triangular",
    "cosine": "cosine",
}


def rows(n, dim, seed=0):
    return np.random.default_rng(seed).normal(size=(n, dim))


def pair(x, weights=None, **parameters):
    kinds = KernelDensity, neighbors.KernelDensity
    return [kind(**parameters).fit(x, sample_weight=weights) for kind in kinds]


def test_check_estimator():
    results = check_estimator(KernelDensity(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("dim", [1, 2, 4])
@pytest.mark.parametrize("kernel", KERNELS)
def test_large_sums_agree_with_the_oracle(kernel, dim, weighted):
    x, points = rows(10_000, dim), 1.5 * rows(2000, dim, seed=1)
    weights = np.arange(10_000) % 7 if weighted else None
    estimator = KernelDensity(kernel=kernel, bandwidth=0.6).fit(x, sample_weight=weights)
    expected = oracle.pdf(x, points[::100], 0.6, KERNELS[kernel], weights, radial=True)
    assert_allclose(np.exp(estimator.score_samples(points)[::100]), expected, rtol=1e-9)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    ("metric", "extras", "on_engine"),
    [
        *[(name, None, True) for name in ("l2", "p", "cityblock", "chebyshev")],
        *[("minkowski", {"p": p}, p != 3) for p in (1, 2.0, 3, np.inf)],
        ("minkowski", {"p": 2, "w": [1, 2, 3]}, False),
        ("seuclidean", {"V": np.array([1.0, 2, 3])}, False),
    ],
)
def test_metrics(metric, extras, on_engine, kernel):
    x, points = rows(300, 3), rows(30, 3, seed=1) / 2
    ours, theirs = pair(x, np.arange(1, 301), kernel=kernel, metric=metric, metric_params=extras)
    assert_allclose(ours.score_samples(points), theirs.score_samples(points), rtol=1e-10)
    assert ("tree_" not in vars(ours)) == on_engine


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "chebyshev"])
@pytest.mark.parametrize("kernel", ["tophat", "epanechnikov", "linear"])
@pytest.mark.parametrize(("dim", "h"), [(1, 1), (1, 3), (2, 1), (2, 5), (3, 3)])
def test_a_sample_on_the_edge_is_outside(dim, h, kernel, metric):
    rng = np.random.default_rng(0)
    x, points = rng.integers(0, 6, (5000, dim)), rng.integers(-6, 12, (2000, dim))
    estimator = KernelDensity(kernel=kernel, bandwidth=h, metric=metric).fit(x)
    counts = neighbors.KDTree(x, metric=metric).query_radius(points, h - 1e-9, count_only=True)
    logs = estimator.score_samples(points)
    assert_array_equal(logs == -np.inf, counts == 0)
    if kernel == "tophat":
        assert_allclose(np.exp(logs) * 5000 * float(oracle.volume("uniform", dim)) * h**dim, counts)


@pytest.mark.parametrize("rule", ["scott", "silverman"])
def test_rules(rule):
    x = 100 * rows(50, 3)
    ours, theirs = pair(x, np.arange(1, 51), bandwidth=rule)
    assert_allclose(ours.bandwidth_, theirs.bandwidth_, rtol=1e-15)
    assert KernelDensity(bandwidth=rule).fit(x.tolist()).bandwidth_ == ours.bandwidth_


@pytest.mark.parametrize("weights", [None, 2, np.arange(40)])
@pytest.mark.parametrize("kernel", ["gaussian", "tophat"])
def test_sample_draws_what_scikit_learn_does(kernel, weights):
    ours, theirs = pair(rows(40, 3), weights, kernel=kernel, bandwidth=0.3)
    assert_allclose(ours.sample(50, 7), theirs.sample(50, 7), rtol=1e-12)


def test_tails_are_exact():
    t = np.linspace(0, 10, 100)
    x = np.concatenate([np.c_[t, t], np.c_[t, 10 - t]])
    assert_allclose(KernelDensity(bandwidth=0.2).fit(x).score([[4, 0]]), -102.6619, atol=5e-5)


@pytest.mark.parametrize(("dim", "peak"), [(2, 0.6879846), (4, 0.6838594)])
def test_the_cosine_kernel_has_mass_one(dim, peak):
    origin = np.zeros((1, dim))
    assert_allclose(np.exp(KernelDensity(kernel="cosine").fit(origin).score(origin)), peak, 1e-7)


def test_grid_search_over_a_pipeline_in_two_processes():
    def search(kind, jobs):
        grid = {"kerneldensity__bandwidth": [0.3, 0.6, 2]}
        pipeline = make_pipeline(StandardScaler(), kind())
        return GridSearchCV(pipeline, grid, n_jobs=jobs).fit(rows(200, 2)).cv_results_

    ours, theirs = search(KernelDensity, 2), search(neighbors.KernelDensity, 1)
    assert_allclose(ours["mean_test_score"], theirs["mean_test_score"], rtol=1e-9)


def test_the_tree_is_built_on_request_and_follows_a_new_fit():
    estimator = KernelDensity(algorithm="ball_tree")
    assert not hasattr(estimator, "tree_")
    for x in rows(9, 2), rows(5, 3):
        assert isinstance(estimator.fit(x).tree_, neighbors.BallTree)
        assert_array_equal(estimator.tree_.data, x)
    with pytest.raises(NotFittedError):
        clone(estimator).sample()


def test_the_fit_keeps_its_own_copy():
    x, weights = rows(20, 1), np.arange(20.0)
    estimator = KernelDensity().fit(x, sample_weight=weights)
    before = estimator.score([[0]])
    x += 1
    weights += 1
    assert estimator.score([[0]]) == before


def test_column_names_are_checked():
    frame = pd.DataFrame(rows(9, 2), columns=["a", "b"])
    with pytest.raises(ValueError, match="feature names"):
        KernelDensity().fit(frame).score(frame[["b", "a"]])


@pytest.mark.parametrize(
    "weights", [[1, 2], [1, -1, 1], [0, 0, 0], [1, np.nan, 1], [[1], [2], [3]]]
)
def test_bad_weights(weights):
    with pytest.raises(ValueError, match="weight"):
        KernelDensity().fit(rows(3, 2), sample_weight=weights)
