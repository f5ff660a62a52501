"""The data's covariance, as a Cholesky factor that keeps its digits at any offset and unit."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from .. import _core
from .._base._records import Floats, Reals
from .._input._data import CheckedData

BLOCK = 1 << 14  # rows
# A pivot is the share of an axis's standard deviation that the axes before it leave unexplained.
THIN = 1e-2  # below it, forming the covariance would cost over 1e-12 of the pivot
FLAT = 3e-8  # below it, the covariance is singular in float64
LONE = 1e-13  # if 1 − Σ w² is below it, one sample has all the weight but for rounding


def invert_lower(lower: Floats) -> Reals:
    """Inverting the transpose exchanges no rows, so it is plain substitution in any units."""
    return np.linalg.inv(lower.T).T


def _singular() -> LinAlgError:
    return LinAlgError(
        "The data appears to lie in a lower-dimensional subspace: an axis is constant or follows "
        "from the others, so its covariance is singular. Drop that axis, or use kdefast.KDE"
    )


def _standard_blocks(data: CheckedData) -> Iterator[Floats]:
    """(d, rows) arrays whose products with their transposes add up to the correlation matrix."""
    mean, mean_low, deviation = np.array([(s.mean, s.mean_low, s.deviation) for s in data.stats]).T
    for start in range(0, len(data.samples.x), BLOCK):
        x, weights = _core.gather(data.samples.rows(slice(start, start + BLOCK)))
        block = x.T
        block -= mean[:, None]
        block -= mean_low[:, None]
        block /= deviation[:, None] * math.sqrt(data.total)
        if weights is not None:
            block *= np.sqrt(weights)
        yield block


def _correlation_factor(data: CheckedData) -> Reals:
    try:
        lower = np.linalg.cholesky(sum(block @ block.T for block in _standard_blocks(data)))
        if lower.diagonal().min() > THIN:
            return lower
    except LinAlgError:
        pass
    # QR finds the same factor without squaring the pivots.
    upper: Any = np.zeros((data.dim, data.dim))
    for block in _standard_blocks(data):
        upper = np.linalg.qr(np.vstack([upper, block.T]), mode="r")
    return upper.T * np.sign(upper.diagonal())


def _is_rounding(data: CheckedData, lower: Floats) -> bool:
    """Whether some thin direction is no thicker than the rounding of the stored values."""
    dtype = data.samples.x.dtype
    if dtype.kind != "f":
        return False
    sizes = np.array([(abs(s.mean) + s.deviation) / s.deviation for s in data.stats])
    noise = np.abs(invert_lower(lower)) @ sizes * np.finfo(dtype).eps
    return bool(((noise > 1) & (lower.diagonal() < THIN)).any())


def data_cholesky(data: CheckedData) -> Floats:
    """The lower factor of Σ w (x − μ)(x − μ)ᵀ / (1 − Σ w²), from data scanned with moments."""
    if 1 - data.stats[0].concentration < LONE:
        raise ValueError("a covariance needs at least two samples with weight, but there is one")
    stds = np.array([_core.std(axis) for axis in data.stats])
    if not np.isfinite(stds).all():
        raise ValueError("the data's range overflows float64; rescale it")
    if not stds.all():
        raise _singular()
    if data.dim == 1:
        return stds[:, None]
    lower = _correlation_factor(data)
    if lower.diagonal().min() < FLAT or _is_rounding(data, lower):
        raise _singular()
    return stds[:, None] * lower
