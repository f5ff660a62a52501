"""The sweep for slow corners: seeded combinations of options, data shapes and members.

Prints the slowest in units of T, the time of `KDE(x).logpdf(x)` on two humps of the same size.
"""

import argparse
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import kdefast
from kdefast._base._records import Floats
from tests.oracle import KERNELS
from tests.shapes import SHAPES, WEIGHTS, pick

from .corners import GRID_SIZES, bounded, covariance, positive, time_within, unit_of
from .datasets import humps

QUERIES = 5000
MEMBERS: dict[str, Callable[[kdefast.KDE, Floats], Any]] = {
    "grid": lambda kde, x: kde.grid(GRID_SIZES[kde.dim]),
    "logpdf": lambda kde, x: kde.logpdf(x),
    "pdf": lambda kde, x: kde.pdf(x[:QUERIES] + 0.01),
    "sample": lambda kde, x: kde.sample(len(x), 0),
}
LINE_MEMBERS: dict[str, Callable[[kdefast.KDE, Floats], Any]] = {
    "cdf": lambda kde, x: kde.cdf(x),
    "quantile": lambda kde, x: kde.quantile([0.01, 0.5, 0.99]),
    "integrate": lambda kde, x: kde.integrate(x[:QUERIES, 0], x[:QUERIES, 0] + 0.1),
    "modes": lambda kde, x: kde.modes(),
}
# Each is drawn on its own, in one case out of three.
CHOICES: dict[str, list[Any]] = {
    "kernel": [name for name in KERNELS if name != "gaussian"],
    "bandwidth": ["scott", "covariance", "lscv", "mlcv", "sj", "isj"],
    "adjust": [0.1, 10],
    "weights": ["mild", "zeros", "uneven", "one heavy"],
    "boundary": ["reflect", "periodic", "truncate", "linear"],
    "radial": [True],
    "adaptive": [True],
    "log": [True],
    "tol": [1e-3, 1e-6, 1e-12],
}


class Case(NamedTuple):
    number: int
    dim: int
    shape: str
    member: str
    choices: dict[str, Any]

    def __str__(self) -> str:
        options = " ".join(f"{name}={value}" for name, value in self.choices.items())
        return f"case {self.number}: {self.dim}-D {self.shape}, {self.member} {options}"


def draw_case(seed: int, number: int, dims: list[int]) -> Case:
    rng = np.random.default_rng([seed, number])
    dim = pick(rng, dims)
    members = [*MEMBERS, *LINE_MEMBERS] if dim == 1 else MEMBERS
    choices = {name: pick(rng, values) for name, values in CHOICES.items() if rng.random() < 1 / 3}
    return Case(number, dim, pick(rng, SHAPES), pick(rng, members), choices)


def work_of(case: Case, rows: int) -> Callable[[], Any]:
    rng, options = np.random.default_rng(case.number), dict(case.choices)
    x = SHAPES[case.shape](rng, (rows, case.dim))
    x = positive(x) if "log" in options else x
    if "weights" in options:
        options["weights"] = WEIGHTS[options["weights"]](rng, rows)
    if options.get("bandwidth") == "covariance":
        options |= covariance(np.log(x) if "log" in options else x)
    if "boundary" in options:
        options |= bounded(options["boundary"], x)
    member = (MEMBERS | LINE_MEMBERS)[case.member]
    return lambda: member(kdefast.KDE(x, **options), x)


@functools.cache
def unit(rows: int, dim: int) -> float:
    return unit_of(humps(rows, dim))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.combinations", description=__doc__)
    parser.add_argument("numbers", type=int, nargs="*", help="run only these cases")
    parser.add_argument("--cases", type=int, default=200, help="how many to draw")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--dims", type=int, nargs="+", default=[1, 2, 3], choices=[1, 2, 3])
    parser.add_argument("--rows", type=int, default=50_000)
    parser.add_argument("--limit", type=float, default=3, help="seconds, to stop a case after")
    parser.add_argument("--top", type=int, default=30, help="how many to list")
    arguments = parser.parse_args()
    numbers, timed = arguments.numbers or range(arguments.cases), []
    for number in numbers:
        case = draw_case(arguments.seed, number, arguments.dims)
        seconds = time_within(work_of(case, arguments.rows), arguments.limit)
        if not math.isnan(seconds):
            ratio = min(seconds, arguments.limit) / unit(arguments.rows, case.dim)
            timed.append((seconds == math.inf, ratio, str(case)))
    for stopped, ratio, text in sorted(timed, reverse=True)[: arguments.top]:
        print(f"{'over' if stopped else '':4} {ratio:7.1f} T  {text}")
    print(f"\n{len(timed)} cases timed, and {len(numbers) - len(timed)} refused as unsupported")


if __name__ == "__main__":
    main()
