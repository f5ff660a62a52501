"""The boundary correction that scales the plain sum by one constant."""

import math
from collections.abc import Sequence

from ..._base._errors import Option, setting, value_error
from ..._base._records import Floats
from .._masses import box_masses
from .._sum import KernelSum
from ._corrected import CorrectedSum, as_boxes, outreaches

# The least mass to divide by: where its error is absolute, and where that is relative
LEAST_ROUGH_MASS, LEAST_MASS = 1e-5, 1e-200


class Truncated(CorrectedSum):
    """The plain sum over its mass inside the bounds."""

    def __init__(self, plain: KernelSum, bounds: Floats) -> None:
        plain = plain.finer(2)
        box, wide = as_boxes(*bounds.T[:, None]), outreaches(plain, bounds)
        inside = box_masses(plain.in_pieces(), box, "boundary='truncate'", wide=wide)
        self.mass = float(inside[0])
        is_rough = plain.kernel.compact or not plain.separable
        if not self.mass > (LEAST_ROUGH_MASS if is_rough else LEAST_MASS):
            raise value_error(
                "the bandwidth is so much wider than the bounds that too little mass is left for ",
                setting("boundary", "truncate"),
                " to scale; use a smaller ",
                Option("bandwidth"),
            )
        super().__init__(plain, bounds)

    def pdf(self, points: Floats) -> Floats:
        return super().pdf(points) / self.mass

    def logpdf(self, points: Floats) -> Floats:
        return super().logpdf(points) - math.log(self.mass)

    def grid(self, axes: Sequence[Floats]) -> Floats:
        return super().grid(axes) / self.mass

    def masses(self, low: Floats, high: Floats) -> Floats:
        return super().masses(low, high) / self.mass
