"""Targets for the 1-D members: none takes over 100 T, whatever the options.

T is the time of the plain Gaussian's `KDE(x).logpdf(x)` on the same data. Our times include the
fit, and a ratio is 100 T over ours.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from kdefast import KDE
from kdefast._base._records import Floats

from .datasets import normal
from .harness import Race, target

N = 200_000
CALLS = 5000  # shares, draws or intervals to one call
LIMIT = 100  # in units of T
NARROW = 1e-4
POSITIVE = (0, None)

MEMBERS: dict[str, Callable[[KDE, Floats], Any]] = {
    "quantile": lambda kde, x: kde.quantile((np.arange(CALLS) + 0.5) / CALLS),
    "integrate": lambda kde, x: kde.integrate(
        x[:CALLS], x[:CALLS] + np.geomspace(NARROW, 1, CALLS)
    ),
    "sample": lambda kde, x: kde.sample(CALLS, 0),
    "modes": lambda kde, x: kde.modes(),
}
OPTIONS: dict[str, dict[str, Any]] = {
    "plain": {},
    "reflect": {"bounds": POSITIVE},
    "linear": {"bounds": POSITIVE, "boundary": "linear"},
    "truncate": {"bounds": POSITIVE, "boundary": "truncate"},
    "periodic": {"bounds": (0, 6), "boundary": "periodic"},
    "log": {"log": True},
    "adaptive": {"adaptive": True},
}
KERNELS = ("gaussian", "epanechnikov", "exponential")


def race(x: Floats, work: Callable[[], object]) -> Race:
    return Race(work, lambda: KDE(x).logpdf(x), peer_scale=LIMIT)


def member_race(member: str, kernel: str, option: str) -> Race:
    x = np.abs(normal(N, 1)[:, 0])
    return race(x, lambda: MEMBERS[member](KDE(x, kernel=kernel, **OPTIONS[option]), x))


for member in MEMBERS:
    for kernel in KERNELS:
        for option in OPTIONS:
            declare = target(f"M1 {member} {kernel} {option}", "n = 2e5", "100 T", 1)
            declare(partial(member_race, member, kernel, option))


def with_outliers() -> Floats:
    x = normal(N, 1)[:, 0].copy()
    x[:100] += 3000
    return x


@target("M2 median", "the median under linear bounds, with far outliers and h = 8", "100 T", 1)
def median_beside_outliers() -> Race:
    x = with_outliers()
    options: dict[str, Any] = {"bandwidth": 8, "bounds": (-6.5, None), "boundary": "linear"}
    return race(x, lambda: KDE(x, **options).quantile(0.5))


@target("M2 gap", "5,000 intervals in the gap before those outliers", "100 T", 1)
def intervals_in_a_gap() -> Race:
    x = with_outliers()
    return race(x, lambda: KDE(x, bandwidth=8).integrate(70, np.linspace(100, 2900, CALLS)))


@target("M2 narrow", "5,000 narrow intervals, the exponential kernel", "100 T", 1)
def narrow_intervals() -> Race:
    x = normal(N, 1)[:, 0]
    return race(x, lambda: KDE(x, kernel="exponential").integrate(x[:CALLS], x[:CALLS] + NARROW))


@target("M2 folded", "the median of an exponential kernel wider than its bounds", "100 T", 1)
def median_of_a_folded_kernel() -> Race:
    x = np.abs(normal(N, 1)[:, 0])
    return race(x, lambda: KDE(x, kernel="exponential", bandwidth=10, bounds=(0, 6)).quantile(0.5))


@target("M2 adaptive", "the modes of an adaptive Epanechnikov estimate, n = 1e5", "100 T", 1)
def modes_of_an_adaptive_parabola() -> Race:
    x = normal(N, 1)[:, 0]
    return race(x, lambda: KDE(x[: N // 2], adaptive=True, kernel="epa").modes())
