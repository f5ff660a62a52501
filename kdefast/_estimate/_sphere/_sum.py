"""A `KernelSum` on a sphere: over each piece of the samples, and draws from it."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..._base._errors import Option, setting, value_error
from ..._base._kernels import Kernel
from ..._base._once import made_once
from ..._base._records import LOGPDF, Floats, Model, Samples
from ..._input._data import CheckedData
from ..._input._sources import Whole
from ..._input._sphere import check_latitudes
from .._sum import KernelSum, finer, kernel_heights
from ._geometry import arc_of, moved, reduced
from ._shell import FLAT, NARROWEST, Shell, areas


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

    @made_once
    def log_peak(self) -> float:
        (area,) = areas(self.kernel, self._in_radii(self.narrowest()))
        return -math.log(area) - 2 * math.log(self.radius)

    @made_once
    def estimator(self) -> Any:
        return Shell(self.kernel, self.radius, self.model, self.data.samples, self.kept)

    def _over_shells(self, work: Callable[[Shell], Floats], combine: Any) -> Floats:
        """One shell if it is kept or has factors, else one for each piece that may be copied."""
        source = self.data.source
        if isinstance(source, Whole) and (self.kept or source.samples.factors is not None):
            return work(self.estimator)
        model = self.model._replace(tol=finer(self.model.tol, source.pieces))
        return source.reduce(
            partial(_work_on_piece, work, self.kernel, self.radius, model), combine
        )

    def at(self, points: Floats, quantity: int, slack: float = 0.0) -> Floats:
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
        return moved(reduced(samples.x[rows]), arc_of(chords), bearings)
