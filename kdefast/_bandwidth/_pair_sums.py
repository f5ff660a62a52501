"""Sums of the Gaussian's derivatives over all pairs of 1-D samples, from tables of moments."""

import math

from .. import _core
from .._base._records import Floats
from .._input._data import CheckedData

CELLS_PER_BANDWIDTH = 4  # to 8, as the core asks
LINE_ORDER = 8


class TooFineError(ArithmeticError):
    """The bandwidth is too small beside the data for float64."""


def power_of_two(x: float) -> float:
    """The largest one that is not above x."""
    return math.ldexp(0.5, math.frexp(x)[1])


class PairSums:
    """sums(h, r) is the weighted mean over all pairs, each sample with itself too, of the r-th
    derivative of exp(-u^2 / 2) at u = (x_i - x_j) / h.

    The first pass over the data also serves bandwidths down to `headroom` times smaller.
    """

    def __init__(self, data: CheckedData, headroom: int) -> None:
        samples, self.total, self.threads = data.samples, data.total, data.threads
        if data.weighted:  # products of weights must not overflow
            scale = 1 / power_of_two(data.total)
            samples = samples._replace(weight_scale=samples.weight_scale * scale)
            self.total *= scale
        self.samples, self.headroom = samples, headroom
        self.size = max(-data.stats[0].min, data.stats[0].max)
        self.finest, self.table = math.inf, _core.Table(LINE_ORDER, [1.0])
        self.lags: dict[float, Floats] = {}

    def _lags(self, width: float) -> Floats:
        if width < self.finest:
            self.finest = width / (self.headroom if len(self.table) < 1000 else 1)
            self.table = _core.Table(LINE_ORDER, [self.finest])
            self.table.compress(self.samples, self.threads)
        # Each coarsening widens the offsets a little, so all start from the finest table.
        return (self.table if width == self.finest else self.table.coarsened(width)).lags(
            self.threads
        )

    def __call__(self, h: float, derivative: int = 0) -> float:
        if not (h > 1e-303 and self.size / h < 1e300):
            raise TooFineError
        width = power_of_two(h / CELLS_PER_BANDWIDTH)
        if width not in self.lags:
            self.lags[width] = self._lags(width)
        return _core.pair_sum(self.lags[width], width / h, derivative) / self.total**2
