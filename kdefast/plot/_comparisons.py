"""Groups of one variable: overlaid, side by side, or stacked."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from .._base._errors import unknown_name
from .._base._records import Floats
from .._input._arrays import as_flag, as_number
from ._box_rug_histogram import BOX_WIDTH, draw_box, find_box, refuse_signed
from ._canvas import (
    FEWEST,
    add_legend,
    frame,
    get_axes,
    label_axes,
    may_crop,
    say_too_few,
    size_in_points,
)
from ._columns import choose_columns, column_of, values_of
from ._curves import draw_group_curves, label_curves
from ._grids import estimate
from ._inputs import timed_rows
from ._signature import GroupArguments, LegendArguments, takes_options
from ._style import COLORS, Style, given, group_styles, split_style
from ._subject import Group, Subject, is_table, read_groups
from ._text import printable
from ._variable import height_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Whether violins stand upright, by matplotlib's names and seaborn's
ORIENTS = {"v": True, "vertical": True, "x": True, "h": False, "horizontal": False, "y": False}
BODY_COLORS = COLORS[:-1]  # the last is black, which would hide a box
VIOLIN_OPACITY, RIDGE_OPACITY = 0.5, 0.55
VIOLIN_WIDTH = 0.9  # of the distance between violins
BOX_SHARE, SLIMMEST_BOX = 0.2, 1.5  # of its violin's width, and in points
OUTLINE = 0.8  # points
LONE_EDGE = 0.01  # of its peak: where a lone sample's kernel has faded, 3 bandwidths out
LETTER_WIDTH = 6.5  # points, in a tick label of the default font
PROBED = 1000  # rows that tell whether a column holds values or labels
HEADROOM = 0.1  # rows


def _read(
    data: Any, values: Any, groups: Any, order: Any, same: bool | None, options: Mapping[str, Any]
) -> tuple[Subject, Style, bool | None]:
    """The groups, their style, and whether they share a bandwidth: None if that is still open."""
    style, rest = split_style(options)
    (chosen,), labels, rest = choose_columns(data, {"x": values}, groups, rest)
    if same is None and labels is None and is_table(chosen):
        same = False
    return read_groups(chosen, labels, order, rest), style, same


def _holds_values(data: Any, column: Any, argument: str) -> bool:
    try:
        timed_rows(values_of(column_of(data, column, argument))[:PROBED], {})
    except TypeError:
        return False
    return True


def _roles(data: Any, x: Any, y: Any, groups: Any, upright: bool) -> tuple[Any, Any, bool]:
    """The values, the labels, and whether the values run upward, as `upright` says by default.

    If both `x` and `y` are given, then as in seaborn one of them holds the labels.
    """
    if x is None or y is None:
        return (y if x is None else x), groups, upright if x is y else x is None
    if groups is not None:
        raise ValueError("x, y and groups are one too many; give the values and their labels")
    numeric = _holds_values(data, x, "x"), _holds_values(data, y, "y")
    if numeric[0] != numeric[1]:
        upright = numeric[1]
    return (y, x, True) if upright else (x, y, False)


def _bodies(subject: Subject, same_area: bool) -> list[tuple[int, Group, Any, Floats]]:
    """Each drawn group's place, positions and heights up to 1, as far as its samples reach."""
    tallest = max(grid.values.max() for grid in subject.grids)
    bodies = []
    for place, group in enumerate(subject.groups):
        if group.grid is not None:
            heights = group.grid.values
            peak = heights.max()
            reached = np.flatnonzero(np.abs(heights) >= LONE_EDGE * peak / group.n)
            part = slice(max(reached[0] - 1, 0), reached[-1] + 2)
            positions = subject.variables[0].drawn(group.grid.x[part])
            scale = (tallest if same_area else peak) or 1
            bodies.append((place, group, positions, heights[part] / scale))
    return bodies


def _body_styles(subject: Subject, style: Style) -> list[Style]:
    """Ticks name these groups, so where colours would repeat, all get the same."""
    palette = BODY_COLORS if len(subject.groups) <= len(BODY_COLORS) else BODY_COLORS[:1]
    style = style.otherwise(fill=True, linewidth=OUTLINE)
    styles = group_styles(style._replace(label=None), subject.labels, palette, dashed=False)
    first = next(place for place, group in enumerate(subject.groups) if group.grid)
    styles[first] = styles[first]._replace(label=style.label)
    return styles


