"""The kernel sum on a sphere, as the core's radial sum in 3-D.

The area within a chord c is πc², so a kernel of bandwidth h integrates to 2πh² ∫ u K(u) du, from 0
to 2R/h. The 3-D sum is divided by that in place of its own constant. Lengths here are in radii.
"""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ... import _core
from ..._base._errors import Option, setting, value_error
from ..._base._kernels import Kernel
from ..._base._once import made_once
from ..._base._records import EUCLIDEAN, LOGPDF, PDF, Floats, Model, Samples
from ..._input._data import CheckedData
from ..._input._sources import Whole
from ..._input._sphere import check_latitudes
from .._grids import pointwise_grid
from .._sum import KernelSum, finer, kernel_heights
from ._geometry import Frame, arc_of, moved, within_a_turn

NARROWEST = 1e-15  # degrees in float64 tell no closer places apart
FLAT = 1e17  # every kernel this wide is constant over the sphere, to the last digit
SHORT = 0.25  # in bandwidths: an integral over less is taken by quadrature, where it would cancel
QUADRATURE_NODES = 8
HEAVIEST_POWER = 600  # of two: a total weight that leaves room for the factors' share
PROBE_STEP = 8  # every so many nodes of each axis show how large a grid's values get


def areas(kernel: Kernel, widths: Floats) -> Floats:
    """The integral over the unit sphere of a kernel whose peak is 1, for each bandwidth."""
    ends = 2 / widths
    moments = kernel.integral(ends, 1) - kernel.integral(np.zeros(1), 1)
    if (short := ends < SHORT).any():
        nodes, weights = np.polynomial.legendre.leggauss(QUADRATURE_NODES)
        u = np.outer(ends[short], (nodes + 1) / 2)
        moments[short] = (u * kernel_heights(kernel, u)) @ weights * ends[short] / 2
    return 2 * math.pi * widths**2 * moments / kernel_heights(kernel, np.zeros(1))


class Shell:
    """Samples in one piece, as points in space. It answers as the core's `Estimator` does."""

    def __init__(
        self, kernel: Kernel, radius: float, model: Model, samples: Samples, kept: bool = False
    ) -> None:
        places, weights = _core.gather(samples._replace(factors=None))
        h = float(model.bandwidth[0]) / radius
        widths = np.minimum(h if samples.factors is None else h * samples.factors, FLAT)
        h, total, factors = float(np.min(widths)), model.total, None
        area = float(areas(kernel, np.array([h]))[0])
        if samples.factors is not None:  # the core divides each weight by its factor cubed
            factors = widths / h
            scale = 2.0 ** min(HEAVIEST_POWER - math.frexp(total)[1], 0)
            heights = scale * area / areas(kernel, widths) * factors**3
            weights, total = heights * (1 if weights is None else weights), total * scale
        self.model = model._replace(bandwidth=np.full(3, h), total=total, metric=EUCLIDEAN)
        self.log_peak = -math.log(area) - 2 * math.log(radius)
        self.places = within_a_turn(places)
        self.frame = Frame.among(self.places) if len(places) else Frame()
        self.samples = Samples(self.frame.offsets(self.places), weights, factors=factors)
        self.sums = _core.Estimator(self.model, self.samples, kept)
        centre = np.zeros((1, 3))
        alone = _core.evaluate(self.model._replace(total=1.0), Samples(centre), centre, LOGPDF)
        self.log_peak_in_space = float(alone[0])

    def evaluate(self, points: Floats | None, quantity: int, slack: float = 0.0) -> Floats:
        """The pdf or logpdf; with None, at each sample without its own term."""
        with np.errstate(invalid="ignore"):
            offsets = None if points is None else self.frame.offsets(within_a_turn(points))
        logs = self.sums.evaluate(offsets, LOGPDF, slack) - self.log_peak_in_space
        logs += self.log_peak
        return np.exp(logs) if quantity == PDF else logs

    def grid(self, axes: Sequence[Floats]) -> Floats:
        """Each node may be off by a share of the largest value, which spares the far ones."""
        some = [axis[::PROBE_STEP] for axis in axes]
        largest = pointwise_grid(partial(self.evaluate, quantity=LOGPDF), some).max()
        slack = self.model.tol / 2 * math.exp(largest - self.log_peak)
        return pointwise_grid(partial(self.evaluate, quantity=PDF, slack=slack), axes)


