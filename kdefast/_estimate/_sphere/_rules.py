"""The bandwidth of samples on a sphere, from their chords to the mean direction."""

import math
from functools import partial

import numpy as np

from ... import _core
from ..._bandwidth._choice import SWAYED, Bandwidth, choose_bandwidth, given_bandwidth
from ..._bandwidth._cross_validation import cross_validate
from ..._bandwidth._quartiles import quartiles
from ..._bandwidth._ties import merged_repeats
from ..._base._errors import setting, unsupported
from ..._base._kernels import KERNELS
from ..._base._records import DEFEATED, IDENTICAL, ONE_SAMPLE, REGULAR, Samples
from ..._input._data import CheckedData
from ..._input._options import RULES, Options
from ..._input._sources import Whole
from ._geometry import Frame, lengths, reduced
from ._shell import areas

RAYLEIGH_MEDIAN = 1.1774  # of the distance from the mean, for a flat normal with σ = 1
NOISE = 2e-15  # in radii: the chords that rounding leaves between copies of one place
STAND_IN = 1.0  # for samples with no spread, in the radius's unit


def _offsets_of_piece(frame: Frame, samples: Samples) -> Samples:
    places, weights = _core.gather(samples)
    return Samples(frame.offsets(reduced(places)), weights)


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


def _rule_of_thumb(data: CheckedData, name: str) -> tuple[float, int]:
    """The Gaussian's bandwidth in radii, and what the rule met."""
    chords = _chords(data, _mean_direction(data))
    (stats,) = chords.stats
    if _core.rule(RULES.index("silverman"), 1, stats, 0.0, 0.0)[1] == ONE_SAMPLE:
        return 0.0, ONE_SAMPLE
    if stats.max <= NOISE:
        return 0.0, IDENTICAL
    spread = math.hypot(stats.mean, stats.deviation) / math.sqrt(2)
    if name == "silverman":
        median = quartiles(chords, median=True)[0][1]
        spread = 0.9 * (min(spread, median / RAYLEIGH_MEDIAN) if median > NOISE else spread)
    return spread * stats.concentration ** (1 / 6), REGULAR


def _most_likely(data: CheckedData, scott: float) -> float | None:
    """The 3-D likelihood, with the sphere's constant in place of h³. None if ties defeat it."""

    def other_constant(log_factor: float) -> float:
        h = scott * 2**log_factor
        return math.log(areas(KERNELS["gaussian"], np.array([h]))[0] / h**3)

    offsets = _offsets_of_piece(Frame.among(reduced(data.samples.x)), data.samples)
    in_space = data.scanned(Whole(offsets), True)
    factor = cross_validate(in_space, np.full(3, scott), False, other_constant)
    return None if factor is None else factor * scott


def _cross_validated(data: CheckedData, scott: float) -> tuple[float, int]:
    if data.remote:
        raise unsupported(setting("bandwidth", "mlcv"), "Dask data", "use 'silverman' or 'scott'")
    data = data.copied()
    if (h := _most_likely(data, scott)) is not None:
        merged = merged_repeats(data, np.full(2, math.degrees(h)))
        without_repeats = merged and _most_likely(merged, scott)
        if not without_repeats or h >= SWAYED * without_repeats:
            return h, REGULAR
    return _rule_of_thumb(data, "silverman")[0], DEFEATED


def sphere_rule(data: CheckedData, name: str, radius: float) -> tuple[list[float], list[int]]:
    """As `rule_bandwidth`, for the one bandwidth that a sphere has."""
    h, kind = _rule_of_thumb(data, "scott" if name == "mlcv" else name)
    if kind != REGULAR:
        return [STAND_IN], [kind]
    if name == "mlcv":
        h, kind = _cross_validated(data, h)
    return [radius * h], [kind]


def sphere_bandwidth(data: CheckedData, options: Options, radius: float) -> Bandwidth:
    if isinstance(options.bandwidth, str):
        return choose_bandwidth(data, options, partial(sphere_rule, radius=radius))
    return given_bandwidth(options.bandwidth, 1, options.adjust)