def _name_columns(ax: Axes, subject: Subject) -> None:
    captions = [printable(group.caption()) for group in subject.groups]
    slant: dict[str, Any] = {}
    letters = len(captions) * (max(map(len, captions)) + 0.5)
    if letters * LETTER_WIDTH > size_in_points(ax)[0]:
        slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(len(captions)), captions, parse_math=False, **slant)
    ax.set_xlim(-0.5, len(captions) - 0.5)


def _name_rows(ax: Axes, subject: Subject, places: Iterable[int]) -> None:
    captions = [printable(group.caption()) for group in subject.groups]
    ax.set_yticks(list(places), captions, parse_math=False)


@takes_options(LegendArguments)
def compare(
    data: Any,
    groups: Any = None,
    *,
    x: Any = None,
    order: Iterable[Any] | None = None,
    same_bandwidth: bool | None = None,
    ax: Axes | None = None,
    **options: Unpack[LegendArguments],
) -> Axes:
    """Overlay the curves of groups, with a legend.

    Parameters
    ----------
    data : array_like, mapping or table
        With `groups`, the samples or their table. Without, a group's samples in each entry or
        column; or what `kdefast.density_by` returns, or another mapping to a `Density` or `KDE`.
    groups : array_like or str, optional
        A label per sample, or the name of their column.
    x : str, optional
        The table's column to draw.
    order : sequence, optional
        The labels of the groups to draw, in this order.
    same_bandwidth : bool, optional
        Smooth all groups alike. By default they are, unless they are a table's columns or one of
        them would be flattened. Computed results keep their own bandwidths.
    ax : matplotlib.axes.Axes, optional
    **options
        The style (`color`, `cmap`, `label`, `legend`, `alpha`, `linestyle`, `linewidth`, `fill`
        and `zorder`), and the options of `kdefast.density_by`. `color` and `linestyle` may be a
        list, or a mapping by label. `label` is the legend's title.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = kdefast.plot.compare({"old": [1, 2, 2, 3, 5], "new": [4, 6]})
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['old', 'new (n = 2, too few)']
    """
    subject, style, same = _read(data, x, groups, order, same_bandwidth, options)
    ax = get_axes(ax)
    label_curves(ax, subject)
    if subject.most < FEWEST:
        return say_too_few(ax, subject.most)
    subject = estimate(subject, may_crop(ax), same)
    lines = draw_group_curves(ax, subject, style)
    frame(ax, {"x": subject.variables[0]})
    if style.legend:
        title = subject.title if style.label is None else style.label
        add_legend(ax, lines, [group.caption() for group in subject.groups], title)
    return ax


@takes_options(GroupArguments)
def violin(
    data: Any,
    groups: Any = None,
    *,
    x: Any = None,
    y: Any = None,
    order: Iterable[Any] | None = None,
    orient: str | None = None,
    box: bool = True,
    same_area: bool = True,
    same_bandwidth: bool | None = None,
    ax: Axes | None = None,
    **options: Unpack[GroupArguments],
) -> Axes:
    """Draw a violin with its box plot for each group.

    Parameters
    ----------
    data, groups, order, same_bandwidth, ax, **options
        As for `compare`, except that `label` names the violins in ``ax.legend()``.
    x, y : str, optional
        The table's column that runs along this axis. Of both, one holds the labels.
    orient : {"vertical", "horizontal"}, optional
        Also "v" or "h". By default violins are vertical, unless the values are given as `x`.
    box : bool, default True
    same_area : bool, default True
        False gives all violins the same width instead.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = kdefast.plot.violin(range(10), list("ababababab"))
    >>> [text.get_text() for text in ax.get_xticklabels()]
    ['a', 'b']
    """
    if orient is not None and not (isinstance(orient, str) and orient in ORIENTS):
        raise unknown_name("orient", orient, ORIENTS)
    values, groups, upright = _roles(data, x, y, groups, ORIENTS[orient or "v"])
    upright = upright if orient is None else ORIENTS[orient]
    subject, style, same = _read(data, values, groups, order, same_bandwidth, options)
    refuse_signed(subject, "violin")
    ax = get_axes(ax)
    titles = subject.title, subject.variables[0].title()
    label_axes(ax, *(titles if upright else titles[::-1]))
    if subject.most < FEWEST:
        return say_too_few(ax, subject.most)
    from matplotlib.colors import to_rgba

    subject = estimate(subject, may_crop(ax), same)
    variable, count = subject.variables[0], len(subject.groups)
    styles = _body_styles(subject, style)
    room = VIOLIN_WIDTH * size_in_points(ax)[0 if upright else 1] / count
    fill_between: Any = ax.fill_betweenx if upright else ax.fill_between
    for place, group, positions, heights in _bodies(subject, as_flag(same_area, "same_area")):
        own, half = styles[place], heights * VIOLIN_WIDTH / 2
        opacity = VIOLIN_OPACITY if own.alpha is None else own.alpha
        fill_between(
            positions,
            place - half,
            place + half,
            facecolor=to_rgba(own.color, opacity) if own.fill else "none",
            edgecolor=to_rgba(own.color, None if own.fill else own.alpha),
            **given(linewidth=own.linewidth, linestyle=own.linestyle, zorder=own.zorder),
            **own.named(),
        )
        if box:
            width = float(np.clip(BOX_SHARE * room * heights.max(), SLIMMEST_BOX, BOX_WIDTH))
            draw_box(ax, variable, find_box(subject, group), place, upright, width, own.zorder)
    frame(ax, {"y" if upright else "x": variable}, note_beside=True)  # tails fill every corner
    if upright:
        _name_columns(ax, subject)
    else:
        _name_rows(ax, subject, range(count))
        ax.set_ylim(count - 0.5, -0.5)
    return ax


