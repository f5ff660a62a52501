"""Places on the unit sphere, as (longitude, latitude), and their coordinates in space."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._base._records import Floats

PROBES = 1024  # rows from which a frame's origin is chosen
LARGEST_PLAIN = 1024  # whole turns are first taken off a larger longitude, in either unit
ORIGIN_STEP = 2.0**-30  # whole turns can be added to a multiple of this with no rounding
# An offset from a frame's origin is off by this share of its length. The largest error among
# 200,000 places at all scales was 4.6 eps.
ROUNDING = 5 * np.finfo(np.float64).eps


class Angles(NamedTuple):
    """A unit of angle. A whole turn is `turn + turn_low`, the first being a short number."""

    in_radians: float
    turn: float
    turn_low: float

    def sin(self, angle: Any) -> Any:
        return np.sin(angle * self.in_radians)

    def cos_of_latitude(self, latitude: Any) -> Any:
        """With all of its digits near a pole."""
        return self.sin((self.turn / 4 - np.abs(latitude)) + self.turn_low / 4)

    def east_of(self, longitude: Floats, origin: float) -> Floats:
        """The difference within half a turn, with all of its digits across the date line."""
        turns = np.rint((longitude - origin) / self.turn)
        return (longitude - (origin + turns * self.turn)) - turns * self.turn_low


DEGREES = Angles(math.pi / 180, 360.0, 0.0)
RADIANS = Angles(1.0, 6.2831853069365025, 2.430840202602477e-10)


def reduced(places: Floats, angles: Angles = DEGREES) -> Floats:
    """The same places, with no longitude past LARGEST_PLAIN. In degrees that is exact."""
    longitudes = places[:, 0]
    if not (large := np.abs(longitudes) > LARGEST_PLAIN).any():
        return places
    if angles.turn_low:
        within = np.arctan2(np.sin(longitudes), np.cos(longitudes))
    else:
        within = np.fmod(longitudes, angles.turn)
    return np.array([np.where(large, within, longitudes), places[:, 1]]).T


class Frame(NamedTuple):
    """Axes that point east, north and up at an origin on the sphere.

    Coordinates from the sphere's centre would be rounded to 1e-16 of its radius, which is 1e-9 of
    a metre on Earth. Those from an origin among the samples keep the digits of short chords.
    """

    longitude: float = 0.0
    latitude: float = 0.0
    angles: Angles = DEGREES

    @classmethod
    def among(cls, places: Floats, angles: Angles = DEGREES) -> "Frame":
        """At the median of some of these places, which outliers do not move."""
        some = places[:: len(places) // PROBES + 1]
        offsets = cls(angles=angles).offsets(some)
        nearest = np.square(offsets - np.median(offsets, axis=0)).sum(axis=1).argmin()
        longitude, latitude = some[nearest].tolist()
        return cls(round(longitude / ORIGIN_STEP) * ORIGIN_STEP, latitude, angles)

    def offsets(self, places: Floats) -> Floats:
        """(m, 3), by formulas in which nothing cancels near the origin."""
        angles, latitude = self.angles, places[:, 1]
        east, north = angles.east_of(places[:, 0], self.longitude), latitude - self.latitude
        cosine = angles.cos_of_latitude(latitude)
        inward = 2 * cosine * angles.sin(east / 2) ** 2  # towards the axis: cos φ (1 − cos Δλ)
        offsets = np.empty((3, len(places)))
        offsets[0] = cosine * angles.sin(east)
        offsets[1] = angles.sin(north) + inward * angles.sin(self.latitude)
        offsets[2] = -2 * angles.sin(north / 2) ** 2
        offsets[2] -= inward * angles.cos_of_latitude(self.latitude)
        return offsets.T


def lengths(offsets: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", offsets, offsets))


def arc_of(chord: Any) -> Any:
    """In radians. No arc is longer than half a turn."""
    return 2 * np.arcsin(np.minimum(chord / 2, 1))


def moved(places: Floats, arcs: Floats, bearings: Floats) -> Floats:
    """Where great circles lead from places in degrees. Arcs and bearings are in radians."""
    sine, cosine = DEGREES.sin(places[:, 1]), DEGREES.cos_of_latitude(places[:, 1])
    east, north = np.sin(arcs) * np.sin(bearings), np.sin(arcs) * np.cos(bearings)
    outward = np.cos(arcs) * cosine - north * sine  # from the axis, in the start's meridian
    upward = np.cos(arcs) * sine + north * cosine
    longitude = DEGREES.east_of(places[:, 0] + np.degrees(np.arctan2(east, outward)), 0.0)
    return np.column_stack([longitude, np.degrees(np.arctan2(upward, np.hypot(east, outward)))])
