"""The plain sum's mass in intervals and boxes, with its digits kept where tails would cancel."""

import functools
import operator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base._errors import unsupported
from .._base._kernels import Kernel
from .._base._records import CDF, PDF, SF, Floats, Model, Samples
from ._sum import KernelSum, kernel_heights

NARROW = 0.25  # in bandwidths: the widest panel of a quadrature
NARROW_NODES = 12
COMPACT_NODES = 6  # exact up to degree 11, and to rounding for the cosine on a narrow panel
BATCH = 1 << 16  # panels to one sum


@functools.cache
def gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _compact_masses(kernel: Kernel, low: Floats, high: Floats, width: Floats) -> Floats:
    """By quadrature on each side of the peak, for narrow intervals whose middle is not above 0."""
    left = np.where(low < -kernel.radius, high + kernel.radius, width)
    right, masses = np.maximum(high, 0), np.zeros(len(low))
    left = np.where(high > 0, width - right, left)
    nodes, weights = gauss_legendre(COMPACT_NODES)
    for end, length in ((np.minimum(high, 0), left), (right, right)):
        if len(rows := np.flatnonzero(length > 0)):
            u = end[rows, None] - length[rows, None] * nodes
            heights = kernel_heights(kernel, u)
            masses[rows] += heights @ weights * length[rows]
    return masses


def kernel_masses(kernel: Kernel, low: Floats, high: Floats, width: Floats) -> Floats:
    """One kernel's mass between u = low and u = high; `width` is their unrounded difference."""
    with np.errstate(invalid="ignore", over="ignore"):
        right = low + high > 0
        low, high = np.where(right, -high, low), np.where(right, -low, high)
        masses = kernel.integral(high) - kernel.integral(low)
        narrow = np.flatnonzero(width < NARROW)
        if not len(narrow):
            return masses
        low, high, width = low[narrow], high[narrow], width[narrow]
        if kernel.compact:
            masses[narrow] = _compact_masses(kernel, low, high, width)
        elif kernel.gaussian:
            heights = sum(
                weight * np.exp(-0.5 * (high - width * node) ** 2)
                for node, weight in zip(*gauss_legendre(NARROW_NODES), strict=True)
            )
            masses[narrow] = heights * width / np.sqrt(2 * np.pi)
        else:
            across = -0.5 * (np.expm1(low) + np.expm1(-np.abs(high)))
            masses[narrow] = np.where(high > 0, across, -0.5 * np.exp(high) * np.expm1(-width))
    return masses


def _boxes_of_piece(kernel: Kernel, model: Model, boxes: Floats, samples: Samples) -> Floats:
    """`boxes` is (count, d, 3): per axis the low end, the high end and the width."""
    x, weights = _core.gather(samples)
    factors = np.ones(len(x)) if samples.factors is None else samples.factors
    totals = np.empty(len(boxes))
    for j, box in enumerate(boxes):
        masses = np.ones(len(x)) if weights is None else weights.copy()
        for column, h, (low, high, width) in zip(x.T, model.bandwidth, box, strict=True):
            with np.errstate(over="ignore"):
                u = [length / h / factors for length in (low - column, high - column, width)]
            masses *= kernel_masses(kernel, *u)
        totals[j] = masses.sum() / model.total
    return totals


def _sample_by_sample(plain: KernelSum, boxes: Floats) -> Floats:
    work = partial(_boxes_of_piece, plain.kernel, plain.model, boxes)
    return plain.data.source.in_pieces().reduce(work, operator.add)


def _tails(plain: KernelSum, x: Floats, side: int, slack: Floats) -> Floats:
    tails, finite = ((x > 0) == (side == CDF)).astype(np.float64), np.isfinite(x)
    # One end is often a bound, and the same for all.
    repeats = finite & (x == x[0])
    rows = np.flatnonzero(finite & ~repeats)
    if finite[0]:
        tails[repeats] = plain.at(x[:1], side)
    tails[rows] = plain.at_within(x[rows], side, slack[rows])
    return tails


def _by_quadrature(
    plain: KernelSum, low: Floats, width: Floats, panels: NDArray[np.intp]
) -> Floats:
    nodes, weights = gauss_legendre(NARROW_NODES)
    masses, ends = np.zeros(len(low)), np.cumsum(panels)
    for start in range(0, panels.sum(), BATCH):
        numbers = np.arange(start, min(start + BATCH, ends[-1]))
        owners = np.searchsorted(ends, numbers, side="right")
        steps, places = width[owners] / panels[owners], numbers - (ends - panels)[owners]
        points = low[owners, None] + steps[:, None] * (places[:, None] + nodes)
        np.add.at(
            masses, owners, plain.at(points.ravel(), PDF).reshape(points.shape) @ weights * steps
        )
    return masses


