"""Targets against the strongest rivals: a NUFFT, a filtered histogram, and matrix products."""

from collections.abc import Callable

import numpy as np

import kdefast
from kdefast._base._records import Floats
from tests import oracle
from tests.promise import mesh

from . import rivals
from .datasets import delays, normal, towns
from .harness import Race, peak_error, relative_error, target

N = 1_000_000
RADIUS = 6.0  # of every grid
DEFAULT_TOL = 1e-10
LOOSE_TOL = 1e-3
CHECKED = 10  # about as many points as errors are measured at
LEAST_LOOSE_RATIO = 0.85
CURVES, DRAWS, CURVE_SIZE, CURVE_BANDWIDTH = 2000, 4000, 512, 0.17

NUFFT = "ducc0's NUFFT"
HISTOGRAM = "histogram and filter"
GridRival = Callable[[Floats, float, float, int], Floats]


def grid_race(dim: int, size: int, h: float, rival: GridRival, tol: float = DEFAULT_TOL) -> Race:
    x = normal(N, dim)
    data = x[:, 0] if dim == 1 else x

    def estimate() -> Floats:
        return kdefast.density(data, size, limits=(-RADIUS, RADIUS), bandwidth=h, tol=tol).values

    def errors(ours: Floats, theirs: Floats) -> tuple[float, float]:
        diagonal = np.linspace(size / 4, 3 * size / 4, CHECKED).astype(int)
        at = np.append(np.ravel_multi_index([diagonal] * dim, ours.shape), ours.argmax())
        nodes = mesh([np.linspace(-RADIUS, RADIUS, size)] * dim)
        exact = oracle.pdf(x, nodes[at], h)
        return peak_error(ours.ravel()[at], exact), peak_error(theirs.ravel()[at], exact)

    return Race(estimate, lambda: rival(x, h, RADIUS, size), errors)


def samples_race(
    x: Floats, h: float, rival: Callable[[Floats, float], Floats], tol: float = DEFAULT_TOL
) -> Race:
    def errors(ours: Floats, theirs: Floats) -> tuple[float, float]:
        at = np.append(np.arange(CHECKED), ours.argmin())
        exact = oracle.pdf(x, x[at], h)
        return relative_error(ours[at], exact), relative_error(theirs[at], exact)

    return Race(lambda: kdefast.KDE(x, bandwidth=h, tol=tol).pdf(x), lambda: rival(x, h), errors)


