"""Targets for the selectors, adaptive estimates and the cdf."""

from collections.abc import Callable

from KDEpy.bw_selection import improved_sheather_jones

import kdefast
from kdefast._base._records import Floats

from .datasets import mixture, normal
from .harness import Race, target
from .line import SIZE, N


def selector_race(name: str) -> Race:
    """The errors are the distances from the bandwidth that is best for normal data."""
    x, best = normal(N, 1), 1.059 * N**-0.2
    return Race(
        lambda: kdefast.select_bandwidth(x, name),
        lambda: improved_sheather_jones(x),
        lambda ours, theirs: (abs(ours / best - 1), abs(theirs / best - 1)),
    )


def beside_s1(work: Callable[[Floats], object]) -> Race:
    x = mixture(N)
    return Race(lambda: work(x), lambda: kdefast.density(x, SIZE, bandwidth=0.12))


@target("S15 sj", "Sheather–Jones, n = 1e6", "KDEpy's ISJ", 3)
def sj() -> Race:
    return selector_race("sj")


@target("S15 isj", "improved Sheather–Jones, n = 1e6", "KDEpy's ISJ", 3)
def isj() -> Race:
    return selector_race("isj")


@target("lscv", "least-squares cross-validation, n = 1e6", "our 1-D grid", 1 / 100)
def lscv() -> Race:
    return beside_s1(lambda x: kdefast.select_bandwidth(x, "lscv"))


@target("mlcv", "likelihood cross-validation, n = 1e6", "our 1-D grid", 1 / 100)
def mlcv() -> Race:
    return beside_s1(lambda x: kdefast.select_bandwidth(x, "mlcv"))


@target("adaptive", "1-D grid with adaptive=True, n = 1e6", "our 1-D grid", 1 / 100)
def adaptive() -> Race:
    return beside_s1(lambda x: kdefast.density(x, SIZE, bandwidth=0.12, adaptive=True))


@target("cdf", "cdf at the 1e6 samples", "our pdf there", 1 / 3)
def cdf() -> Race:
    x = mixture(N)
    kde = kdefast.KDE(x)
    return Race(lambda: kde.cdf(x), lambda: kde.pdf(x))