def _work_on_piece(
    work: Callable[[Shell], Floats], kernel: Kernel, radius: float, model: Model, samples: Samples
) -> Floats:
    return work(Shell(kernel, radius, model, samples))


@dataclass(eq=False)
class SphereSum(KernelSum):
    """Its samples, points and nodes are in degrees, and its one bandwidth in the radius's unit."""

    radius: float = field(kw_only=True)

    def __post_init__(self) -> None:
        if (h := float(self.narrowest()[0])) < NARROWEST * self.radius:
            raise value_error(
                f"a bandwidth of {h:g} is below {NARROWEST:g} of the radius under ",
                setting("sphere", self.radius),
                ", which degrees in float64 cannot resolve; give a larger ",
                Option("bandwidth"),
            )

    @property
    def separable(self) -> bool:
        return False

    def replace(self, data: CheckedData | None = None, **members: object) -> KernelSum:
        flat = super().replace(data, **members)
        return replace(self, data=flat.data, model=flat.model, kept=flat.kept)

    def _in_radii(self, widths: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.minimum(widths / self.radius, FLAT)

    def _log_heights(self, widths: Floats) -> Floats:
        return -np.log(areas(self.kernel, self._in_radii(widths))) - 2 * math.log(self.radius)

    @made_once
    def log_peak(self) -> float:
        return float(self._log_heights(self.narrowest())[0])

    @made_once
    def estimator(self) -> Any:
        model = self.model._replace(tol=finer(self.model.tol, 2))
        return Shell(self.kernel, self.radius, model, self.data.samples, self.kept)

    def _over_shells(self, work: Callable[[Shell], Floats], combine: Any) -> Floats:
        """One shell if it is kept or has factors, else one for each piece that may be copied."""
        source = self.data.source
        if isinstance(source, Whole) and (self.kept or source.samples.factors is not None):
            return work(self.estimator)
        model = self.model._replace(tol=finer(self.model.tol, 2 * source.pieces))
        return source.reduce(
            partial(_work_on_piece, work, self.kernel, self.radius, model), combine
        )

    def at(self, points: Floats, quantity: int, slack: float = 0.0) -> Floats:
        if points is not None:
            check_latitudes(points)
        work = partial(Shell.evaluate, points=points, quantity=quantity, slack=slack)
        return self._over_shells(work, np.logaddexp if quantity == LOGPDF else operator.add)

    def grid(self, axes: Sequence[Floats]) -> Floats:
        return self._over_shells(partial(Shell.grid, axes=axes), operator.add)

    def _draw_chords(self, rng: np.random.Generator, widths: Floats) -> Floats:
        """A flat kernel's lengths up to the diameter have the right density, c K(c/h). Most of a
        wide one's are longer, so there the proposal is uniform on the sphere, and K thins it."""
        chords, left = np.empty(len(widths)), np.arange(len(widths))
        peak = kernel_heights(self.kernel, np.zeros(1))
        while count := len(left):
            h = widths[left]
            wide = h * min(self.kernel.radius, 2) > 2
            flat = h * np.hypot(*self.kernel.draw(rng, count, 2, True).T)
            drawn = np.where(wide, 2 * np.sqrt(rng.random(count)), flat)
            thinned = rng.random(count) * peak > kernel_heights(self.kernel, drawn / h)
            chords[left] = drawn
            left = left[np.where(wide, thinned, drawn > 2)]
        return chords

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        samples, rows = self.data.samples, self._draw_rows(rng, size)
        factors = np.ones(size) if samples.factors is None else samples.factors[rows]
        chords = self._draw_chords(rng, self._in_radii(self.model.bandwidth * factors))
        bearings = rng.uniform(0, 2 * math.pi, size)
        return moved(within_a_turn(samples.x[rows]), arc_of(chords), bearings)
