"""Longitudes and latitudes: the turn that they are drawn in, their ticks, and a true aspect."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._base._records import Floats
from .._estimate._sphere._grid import box_around
from .._input._data import CheckedData
from ._text import short_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LONGITUDE, LATITUDE = "longitude", "latitude"
DIRECTIONS = {LONGITUDE: ("west", "east"), LATITUDE: ("south", "north")}
TURN, POLE = 360.0, 90.0
WORLDWIDE = 300  # degrees of longitude: wider data is drawn from 180°W to 180°E
HIGHEST_PARALLEL = 85  # degrees: towards a pole, the stretch would have no bound


def within_turn(longitudes: Floats, west: float) -> Floats:
    return longitudes - TURN * np.floor((longitudes - west) / TURN)


def western_edge(data: CheckedData, longitudes: Floats) -> float:
    """Of a turn that does not cut the data, and in which most of it keeps its own longitudes."""
    west, east = box_around(data, 0.0)[0]
    if east - west > WORLDWIDE:
        return -TURN / 2
    edge = (west + east - TURN) / 2
    return edge + TURN * round(float(np.median(np.floor((longitudes - edge) / TURN))))


def arc_in_turn(start: float, stop: float, west: float) -> tuple[float, float]:
    """The same longitudes in the turn from `west` on, or all of that if they would be cut."""
    shift = TURN * math.floor((start - west) / TURN)
    if stop - shift > west + TURN:
        return west, west + TURN
    return start - shift, stop - shift


def stretch(latitude: float) -> float:
    """How much longer a degree of latitude is than one of longitude."""
    return 1 / math.cos(math.radians(min(abs(latitude), HIGHEST_PARALLEL)))


def degrees_text(value: float, angle: str, digits: int = 4) -> str:
    """Such as 120°W."""
    if angle == LATITUDE and abs(value) > POLE:
        return ""
    value = round(math.remainder(value, TURN), 10)
    side = "" if abs(value) in (0, TURN / 2) else DIRECTIONS[angle][value > 0][0].upper()
    return f"{short_number(abs(value), digits)}°{side}"


def true_aspect(ax: Axes) -> float:
    """That which keeps shapes true along the middle of the view."""
    return stretch(sum(ax.get_ylim()) / 2)
