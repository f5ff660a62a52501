"""The promise in two and more dimensions."""

import numpy as np
import pytest

import kdefast
from kdefast import _core
from kdefast._base._records import PDF

from .. import oracle
from ..datasets import flights
from ..platforms import long_double
from ..promise import Problem, assert_grid, assert_pdf, forced, mesh, taking
from .test_accuracy_line import kernels, seeds


def tilted(problem):
    """The same with a random covariance."""
    dim = problem.x.shape[1]
    root = problem.rng.normal(size=(dim, dim + 1))
    root *= (problem.h / np.linalg.norm(root, axis=1))[:, None]
    problem.h = root @ root.T
    return problem


@kernels
@pytest.mark.parametrize("radial", [False, True])
@pytest.mark.parametrize(("method", "path"), [("direct", "direct"), ("windowed", "tree")])
def test_points(kernel, radial, method, path, simd):
    for dim, seed in zip([2, 3, 8, 32], seeds(kernel, simd, 4), strict=False):
        widths = (-1.3, 0.5) if dim < 8 else (0, 1)
        with taking(path):
            Problem.random(seed, 600, dim, kernel, widths, radial=radial).check_points(
                method, 150, 16
            )


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("seed", range(6))
def test_lattice(dim, seed, simd):
    problem = Problem.random(seed + 10 * len(simd), 2000, dim, "gaussian", (-1, 0.3))
    with taking("lattice"):
        (tilted(problem) if seed % 2 else problem).check_points("compressed", 800, 25)


@pytest.mark.parametrize("method", ["direct", "windowed"])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_repeated_points_share_their_sum(dim, method, simd):
    rng = np.random.default_rng(dim)
    x, distinct = rng.normal(size=(30_000, dim)), np.round(rng.normal(size=(12, dim)), 1)
    distinct[:2] = np.array([0.0, -0.0])[:, None]
    distinct[2, :-1] = distinct[3, :-1]  # only the last axis tells these apart
    rows = rng.integers(0, 12, 500)
    kde = forced(kdefast.KDE(x, bandwidth=0.3, kernel="exponential"), method)
    exact = oracle.pdf(x, distinct, 0.3, "exponential")
    assert_pdf(kde.pdf(distinct[rows]).ravel(), exact[rows])


@pytest.mark.parametrize("dim", [2, 3, 8, pytest.param(32, marks=long_double)])
@pytest.mark.parametrize("method", ["auto", "direct", "windowed"])
def test_covariance(dim, method, simd):
    with taking("whitened"):
        for seed in seeds("gaussian", simd, 1):
            problem = tilted(Problem.random(seed, 700, dim, "gaussian", (-1, 0.5)))
            problem.check_points(method, [5, 200][seed % 2], 10)


@pytest.mark.parametrize(
    ("dim", "n"), [(1, 1029), (2, 33_001), (3, 517), (8, 2051), (32, 17_003), (99, 2100)]
)
@pytest.mark.parametrize("weighted", [False, True])
def test_large_direct_sums(dim, n, weighted, simd):
    """Ragged tiles, spans and panels of targets, with some targets too far out to be expanded."""
    rng = np.random.default_rng(dim)
    x, points = rng.normal(size=(n, dim)), rng.normal(size=(135, dim))
    x[-3:] += 1e4
    points[[1, -6]] += 1e4
    weights = rng.lognormal(size=n) if weighted else None
    with taking("whitened", "direct"):
        values = kdefast.KDE(x, bandwidth=1.5, weights=weights, method="direct").pdf(points)
    values = values.ravel()
    rows = np.r_[:8, -8:0]
    assert_pdf(values[rows], oracle.pdf(x, points[rows], 1.5, weights=weights))


def test_large_direct_sums_that_leave_one_out(simd):
    x = np.random.default_rng(0).normal(size=(2503, 5))
    kde = kdefast.KDE(x, bandwidth=0.5, method="direct")._fit.plain
    with taking("whitened", "direct"):
        values = _core.evaluate(kde.model, kde.data.samples, None, PDF)
    rows = [0, 3, 1022, 1023, 1024, 1500, 2499, 2502]
    exact = [oracle.pdf(np.delete(x, row, axis=0), x[row], 0.5)[0] for row in rows]
    assert_pdf(values[rows], np.array(exact) * (len(x) - 1) / len(x))


@kernels
@pytest.mark.parametrize("dim", [2, 3])
def test_grids_by_windows(kernel, dim, simd):
    with taking("windows"):
        for seed in seeds(kernel, simd, 2):
            problem = Problem.random(seed, 1500, dim, kernel, (-1.3, 0.5))
            problem.check_grid("windowed", (61, 150) if dim == 2 else (9, 14, 21), 20)


@pytest.mark.parametrize("tol", [1e-12, 1e-10, 1e-7, 1e-4])
def test_grids_by_moments(tol, simd):
    with taking("moments"):
        for seed in seeds("gaussian", simd, 1):
            problem = Problem.random(seed, 5000, 2, "gaussian", (-1.3, 0.3), tol=tol)
            problem.check_grid("compressed", (90, 75), 20)


@pytest.mark.parametrize("kernel", ["gaussian", "cosine", "exponential"])
def test_grids_that_are_not_products(kernel):
    for seed in range(3):
        problem = Problem.random(seed, 800, 2, kernel, (-1, 0.3), radial=True)
        (tilted(problem) if kernel == "gaussian" else problem).check_grid("auto", 40)


@pytest.mark.parametrize(("kernel", "path"), [("gaussian", "moments"), ("epanechnikov", "windows")])
def test_a_grid_over_several_waves_of_samples(kernel, path):
    x = np.random.default_rng(0).standard_t(4, (600_000, 2))
    with taking(path):
        image = kdefast.density(x, 128, limits=(-8, 8), bandwidth=[0.1, 0.2], kernel=kernel)
    at = [image.values.argmax(), 0, 5000, 8000, 9000]
    exact = oracle.pdf(x, mesh(image.axes)[at], [0.1, 0.2], kernel)
    assert_grid(image.values.ravel()[at], exact)
    images = [kdefast.density(x, 64, limits=(-4, 4), kernel=kernel, threads=t) for t in (1, 3)]
    assert np.array_equal(images[0].values, images[1].values)


def test_logpdf_far_out_in_120_dimensions(simd):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 120))
    points = np.vstack([x[:3], rng.normal(size=(3, 120)), x[:3] + 300 * 0.3])
    for kernel in ("gaussian", "exponential"):
        with taking("log"):
            logs = kdefast.KDE(x, bandwidth=0.3, kernel=kernel).logpdf(points)
        np.testing.assert_allclose(logs, oracle.logpdf(x, points, 0.3, kernel).astype(float), 1e-10)


def test_flight_delays_at_the_samples():
    x = flights()[["dep_delay", "arr_delay"]].dropna().to_numpy()
    covariance = np.cov(x.T) * len(x) ** (-1 / 3)
    with taking("lattice"):
        values = kdefast.KDE(x, bandwidth=covariance).pdf(x)
    distinct, counts = np.unique(x, axis=0, return_counts=True)
    rows = np.append(np.arange(30), np.argsort(values)[:30])
    assert_pdf(values[rows], oracle.pdf(distinct, x[rows], covariance, weights=counts))
