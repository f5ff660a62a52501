"""Curves on a common baseline."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._results import Density
from ._canvas import label_axes, stand_on_zero
from ._style import Style, group_styles
from ._subject import Subject
from ._variable import Variable, height_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

LONE_OPACITY, SHARED_OPACITY = 0.25, 0.12  # of the fill: under one curve, and under several
MOST_FILLED = 4  # more fills would hide each other


def label_curves(ax: Axes, subject: Subject) -> None:
    heights = height_title(subject.variables, unit_known=subject.sample is not None)
    label_axes(ax, subject.variables[0].title(), heights)


def draw_curve(
    ax: Axes, variable: Variable, curve: Density, style: Style, opacity: float
) -> Line2D:
    x = variable.drawn(curve.x)
    (line,) = ax.plot(x, curve.values, **style.of_line(), **style.named())
    if style.fill:
        ax.fill_between(x, curve.values, **style.of_fill(opacity))
    return line


def draw_group_curves(ax: Axes, subject: Subject, style: Style) -> list[Line2D]:
    """A line for each group, which is empty if its values are too few."""
    style = style.otherwise(fill=len(subject.groups) <= MOST_FILLED)
    lines = []
    for group, own in zip(subject.groups, group_styles(style, subject.labels), strict=True):
        own = own._replace(label=group.caption())
        if group.grid is None:
            lines += ax.plot([], [], linestyle="none", **own.named())
        else:
            lines.append(draw_curve(ax, subject.variables[0], group.grid, own, SHARED_OPACITY))
    stand_on_zero(ax, *lines)
    return lines
