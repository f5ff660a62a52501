"""Targets in two and more dimensions, and the direct sum."""

import numpy as np
from KDEpy import FFTKDE
from scipy.stats import gaussian_kde

import kdefast
from kdefast._base._records import Floats
from tests import oracle
from tests.promise import mesh

from .datasets import delays, normal
from .harness import Race, peak_error, relative_error, target
from .line import N, growth_race

SIZE = 256


def scott_covariance(x: Floats) -> Floats:
    return np.atleast_2d(np.cov(x.T)) * len(x) ** (-2 / (x.shape[1] + 4))


def scattered_race(x: Floats, points: Floats, timed: int, method: str = "auto") -> Race:
    """scipy's default estimate, which it evaluates at the first `timed` points only."""

    def errors(ours: Floats, theirs: Floats) -> tuple[float, float]:
        exact = oracle.pdf(x, points[:50], scott_covariance(x))
        return relative_error(ours.ravel()[:50], exact), relative_error(theirs[:50], exact)

    return Race(
        lambda: kdefast.KDE(x, bandwidth=scott_covariance(x), method=method).pdf(points),
        lambda: gaussian_kde(x.T)(points[:timed].T),
        errors,
        len(points) / timed,
    )


@target("S8 1-D", "direct sum, n = 20,000, m = 2,000", "scipy", 20)
def s8_line() -> Race:
    return scattered_race(normal(20_000, 1), normal(2000, 1, seed=1), 2000, "direct")


@target("S8 8-D", "the same in 8-D", "scipy", 20)
def s8_space() -> Race:
    return scattered_race(normal(20_000, 8), normal(2000, 8, seed=1), 2000, "direct")


def image_race(kernel: str, h: float) -> Race:
    xy = normal(N, 2)
    nodes = mesh([np.linspace(-6, 6, SIZE)] * 2)
    name, std = ("gaussian", h) if kernel == "gaussian" else ("epa", h / 5**0.5)

    def errors(ours: Floats, theirs: Floats) -> tuple[float, float]:
        at = np.append(np.arange(64, 192, 8) * (SIZE + 1), ours.argmax())
        exact = oracle.pdf(xy, nodes[at], h, kernel)
        its = oracle.pdf(xy, nodes[at], h, kernel, radial=True)  # KDEpy's kernels are radial
        return peak_error(ours.ravel()[at], exact), peak_error(theirs[at], its)

    return Race(
        lambda: kdefast.density(xy, SIZE, limits=(-6, 6), bandwidth=h, kernel=kernel).values,
        lambda: FFTKDE(kernel=name, bw=std).fit(xy).evaluate(nodes),
        errors,
    )


@target("S9", "2-D Gaussian, n = 1e6, 256² grid", "KDEpy", 2.5)
def s9() -> Race:
    return image_race("gaussian", 0.1)


@target("S9 growth", "2-D grid, n = 1e7", "10 × ours at 1e6", 10 / 12)
def s9_growth() -> Race:
    return growth_race(lambda xy: kdefast.density(xy, SIZE, bandwidth=0.1), normal(10 * N, 2))


@target("S10", "2-D Epanechnikov, n = 1e6, 256² grid", "KDEpy", 3)
def s10() -> Race:
    return image_race("epanechnikov", 0.22)


@target("W2", "2-D Epanechnikov, n = 1e6, h = 1.5σ, 256² grid", "KDEpy", 1.5)
def w2() -> Race:
    return image_race("epanechnikov", 1.5)


@target("W3", "radial quartic, n = 1e6, h = 0.4σ, 1280 × 960 grid", "KDEpy", 1.5)
def w3() -> Race:
    xy, h, sizes = normal(N, 2), 0.4, (1280, 960)
    nodes = mesh([np.linspace(-6, 6, size) for size in sizes])

    def errors(ours: Floats, theirs: Floats) -> tuple[float, float]:
        at = np.append(np.arange(400, 800, 25) * (sizes[1] + 1) - 160, ours.argmax())
        exact = oracle.pdf(xy, nodes[at], h, "biweight", radial=True)
        return peak_error(ours.ravel()[at], exact), peak_error(theirs[at], exact)

    def heat_map() -> Floats:
        return kdefast.density(
            xy, sizes, limits=(-6, 6), bandwidth=h, kernel="quartic", radial=True
        ).values

    return Race(heat_map, lambda: FFTKDE("biweight", h / 7**0.5).fit(xy).evaluate(nodes), errors)


@target("S11", "2-D pdf at 1e5 correlated samples", "scipy", 1000)
def s11() -> Race:
    x = normal(100_000, 2, 0.7)
    return scattered_race(x, x, 500)


@target("S11 flights", "the same at 327,346 pairs of delays", "scipy", 500)
def s11_flights() -> Race:
    x = delays("dep_delay", "arr_delay")
    return scattered_race(x, x, 200)


@target("S12", "3-D pdf at 1e5 correlated samples", "scipy", 50)
def s12() -> Race:
    x = normal(100_000, 3, 0.7)
    return scattered_race(x, x, 500)
