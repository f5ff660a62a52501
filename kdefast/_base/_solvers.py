"""Roots and minima in one variable."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ._records import Floats

GOLDEN_SECTION = 0.382  # about (3 - sqrt(5)) / 2


def find_roots(
    function: Callable[[Floats, NDArray[np.intp]], Floats],
    ends: tuple[Floats, Floats],
    values: tuple[Floats, Floats],
    x_tol: float | Floats = 0.0,
    f_tol: float = 0.0,
) -> Floats:
    """One root in each of many brackets, by Chandrupatla's method.

    `function(x, which)` gives the values at x for the brackets numbered `which`; they may be
    infinite. `values` are those at the `ends`, and differ in sign. If the sign changes between
    two neighbouring doubles, the root is the larger.
    """
    searches = np.column_stack([*ends, *values, np.broadcast_to(x_tol, len(ends[0]))])
    return _core.find_roots(function, searches, f_tol)


def find_root(
    function: Callable[[float], float], ends: tuple[float, float], values: tuple[float, float]
) -> float:
    """One root of a smooth function of order 1, to about 1e-10."""
    roots = find_roots(
        lambda x, _: np.array([function(float(x[0]))]),
        (np.array(ends[:1]), np.array(ends[1:])),
        (np.array(values[:1]), np.array(values[1:])),
        x_tol=1e-10,
        f_tol=1e-11,
    )
    return float(roots[0])


def find_minimum(
    function: Callable[[float], float], known: list[tuple[float, float]], x_tol: float
) -> tuple[float, float]:
    """The (value, x) of a minimum, from three (value, x) of which the middle x has the least.

    Steps go to the vertex of the parabola through the three best points, or by the golden section
    where that would not shrink the bracket fast enough.
    """
    low, high = min(x for _, x in known), max(x for _, x in known)
    steps = [math.inf, math.inf]
    while True:
        (f0, x0), (f1, x1), (f2, x2) = known = sorted(known)[:3]
        slope = (f1 - f0) / (x1 - x0)
        bend = ((f2 - f0) / (x2 - x0) - slope) / (x2 - x1)
        x = (x0 + x1 - slope / bend) / 2 if bend > 0 else math.nan
        if high - low < 4 * x_tol or (abs(x - x0) < x_tol and abs(x1 - x0) < math.sqrt(x_tol)):
            return f0, x0
        farther = high if high - x0 > x0 - low else low
        if not (low < x < high and abs(x - x0) < steps[-2] / 2):
            x = x0 + GOLDEN_SECTION * (farther - x0)
        elif abs(x - x0) < x_tol:
            x = x0 + math.copysign(x_tol, farther - x0)
        steps.append(abs(x - x0))
        value = function(x)
        known.append((value, x))
        loser, winner = (x0, x) if (value, x) < (f0, x0) else (x, x0)
        low, high = (loser, high) if loser < winner else (low, loser)
