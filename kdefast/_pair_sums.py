"""Sums of the Gaussian's derivatives over all pairs of 1-D samples, from tables of moments."""

import math

from . import _core
from ._data import Data
from ._sources import Whole

CELLS_PER_BANDWIDTH = 4  # at least; the sums then have about ten digits
HEADROOM = 8  # a table is made this much finer than asked, to serve the next requests too
LINE_ORDER = 8


class TooFineError(ArithmeticError):
    """The bandwidth is too small beside the data for float64."""


def power_of_two(x: float) -> float:
    """The largest one that is not above x."""
    return math.ldexp(0.5, math.frexp(x)[1])


class PairSums:
    """sums(h, r) is the weighted mean over all pairs, each sample with itself too, of the r-th
    derivative of exp(-u^2 / 2) at u = (x_i - x_j) / h."""

    def __init__(self, data: Data) -> None:
        samples, self.total, self.threads = data.samples, data.total, data.threads
        if data.weighted:  # products of weights must not overflow
            scale = 1 / power_of_two(data.total)
            samples = samples._replace(weight_scale=samples.weight_scale * scale)
            self.total *= scale
        self.source = Whole(samples)
        self.size = max(-data.stats[0].min, data.stats[0].max)
        self.tables: dict[float, _core.Table] = {}
        self.known: dict[tuple[float, int], float] = {}

    def table(self, h: float) -> _core.Table:
        if not (h > 1e-303 and self.size / h < 1e300):
            raise TooFineError
        width = power_of_two(h / CELLS_PER_BANDWIDTH)
        if width not in self.tables:
            if width < min(self.tables, default=math.inf):
                crowded = any(len(table) > 1000 for table in self.tables.values())
                finest = width / (2 if crowded else HEADROOM)
                self.tables[finest] = _core.Table(LINE_ORDER, [finest])
                self.tables[finest].compress(self.source.samples, self.threads)
            # Each coarsening widens the offsets a little, so all start from the finest table.
            self.tables[width] = self.tables[min(self.tables)].coarsened(width)
        return self.tables[width]

    def __call__(self, h: float, derivative: int = 0) -> float:
        if (h, derivative) not in self.known:
            pairs = self.table(h).pair_sum(h, derivative, self.threads)
            self.known[h, derivative] = pairs / self.total**2
        return self.known[h, derivative]

    def only_ties_meet(self, h: float) -> bool:
        """Whether kernels of this width overlap next to nowhere but at equal samples."""
        return self(h) < 1.001 * self(h / 2)
