"""The plain sum's mass in intervals and boxes, with its digits kept where tails would cancel."""

import functools
import operator
from functools import partial

import numpy as np

from .. import _core
from .._base._errors import unsupported
from .._base._kernels import Kernel
from .._base._records import Floats, MassGoal, Model, Samples
from .._input._data import scan_piece
from .._input._sources import Whole
from ._sum import KernelSum, kernel_heights

TAIL_MARGIN = 100  # tails are found this much more closely than their differences
LOG_ROUNDING = -37.0  # ln of a share that does not show beside 1
SMALL_MASS = 0.05  # of one kernel: less is found by quadrature, where 1 less two tails would cancel
SHORT_NODES = 8


@functools.cache
def gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _intervals_of_piece(
    model: Model, goal: MassGoal, ends: tuple[Floats, Floats, Floats | None], samples: Samples
) -> Floats:
    mass = scan_piece(False, model.threads, samples)[0].mass
    if not mass > 0:
        return np.zeros(len(ends[0]))
    estimator = _core.Estimator(model._replace(total=mass), samples, False)
    return estimator.masses(*ends, None, goal) * (mass / model.total)


def interval_masses(
    plain: KernelSum,
    low: Floats,
    high: Floats,
    width: Floats | None = None,
    beside: Floats | float = 0.0,
    wide: bool = False,
) -> Floats:
    """The mass of each 1-D interval; `width` is the unrounded difference of its ends. A mass needs
    no more digits than would show in its sum with `beside`. A compact kernel's may be off by
    1e-15, unless that is `wide`."""
    stats, narrowest = plain.data.stats[0], plain.model.bandwidth.item() * plain.factor_range[0]
    goal = MassGoal(plain.model.tol, stats.min, stats.max, narrowest, wide)
    plain = plain.finer(TAIL_MARGIN)
    if not isinstance(plain.data.source, Whole):
        work = partial(_intervals_of_piece, plain.model, goal, (low, high, width))
        return plain.data.source.reduce(work, operator.add)
    others = beside if isinstance(beside, np.ndarray) else None
    return plain.estimator.masses(low, high, width, others, goal)


def _kernel_masses(kernel: Kernel, below: Floats, above: Floats) -> Floats:
    """A 1-D kernel's mass from `below` bandwidths under its middle to `above` over it."""
    masses = np.ones(len(below))
    reach = kernel.reach(LOG_ROUNDING)
    for distances in (below, above):
        near = np.flatnonzero(distances < reach)
        masses[near] -= kernel.integral(-distances[near])
    if len(short := np.flatnonzero(masses < SMALL_MASS)):
        nodes, weights = gauss_legendre(SHORT_NODES)
        sides = np.array([below[short], above[short]])
        masses[short] = (kernel_heights(kernel, sides[..., None] * nodes) @ weights * sides).sum(0)
    return masses


def shares_inside(plain: KernelSum, bounds: Floats) -> Floats:
    """Per sample, the share of its kernel inside (d, 2) bounds. The kernel must be a product over
    the axes that have any."""
    samples = plain.data.samples
    shares = np.ones(len(samples.x))
    for x, h, (low, high) in zip(samples.x.T, plain.model.bandwidth, bounds, strict=True):
        if np.isfinite([low, high]).any():
            widths = h if samples.factors is None else h * samples.factors
            with np.errstate(over="ignore"):
                shares *= _kernel_masses(plain.kernel, (x - low) / widths, (high - x) / widths)
    return shares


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
        by_axis = partial(_core.box_masses, plain.model, boxes, [1] * plain.data.dim)
        return plain.data.source.in_pieces().reduce(by_axis, operator.add)
    covariance = plain.bandwidth.covariance
    if covariance is None:
        raise unsupported(purpose, f"a radial {plain.kernel.name} kernel", "use radial=False")
    if plain.data.dim > 2 or plain.factor_range != (1, 1):
        what = "a covariance in 3 or more dimensions, or with adaptive"
        raise unsupported(purpose, what, "give one bandwidth per axis")
    rho = covariance[1, 0] / plain.model.bandwidth[0] / plain.model.bandwidth[1]
    work = partial(_normal_boxes_of_piece, plain.model, float(rho), boxes)
    return plain.data.source.reduce(work, operator.add)
