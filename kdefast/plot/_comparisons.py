"""Groups side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ._box_rug_histogram import draw_box, find_box
from ._canvas import (
    COLORS,
    add_legend,
    frame,
    get_axes,
    label_axes,
    line_style,
    may_crop,
    say_too_few,
    stand_on_zero,
)
from ._group_curves import Group, find_groups
from ._signature import GridArguments, shows_options
from ._text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_FILLED = 4  # more fills would hide each other
FILL_OPACITY, VIOLIN_OPACITY = 0.12, 0.6
VIOLIN_WIDTH = 0.85  # of the distance between violins
LETTERS_PER_INCH = 11  # of a tick label in the default font


def _frame_all(ax: Axes, which: str, groups: list[Group], crop: bool) -> None:
    curves = [group.curve for group in groups if group.curve]
    # Results that were computed apart have no common grid to choose a view on.
    shared = [curve.values for curve in curves if np.array_equal(curve.x, curves[0].x)]
    frame(ax, which, curves[0].x, np.array(shared), crop and len(shared) == len(curves))


@shows_options(GridArguments)
def compare(
    data: Any,
    groups: Any = None,
    *,
    same_bandwidth: bool = True,
    ax: Axes | None = None,
    **options: Unpack[GridArguments],
) -> Axes:
    """Overlay the curves of groups, with a legend.

    Parameters
    ----------
    data : array_like, mapping or table
        With `groups`, the samples. Without, a group's samples in each entry or column; or what
        `kdefast.density_by` returns, or another mapping to a `Density` or `KDE` each.
    groups : array_like, (n,), optional
        A label per sample.
    same_bandwidth : bool, default True
        Smooth all groups alike. Computed results keep their own bandwidths.
    ax : matplotlib.axes.Axes, optional
    **options
        As for `kdefast.density_by`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = kdefast.plot.compare({"old": [1, 2, 2, 3, 5], "new": [4, 6]})
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['old', 'new (n = 2, too few)']
    """
    found = find_groups(data, groups, same_bandwidth, options)
    ax = get_axes(ax)
    label_axes(ax, found.name, "density")
    if not any(group.curve for group in found.groups):
        return say_too_few(ax, max((group.n for group in found.groups), default=0))
    crop = may_crop(ax, options)
    lines = []
    for place, (_, _, curve) in enumerate(found.groups):
        if curve is None:
            lines += ax.plot([], [], linestyle="none")
            continue
        lines += ax.plot(curve.x, curve.values, **line_style(place))
        if len(found.groups) <= MOST_FILLED:
            ax.fill_between(
                curve.x, curve.values, color=COLORS[place], alpha=FILL_OPACITY, linewidth=0
            )
    add_legend(ax, lines, [group.caption() for group in found.groups], found.title)
    stand_on_zero(ax, *lines)
    _frame_all(ax, "x", found.groups, crop)
    return ax


@shows_options(GridArguments)
def violin(
    data: Any,
    groups: Any = None,
    *,
    same_bandwidth: bool = True,
    ax: Axes | None = None,
    **options: Unpack[GridArguments],
) -> Axes:
    """Draw a violin with its box plot for each group. All violins have the same area.

    Parameters
    ----------
    data, groups, same_bandwidth, ax, **options
        As for `compare`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = kdefast.plot.violin(range(10), list("ababababab"))
    >>> [text.get_text() for text in ax.get_xticklabels()]
    ['a', 'b']
    """
    found = find_groups(data, groups, same_bandwidth, options)
    ax = get_axes(ax)
    label_axes(ax, found.title, found.name)
    peaks = [group.curve.values.max() for group in found.groups if group.curve]
    if not peaks:
        return say_too_few(ax, max((group.n for group in found.groups), default=0))
    crop = may_crop(ax, options)
    for place, (_, _, curve) in enumerate(found.groups):
        if curve is not None:
            half = curve.values / (max(peaks) or 1) * VIOLIN_WIDTH / 2
            # The last colour is black, which would hide the box.
            color = COLORS[place % (len(COLORS) - 1)]
            ax.fill_betweenx(
                curve.x, place - half, place + half, color=color, alpha=VIOLIN_OPACITY, lw=0
            )
            draw_box(ax, find_box(curve, found.values(place)), place, upright=True)
    _frame_all(ax, "y", found.groups, crop)
    captions = [printable(group.caption()) for group in found.groups]
    slant: dict[str, Any] = {}
    inches = ax.bbox.width / ax.figure.dpi
    letters = len(captions) * (max(map(len, captions)) + 1)
    if letters > LETTERS_PER_INCH * inches:
        slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(len(captions)), captions, parse_math=False, **slant)
    ax.set_xlim(-0.5, len(captions) - 0.5)
    return ax
