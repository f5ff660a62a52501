"""The rules `hpi` and `hpi-diag` against their definition, summed over all pairs."""

import itertools
import math

import numpy as np
import pytest
from scipy import linalg, optimize, special

from kdefast import KDE, KDEWarning, density, density_by, select_bandwidth

from ..datasets import geyser
from ..shapes import SHAPES, WEIGHTS

RULES = ["hpi", "hpi-diag"]
X = np.random.default_rng(0).normal(size=(300, 2)) @ [[2, 1], [0, 0.5]] + [9, 5]


def derivative(r, u, g):
    """Of the normal density with the covariance g^2 I, for an even total order."""
    hermite = math.prod(special.eval_hermitenorm(k, u[..., a] / g) for a, k in enumerate(r))
    normal = np.exp(-((u / g) ** 2).sum(axis=-1) / 2) / (2 * math.pi * g * g) ** (len(r) / 2)
    return hermite * normal / g ** sum(r)


def pilot(m, psi, n, dim):
    indices = [np.array(r) for r in itertools.product(range(0, m + 1, 2), repeat=dim)]
    indices = [r for r in indices if r.sum() == m]
    k = np.array([derivative(r, np.zeros(dim), 1) for r in indices])
    p = np.array([sum(psi(r + step) for step in 2 * np.eye(dim, dtype=int)) for r in indices])
    b1, b2, b3 = (2 * m + 2 * dim) * k @ k, (m + dim - 2) * k @ p, p @ p
    return (n * (math.sqrt(b2**2 + 4 * b1 * b3) - b2) / (2 * b1)) ** (-1 / (m + dim + 2))


def by_definition(x, weights, rule):
    """H, found by a general solver."""
    p = np.ones(len(x)) / len(x) if weights is None else weights / weights.sum()
    n, dim = 1 / (p @ p), x.shape[1]
    covariance = np.atleast_2d(np.cov(x.T, aweights=p))
    root = linalg.sqrtm(covariance if rule == "hpi" else np.diag(np.diag(covariance)))
    z = x @ np.linalg.inv(root)
    g6 = pilot(6, lambda r: derivative(r, np.zeros(dim), math.sqrt(2)), n, dim)
    g4 = pilot(4, lambda r: p @ derivative(r, z[:, None] - z, g6) @ p, n, dim)
    orders = [p @ derivative((4 - k, k)[:dim], z[:, None] - z, g4) @ p for k in range(4 * dim - 3)]
    psi = np.array(orders)[np.indices([dim] * 4).sum(axis=0)]
    free = np.tril_indices(dim) if rule == "hpi" else np.diag_indices(dim)

    def matrix(entries):
        lower = np.zeros((dim, dim), entries.dtype)
        lower[free] = g4 * entries
        return lower @ lower.T

    def log_error(entries):
        h = matrix(entries)
        variance = 1 / ((4 * math.pi) ** (dim / 2) * n * np.sqrt(np.linalg.det(h)))
        return np.log(variance + np.einsum("ab,ce,abce", h, h, psi) / 4)

    def slopes(entries):
        return [log_error(entries + 1e-30j * step).imag * 1e30 for step in np.eye(len(entries))]

    near = optimize.minimize(log_error, np.eye(dim)[free], jac=slopes).x
    return root @ matrix(optimize.root(slopes, near, tol=1e-13).x) @ root


def assert_as_defined(x, weights, rule):
    h, expected = select_bandwidth(x, rule, weights=weights), by_definition(x, weights, rule)
    found = h if np.ndim(h) == 2 else np.diag(np.atleast_1d(h) ** 2)
    scales = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    np.testing.assert_allclose(found / scales, expected / scales, rtol=0, atol=1e-8)


def test_old_faithful():
    x = np.column_stack([geyser()["waiting"], geyser()["duration"]])
    expected = [[11.47515, -0.296828], [-0.296828, 0.0432345]]
    np.testing.assert_allclose(select_bandwidth(x, "hpi"), expected, rtol=2e-6)
    np.testing.assert_allclose(select_bandwidth(x, "hpi-diag"), [3.371701, 0.197063], rtol=1e-6)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("shape", ["normal", "cauchy", "lognormal", "tied", "gaps"])
@pytest.mark.parametrize("weights", ["none", "zeros", "uneven"])
def test_the_definition(rule, shape, weights):
    rng = np.random.default_rng(1)
    x = SHAPES[shape](rng, (200, 2)) @ [[1, -3], [0.5, 20]]
    assert_as_defined(x, WEIGHTS[weights](rng, 200), rule)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("x", [X[:, :1], X[:6], np.vstack([X, [1e4, -3e4]])])
def test_one_dimension_few_samples_and_an_outlier(rule, x):
    assert_as_defined(x, None, rule)


@pytest.mark.parametrize("rule", RULES)
def test_counts_are_repeated_rows(rule):
    counts = np.random.default_rng(2).integers(0, 200, len(X))
    expected = select_bandwidth(np.repeat(X, counts, axis=0), rule)
    h = select_bandwidth(X, rule, weights=counts, weighting="counts")
    np.testing.assert_allclose(h, expected, rtol=1e-9)


@pytest.mark.parametrize("rule", RULES)
def test_a_remote_sample_of_no_account(rule):
    weights = np.append(np.ones(len(X)), 1e-200)
    h = select_bandwidth(np.vstack([X, [1e60, 1e70]]), rule, weights=weights)
    np.testing.assert_allclose(h, select_bandwidth(X, rule), rtol=1e-9)