@takes_options(GroupArguments, data="values", groups="labels")
def ridges(
    values: Any,
    labels: Any = None,
    *,
    x: Any = None,
    y: Any = None,
    order: Iterable[Any] | None = None,
    height: float = 1.6,
    same_area: bool = True,
    same_bandwidth: bool | None = None,
    ax: Axes | None = None,
    **options: Unpack[GroupArguments],
) -> Axes:
    """Stack the curves of groups, each on its own baseline and the first at the top.

    Parameters
    ----------
    values, labels
        As `data` and `groups` for `compare`. Those names work here too.
    x, y : str, optional
        The table's columns of the values and of the labels.
    height : float, default 1.6
        That of the tallest curve, in rows. Above 1, curves overlap.
    same_area : bool, default True
        False gives all curves the same height instead.
    order, same_bandwidth, ax, **options
        As for `violin`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = kdefast.plot.ridges(range(10), list("ababababab"), order=["b", "a"])
    >>> [text.get_text() for text in ax.get_yticklabels()]
    ['b', 'a']
    """
    if not 0 < (height := as_number(height, "height")) < np.inf:
        raise ValueError(f"height must be a positive number of rows, not {height!r}")
    if y is not None and labels is not None:
        raise ValueError("y and labels both give the groups; give only one of them")
    groups = labels if y is None else y
    subject, style, same = _read(values, x, groups, order, same_bandwidth, options)
    ax = get_axes(ax)
    variable, count = subject.variables[0], len(subject.groups)
    name = variable.title()
    if variable.log:  # there is no axis of heights to say so
        name = f"{name or 'x'} (heights: {height_title([variable])})"
    label_axes(ax, name, subject.title)
    if subject.most < FEWEST:
        return say_too_few(ax, subject.most)
    subject = estimate(subject, may_crop(ax), same)
    styles = _body_styles(subject, style.otherwise(zorder=2))
    low, high = 0.0, count - 1.0
    # Each ridge hides what lies behind it, since all have one zorder and lower ones come later.
    for place, _, positions, heights in _bodies(subject, as_flag(same_area, "same_area")):
        own, base = styles[place], count - 1 - place
        crest = base + height * heights
        if own.fill:
            backing = own._replace(color=ax.get_facecolor()).of_fill(1.0)
            if own.alpha is None:
                ax.fill_between(positions, base, crest, **backing)
            ax.fill_between(positions, base, crest, **own.of_fill(RIDGE_OPACITY))
        ax.plot(positions, crest, **own.of_line(), **own.named())
        low, high = min(low, crest.min()), max(high, crest.max())
    frame(ax, {"x": subject.variables[0]})
    _name_rows(ax, subject, reversed(range(count)))
    ax.set_ylim(low - HEADROOM, high + HEADROOM)
    return ax
