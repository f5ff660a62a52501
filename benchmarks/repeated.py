"""Targets for one estimate that is asked again and again, a point at a time.

The bandwidth is Scott's. In 2-D and beyond scipy's is a full covariance and a `KDE`'s is one width
per axis, so each side's error is against its own.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats import gaussian_kde

import kdefast
from kdefast import compat
from kdefast._base._records import Floats
from tests import oracle

from .datasets import normal
from .harness import Race, relative_error, target

N = 1_000_000
SMALL = 100
PEER_CALLS = 4  # at n = 1e6 scipy makes only the first few calls, and errors are measured there
QUICK_CALLS = 200  # calls of a few microseconds are timed together
LOW, HIGH = 0.0, 1.0  # the ends of R3's interval


def samples(n: int, dim: int) -> Floats:
    return normal(n, dim)[:, 0] if dim == 1 else normal(n, dim)


def fit(x: Floats) -> kdefast.KDE:
    return kdefast.KDE(x, bandwidth="scott")


def pdf_error(values: Any, x: Floats, points: Floats, bandwidth: Any) -> float:
    return relative_error(np.ravel(values), oracle.pdf(x, points, bandwidth))


def logpdf_race(dim: int, calls: int = 10_000) -> Race:
    x = samples(N, dim)
    peer = gaussian_kde(x.T)
    first = x[:PEER_CALLS]

    def estimate() -> list[Floats]:
        kde = fit(x)
        return [kde.logpdf(point) for point in x[:calls]]

    def errors(ours: list[Floats], theirs: list[Floats]) -> tuple[float, float]:
        return (
            pdf_error(np.exp(ours[:PEER_CALLS]), x, first, fit(x).bandwidth),
            pdf_error(np.exp(theirs), x, first, peer.covariance),
        )

    return Race(estimate, lambda: [peer.logpdf(p) for p in first], errors, calls / PEER_CALLS)


@target("R1 1-D", "a fit and 10,000 calls of logpdf at one sample, n = 1e6", "scipy", 2000)
def r1_line() -> Race:
    return logpdf_race(1)


@target("R1 2-D", "the same in 2-D", "scipy", 600)
def r1_plane() -> Race:
    return logpdf_race(2)


def mass_race(question: str, calls: int = 1000) -> Race:
    """scipy has no cdf or quantile, so one `integrate_box_1d` stands for each of our calls."""
    x = samples(N, 1)
    peer = gaussian_kde(x)
    h = fit(x).bandwidth
    highs = x[:calls]
    lows = highs - 1 if question == "integrate" else np.full(calls, -np.inf)
    shares = np.random.default_rng(1).random(calls)
    intervals = np.column_stack([lows, highs]).tolist()

    def estimate() -> list[Floats]:
        kde = fit(x)
        if question == "integrate":
            return [kde.integrate(low, high) for low, high in intervals]
        if question == "cdf":
            return [kde.cdf(high) for high in highs]
        return [kde.quantile(share) for share in shares]

    def integrals() -> list[float]:
        return [peer.integrate_box_1d(low, high) for low, high in intervals[:PEER_CALLS]]

    def errors(ours: list[Floats], theirs: list[float]) -> tuple[float, float]:
        """These are at the first call. A quantile's is the error of the share below it."""
        exact = oracle.cdf(x, highs[:1], h)
        if question == "integrate":
            exact -= oracle.cdf(x, lows[:1], h)
        if question == "quantile":
            our_error = relative_error(oracle.cdf(x, np.ravel(ours[0]), h), shares[0])
        else:
            our_error = relative_error(ours[0], exact)
        return our_error, relative_error(theirs[0], exact)

    return Race(estimate, integrals, errors, calls / PEER_CALLS)


@target("R2 cdf", "a fit and 1,000 calls of cdf, n = 1e6", "scipy's integrate_box_1d", 1000)
def r2_cdf() -> Race:
    return mass_race("cdf")


@target("R2 integrate", "the same of integrate", "scipy's integrate_box_1d", 1000)
def r2_integrate() -> Race:
    return mass_race("integrate")


@target("R2 quantile", "the same of quantile", "scipy's integrate_box_1d", 300)
def r2_quantile() -> Race:
    return mass_race("quantile")


def small_race(
    ours: Callable[..., Any], peer: Callable[..., Any], arguments: tuple[float, ...], exact: Floats
) -> Race:
    return Race(
        lambda: [ours(*arguments) for _ in range(QUICK_CALLS)],
        lambda: [peer(*arguments) for _ in range(QUICK_CALLS)],
        lambda a, b: (relative_error(a[0], exact), relative_error(b[0], exact)),
    )


def small_point_race(make: Callable[[Floats], Any]) -> Race:
    x = samples(SMALL, 1)
    peer = gaussian_kde(x)
    return small_race(make(x).pdf, peer.pdf, (HIGH,), oracle.pdf(x, [HIGH], peer.covariance))


@target("R3 KDE", "200 calls of pdf at one point, n = 100", "scipy", 10)
def r3_kde() -> Race:
    return small_point_race(fit)


@target("R3 gaussian_kde", "the same through gaussian_kde", "scipy", 2)
def r3_gaussian_kde() -> Race:
    return small_point_race(compat.gaussian_kde)


@target("R3 integrate_box_1d", "the same of its integrate_box_1d", "scipy", 1)
def r3_interval() -> Race:
    x = samples(SMALL, 1)
    exact = np.diff(oracle.cdf(x, [LOW, HIGH], fit(x).bandwidth))
    ours = compat.gaussian_kde(x).integrate_box_1d
    return small_race(ours, gaussian_kde(x).integrate_box_1d, (LOW, HIGH), exact)


def shared_array_race(dim: int, order: str = "F") -> Race:
    """The order "F" stores each axis in one piece, as scipy's (d, n) shape does by default."""
    x = np.asarray(samples(N, dim), order=order)
    point = normal(1, dim, seed=1)
    ours = compat.gaussian_kde(x.T)
    peer = gaussian_kde(x.T)

    def errors(value: Floats, theirs: Floats) -> tuple[float, float]:
        exact = oracle.pdf(x, point, peer.covariance)
        return relative_error(value, exact), relative_error(theirs, exact)

    return Race(lambda: ours(point.T), lambda: peer(point.T), errors)


@target("R4 2-D", "gaussian_kde at one point, n = 1e6, 2-D", "scipy", 15)
def r4_plane() -> Race:
    return shared_array_race(2)


@target("R4 8-D", "the same in 8-D", "scipy", 15)
def r4_space() -> Race:
    return shared_array_race(8)


@target("R4 rows", "the same on the transpose of an (n, 8) array", "scipy", 0)
def r4_rows() -> Race:
    return shared_array_race(8, "C")


def first_point_race(dim: int) -> Race:
    x = samples(N, dim)

    def errors(ours: Floats, theirs: Floats) -> tuple[float, float]:
        return (
            pdf_error(ours, x, x[:1], fit(x).bandwidth),
            pdf_error(theirs, x, x[:1], gaussian_kde(x.T).covariance),
        )

    return Race(lambda: fit(x).pdf(x[0]), lambda: gaussian_kde(x.T).pdf(x[0]), errors)


@target("R5 1-D", "a fit and its first point, n = 1e6", "scipy", 1)
def r5_line() -> Race:
    return first_point_race(1)


@target("R5 2-D", "the same in 2-D", "scipy", 1)
def r5_plane() -> Race:
    return first_point_race(2)


@target("R5 3-D", "the same in 3-D", "scipy", 1)
def r5_space() -> Race:
    return first_point_race(3)
