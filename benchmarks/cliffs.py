"""The sweep for cliffs: is "auto" ever much slower than "direct", or than a path it passed over?

Prints the worst cases of each kind. The costs in src/plan/plan.c are calibrated on it.
"""

import argparse
import functools
import itertools
import sys
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import kdefast
from tests.oracle import KERNELS
from tests.promise import forced, take_paths
from tests.shapes import SHAPES

from .harness import best_time

SIZES = [10**power for power in range(1, 8)]
WIDTHS = [1e-4, 1e-3, 1e-2, 0.1, 1, 100]
DATA = ["normal", "cauchy", "tied", "sorted"]
WORK = ["grid", "points", "samples"]
ALLOWED, SLACK = 1.3, 10e-6
DIRECT_PAIRS = 3e7  # beyond this, the direct sum is timed on some of the targets and scaled


class Case(NamedTuple):
    dim: int
    n: int
    data: str
    kernel: str
    h: float
    work: str


class Timing(NamedTuple):
    case: Case
    paths: str
    auto: float
    direct: float
    best: float  # of the paths that can be forced

    @property
    def over_direct(self) -> float:
        return (self.auto - SLACK) / self.direct


@functools.lru_cache(1)
def samples(dim: int, n: int, data: str) -> np.ndarray:
    return SHAPES[data](np.random.default_rng(0), (n, dim))


def measure(case: Case, budget: float, rivals: bool) -> Timing:
    x, size = samples(*case[:3]), 1024 if case.dim == 1 else 64
    kde = kdefast.KDE(x, bandwidth=case.h, kernel=case.kernel)
    points = x if case.work == "samples" else np.random.default_rng(1).normal(size=(1000, case.dim))

    def seconds(method: str, share: float = 1.0) -> float:
        forced(kde, method)
        if case.work == "grid":
            fewer = max(round(size * share ** (1 / case.dim)), 3)
            return best_time(lambda: kde.grid(fewer), budget)[0] * (size / fewer) ** case.dim
        some = points[:: round(1 / max(share, 8 / len(points)))] if share < 1 else points
        return best_time(lambda: kde.pdf(some), budget)[0] * len(points) / len(some)

    take_paths()
    best = auto = seconds("auto")
    paths = take_paths()
    targets = size**case.dim if case.work == "grid" else len(points)
    share = min(DIRECT_PAIRS / (case.n * targets), 1)
    direct = seconds("direct", share)
    if share < 1 and set(paths) <= {"direct", "log", "whitened"}:
        # A long run cannot dodge noise as a short one can.
        auto = min(auto, seconds("auto", share))
    if rivals and case.n * targets <= 1e9:
        best = min(best, direct, seconds("windowed"), seconds("compressed"))
    return Timing(case, "+".join(paths), auto, direct, best)


def chosen_cases(arguments: argparse.Namespace) -> Iterator[Case]:
    rng = np.random.default_rng(arguments.seed)
    sizes = [n for n in SIZES if arguments.least <= n <= arguments.most]
    for members in itertools.product(arguments.dims, sizes, DATA, KERNELS, WIDTHS, WORK):
        case = Case(*members)
        # The Gaussian has the most paths, and a large case takes long.
        share = arguments.share * (3 if case.kernel == "gaussian" else 1)
        too_long = case.dim > 1 and case.work == "samples" and case.n > 1e4
        if rng.random() < share * min(1, (3e4 / case.n) ** 0.5) and not too_long:
            yield case


def show(title: str, timings: list[Timing], key: object) -> None:
    print(f"\n{title}")
    for t in sorted(timings, key=key, reverse=True)[:12]:
        times = f"auto {t.auto * 1e3:.3g} ms, direct {t.direct * 1e3:.3g} ms"
        print(f"{key(t):8.2f}  {' '.join(map(str, t.case))}: {times}, by {t.paths}")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.cliffs", description=__doc__)
    parser.add_argument("--share", type=float, default=0.2, help="of the cases to draw")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--dims", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--least", type=float, default=SIZES[0], help="the smallest n")
    parser.add_argument("--most", type=float, default=SIZES[-1], help="the largest n")
    parser.add_argument("--rivals", action="store_true", help="also time the paths not chosen")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", kdefast.KDEWarning)  # of grids that are coarse on purpose
    timings = []
    for case in chosen_cases(arguments):
        timing = measure(case, 0.004, arguments.rivals)
        for _ in range(12):  # noise must not pass for a cliff
            if timing.over_direct > 1.2:
                again = measure(case, 0.01, False)
                auto, direct = min(timing.auto, again.auto), min(timing.direct, again.direct)
                timing = timing._replace(auto=auto, direct=direct)
        timings.append(timing)
    show("auto over direct (dim, n, data, kernel, h, work)", timings, lambda t: t.over_direct)
    if arguments.rivals:
        show("auto over the best path", timings, lambda t: (t.auto - SLACK) / t.best)
    large = [t for t in timings if t.case.n >= 1e5]
    show("nanoseconds per sample", large, lambda t: t.auto * 1e9 / t.case.n)
    cliffs = sum(t.over_direct > ALLOWED for t in timings)
    print(f"\n{len(timings)} cases, {cliffs} over {ALLOWED}× the direct sum")
    return 1 if cliffs else 0


if __name__ == "__main__":
    sys.exit(main())