def _is_smooth(plain: KernelSum, low: Floats, high: Floats) -> NDArray[np.bool_]:
    """Whether each interval is clear of all edges and corners of a compact kernel's sum."""
    stats, radius = plain.data.stats[0], plain.kernel.radius
    near, far = radius * float(plain.narrowest()[0]), radius * float(plain.widest()[0])
    zones = [(stats.min - far, stats.max - near), (stats.min + near, stats.max + far)]
    if plain.kernel.name in ("triangular", "tricube"):  # odd powers of |u|
        zones.append((stats.min, stats.max))
    return np.all([(high < start) | (low > end) for start, end in zones], axis=0)


def interval_masses(
    plain: KernelSum,
    low: Floats,
    high: Floats,
    width: Floats,
    beside: Floats | float = 0.0,
    wide: bool = False,
) -> Floats:
    """The mass of each 1-D interval; `width` is the unrounded difference of its ends. A mass needs
    no more digits than would show in its sum with `beside`. A compact kernel's may be off by
    1e-15, unless that is `wide`."""
    tol, stats, beside = plain.model.tol, plain.data.stats[0], np.broadcast_to(beside, len(low))
    plain = plain.finer(100)
    masses, minuends = np.zeros((2, len(low)))
    with np.errstate(invalid="ignore", over="ignore"):
        left = (low <= stats.min) | ((high < stats.max) & ~(low - stats.min > stats.max - high))
        left &= ~((high == np.inf) & (low > -np.inf))
    for side, chosen, near, far in ((CDF, left, high, low), (SF, ~left, low, high)):
        if len(rows := np.flatnonzero(chosen & (width > 0))):
            minuends[rows] = _tails(plain, near[rows], side, beside[rows] * (tol / 1000))
            slack = (minuends[rows] + beside[rows]) * (tol / 1000)
            masses[rows] = np.maximum(minuends[rows] - _tails(plain, far[rows], side, slack), 0)
    if plain.kernel.compact and not wide:
        return masses
    noise = plain.model.tol if plain.kernel.gaussian else 1e-14
    rows = np.flatnonzero(masses + beside < minuends * min(2 * noise / tol, 0.1))
    if plain.kernel.gaussian and len(rows):
        h = plain.narrowest()[0]
        with np.errstate(over="ignore"):
            panels = width[rows] / h / NARROW + 1
            # Nodes are rounded where they lie, so a large offset rules them out.
            cheap = (panels < 16 + plain.data.n / 100) & (np.abs(low[rows]) / h < tol * 1e15)
        some, rows = rows[cheap], rows[~cheap]
        masses[some] = _by_quadrature(plain, low[some], width[some], panels[cheap].astype(np.intp))
    if plain.kernel.compact and len(rows):
        smooth = _is_smooth(plain, low[rows], high[rows])
        some, rows = rows[smooth], rows[~smooth]
        masses[some] = _by_quadrature(plain, low[some], width[some], np.ones(len(some), np.intp))
    if len(rows):
        ends = np.stack([low[rows], high[rows], width[rows]], axis=1)
        distinct, places = np.unique(ends, axis=0, return_inverse=True)
        masses[rows] = _sample_by_sample(plain, distinct[:, None])[places.ravel()]
    return masses


def _normal_boxes_of_piece(model: Model, rho: float, boxes: Floats, samples: Samples) -> Floats:
    masses = [
        _core.normal_box(samples, model.bandwidth, rho, box[:, 0], box[:, 1], model.threads)
        for box in boxes
    ]
    return np.maximum(masses, 0) / model.total


def box_masses(
    plain: KernelSum, boxes: Floats, purpose: str, beside: Floats | float = 0.0, wide: bool = False
) -> Floats:
    """The mass of each box, given as (count, d, 3): the low end, high end and width per axis."""
    if plain.data.dim == 1:
        return interval_masses(plain, boxes[:, 0, 0], boxes[:, 0, 1], boxes[:, 0, 2], beside, wide)
    if plain.separable:
        return _sample_by_sample(plain, boxes)
    covariance = plain.bandwidth.covariance
    if covariance is None:
        raise unsupported(purpose, f"a radial {plain.kernel.name} kernel", "use radial=False")
    if plain.data.dim > 2 or plain.factor_range != (1, 1):
        what = "a covariance in 3 or more dimensions, or with adaptive"
        raise unsupported(purpose, what, "give one bandwidth per axis")
    rho = covariance[1, 0] / plain.model.bandwidth[0] / plain.model.bandwidth[1]
    work = partial(_normal_boxes_of_piece, plain.model, float(rho), boxes)
    return plain.data.source.reduce(work, operator.add)
