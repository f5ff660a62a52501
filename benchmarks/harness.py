"""What a target is, and how one is timed."""

import importlib
import pkgutil
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

# These modules open the table, in this order. The others follow by name.
FIRST_MODULES = (
    "line",
    "space",
    "statistics",
    "members",
    "batch",
    "drop_ins",
    "command",
    "fastest",
    "repeated",
    "others",
)
LONG_RUN = 3.0  # seconds: work that takes this long is timed once


@dataclass
class Race:
    """Two ways from raw data to a result."""

    ours: Callable[[], Any]
    peer: Callable[[], Any]
    # From the two results to their two errors
    errors: Callable[[Any, Any], tuple[float, float]] | None = None
    peer_scale: float = 1.0  # the peer does this many times less work than we do


@dataclass
class Target:
    name: str
    work: str
    peer: str
    floor: float  # the least ratio of the peer's time to ours
    prepare: Callable[[], Race]


_TARGETS: list[Target] = []


def target(name: str, work: str, peer: str, floor: float) -> Callable[[Any], Any]:
    """Register a function that makes the data and returns a Race."""

    def register(prepare: Callable[[], Race]) -> Callable[[], Race]:
        _TARGETS.append(Target(name, work, peer, floor, prepare))
        return prepare

    return register


def all_targets() -> list[Target]:
    """Those of every module in this folder. Importing a module registers them."""
    found = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    others = sorted(name for name in found if not name.startswith(("_", "test_")))
    for module in (*FIRST_MODULES, *others):
        importlib.import_module(f"{__package__}.{module}")
    return _TARGETS


def best_time(work: Callable[[], Any], budget: float = 0.3) -> tuple[float, Any]:
    """The least time of as many runs as fit the budget, and at least one; and the result."""
    best, end = np.inf, time.perf_counter() + budget
    while True:
        start = time.perf_counter()
        result = work()
        now = time.perf_counter()
        best = min(best, now - start)
        if now > end:
            return best, result


def run(race: Race, rounds: int = 3) -> tuple[float, float, tuple[float, float] | None]:
    """The peer's time, ours, and both errors. Turns alternate, so that both meet the same noise."""
    ours = peer = np.inf
    for _ in range(rounds):
        if peer == np.inf or peer < LONG_RUN:
            seconds, theirs = best_time(race.peer)
            peer = min(peer, seconds)
        if ours == np.inf or ours < LONG_RUN:
            seconds, result = best_time(race.ours)
            ours = min(ours, seconds)
    return peer * race.peer_scale, ours, race.errors(result, theirs) if race.errors else None


def peak_error(values: Any, exact: Any) -> float:
    """The largest error as a share of the largest value."""
    return float(np.abs(values - exact).max() / np.max(exact))


def relative_error(values: Any, exact: Any) -> float:
    return float(np.abs(values / exact - 1).max())
