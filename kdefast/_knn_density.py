"""The k-nearest-neighbour density."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._base._errors import Option, value_error
from ._base._machine import thread_count
from ._base._records import Floats
from ._input._arrays import as_count, as_points, as_rows
from ._input._data import CheckedData, read_data

# Coordinates are scaled so that the data's largest is about 2^TOP, and points may be 2^ROOM times
# that. Squared distances then cannot overflow, and underflow only if they are 1e-240 of it.
TOP, ROOM = 300, 200
LEAST_POWER = -1074  # of two in float64


def _log_radii(data: CheckedData, x: Floats, k: int) -> Floats:
    """Points far beyond the data are measured on a scale of their own."""
    logs, size = np.empty(len(x)), max(max(-s.min, s.max) for s in data.stats)
    exponents = np.frexp(np.maximum(np.abs(x).max(axis=1), size))[1]
    least = math.frexp(size)[1] if size else LEAST_POWER
    bands = (exponents - least) // ROOM
    for band in np.unique(bands).tolist():
        shift, samples = TOP - least - band * ROOM, data.copied().samples
        np.ldexp(samples.x, shift, out=samples.x)
        radii = _core.neighbours(samples, np.ldexp(x[bands == band], shift), k, data.threads)
        mantissas, powers = np.frexp(radii)
        with np.errstate(divide="ignore"):
            logs[bands == band] = np.log(mantissas) + (powers - shift) * math.log(2)
    return logs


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
    checked = read_data(as_rows(data), None, "refuse", thread_count(), 1.0)
    k, dim = as_count(k, "k"), checked.dim
    if k > checked.n:
        raise value_error(
            Option("k"), f" must be at most the number of samples, {checked.n}, not {k}"
        )
    x, shape = as_points(points, dim, "points", checked.schema)
    finite = np.isfinite(x).all(axis=1)
    values = np.where(np.isnan(x).any(axis=1), np.nan, 0.0)
    log_ball = dim / 2 * math.log(math.pi) - math.lgamma(dim / 2 + 1)
    with np.errstate(over="ignore"):
        log_volumes = log_ball + dim * _log_radii(checked, x[finite], k)
        values[finite] = np.exp(math.log(k / checked.n) - log_volumes)
    return values.reshape(shape)[()]
