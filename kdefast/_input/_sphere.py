"""What `sphere=` asks of the data, the points and a grid: longitudes and latitudes in degrees."""

import numpy as np
from numpy.typing import NDArray

from .._base._errors import Option, Part, Row, setting, unsupported, value_error
from .._base._records import Floats
from ._data import CheckedData, describe_faults
from ._options import Options

POLE = 90.0
DEGREE_NAMES = ("deg", "degree")  # astropy's and pint's
ORDER: tuple[Part, ...] = (
    "; under ",
    Option("sphere"),
    " the columns are (longitude, latitude) in degrees, so they may be swapped",
)


def _beyond_a_pole(places: Floats) -> NDArray[np.bool_]:
    return (np.abs(places) > [np.inf, POLE]) & np.isfinite(places)


def check_on_sphere(data: CheckedData, options: Options) -> None:
    sphere = setting("sphere", options.sphere)
    if data.dim != 2:
        way_out = "pass two columns, the longitude and the latitude in degrees"
        raise unsupported(sphere, f"data of dimension {data.dim}", way_out)
    for unit in filter(None, data.schema.units or ()):
        if str(unit) not in DEGREE_NAMES:
            raise unsupported(sphere, f"data in the unit {unit}", "convert it to degrees")
    if max(-data.stats[1].min, data.stats[1].max) > POLE:
        found = describe_faults(data, _beyond_a_pole, "beyond a latitude of ±90")
        raise value_error("data has ", *found, *ORDER)


def check_latitudes(points: Floats) -> None:
    if len(rows := np.flatnonzero(np.abs(points[:, 1]) > POLE)):
        first = Row(int(rows[0])), f" ({points[rows[0], 1]})"
        raise value_error("points have a latitude beyond ±90, the first ", *first, *ORDER)


def check_limits(limits: Floats) -> None:
    if np.abs(limits[1]).max() > POLE:
        raise value_error(
            Option("limits"),
            " under ",
            Option("sphere"),
            " are a pair of longitudes and then a pair of latitudes, which must lie within ±90, "
            f"not {limits.tolist()}",
        )
