"""A result as a picture, drawn without pyplot so that no display is needed."""

import io

from .. import plot
from .._results import Densities
from ..plot._canvas import label_axes
from ..plot._text import printable
from ._estimate import Result
from ._readers._table import Table

CONTOURS = (0.1, 0.25, 0.5, 0.75, 0.9, 0.99)
INCHES = (7, 4.5)
DOTS_PER_INCH = 150


def as_picture(table: Table, result: Result, kind: str, whole: bool) -> bytes:
    """`kind` is a file's suffix. `whole` hides no tail."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=INCHES, dpi=DOTS_PER_INCH, layout="constrained")
    ax = figure.add_subplot()
    names = table.choice.axis_names
    if isinstance(result, Densities):
        if legend := plot.compare(result, ax=ax).get_legend():
            count = legend.get_title().get_text()  # of the groups, if not all are listed
            legend.set_title(f"{printable(table.choice.by_name)} {count}".strip())
    elif len(names) == 2:
        plot.contour(result, mass=CONTOURS, ax=ax)
    else:
        plot.density(result, ax=ax)
    label_axes(ax, names[0], names[1] if len(names) == 2 else "density")
    if whole:
        ax.autoscale_view()
    sink = io.BytesIO()
    figure.savefig(sink, format=kind)
    return sink.getvalue()
