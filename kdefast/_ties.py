"""Telling ties from tight clusters, which look alike to a kernel that is much wider than they."""

import math

import numpy as np

from . import _core
from ._data import Data
from ._records import Floats, Samples

NOISE = 16 * np.finfo(np.float64).eps  # values this close, beside their size, count as tied


def resolution(data: Data, units: Floats) -> float:
    """The least distance, in these units per axis, between samples that are not tied."""
    x = _core.gather(data.samples)[0]
    x = np.unique(x)[:, None] if data.dim == 1 else np.unique(x, axis=0)
    with np.errstate(over="ignore"):
        x = np.clip(x / units, -1e150, 1e150)
    gaps = np.diff(x[:, 0]) if data.dim == 1 else _core.neighbours(Samples(x), x, 2, data.threads)
    return float(gaps[gaps > NOISE * np.abs(x[: len(gaps)]).max(axis=1)].min(initial=math.inf))
