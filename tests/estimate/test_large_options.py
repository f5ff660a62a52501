"""A covariance, `log` and folding bounds, at sizes that take their fast paths."""

import itertools

import numpy as np
import pytest

from kdefast import KDE, density

from .. import oracle
from ..promise import mesh

SIZES = {1: 300, 2: 40, 3: 12}
dims = pytest.mark.parametrize("dim", [1, 2, 3])


def assert_nodes(grid, exact_at, rng):
    """At the highest node, the first, the last and some others."""
    values, nodes = grid.values.ravel(), mesh(grid.axes)
    some = np.append([values.argmax(), 0, -1], rng.integers(0, len(values), 12))
    exact = exact_at(nodes[some])
    assert np.abs(values[some] - exact).max() <= 1e-10 * exact.max()


def covariance(dim):
    return 0.03 * (np.eye(dim) + 2)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("limits", [(-4, 4), (4.5, 7), (9, 10)])
def test_a_grid_under_a_covariance(dim, limits, simd):
    rng = np.random.default_rng(dim)
    x, h = rng.normal(size=(8000, dim)), covariance(dim)
    grid = density(x, SIZES[dim], limits=limits, bandwidth=h)
    assert_nodes(grid, lambda nodes: oracle.pdf(x, nodes, h), rng)


@pytest.mark.parametrize("dim", [2, 3])
def test_every_node_of_a_mostly_empty_grid_under_a_covariance(dim):
    """Cells whose sums cannot show are skipped. The samples are copies of a few, for the oracle."""
    rng = np.random.default_rng(dim)
    few, copies = rng.normal(size=(12, dim)), np.array([1, 1, *[3000] * 10])
    few[0] += 4
    size = 160 if dim == 2 else 30
    grid = density(np.repeat(few, copies, axis=0), size, limits=(-7, 7), bandwidth=covariance(dim))
    nodes, inverse = mesh(grid.axes), np.linalg.inv(covariance(dim)).astype(oracle.L)
    offsets = nodes[:, None].astype(oracle.L) - few
    terms = np.exp(-np.einsum("mni,ij,mnj->mn", offsets, inverse, offsets) / 2)
    exact = terms @ copies / copies.sum() / np.sqrt(np.linalg.det(2 * np.pi * covariance(dim)))
    assert np.abs(grid.values.ravel() - exact).max() <= 1e-10 * exact.max()
    assert (grid.values == 0).any()


@dims
@pytest.mark.parametrize("limits", [None, (1e-6, 1e3), (300, 1e4)])
@pytest.mark.parametrize("kind", ["plain", "covariance", "factors", "biweight", "exponential"])
def test_a_grid_under_log(dim, limits, kind):
    rng = np.random.default_rng(dim)
    x, weights = rng.lognormal(0, 1.5, (5000, dim)), rng.random(5000) ** 4
    h = covariance(dim) if kind == "covariance" else 0.4
    factors = rng.uniform(0.5, 2, len(x)) if kind == "factors" else None
    options = {"weights": weights, "kernel": kind if kind in oracle.KERNELS else "gaussian"}
    adaptive = False if factors is None else factors
    grid = density(
        x, SIZES[dim], limits=limits, bandwidth=h, log=True, adaptive=adaptive, **options
    )

    def exact_at(nodes):
        of_logs = oracle.pdf(np.log(x), np.log(nodes), h, factors=factors, **options)
        return of_logs / nodes.prod(axis=1)

    assert_nodes(grid, exact_at, rng)


@pytest.mark.parametrize("unit", [1, 1e-149, 1e200])
def test_logarithms_keep_the_digits_of_close_values(unit, simd):
    steps = np.random.default_rng(0).normal(size=3000)
    x = unit * (3 + 1e-9 * steps)
    logs = np.log1p((x.astype(oracle.L) - x[0]) / x[0]).astype(float)
    exact = oracle.logpdf(logs, logs[:20], 1e-10) - np.log(x[:20])
    kde = KDE(x, bandwidth=1e-10, log=True)
    np.testing.assert_allclose(kde.logpdf(x)[:20] - exact, 0, atol=1e-10)


def with_images(x, periodic):
    """The samples of the unit cube, and their nearest images."""
    images = [(c, c - 1, c + 1) if periodic else (c, -c, 2 - c) for c in x.T]
    return np.concatenate([np.column_stack(columns) for columns in itertools.product(*images)])


@dims
@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
@pytest.mark.parametrize("kind", ["gaussian", "factors", "epanechnikov"])
def test_folding_many_samples(dim, boundary, kind):
    rng = np.random.default_rng(dim)
    x = 0.4 * rng.random((1500, dim)) ** 2  # the far side has only images, or nothing
    factors = rng.uniform(0.5, 1.5, len(x)) if kind == "factors" else None
    weights, kernel = rng.random(len(x)) ** 4, "gaussian" if kind == "factors" else kind
    kde = KDE(
        x,
        bandwidth=0.03,
        kernel=kernel,
        weights=weights,
        adaptive=False if factors is None else factors,
        bounds=[(0, 1)] * dim if dim > 1 else (0, 1),
        boundary=boundary,
    )
    copies, images = 3**dim, with_images(x, boundary == "periodic")
    options = {"weights": np.tile(weights, copies), "kernel": kernel}
    options["factors"] = None if factors is None else np.tile(factors, copies)

    def exact_at(points):
        return copies * oracle.pdf(images, points, 0.03, **options)

    points = np.concatenate([x[:4], rng.random((8, dim)), np.ones((1, dim)), x])
    exact = exact_at(points[:13])
    edge = 1e-13 * exact.max() * (kernel != "gaussian")
    np.testing.assert_allclose(kde.pdf(points).ravel()[:13], exact, 1e-10, edge + 1e-300)
    assert_nodes(kde.grid(SIZES[dim], limits=(0, 1)), exact_at, rng)
