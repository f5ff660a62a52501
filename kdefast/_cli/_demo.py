"""`kdefast --demo`, which needs only NumPy."""

import time
from importlib import resources

import numpy as np

from .._base._machine import info
from .._density import density
from ._terminal import counted, show
from ._text_chart import draw_curves

POINTS = 10_000_000
NODES = 1024
CHECKED_NODES = 32  # every 33rd node, both ends included


def _old_faithful() -> list[str]:
    with resources.files("kdefast").joinpath("geyser.csv").open() as file:
        curve = density(np.genfromtxt(file, delimiter=",", names=True)["waiting"])
    return [
        f"Old Faithful: {curve.n} eruptions, measured in 1985",
        "Data: Azzalini and Bowman (1990), Applied Statistics 39, 357-365",
        "",
        *draw_curves("minutes between eruptions", curve.x, curve.values[None]),
        "",
    ]


def _many_points() -> list[str]:
    x = np.random.default_rng(0).standard_normal(POINTS)
    x[::3] += 4
    start = time.perf_counter()
    curve = density(x, NODES)
    seconds = time.perf_counter() - start
    exact = density(
        x, CHECKED_NODES, limits=curve.x[[0, -1]], bandwidth=curve.bandwidth, method="direct"
    ).values
    stride = (NODES - 1) // (CHECKED_NODES - 1)
    error = np.abs(curve.values[::stride] - exact).max() / curve.values.max()
    machine = info()
    return [
        f"{POINTS:,} generated points on a grid of {NODES:,}, bandwidth rule included",
        f"  time             {1000 * seconds:.1f} ms",
        f"  instruction set  {machine['simd']}, {counted(machine['threads'], 'thread')}",
        f"  error            {error:.1e} of the peak, against the direct sum at "
        f"{CHECKED_NODES} nodes",
    ]


def demo() -> None:
    show(_old_faithful())
    show(_many_points())
