"""A result as a picture, drawn without pyplot so that no display is needed."""

import dataclasses
import io

from .. import plot
from .._results import Densities
from ..plot._canvas import label_axes
from ..plot._text import printable
from ..plot._variable import TIME_WORDS
from ._estimate import Grid
from ._readers._table import Table

CONTOURS = (0.1, 0.25, 0.5, 0.75, 0.9, 0.99)
INCHES = (7, 4.5)
DOTS_PER_INCH = 150


def as_picture(table: Table, result: Grid, kind: str, whole: bool) -> bytes:
    """`kind` is a file's suffix. `whole` hides no tail."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=INCHES, dpi=DOTS_PER_INCH, layout="constrained")
    ax = figure.add_subplot()
    names = table.captions
    grouped = isinstance(result, Densities)
    if isinstance(result, Densities):
        result.names = tuple(names)
    else:
        result = dataclasses.replace(result, names=tuple(names))
    if len(names) == 2:
        plot.contour(result, mass=None if grouped else CONTOURS, ax=ax)
    elif grouped:
        plot.compare(result, ax=ax)
    else:
        plot.density(result, ax=ax)
    if grouped and (legend := ax.get_legend()):
        remarks = legend.get_title().get_text()  # such as the count, if not all groups are listed
        legend.set_title(f"{printable(table.choice.by_name)}\n{remarks}".strip())
    if table.dates:  # a result does not say which unit it is per
        zone = " (UTC)" if table.zoned else ""
        label_axes(ax, names[0] + zone, f"density per {TIME_WORDS[table.dates.clock.unit]}")
    if whole:
        ax.autoscale_view()
    sink = io.BytesIO()
    figure.savefig(sink, format=kind)
    return sink.getvalue()