def test_units_shifts_and_the_order_of_the_columns():
    h, widths = (select_bandwidth(X, rule) for rule in RULES)
    np.testing.assert_allclose(select_bandwidth(X[:, ::-1], "hpi"), h[::-1, ::-1], rtol=1e-9)
    np.testing.assert_allclose(select_bandwidth(X * 1e-90, "hpi"), h * 1e-180, rtol=1e-9)
    np.testing.assert_allclose(select_bandwidth(X + 1e7, "hpi"), h, rtol=1e-7)
    units = np.array([1e-200, 1e200])
    np.testing.assert_allclose(select_bandwidth(X * units, "hpi-diag"), widths * units, rtol=1e-9)
    with pytest.raises(ValueError, match="rescale the data, or use 'hpi-diag'"):
        select_bandwidth(X * units, "hpi")


def test_much_normal_data_gives_the_best_matrix_for_it():
    x = np.random.default_rng(3).normal(size=(300_000, 2)) @ [[2, 1], [0, 0.5]]
    expected = np.cov(x.T) * len(x) ** (-1 / 3)
    np.testing.assert_allclose(select_bandwidth(x, "hpi"), expected, rtol=0.05)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    "x",
    [
        np.column_stack([X[:, 0], 3 - 0.7 * X[:, 0]]),
        np.column_stack([X[:, 0], 3 - 0.7 * X[:, 0]]).astype(np.float32),
        X[:2],
        np.column_stack([X[:, 0], X[:, 1] > 5]),
        np.random.default_rng(0).integers(0, 3, (1000, 2)),
        np.tile(X[:3], (100, 1)),
    ],
)
def test_collinear_or_tied_data_falls_back(rule, x):
    with pytest.warns(KDEWarning, match="ties or collinear columns.*silverman"):
        h = select_bandwidth(x, rule)
    widths = select_bandwidth(x)
    np.testing.assert_allclose(h, np.diag(widths**2) if rule == "hpi" else widths, rtol=1e-15)


def test_a_constant_column():
    with pytest.warns(KDEWarning) as caught:
        h = select_bandwidth(np.column_stack([X[:, 0], np.full(len(X), 30)]), "hpi")
    assert ["collinear" in str(one.message) for one in caught] == [True, False]
    assert h[0, 1] == 0 and h[1, 1] == pytest.approx(9)


def test_other_kernels_and_dimensions():
    h = select_bandwidth(X, "hpi-diag", kernel="epa")
    np.testing.assert_allclose(h, select_bandwidth(X, "hpi-diag") * math.sqrt(5))
    for call in (KDE, lambda x, **options: density_by(x, np.arange(len(x)) % 2, **options)):
        with pytest.raises(ValueError, match="'hpi' is not supported with kernel='epanechnikov'"):
            call(X, bandwidth="hpi", kernel="epa")
    for rule in RULES:
        with pytest.raises(ValueError, match=f"'{rule}' is not supported with more than two dim"):
            select_bandwidth(np.column_stack([X, X[::-1, 0]]), rule)


@pytest.mark.parametrize(
    "options", [{}, {"log": True}, {"bounds": [(0, 20), (0, None)]}, {"adaptive": True}]
)
def test_estimates_use_the_matrix(options):
    h = select_bandwidth(np.log(X) if "log" in options else X, "hpi") * 4
    grid = density(X, 64, bandwidth="hpi", adjust=2, **options)
    np.testing.assert_allclose(grid.bandwidth, h, rtol=1e-9)
    expected = density(X, 64, bandwidth=h, **options).values
    np.testing.assert_allclose(grid.values, expected, atol=1e-8 * expected.max())


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("same", [False, True])
def test_each_group_has_its_own(rule, same):
    labels = np.arange(len(X)) % 2
    x = np.where(labels[:, None], X * [1, -1] + [0, 10], X)
    curves = density_by(x, labels, 64, bandwidth=rule, same_bandwidth=same)
    own = np.array([select_bandwidth(x[labels == k], rule) for k in range(2)])
    if not same:
        np.testing.assert_allclose(curves.bandwidth, own, rtol=1e-12)
    elif rule == "hpi":
        stds = np.sqrt(own.diagonal(axis1=1, axis2=2))
        correlation = (own[:, 0, 1] / stds.prod(axis=1)).mean()
        mean = np.outer(*[stds.mean(axis=0)] * 2) * [[1, correlation], [correlation, 1]]
        np.testing.assert_allclose(curves.bandwidth, [mean, mean], rtol=1e-12)
    limits = [axis[[0, -1]] for axis in curves.axes]
    for k, curve in curves.items():
        expected = density(x[labels == k], 64, limits=limits, bandwidth=curve.bandwidth).values
        np.testing.assert_allclose(curve.values, expected, atol=1e-9 * expected.max())


def test_odd_groups():
    x = np.vstack([X, [[8, 4], [9, 5], [10, 6], [np.nan, 0], [9, 5]]])
    labels = ["a"] * len(X) + ["line"] * 3 + ["none", "one"]
    with pytest.warns(KDEWarning, match="silverman.*'line'"):
        curves = density_by(x, labels, bandwidth="hpi", nan_policy="omit")
    np.testing.assert_allclose(curves["a"].bandwidth, select_bandwidth(X, "hpi"))
    assert curves["line"].bandwidth[0, 1] == 0 and np.isnan(curves["none"].bandwidth).all()
    np.testing.assert_array_equal(curves["one"].bandwidth, np.eye(2))
