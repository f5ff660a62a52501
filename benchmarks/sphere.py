"""Targets on the sphere, at the towns of GeoNames (https://www.geonames.org, CC BY 4.0)."""

from collections.abc import Callable

import numpy as np
from sklearn.neighbors import KernelDensity

import kdefast
from kdefast import compat
from kdefast._base._records import Floats
from tests.sphere import oracle
from tests.sphere.oracle import EARTH

from .datasets import towns
from .harness import Race, relative_error, target

TIMED = 100  # points at which scikit-learn is timed, and then scaled up
CHECKED = 20


def race(places: Floats, count: int, km: float, kernel: str, ours: Callable, exact: Floats) -> Race:
    """At the first `count` places. scikit-learn's fit is not timed, and its error is that from its
    own definition, in arcs."""
    x, h = np.radians(places[:, ::-1]), km / EARTH
    peer = KernelDensity(metric="haversine", bandwidth=h, kernel=kernel).fit(x)
    in_arcs = oracle.haversine_logpdf(x, x[:CHECKED], h, kernel)

    def error(logs: Floats, exact_logs: Floats) -> float:
        return relative_error(np.exp(logs[:CHECKED]), np.exp(exact_logs))

    return Race(
        ours,
        lambda: peer.score_samples(x[:TIMED]),
        lambda logs, theirs: (error(logs, exact), error(theirs, in_arcs)),
        count / TIMED,
    )


def sphere_race(km: float, kernel: str) -> Race:
    x = towns()

    def ours() -> Floats:
        return kdefast.KDE(x, bandwidth=km, kernel=kernel, sphere=EARTH).logpdf(x)

    return race(x, len(x), km, kernel, ours, oracle.logpdf(x, x[:CHECKED], km, kernel))


@target("G1 Gaussian", "sphere=6371 at 170,000 towns, h = 100 km", "scikit-learn", 1000)
def g1_gaussian() -> Race:
    return sphere_race(100, "gaussian")


@target("G1 Epanechnikov", "the same, Epanechnikov of 200 km", "scikit-learn", 50)
def g1_epanechnikov() -> Race:
    return sphere_race(200, "epanechnikov")


@target("G2", "haversine KernelDensity, that Gaussian at 20,000 towns", "scikit-learn", 100)
def g2() -> Race:
    places, count, km = towns(), 20_000, 100
    x, h = np.radians(places[:, ::-1]), km / EARTH

    def ours() -> Floats:
        return compat.KernelDensity(metric="haversine", bandwidth=h).fit(x).score_samples(x[:count])

    return race(places, count, km, "gaussian", ours, oracle.haversine_logpdf(x, x[:CHECKED], h))
