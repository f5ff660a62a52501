"""What all the pictures share: the Axes, labels, legends and the frame."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base._errors import need
from ._map import true_aspect
from ._note import add_note, has_note
from ._style import COLORS, DASHES, INK
from ._text import printable
from ._variable import Variable, mark_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FEWEST = 5  # values, below which a curve would mislead
LEGEND_ROWS = 11  # a longer legend takes two columns
POINTS_PER_INCH = 72
BESIDE_COLORBAR = 0.85  # the share of their width that a colour bar leaves to the Axes
LOWEST_COLORBAR = 0.5  # of their height


def need_matplotlib() -> None:
    need("matplotlib", "a plot")


def get_axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    need_matplotlib()
    from matplotlib import pyplot

    return pyplot.gca()


def size_in_points(ax: Axes) -> tuple[float, float]:
    scale = POINTS_PER_INCH / ax.figure.dpi
    return ax.bbox.width * scale, ax.bbox.height * scale


def label_axes(ax: Axes, x: object, y: object) -> None:
    """None leaves a label as it is."""
    for axis, name in ((ax.xaxis, x), (ax.yaxis, y)):
        if name is not None:
            axis.set_label_text(printable(name), parse_math=False)


def add_legend(
    ax: Axes,
    handles: Sequence[Any],
    labels: Sequence[str],
    title: object,
    remark: str = "",
    **placing: Any,
) -> None:
    """Of as many lines as have a style of their own. A `remark` goes under them."""
    most = len(COLORS) * len(DASHES)
    shown = handles[:most]
    columns = 2 if len(shown) > LEGEND_ROWS else 1
    # The texts are set afterwards, as matplotlib may hide one that starts with an underscore.
    legend = ax.legend(shown, ["-"] * len(shown), ncols=columns, **({"frameon": False} | placing))
    for text, label in zip(legend.get_texts(), labels, strict=False):
        text.set(text=printable(label), parse_math=False)
    parts = [] if title is None else [printable(title)]
    if len(handles) > most:
        parts.append(f"(the first {most} of {len(handles):,})")
    legend.set_title(" ".join(parts))
    legend.get_title().set_parse_math(False)
    if remark:
        from matplotlib.offsetbox import TextArea

        footer = TextArea(remark, textprops={"fontsize": "x-small", "color": INK})
        footer.set_figure(ax.figure)
        legend.get_children()[0].get_children().append(footer)  # after the title and the entries


def add_colorbar(ax: Axes, artist: Any, title: str, variables: Sequence[Variable]) -> Any:
    """Beside a map, whose aspect may leave it lower than its Axes, it is about as high as that."""
    shrink = 1.0
    if variables[0].angle:
        width, height = size_in_points(ax)
        shape = true_aspect(ax) * np.ptp(ax.get_ylim()) / np.ptp(ax.get_xlim())
        shrink = float(np.clip(BESIDE_COLORBAR * width * shape / height, LOWEST_COLORBAR, 1))
    bar = ax.figure.colorbar(artist, ax=ax, shrink=shrink)
    bar.set_label(printable(title), parse_math=False)
    return bar


def say_too_few(ax: Axes, n: int) -> Axes:
    few = f"Only {n} value{'s' * (n > 1)}: too few for a density"
    ax.text(0.5, 0.5, few if n else "No data", ha="center", va="center", transform=ax.transAxes)
    return ax


def may_crop(ax: Axes) -> bool:
    """Not if the user has chosen the view, or if it must hold other drawings too."""
    shared = [*ax.get_shared_x_axes().get_siblings(ax), *ax.get_shared_y_axes().get_siblings(ax)]
    return ax.get_autoscale_on() and not any(one.has_data() for one in shared)


def frame(
    ax: Axes, variables: Mapping[str, Variable], crop: bool = True, note_beside: bool = False
) -> None:
    """Suit the "x" or "y" axis to its variable. Call it last: a later drawing undoes the crop."""
    for which, variable in variables.items():
        mark_axis(ax.xaxis if which == "x" else ax.yaxis, variable)
        if crop and variable.cropped and variable.view:
            set_limits = ax.set_xlim if which == "x" else ax.set_ylim
            set_limits(*variable.drawn(variable.view), auto=None)
    if any(variable.angle for variable in variables.values()):
        ax.set_aspect(true_aspect(ax))
    if any(variable.cropped for variable in variables.values()) and not has_note(ax):
        add_note(ax, variables, note_beside)


def stand_on_zero(ax: Axes, *artists: Any) -> None:
    """Leave no margin under a curve, and yet let later drawings rescale the axis."""
    for artist in artists:
        artist.sticky_edges.y.append(0)
    ax.autoscale_view()
