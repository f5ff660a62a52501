"""Grids under a covariance, which a shear turns into a product of axes."""

import numpy as np
import pytest

import kdefast

from .. import oracle
from ..datasets import flights
from ..promise import Problem, assert_grid, forced, mesh, take_paths
from .test_accuracy_space import tilted

SIZES = {2: (70, 101), 3: (11, 18, 37)}


def correlated(dim, rho, n, seed=0):
    """Normal data whose axes have that correlation, up to their signs, and its covariance."""
    signs = np.array([1, -2, 0.5])[:dim]
    covariance = (rho + (1 - rho) * np.eye(dim)) * np.outer(signs, signs)
    return np.random.default_rng(seed).multivariate_normal(np.zeros(dim), covariance, n), covariance


def check(grid, x, bandwidth, tol=1e-10, **options):
    """At the top, at the corners, and at nodes of all heights."""
    values = grid.values.ravel()
    order = np.argsort(values)[::-1]
    at = np.r_[order[np.geomspace(1, len(values), 25).astype(int) - 1], 0, len(values) - 1]
    assert_grid(values[at], oracle.pdf(x, mesh(grid.axes)[at], bandwidth, **options), tol)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("adaptive", [False, True])
def test_random_problems(dim, adaptive, simd):
    slanted = 0
    for seed in range(6):
        problem = tilted(Problem.random(seed + 10 * len(simd), 600, dim, "gaussian", (-0.5, 0.4)))
        if adaptive:
            problem.factors = 2 ** problem.rng.uniform(-0.5, 1.5, 600)
        take_paths()
        problem.check_grid("compressed", SIZES[dim], 20)
        slanted += take_paths() == ["moments"]
    assert slanted


@pytest.mark.parametrize(("dim", "n"), [(2, 150_000), (3, 20_000)])
@pytest.mark.parametrize(("rho", "tol"), [(0.3, 1e-10), (0.98, 1e-10), (0.8, 1e-4)])
def test_correlated_data_at_map_coordinates(dim, n, rho, tol, simd):
    x, covariance = correlated(dim, rho, n)
    x += 5e6
    kde = forced(kdefast.KDE(x, bandwidth=0.04 * covariance, tol=tol), "compressed")
    take_paths()
    grid = kde.grid(SIZES[dim], limits=np.quantile(x, [0, 1], axis=0).T)
    assert take_paths() == ["moments"]
    check(grid, x, 0.04 * covariance, tol)


def test_wide_kernels_reach_past_the_samples_on_a_slanted_axis():
    x, covariance = correlated(2, 0.9, 5000)
    x, factors = x / 100, np.where(np.arange(5000) % 2, 1.0, 1.99)
    kde = kdefast.KDE(x, bandwidth=covariance, adaptive=factors)
    take_paths()
    grid = kde.grid(150, limits=[(-9, 9), (-20, 20)])
    assert take_paths() == ["moments"]
    check(grid, x, covariance, factors=factors)


def test_a_shear_that_would_round_too_much_is_not_taken():
    x, covariance = correlated(2, 0.98, 3000)
    take_paths()
    grid = kdefast.density(x, 200, bandwidth=0.04 * covariance, tol=1e-12)
    assert take_paths() != ["moments"]
    check(grid, x, 0.04 * covariance, 1e-12)


def test_flight_delays_whatever_the_threads():
    x = flights()[["dep_delay", "arr_delay"]].dropna().to_numpy()
    covariance = np.cov(x.T) * len(x) ** (-1 / 3)
    take_paths()
    one, three = (kdefast.density(x, 200, bandwidth=covariance, threads=t) for t in (1, 3))
    assert take_paths() == ["moments"]
    assert np.array_equal(one.values, three.values)
    distinct, counts = np.unique(x, axis=0, return_counts=True)
    check(one, distinct, covariance, weights=counts)