def curves_race(rival: GridRival, tol: float = DEFAULT_TOL) -> Race:
    size, h = CURVE_SIZE, CURVE_BANDWIDTH
    draws = normal(CURVES * DRAWS, 1).reshape(CURVES, DRAWS)

    def estimate() -> Floats:
        limits = (-RADIUS, RADIUS)
        return kdefast.density_along(draws, 1, size, limits=limits, bandwidth=h, tol=tol).values

    def errors(ours: Floats, theirs: Floats) -> tuple[float, float]:
        at = np.s_[:: CURVES // CHECKED, ::16]
        nodes = np.linspace(-RADIUS, RADIUS, size)[at[1]]
        exact = np.array([oracle.pdf(row, nodes, h) for row in draws[at[0]]])
        return peak_error(ours[at], exact), peak_error(theirs[at], exact)

    return Race(estimate, lambda: rival(draws, h, RADIUS, size), errors)


def points_race(dim: int, h: float, tol: float, n: int = 50_000, m: int = 2000) -> Race:
    """At the default `tol` the peer is BLAS. At any other it is our own default."""
    x = normal(n, dim)
    points = normal(m, dim, seed=1)

    def estimate(tol: float) -> Floats:
        return kdefast.KDE(x, bandwidth=h, tol=tol).pdf(points)

    def peer() -> Floats:
        return rivals.blas_at_points(x, h, points) if tol == DEFAULT_TOL else estimate(DEFAULT_TOL)

    def errors(ours: Floats, theirs: Floats) -> tuple[float, float]:
        exact = oracle.pdf(x, points[:CHECKED], h)
        return relative_error(ours[:CHECKED], exact), relative_error(theirs[:CHECKED], exact)

    return Race(lambda: estimate(tol), peer, errors)


@target("F0", "1-D grid of 1,024, n = 1e6, h = 0.057", HISTOGRAM, 1)
def f0() -> Race:
    return grid_race(1, 1024, 0.057, rivals.histogram_grid)


@target("F1", "2-D grid of 256², n = 1e6, h = 0.1", NUFFT, 3)
def f1() -> Race:
    return grid_race(2, 256, 0.1, rivals.nufft_grid)


@target("F2 1e5", "2-D at the 1e5 samples, h = 0.1", NUFFT, 1.5)
def f2_small() -> Race:
    return samples_race(normal(100_000, 2), 0.1, rivals.nufft_at_samples)


@target("F2 1e6", "the same at 1e6", NUFFT, 1.5)
def f2_large() -> Race:
    return samples_race(normal(N, 2), 0.1, rivals.nufft_at_samples)


@target("F2 flights", "the same at 327,346 pairs of delays, h = 5 minutes", NUFFT, 1.5)
def f2_flights() -> Race:
    return samples_race(delays("dep_delay", "arr_delay"), 5.0, rivals.nufft_at_samples)


@target("F2 towns", "the same at the towns of GeoNames, h = 1°", NUFFT, 1.5)
def f2_towns() -> Race:
    return samples_race(towns(), 1.0, rivals.nufft_at_samples)


@target("F3", "3-D at the 1e5 samples, h = 0.2", NUFFT, 2)
def f3() -> Race:
    return samples_race(normal(100_000, 3), 0.2, rivals.nufft_at_samples)


@target("F4", "2,000 curves of 4,000 draws, 512 nodes, h = 0.17", NUFFT, 5)
def f4() -> Race:
    return curves_race(rivals.nufft_curves)


@target("F4 rule", "the same with a rule and a grid per curve", "our 2,000 curves", 1 / 3)
def f4_rule() -> Race:
    draws = normal(CURVES * DRAWS, 1).reshape(CURVES, DRAWS)
    return Race(lambda: kdefast.density_along(draws, 1, CURVE_SIZE), f4().ours)


@target(
    "F4 columns",
    "the same curves as the columns of a table stored by rows",
    "our 2,000 curves",
    0.5,
)
def f4_columns() -> Race:
    table = normal(CURVES * DRAWS, 1).reshape(DRAWS, CURVES)
    limits, h = (-RADIUS, RADIUS), CURVE_BANDWIDTH
    return Race(
        lambda: kdefast.density_along(table, 0, CURVE_SIZE, limits=limits, bandwidth=h), f4().ours
    )


@target("F5", "64-D, n = 50,000, m = 2,000, h = 0.85", "tiled BLAS and exp", 1.5)
def f5() -> Race:
    return points_race(64, 0.85, DEFAULT_TOL)


@target("F6 grid", "2-D grid of 256², n = 1e6, tol = 1e-3", HISTOGRAM, 1)
def f6_grid() -> Race:
    return grid_race(2, 256, 0.1, rivals.histogram_grid, LOOSE_TOL)


@target("F6 2-D", "2-D at the 1e6 samples, tol = 1e-3", HISTOGRAM, 1)
def f6_plane() -> Race:
    return samples_race(normal(N, 2), 0.1, rivals.histogram_at_samples, LOOSE_TOL)


@target("F6 3-D", "3-D at the 1e5 samples, tol = 1e-3", HISTOGRAM, 1)
def f6_space() -> Race:
    return samples_race(normal(100_000, 3), 0.2, rivals.histogram_at_samples, LOOSE_TOL)


@target("F6 curves", "2,000 curves of 4,000 draws, tol = 1e-3", HISTOGRAM, 1)
def f6_curves() -> Race:
    return curves_race(rivals.histogram_curves, LOOSE_TOL)


@target(
    "F7 8-D",
    "8-D, n = 50,000, m = 2,000, h = 0.41, tol = 1e-3",
    "our default tol",
    LEAST_LOOSE_RATIO,
)
def f7_middling() -> Race:
    return points_race(8, 0.41, LOOSE_TOL)


@target("F7 64-D", "the same in 64-D, h = 0.85", "our default tol", LEAST_LOOSE_RATIO)
def f7_high() -> Race:
    return points_race(64, 0.85, LOOSE_TOL)
