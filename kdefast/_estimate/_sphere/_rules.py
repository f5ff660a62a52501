"""The bandwidth of samples on a sphere, from their chords to the mean direction."""

import math
from functools import partial

from ... import _core
from ..._bandwidth._choice import Bandwidth, checked_widths, given_bandwidth, warn_if_degenerate
from ..._bandwidth._quartiles import quartiles
from ..._base._records import IDENTICAL, ONE_SAMPLE, REGULAR, Samples
from ..._input._data import CheckedData
from ..._input._options import Options
from ..._input._sources import Whole
from ._geometry import Frame, lengths, within_a_turn

RAYLEIGH_MEDIAN = 1.1774  # of the distance from the mean, for a flat normal with σ = 1
NOISE = 2e-15  # in radii: the chords that rounding leaves between copies of one place
STAND_IN = 1.0  # for samples with no spread, in the radius's unit


def _offsets_of_piece(frame: Frame, samples: Samples) -> Samples:
    places, weights = _core.gather(samples)
    return Samples(frame.offsets(within_a_turn(places)), weights)


def _chords_of_piece(frame: Frame, samples: Samples) -> Samples:
    offsets = _offsets_of_piece(frame, samples)
    return offsets._replace(x=lengths(offsets.x)[:, None])


def _mean_direction(data: CheckedData) -> Frame:
    in_space = data.scanned(data.source.changed(partial(_offsets_of_piece, Frame())), True)
    east, north, up = (stats.mean for stats in in_space.stats)
    up += 1  # from the sphere's centre
    latitude = math.atan2(north, math.hypot(east, up))
    return Frame(math.degrees(math.atan2(east, up)), math.degrees(latitude))


def _chords(data: CheckedData, frame: Frame) -> CheckedData:
    """They are kept if the samples are in one array, since a median takes several passes."""
    if isinstance(data.source, Whole):
        return data.scanned(Whole(_chords_of_piece(frame, data.samples)), True)
    return data.scanned(data.source.changed(partial(_chords_of_piece, frame)), True)


def sphere_rule(data: CheckedData, name: str, radius: float) -> tuple[list[float], list[int]]:
    """As `rule_bandwidth`, for the one bandwidth that a sphere has."""
    chords = _chords(data, _mean_direction(data))
    (stats,) = chords.stats
    if _core.rule(0, 1, stats, 0.0, 0.0)[1] == ONE_SAMPLE:
        return [STAND_IN], [ONE_SAMPLE]
    if stats.max <= NOISE:
        return [STAND_IN], [IDENTICAL]
    spread = math.hypot(stats.mean, stats.deviation) / math.sqrt(2)
    if name != "scott":
        median = quartiles(chords, median=True)[0][1]
        spread = 0.9 * (min(spread, median / RAYLEIGH_MEDIAN) if median > NOISE else spread)
    return [radius * spread * stats.concentration ** (1 / 6)], [REGULAR]


def sphere_bandwidth(data: CheckedData, options: Options, radius: float) -> Bandwidth:
    name = options.bandwidth
    if not isinstance(name, str):
        return given_bandwidth(name, 1, options.adjust)
    widths, kinds = sphere_rule(data, name, radius)
    warn_if_degenerate(kinds, widths)
    return Bandwidth(checked_widths([widths[0] / options.kernel.std * options.adjust]))
