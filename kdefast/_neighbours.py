"""The k-nearest-neighbour density."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import as_count, as_points
from ._data import read_data
from ._runtime import thread_count

# Coordinates are scaled so that the largest is about 2^this. Squared distances then cannot
# overflow, and underflow only if they are 1e-295 of it.
TOP_EXPONENT = 480


def knn_density(data: ArrayLike, points: ArrayLike, k: int) -> Any:
    """Return k / (n·V) at each point, V being the volume of the ball that reaches the k-th
    nearest sample.

    Parameters
    ----------
    data : array_like, (n,) or (n, d)
    points : array_like
        As for `KDE.pdf`. A sample at the point itself counts; k of them there give inf.
    k : int
        From 1 to n.

    Examples
    --------
    >>> float(kdefast.knn_density([0, 1, 2, 10], 1.0, k=3).round(6))
    0.375
    """
    checked = read_data(data, None, "refuse", thread_count(), 1.0, None)
    k, dim = as_count(k, "k"), checked.dim
    if k > checked.n:
        raise ValueError(f"k must be at most the number of samples, {checked.n}, not {k}")
    x, shape = as_points(points, dim)
    finite = np.isfinite(x).all(axis=1)
    values = np.where(np.isnan(x).any(axis=1), np.nan, 0.0)
    x = x[finite]
    size = max(np.abs(x).max(initial=0), *(max(-s.min, s.max) for s in checked.stats))
    shift = TOP_EXPONENT - math.frexp(size)[1]
    samples = checked.copied().samples
    np.ldexp(samples.x, shift, out=samples.x)
    radii = _core.neighbours(samples, np.ldexp(x, shift), k, checked.threads)
    log_ball = dim / 2 * math.log(math.pi) - math.lgamma(dim / 2 + 1)
    mantissas, exponents = np.frexp(radii)
    with np.errstate(divide="ignore", over="ignore"):
        log_radii = np.log(mantissas) + (exponents - shift) * math.log(2)
        values[finite] = np.exp(math.log(k / checked.n) - log_ball - dim * log_radii)
    return values.reshape(shape)[()]
