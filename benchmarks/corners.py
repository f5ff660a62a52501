"""No slow corners: what each option costs, in units of the plain Gaussian's time T.

T is the time of `KDE(x).logpdf(x)` on the same data. Each time runs from raw array to result.
"""

import argparse
import math
import multiprocessing
import sys
import warnings
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np

import kdefast
from kdefast._base._records import Floats

from .datasets import flight_times, humps
from .harness import best_time

ROWS = 200_000
GRID_SIZES = {1: 1024, 2: 256, 3: 64}
SELECTOR_LIMIT = 40
BUDGET = 0.25  # seconds of repeats, for one cell
LONG = 1.5  # seconds: work that takes this long is timed once

Options = dict[str, Any]


class Corner(NamedTuple):
    """A row of the table. The limits are in T, and 0 where there is none."""

    options: Callable[[Floats], Options]
    grid: float
    samples: tuple[float, float, float]  # in 1-D, 2-D and 3-D


def covariance(x: Floats) -> Options:
    n, dim = x.shape
    return {"bandwidth": np.atleast_2d(np.cov(x.T)) * n ** (-2 / (dim + 4))}


def bounded(boundary: str, x: Floats) -> Options:
    """Every axis is bounded on both sides, at the data's ends."""
    ends = [(column.min(), column.max()) for column in x.T]
    return {"bounds": ends if len(ends) > 1 else ends[0], "boundary": boundary}


def given(**options: Any) -> Callable[[Floats], Options]:
    return lambda _: options


CORNERS = {
    "covariance": Corner(covariance, 2, (3, 3, 3)),
    "log": Corner(given(log=True), 2, (3, 3, 3)),
    "reflect": Corner(partial(bounded, "reflect"), 2, (3, 3, 3)),
    "periodic": Corner(partial(bounded, "periodic"), 2, (3, 3, 3)),
    "adaptive": Corner(given(adaptive=True), 8, (10, 10, 10)),
    **{
        f"product {kernel}": Corner(given(kernel=kernel), 1, (5, 15, 15))
        for kernel in ("epanechnikov", "uniform", "triangular", "triweight", "tricube", "cosine")
    },
    **{
        f"radial {kernel}": Corner(given(kernel=kernel, radial=True), 2, (15, 15, 15))
        for kernel in ("epanechnikov", "biweight", "triweight", "uniform")
    },
    "exponential": Corner(given(kernel="exponential"), 2, (5, 0, 0)),
}
SELECTORS = [f"{method}{how}" for method in ("lscv", "mlcv") for how in ("", " weighted")]


def _report_time(work: Callable[[], Any], parent: Connection) -> None:
    warnings.simplefilter("ignore")
    try:
        parent.send(first := best_time(work, 0)[0])  # it pays for the child's fresh pages too
        parent.send(min(first, best_time(work, BUDGET)[0]) if first < LONG else first)
    except ValueError:
        parent.send(math.nan)


def time_within(work: Callable[[], Any], limit: float) -> float:
    """The seconds of some work in a child process: inf if it was stopped, NaN if refused."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=_report_time, args=(work, theirs))
    child.start()
    theirs.close()  # so that a child's crash is an EOFError here
    try:
        if not ours.poll(limit):
            return math.inf
        return math.nan if math.isnan(ours.recv()) else ours.recv()
    finally:
        child.kill()
        child.join()


def on_grid(x: Floats, options: Options) -> Any:
    return kdefast.density(x, size=GRID_SIZES[x.shape[1]], **options)


def at_samples(x: Floats, options: Options) -> Any:
    return kdefast.KDE(x, **options).logpdf(x)


def unit_of(x: Floats) -> float:
    """T, timed as the cells are. It is the middle one of three, since all cells depend on it."""
    return sorted(time_within(partial(at_samples, x, {}), 60) for _ in range(3))[1]


def positive(x: Floats) -> Floats:
    return x - x.min(axis=0) + 1


def cell(ratio: float, limit: float) -> str:
    shown = "refused" if math.isnan(ratio) else "∞" if ratio == math.inf else f"{ratio:.3g}"
    return f"{shown} ({limit:.3g})" + " MISSED" * (not ratio <= limit)


def option_cells(name: str, x: Floats, in_units: Callable[[Any], float]) -> list[str]:
    corner, dim = CORNERS[name], x.shape[1]
    if name.startswith("radial") and dim == 1:
        return ["", ""]
    options = corner.options(x)
    works = [(on_grid, corner.grid), (at_samples, corner.samples[dim - 1])]
    return [cell(in_units(partial(f, x, options)), limit) if limit else "" for f, limit in works]


def selector_cells(name: str, x: Floats, in_units: Callable[[Any], float]) -> list[str]:
    method, _, weighted = name.partition(" ")
    ratios = []
    for rows in (len(x), len(x) // 10):
        weights = np.random.default_rng(1).random(rows) if weighted else None
        work = partial(kdefast.select_bandwidth, x[:rows], method, weights=weights)
        ratios.append(in_units(work))
    return [cell(ratios[0], SELECTOR_LIMIT), cell(ratios[1], min(ratios[0], SELECTOR_LIMIT))]


def _in_units(unit: float, limit: float, work: Callable[[], Any]) -> float:
    return time_within(work, limit) / unit


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.corners", description=__doc__)
    parser.add_argument("words", nargs="*", help="run the rows that have one, such as log or lscv")
    parser.add_argument("--flights", action="store_true", help="tied, heavy-tailed, real data")
    parser.add_argument("--dims", type=int, nargs="+", default=[1, 2, 3], choices=[1, 2, 3])
    parser.add_argument("--limit", type=float, default=20, help="seconds, to stop a cell after")
    arguments = parser.parse_args()
    words = set(arguments.words)
    if unknown := words - {word for name in [*CORNERS, *SELECTORS] for word in name.split()}:
        parser.error(f"no row has {min(unknown)!r}; they are {', '.join([*CORNERS, *SELECTORS])}")
    make = flight_times if arguments.flights else humps
    data = [positive(make(ROWS, dim)) for dim in arguments.dims]
    units = [unit_of(x) for x in data]
    for dim, unit in zip(arguments.dims, units, strict=True):
        print(f"T in {dim}-D is {unit * 1e3:.3g} ms.", end=" ")
    print("Limits are in brackets.")
    missed = False
    for names, cells_of, works in (
        (list(CORNERS), option_cells, ("grid", "samples")),
        (SELECTORS, selector_cells, ("all rows", "a tenth")),
    ):
        if names := [name for name in names if not words or words & set(name.split())]:
            heads = [f"{dim}-D, {work}" for dim in arguments.dims for work in works]
            print(f"\n| option | {' | '.join(heads)} |\n|" + " --- |" * (len(heads) + 1))
        for name in names:
            cells = [name]
            for x, unit in zip(data, units, strict=True):
                cells += cells_of(name, x, partial(_in_units, unit, arguments.limit))
            missed |= any("MISSED" in text for text in cells)
            print(f"| {' | '.join(cells)} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
