"""A grid of longitudes and latitudes: how far it runs by default, and how fine it must be."""

import math
from collections.abc import Sequence

import numpy as np

from ... import _core
from ..._base._kernels import Kernel
from ..._base._records import Floats, Samples
from ..._input._data import CheckedData
from ._geometry import DEGREES, arc_of, reduced

SECTORS = 4096  # a gap between longitudes is found if it is wider than a turn over this
WHOLE_TURN = (-180.0, 180.0)


def _sectors_of_piece(samples: Samples) -> Floats:
    """(2, SECTORS): the least longitude in each sector, and minus the greatest."""
    longitudes = DEGREES.east_of(reduced(_core.gather(samples)[0])[:, 0], 0.0)
    sectors = np.minimum((longitudes + 180) * (SECTORS / 360), SECTORS - 1).astype(np.intp)
    ends = np.full((2, SECTORS), np.inf)
    np.minimum.at(ends[0], sectors, longitudes)
    np.minimum.at(ends[1], sectors, -longitudes)
    return ends


def _shortest_arc(data: CheckedData) -> tuple[float, float]:
    """Of longitudes that holds the samples: all but the widest gap between them."""
    west, east = data.stats[0].min, data.stats[0].max
    if east - west <= 180 and max(-west, east) <= 360:
        return west, east
    ends = data.source.in_pieces().reduce(_sectors_of_piece, lambda a, b: np.minimum(a, b))
    firsts, lasts = ends[0, ends[0] < np.inf], -ends[1, ends[1] < np.inf]
    before = np.append(lasts[-1], lasts[:-1] + 360)  # a turn on, what comes before each first
    widest = int(np.argmax(firsts - before))
    return float(firsts[widest]), float(before[widest])


def box_around(data: CheckedData, chord: float) -> list[tuple[float, float]]:
    """The longitudes and latitudes within this chord, in radii, of the samples."""
    reach = math.degrees(arc_of(chord))
    south, north = data.stats[1].min, data.stats[1].max
    latitudes = max(south - reach, -90.0), min(north + reach, 90.0)
    highest = max(-south, north)
    if highest + reach > 90:  # it passes over a pole
        return [WHOLE_TURN, latitudes]
    # A cap about the latitude φ spans arcsin(sin reach / cos φ) to either side.
    ratio = DEGREES.sin(reach) / DEGREES.cos_of_latitude(highest) if reach else 0.0
    margin = math.degrees(math.asin(min(ratio, 1)))
    west, east = _shortest_arc(data)
    if east - west + 2 * margin >= 360:
        return [WHOLE_TURN, latitudes]
    return [(west - margin, east + margin), latitudes]


def in_degrees(data: CheckedData, length: float) -> list[float]:
    """A short length in radii along both axes, at the samples' latitude where it spans least."""
    lowest = max(data.stats[1].min, -data.stats[1].max, 0)
    parallel = max(float(DEGREES.cos_of_latitude(lowest)), length / math.pi)
    return [math.degrees(length / parallel), math.degrees(length)]


def per_square_degree(axes: Sequence[Floats], values: Floats, radius: float) -> Floats:
    """A density on a grid, as one that a flat integral over the axes suits."""
    return values * (DEGREES.cos_of_latitude(axes[1]) * math.radians(radius) ** 2)


def least_share(kernel: Kernel, cut: float) -> float:
    """Of a kernel's mass, within `cut` bandwidths of its centre."""
    at_cut, at_centre = kernel.integral(np.array([cut, 0]), 1)
    return float(1 - at_cut / at_centre)
