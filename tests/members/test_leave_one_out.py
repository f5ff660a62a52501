"""`leave_one_out` against the naive sum over the data without the row."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import erf
from scipy.stats import norm

from kdefast import KDE

from .. import oracle
from ..promise import UNBOUNDED, Problem, assert_within, forced, taking
from .images import images_of


def less_one(weights, row, counts=False):
    weights = weights.copy()
    weights[row] = max(weights[row] - 1, 0) if counts else 0
    return weights


def exact(x, rows, h, weights=None, counts=False, bounds=None, boundary="reflect", **options):
    x = x.reshape(len(x), -1)
    weights = np.ones(len(x)) if weights is None else weights
    logs = []
    for row in rows:
        points = x[[row]] if bounds is None else images_of(x[row], bounds, boundary)[0]
        others = less_one(weights, row, counts)
        logs.append(np.logaddexp.reduce(oracle.logpdf(x, points, h, weights=others, **options)))
    return np.array(logs, float)


def some_rows(scores, count=4):
    """The lowest, the highest and a few between."""
    order = np.argsort(scores)[: np.count_nonzero(~np.isnan(scores))]
    return np.concatenate([order[:count], order[:: len(order) // count], order[-1:]])


def assert_scores(scores, logs, kernel="gaussian", tol=1e-10):
    if kernel in UNBOUNDED:
        assert_within(scores, logs, tol * np.maximum(np.abs(logs), 1))
    else:
        values = np.exp(logs)
        assert_within(np.exp(scores), values, tol * values + 1e-13 * values.max())


@pytest.mark.parametrize("dim", [1, 2, 3, 7])
def test_hard_data(dim):
    for seed, kernel in enumerate(["gaussian"] * 5 + ["exponential"]):
        problem = Problem.random(seed + 10 * dim, 600, dim, kernel, (-1, 0.5))
        method = "compressed" if seed % 2 == 0 and dim < 3 else "auto"
        scores = problem.kde(method).leave_one_out()
        rows = some_rows(scores, 3)
        logs = exact(problem.x, rows, problem.h, problem.weights, kernel=kernel)
        assert_scores(scores[rows], logs, kernel, problem.tol)


@pytest.mark.parametrize(
    ("dim", "options", "path"),
    [
        (1, {}, "lattice"),
        (2, {}, "lattice"),
        (3, {}, "lattice"),
        (2, {"adaptive": True}, "lattice"),
        (2, {"bandwidth": [[0.09, 0.05], [0.05, 0.06]]}, "whitened"),
        (9, {}, "whitened"),
        (1, {"kernel": "biweight"}, "runs"),
        (1, {"kernel": "exponential"}, "runs"),
        (2, {"kernel": "epanechnikov", "radial": True}, "descent"),
        (2, {}, "direct"),
    ],
)
def test_fast_paths(simd, dim, options, path):
    rng, n = np.random.default_rng(dim), 4200 if dim == 1 else 1000
    x = np.vstack([np.full(dim, 1e5), np.full((2, dim), -30), rng.normal(size=(n, dim)).round(2)])
    weights = np.append(1, rng.choice([0.5, 1, 1, 1.25, 2, 40], len(x) - 1))
    options = {"bandwidth": 0.4, "kernel": "gaussian", "radial": False, **options}
    kde = KDE(x, weights=weights, weighting="counts", **options)
    with taking(path):
        method = {"direct": "direct", "whitened": "auto"}.get(path, "compressed")
        scores = forced(kde, method).leave_one_out()
    rows = np.append(some_rows(scores, 3), [0, 1])
    rest = {"kernel": options["kernel"], "radial": options["radial"], "factors": kde._fit.factors}
    logs = exact(x, rows, options["bandwidth"], weights, True, **rest)
    assert_scores(scores[rows], logs, options["kernel"])


@pytest.mark.parametrize("kernel", oracle.KERNELS)
def test_counts_are_repeated_rows(kernel):
    x, counts = np.array([0, 0.3, 1.1, 5, 9]), np.array([1, 3, 1, 2, 1])
    options = {"bandwidth": 1, "kernel": kernel, "bounds": (0, 9)}
    scores = KDE(x, weights=counts, weighting="counts", **options).leave_one_out()
    repeated = KDE(x.repeat(counts), **options).leave_one_out()
    np.testing.assert_allclose(scores.repeat(counts), repeated, 1e-12)


TILTED = [[0.02, 0.012], [0.012, 0.03]]


@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.parametrize(
    ("bounds", "boundary", "options"),
    [
        ([(0, 8)], "reflect", {}),
        ([(0, 8)], "periodic", {"kernel": "exponential"}),
        ([(0, 8)], "reflect", {"kernel": "triangular"}),
        ([(0, 8)], "periodic", {"bandwidth": 3, "adaptive": False}),
        ([(0, 8), (0, None)], ["periodic", "reflect"], {}),
        ([(0, 8), (None, 8)], "reflect", {"kernel": "biweight", "radial": True}),
        ([(0, None), (None, None)], "reflect", {"bandwidth": TILTED}),
        ([(0, 8), (None, 8)], "reflect", {"bandwidth": TILTED}),
        ([(0, 8), (0, 8)], "periodic", {"kernel": "exponential", "radial": True}),
    ],
)
def test_a_row_leaves_with_its_images(bounds, boundary, options, counts):
    rng, dim = np.random.default_rng(1), len(bounds)
    x = np.abs(rng.normal(size=(300, dim))) / 2
    x[0], x[1, 0] = 7.99, 5  # alone beside a bound, and alone
    weights = np.append([1, 1], rng.choice([0.5, 1, 2, 7], 298))
    options = {"bandwidth": 0.15, "adaptive": rng.uniform(0.6, 1.5, 300), **options}
    weighting = "counts" if counts else "relative"
    kde = KDE(x, weights=weights, weighting=weighting, bounds=bounds, boundary=boundary, **options)
    scores = kde.leave_one_out()
    rows = np.append(some_rows(scores, 2), [0, 1, x[:, 0].argmin()])
    h, _ = options.pop("bandwidth"), options.pop("adaptive")
    logs = exact(x, rows, h, weights, counts, bounds, boundary, factors=kde._fit.factors, **options)
    assert_scores(scores[rows], logs, kde.kernel)


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov"])
def test_a_fast_sum_at_images_leaves_their_rows_out(simd, kernel):
    x = np.abs(np.random.default_rng(2).normal(size=(8000, 2)))
    h, bounds = TILTED if kernel == "gaussian" else 0.5, [(0, None), (None, None)]
    with taking("lattice" if kernel == "gaussian" else "descent"):
        scores = KDE(x, bandwidth=h, kernel=kernel, radial=True, bounds=bounds).leave_one_out()
    rows = np.append(some_rows(scores, 2), np.argsort(x[:, 0])[:300:60])
    assert_scores(
        scores[rows], exact(x, rows, h, bounds=bounds, kernel=kernel, radial=True), kernel
    )


@pytest.mark.parametrize("h", [0.3, 40, 1e7])
def test_truncation_is_scaled_without_the_row(h):
    rng = np.random.default_rng(3)
    x, factors = rng.random((40, 2)), rng.uniform(0.5, 2, 40)
    weights = np.append(1e15, rng.random(39))
    options = {"bounds": [(0, 1), (0, None)], "boundary": "truncate", "adaptive": factors}
    scores = KDE(x, bandwidth=h, weights=weights, **options).leave_one_out()
    u = x / h / factors[:, None]
    between = (erf(u[:, 0] / np.sqrt(2)) + erf((1 / h / factors - u[:, 0]) / np.sqrt(2))) / 2
    inside = between * norm.cdf(u[:, 1])
    masses = [np.average(inside, weights=less_one(weights, row)) for row in range(40)]
    assert_scores(scores, exact(x, range(40), h, weights, factors=factors) - np.log(masses))


@pytest.mark.parametrize("kernel", ["gaussian", "biweight"])
def test_the_sphere(kernel):
    """Across the date line and at a pole, against estimates that lack one copy of the row."""
    places = np.array([[179.5, 0], [-179.5, 0.2], [0, 89.5], [180, 89.7], [20, -40]])
    counts, options = (
        np.array([1.0, 3, 1, 1, 1]),
        {"sphere": 6371, "bandwidth": 200, "kernel": kernel},
    )
    scores = KDE(places, weights=counts, weighting="counts", **options).leave_one_out()
    others = [KDE(places, weights=less_one(counts, row, True), **options) for row in range(5)]
    assert_scores(scores, np.array([kde.logpdf(places[row]) for row, kde in enumerate(others)]))


def test_logarithms():
    x = np.random.default_rng(4).lognormal(size=(50, 2))
    scores = KDE(x, bandwidth=0.3, log=[True, False]).leave_one_out()
    y = np.column_stack([np.log(x[:, 0]), x[:, 1]])
    assert_scores(scores, exact(y, range(50), 0.3) - y[:, 0])


def test_rows_that_do_not_count_get_nan():
    table = pd.DataFrame({"a": [0, np.nan, 1, 2, 3, 40]})
    kde = KDE(table, bandwidth=1, weights=[1, 1, 1, 0, 1, 1], nan_policy="omit")
    expected = np.insert(KDE([0, 1, 3, 40], bandwidth=1).leave_one_out(), [1, 2], np.nan)
    for twin in (kde, pickle.loads(pickle.dumps(kde))):
        np.testing.assert_allclose(twin.leave_one_out(), expected, 1e-14)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([1], {}, "at least two samples"),
        ([1, 2], {"bounds": (0, 3), "boundary": "linear"}, "leave_one_out.*linear"),
        ([1, 2], {"weights": [2, -1], "weighting": "signed"}, "leave_one_out.*signed"),
        (
            [[1, 2], [2, 1]],
            {"bandwidth": TILTED, "bounds": (0, 3), "boundary": "truncate"},
            "leave_one_out.*covariance.*truncated",
        ),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(ValueError, match=message):
        KDE(data, **{"bandwidth": 1, **options}).leave_one_out()
