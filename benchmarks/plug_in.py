"""Targets for the plug-in matrix: at most ten times the cost of `logpdf` at the samples."""

from collections.abc import Callable
from functools import partial

import numpy as np

import kdefast
from kdefast._base._records import Floats

from .datasets import flight_times, humps
from .harness import Race, target

Data = Callable[[int], Floats]

DATA: dict[str, tuple[Data, int]] = {
    "small": (partial(humps, dim=2), 2_000),
    "humps": (partial(humps, dim=2), 200_000),
    "large": (partial(humps, dim=2), 1_000_000),
    "cauchy": (lambda n: np.random.default_rng(0).standard_cauchy((n, 2)), 200_000),
    "flights": (partial(flight_times, dim=2), 200_000),
}


def race(rule: str, make: Data, n: int, weighted: bool) -> Race:
    x = make(n)
    weights = np.random.default_rng(1).random(n) if weighted else None
    return Race(
        lambda: kdefast.select_bandwidth(x, rule, weights=weights),
        lambda: kdefast.KDE(x, weights=weights).logpdf(x),
    )


def register(rule: str, name: str, weighted: bool = False) -> None:
    make, n = DATA[name]
    work = f"2-D, n = {n:,}" + ", weighted" * weighted
    declare = target(f"{rule} {name}" + " weighted" * weighted, work, "our logpdf there", 1 / 10)
    declare(partial(race, rule, make, n, weighted))


for data_name in DATA:
    register("hpi", data_name)
register("hpi", "humps", weighted=True)
register("hpi-diag", "humps")
register("hpi-diag", "flights")
