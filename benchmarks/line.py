"""Targets in one dimension."""

from collections.abc import Callable

import numpy as np
from KDEpy import FFTKDE
from scipy.stats import gaussian_kde

import kdefast
from kdefast._base._records import Floats
from tests import oracle

from .datasets import delays, mixture
from .harness import Race, peak_error, relative_error, target

N, SIZE = 1_000_000, 1024


def checked_nodes(values: Floats) -> Floats:
    """The grid nodes at which errors are measured: the peak, and some spread evenly."""
    return np.append(np.arange(0, len(values), len(values) // 24), np.argmax(values))


def grid_race(x: Floats, kernel: str = "gaussian", rule: bool = False) -> Race:
    std = kdefast.select_bandwidth(x)  # KDEpy's bandwidth is the kernel's standard deviation
    h = kdefast.select_bandwidth(x, kernel=kernel)
    nodes = np.linspace(x.min() - 3 * std, x.max() + 3 * std, SIZE)
    peer = FFTKDE(
        kernel=kernel[:3] if kernel != "gaussian" else kernel, bw="silverman" if rule else std
    )
    bandwidth = "silverman" if rule else h

    def errors(ours: kdefast.Density, theirs: Floats) -> tuple[float, float]:
        at = checked_nodes(ours.values)
        exact = oracle.pdf(x, nodes[at], h, kernel)
        its = oracle.pdf(x, nodes[at], peer.bw, kernel) if rule else exact
        return peak_error(ours.values[at], exact), peak_error(theirs[at], its)

    def theirs() -> Floats:
        nonlocal peer
        peer = FFTKDE(kernel=peer.kernel, bw="silverman" if rule else std)
        return peer.fit(x).evaluate(nodes)

    limits = nodes[0], nodes[-1]
    return Race(
        lambda: kdefast.density(x, SIZE, limits=limits, bandwidth=bandwidth, kernel=kernel),
        theirs,
        errors,
    )


@target("S1", "1-D grid of 1,024, n = 1e6", "KDEpy", 3)
def s1() -> Race:
    return grid_race(mixture(N))


@target("S1 scipy", "the same", "scipy", 6000)
def s1_scipy() -> Race:
    x = mixture(N)
    curve = kdefast.density(x, SIZE)
    h, some = curve.bandwidth, slice(None, None, 32)

    def errors(ours: kdefast.Density, theirs: Floats) -> tuple[float, float]:
        exact = oracle.pdf(x, curve.x[some], h)
        return peak_error(ours.values[some], exact), peak_error(theirs, exact)

    factor = h / x.std(ddof=1)
    peer = gaussian_kde(x, factor)
    return Race(
        lambda: kdefast.density(x, SIZE, bandwidth=h), lambda: peer(curve.x[some]), errors, 32
    )


@target("S2", "that grid, with Silverman's rule included", "KDEpy", 8)
def s2() -> Race:
    return grid_race(mixture(N), rule=True)


@target("S3", "that grid, Epanechnikov kernel", "KDEpy", 2)
def s3() -> Race:
    return grid_race(mixture(N), "epanechnikov")


@target("S4", "that grid, log-normal data", "KDEpy", 1.5)
def s4() -> Race:
    return grid_race(np.random.default_rng(0).lognormal(0, 1.5, N))


@target("S5", "that grid, 328,521 flight delays", "KDEpy", 1.5)
def s5() -> Race:
    return grid_race(delays("dep_delay")[:, 0])


@target("S6", "1-D pdf at the 1e6 samples", "KDEpy + interp", 2)
def s6() -> Race:
    x = mixture(N)
    h = kdefast.select_bandwidth(x)

    def errors(ours: Floats, theirs: Floats) -> tuple[float, float]:
        at = np.append(np.arange(24), [x.argmin(), x.argmax()])
        exact = oracle.pdf(x, x[at], h)
        return relative_error(ours[at], exact), relative_error(theirs[at], exact)

    return Race(
        lambda: kdefast.KDE(x, bandwidth=h).pdf(x),
        lambda: np.interp(x, *FFTKDE(bw=h).fit(x).evaluate(SIZE)),
        errors,
    )


@target("S7", "n = 100, 100 grid points, Scott's rule", "scipy", 4)
def s7() -> Race:
    x = mixture(100)
    curve = kdefast.density(x, 100, bandwidth="scott")
    exact = oracle.pdf(x, curve.x, curve.bandwidth)
    return Race(
        lambda: kdefast.density(x, 100, bandwidth="scott").values,
        lambda: gaussian_kde(x)(curve.x),
        lambda ours, theirs: (peak_error(ours, exact), peak_error(theirs, exact)),
    )


def growth_race(work: Callable[[Floats], object], x: Floats) -> Race:
    """The peer is the same work on a tenth of the data, ten times over."""
    tenth = x[: len(x) // 10]
    return Race(lambda: work(x), lambda: work(tenth), peer_scale=10)


@target("S1 growth", "1-D grid, n = 1e7", "10 × ours at 1e6", 10 / 12)
def s1_growth() -> Race:
    return growth_race(lambda x: kdefast.density(x, SIZE, bandwidth=0.12), mixture(10 * N))


@target("S6 growth", "1-D pdf at the samples, n = 1e7", "10 × ours at 1e6", 10 / 12)
def s6_growth() -> Race:
    return growth_race(lambda x: kdefast.KDE(x, bandwidth=0.12).pdf(x), mixture(10 * N))
