"""Targets for the questions that are asked of a density: outliers, regions, slopes and peaks.

The peer is our own `logpdf` at the samples, with the same options. Both times include the fit.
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
MANY = 1_000_000
CHECKED = 20  # rows whose results are held to a plain sum
PEER = "logpdf at the samples"

OPTIONS: dict[str, dict[str, Any]] = {
    "plain": {},
    "counts": {"weights": np.arange(N) % 4 + 1, "weighting": "counts"},
    "reflect": {"bounds": (0, None)},
    "adaptive": {"adaptive": True},
    "epanechnikov": {"kernel": "epanechnikov"},
}


def race(x: Floats, ask: Callable[[KDE], Any], **options: Any) -> Race:
    return Race(lambda: ask(KDE(x, **options)), lambda: KDE(x, **options).logpdf(x))


def plain_terms(x: Floats, point: Floats, h: Floats) -> Floats:
    return np.exp(-0.5 * (((x - point) / h) ** 2).sum(axis=1)) / np.prod(h * np.sqrt(2 * np.pi))


def scores(dim: int, option: str) -> Race:
    x = np.abs(normal(N, dim))
    run = race(x, KDE.leave_one_out, **OPTIONS[option])

    def errors(ours: Floats, peer: Floats) -> tuple[float, float]:
        h, rows = KDE(x).bandwidth, np.argsort(ours)[:: N // CHECKED]
        exact = np.log([np.delete(plain_terms(x, x[row], h), row).mean() for row in rows])
        return np.abs(ours[rows] - exact).max(), np.abs(peer.ravel()[rows] - exact).max()

    run.errors = errors if option == "plain" else None
    return run


def gradients(dim: int) -> Race:
    x = normal(N, dim)
    run = race(x, lambda kde: kde.grad_logpdf(x))

    def errors(ours: Floats, peer: Floats) -> tuple[float, float]:
        h = KDE(x).bandwidth
        terms = np.array([plain_terms(x, point, h) for point in x[:CHECKED]])
        exact = (terms @ x / terms.sum(axis=1, keepdims=True) - x[:CHECKED]) / h
        logs = np.log(terms.mean(axis=1))
        return np.abs(ours[:CHECKED] * h - exact).max(), np.abs(peer.ravel()[:CHECKED] - logs).max()

    run.errors = errors
    return run


def peaks(dim: int) -> Race:
    return race(normal(MANY, dim), KDE.modes)


for dim in (1, 2, 3):
    for option in OPTIONS if dim < 3 else ["plain"]:
        work = f"leave_one_out, {dim}-D, n = 2e5, {option}"
        target(f"Q1 {dim}-D {option}", work, PEER, 0.5)(partial(scores, dim, option))
    work = f"grad_logpdf at the samples, {dim}-D, n = 2e5"
    target(f"Q2 {dim}-D", work, PEER, 0.15)(partial(gradients, dim))
for dim in (2, 3):
    target(f"Q3 {dim}-D", f"modes, {dim}-D, n = 1e6", PEER, 0.15)(partial(peaks, dim))


@target("Q4 hdi", "the 95% region, n = 2e5", PEER, 0.01)
def region() -> Race:
    return race(normal(N, 1), KDE.hdi)


@target("Q4 conditional", "one of two axes given the other, n = 2e5", PEER, 0.3)
def section() -> Race:
    return race(normal(N, 2), lambda kde: kde.conditional({0: 1}))
