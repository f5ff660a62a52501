"""A short cut for small, ordinary curves. Walking the general route takes several times as long
as their sum, and callers make thousands of them. Both routes give the same bits."""

import math
from typing import Any

import numpy as np

from . import _core
from ._base._kernels import KERNELS
from ._base._records import Model, Samples
from ._estimate._grid_area import LEAST_SIZE, area_under, is_coarse, is_off
from ._estimate._grids import make_axis
from ._input._options import NARROWEST, RULES, WIDEST, Options
from ._results import Density

MOST_PAIRS = 1 << 18  # of samples and nodes: too few for a second thread
DEFAULTS = Options._field_defaults
OTHERS = [(name, DEFAULTS[name]) for name in DEFAULTS if name not in ("bandwidth", "kernel")]
NUMBERS = (float, int, np.float64)


def small_curve(x: Any, size: Any, limits: Any, cut: Any, options: Any) -> Density | None:
    """`density`, or None for anything unusual or wrong."""
    if not (type(x) is np.ndarray and x.ndim == 1 and x.dtype.kind == "f" and type(size) is int):
        return None
    h, name = options.get("bandwidth", "silverman"), options.get("kernel", "gaussian")
    if not (0 < len(x) * size <= MOST_PAIRS and type(name) is str):
        return None
    for option, default in OTHERS:
        given = options.get(option, default)
        if type(given) is not type(default) or given != default:
            return None
    if (kernel := KERNELS.get(name)) is None or type(cut) not in NUMBERS or not 0 <= cut < math.inf:
        return None
    samples, by_rule = Samples(x), type(h) is str and h in RULES
    stats = _core.scan(samples, by_rule, 1)[0]
    n, bad, low, high = stats[:4]
    if by_rule and not bad:
        box = (0.0, 0.0) if h == "scott" else _core.quartiles(samples, 0, stats, False)
        h, bad = _core.rule(RULES.index(h), 1, stats, box[0], box[1])
        h /= kernel.std
    if bad or type(h) not in NUMBERS or not NARROWEST <= h <= WIDEST:
        return None
    if own_limits := limits is None:
        pad = float(min(cut, kernel.radius)) * (h := float(h))
        limits = low - pad, high + pad
    if type(limits) is not tuple or len(limits) != 2:
        return None
    low, high = limits
    if type(low) not in NUMBERS or type(high) not in NUMBERS or not -WIDEST < low < high < WIDEST:
        return None
    axes = (make_axis(float(low), float(high), size),)
    values = _core.grid(Model(np.array([h], float), n, kernel.number), samples, axes)
    coarse = own_limits and size >= LEAST_SIZE and is_coarse(axes[0], h * kernel.std)
    if coarse and is_off(area_under(axes, values)):
        return None
    return Density(axes, values, float(h), len(x))
