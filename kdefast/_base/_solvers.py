"""Roots and minima in one variable."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ._records import Floats

_INTERPOLATIONS = 40  # later steps halve the count of doubles in the bracket, so 64 more end it


def _middle_double(a: Floats, b: Floats) -> Floats:
    ranks = [np.where(x < 0, -np.abs(x).view(np.int64), np.abs(x).view(np.int64)) for x in (a, b)]
    middle = (ranks[0] >> 1) + (ranks[1] >> 1) + (ranks[0] & ranks[1] & 1)
    return np.copysign(np.abs(middle).view(np.float64), middle)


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
    (a, b), (fa, fb) = ends, values
    roots, which = np.empty(len(a)), np.arange(len(a))
    narrow = np.broadcast_to(x_tol, len(a))
    with np.errstate(all="ignore"):
        t = np.where(np.isfinite(fa - fb), fa / (fa - fb), 0.5)
    for step in range(_INTERPOLATIONS + 66):
        roots[which] = np.where(np.abs(fa) <= np.abs(fb), a, b)
        with np.errstate(all="ignore"):
            middle = _middle_double(a, b)
            least = np.minimum(0.5 * narrow[which] / np.abs(b - a), 0.5)
            x = a + np.clip(t, least, 1 - least) * (b - a)
            x = np.where(x == a, np.nextafter(a, b), np.where(x == b, np.nextafter(b, a), x))
            if step >= _INTERPOLATIONS:
                x = middle
            x = np.where(np.isfinite(x), x, middle)
            busy = (np.minimum(np.abs(fa), np.abs(fb)) > f_tol) & (least < 0.5)
        jumps = busy & ((middle == a) | (middle == b))
        roots[which[jumps]] = np.maximum(a, b)[jumps]
        busy &= ~jumps
        if not busy.any():
            break
        a, b, fa, fb, x, which = (array[busy] for array in (a, b, fa, fb, x, which))
        fx = function(x, which)
        same = (fx < 0) == (fa < 0)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        a, fa, b, fb = x, fx, np.where(same, b, a), np.where(same, fb, fa)
        with np.errstate(all="ignore"):  # an inverse parabola, where it is monotone; else halve
            xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
            t = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (
                fc - fb
            )
            t = np.where((phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi), t, 0.5)
    return roots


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
            x = x0 + 0.382 * (farther - x0)
        elif abs(x - x0) < x_tol:
            x = x0 + math.copysign(x_tol, farther - x0)
        steps.append(abs(x - x0))
        value = function(x)
        known.append((value, x))
        loser, winner = (x0, x) if (value, x) < (f0, x0) else (x, x0)
        low, high = (loser, high) if loser < winner else (low, loser)
