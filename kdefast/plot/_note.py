"""The note that says what a cropped view leaves out."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ._map import DIRECTIONS
from ._style import INK
from ._text import printable
from ._variable import Variable
from ._view import thin_tails

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text

NOTE = "_hidden tails"  # the artist's label
INSET = 4  # points from the corner
LAYER = 4  # over the lines, and under a legend


def _hidden(ax: Axes, which: str, variable: Variable, name: str | None) -> str:
    axis = ax.xaxis if which == "x" else ax.yaxis
    low, high = sorted(axis.get_view_interval())
    if variable.ends is None:  # those of the grid stand in, and are not quoted
        first, last = axis.get_data_interval()
        return thin_tails(first < low, last > high, name or "values")
    first, last = np.asarray(axis.convert_units(variable.drawn(variable.ends)))  # type: ignore[no-untyped-call]
    down, up = DIRECTIONS.get(variable.angle or "", ("back" if variable.is_date else "down", "up"))
    parts = [f"{down} to {variable.text(variable.ends[0])}"] if first < low else []
    parts += [f"{up} to {variable.text(variable.ends[1])}"] if last > high else []
    return f"{name or 'values'} {' and '.join(parts)}" if parts else ""


def _reword(note: Text, variables: Mapping[str, Variable], ax: Axes) -> None:
    lines = []
    for which, variable in variables.items():
        name = None
        if len(variables) > 1:
            name = which if variable.title() is None else printable(variable.title())
        if variable.cropped and (line := _hidden(ax, which, variable, name)):
            lines.append(line)
    separator = " " if note.get_rotation() else "\n"
    note.set_text(separator.join(["Not shown:", *lines]) if lines else "")


def has_note(ax: Axes) -> bool:
    return any(text.get_label() == NOTE for text in ax.texts)


def add_note(ax: Axes, variables: Mapping[str, Variable], beside: bool) -> None:
    """In a corner or `beside` the Axes, clear of the title. It stays true if the view changes."""
    note = ax.annotate(
        "",
        (1, 1),
        (INSET, 0) if beside else (-INSET, -INSET),
        xycoords="axes fraction",
        textcoords="offset points",
        ha="left" if beside else "right",
        va="top",
        rotation=90 if beside else 0,
        color=INK,
        fontsize="x-small",
        bbox={"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1.5},
        zorder=LAYER,
        parse_math=False,
        label=NOTE,
    )
    reword = partial(_reword, note, variables)
    reword(ax)
    for which in variables:
        ax.callbacks.connect(f"{which}lim_changed", reword)
