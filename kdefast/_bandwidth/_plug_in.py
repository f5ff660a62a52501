"""The plug-in selectors in 1-D, on exact sums: Sheather and Jones's, Botev's, and Wand and Jones's.

Bandwidths are in units of the data's robust spread, so that no power of them overflows.
Each selector returns None if the data defeats it.
"""

import math

import numpy as np

from .._base._once import made_once
from .._base._solvers import find_root
from .._input._data import CheckedData
from ._pair_sums import PairSums
from ._ties import Ties

ROOT_2PI = math.sqrt(2 * math.pi)
ISJ_STAGES = 7
ISJ_WIDEST = 2.0  # in standard deviations; a fixed point beyond follows from n alone
COLLAPSING_TIES = 2.6  # with this many samples to a value, ISJ's map draws a small h to 0


def overlaps_only_at_ties(data: CheckedData, sums: PairSums, h: float) -> bool:
    """Whether kernels this wide overlap at ties, and hardly elsewhere."""
    pairs = sums(h)
    if not sums(1.2 * h) < 1.01 * pairs:  # spares most data the search for ties
        return False
    return max(pairs / 1.05, 1.01 * data.stats[0].concentration) < Ties(data, np.array([h])).pairs


class _Roughness:
    """roughness(s, g) estimates the integral of the squared s-th derivative of the density, with a
    pilot kernel of width g."""

    def __init__(self, data: CheckedData, unit: float, factor: float, headroom: int) -> None:
        self.sums, self.unit, self.factor = PairSums(data, headroom), unit, factor
        self.data, self.n = data, 1 / data.stats[0].concentration

    def __call__(self, s: int, g: float) -> float:
        pairs = (-1) ** s * self.sums(g * self.unit, 2 * s)
        # The sum is a square's integral, so only rounding can take it to 0.
        return self.factor * max(pairs, 1e-14 / self.n) / (ROOT_2PI * g ** (2 * s + 1))

    def best_bandwidth(self, g: float) -> float:
        """The h with the least asymptotic error, if the pilot width g is right."""
        return (2 * math.sqrt(math.pi) * self.n * self(2, g)) ** -0.2

    @made_once
    def tied_pairs(self) -> float:
        return Ties(self.data, np.array([self.unit])).pairs

    def accepted(self, h: float) -> float | None:
        """h in the data's units, unless it is a spike on each of the tied values."""
        h *= self.unit
        return None if overlaps_only_at_ties(self.data, self.sums, h) else h


def sheather_jones(data: CheckedData, spread: float, solve: bool) -> float | None:
    """R's bw.SJ, by solving its equation or by direct plug-in."""
    roughness = _Roughness(data, spread, 1 / (1 - data.stats[0].concentration), headroom=8)
    n = roughness.n
    third = roughness(3, 1.23 * n ** (-1 / 9))
    if not solve:
        return roughness.accepted(roughness.best_bandwidth((2.394 / (n * third)) ** (1 / 7)))
    alpha = 1.357 * (roughness(2, 1.24 * n ** (-1 / 7)) / third) ** (1 / 7)

    def excess(log_h: float) -> float:
        return log_h - math.log(roughness.best_bandwidth(alpha * math.exp(log_h * 5 / 7)))

    # The excess is negative for a small h and positive for a large one. Start where R does.
    here = math.log(1.144 * n**-0.2)
    value = excess(here)
    for _ in range(100):
        there = here - math.copysign(0.5, value)
        if (other := excess(there)) * value <= 0:
            return roughness.accepted(math.exp(find_root(excess, (here, there), (value, other))))
        here, value = there, other
    return None


def wand_jones(data: CheckedData, std: float) -> float | None:
    """The direct plug-in in two stages, which is what the plug-in matrix comes to in 1-D."""
    roughness = _Roughness(data, std, 1.0, headroom=8)
    fourth = 105 / (32 * math.sqrt(math.pi))  # the roughness of normal data
    third = roughness(3, (30 / (ROOT_2PI * roughness.n * fourth)) ** (1 / 9))
    pilot = (6 / (ROOT_2PI * roughness.n * third)) ** (1 / 7)
    return roughness.accepted(roughness.best_bandwidth(pilot))


def improved_sheather_jones(data: CheckedData, spread: float) -> float | None:
    """The smallest stable fixed point of the map in Botev, Grotowski and Kroese (2010)."""
    roughness = _Roughness(data, spread, 1.0, headroom=1)

    def excess(log_h: float) -> float:
        g = math.sqrt(2) * math.exp(log_h)
        for s in range(ISJ_STAGES - 1, 1, -1):
            constant = 2 / 3 * (1 + 2 ** (-s - 0.5)) * math.prod(range(1, 2 * s, 2)) / ROOT_2PI
            g = math.sqrt(2) * (constant / (roughness.n * roughness(s + 1, g))) ** (1 / (3 + 2 * s))
        return log_h - math.log(roughness.best_bandwidth(g))

    # Find an h that is too small. The map rises with h, so a step of the excess passes no root.
    start = here = math.log(roughness.n**-0.2 / 4)
    while (value := excess(here)) >= 0:
        h = math.exp(here)
        tied = roughness.tied_pairs
        if h < 1e-18 or (
            tied * roughness.n > COLLAPSING_TIES and roughness.sums(h * spread) < 2 * tied
        ):
            break
        here -= max(value, 0.7)
    if value >= 0:  # ties pull every small h down to 0, but a larger one may be out of their reach
        here, value = start, excess(start)
    while here < math.log(8):
        there = here + max(-value, 0.3)
        if (other := excess(there)) >= 0 > value:
            h, stats = math.exp(find_root(excess, (here, there), (value, other))), data.stats[0]
            std = stats.deviation / math.sqrt(1 - stats.concentration)
            return roughness.accepted(h) if h * spread <= ISJ_WIDEST * std else None
        here, value = there, other
    return None
