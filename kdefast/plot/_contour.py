"""The density of two variables, as a heat map or as contours."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._base._errors import unsupported
from .._base._records import Floats
from .._input._arrays import as_floats
from ._box_rug_histogram import refuse_signed
from ._canvas import (
    FEWEST,
    add_colorbar,
    add_legend,
    frame,
    get_axes,
    label_axes,
    may_crop,
    say_too_few,
)
from ._columns import choose_columns
from ._grids import estimate
from ._note import has_note
from ._signature import MapArguments, takes_options
from ._style import (
    COLORS,
    LOG_RANGE,
    Style,
    colormap,
    given,
    group_styles,
    shading,
    split_style,
)
from ._subject import Group, Subject, read_subject
from ._variable import Range, Variable, height_title
from ._view import TAIL_MASS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.contour import ContourSet
    from matplotlib.lines import Line2D

LONE_SHARES, GROUP_SHARES = (0.5, 0.8, 0.95), (0.5, 0.9)  # the default masses
BAND_SHADES, LINE_SHADES = (0.15, 0.95), (0.25, 0.8)  # the parts of the colour map that they take
LEVEL_SLACK = 1e-9  # relative; a band leaves out its lower level, which must count as inside
TAIL_PARTS = 10  # a view hides on each side one part in this many of what no contour holds
GROUP_OPACITY = 0.35  # of a group's innermost band
LINE_WIDTHS = (0.8, 1.6)  # points: of the outermost line and the innermost
CORNERS = {"upper right": (1, 1), "upper left": (0, 1), "lower right": (1, 0), "lower left": (0, 0)}
KEY_GREY = "0.7"  # over a heat map: both white and coloured lines show on it
CORNER_SIZE = 0.35  # of the Axes: about what a legend covers


def check_shares(mass: ArrayLike | None, grouped: bool) -> Floats:
    """Ascending."""
    if mass is None:
        return np.array(GROUP_SHARES if grouped else LONE_SHARES)
    shares = np.unique(as_floats(mass, "mass"))
    if not (len(shares) and ((shares > 0) & (shares < 1)).all()):
        raise ValueError(f"mass must be one or more shares between 0 and 1, not {mass!r}")
    return shares


def tail_for(shares: Floats) -> float:
    return min(TAIL_MASS, (1 - shares[-1]) / TAIL_PARTS)


def _percent(share: float) -> str:
    return f"{100 * share:g}%"


def describe_shares(shares: Floats) -> str:
    *others, last = map(_percent, shares)
    return f"contours hold {', '.join(others)}{' and ' * bool(others)}{last}"


def _levels(group: Group, variables: Sequence[Variable], shares: Floats) -> tuple[Floats, Floats]:
    """Ascending heights, and their shares. Those that a flat top merges count as the largest."""
    assert group.grid is not None
    axes = tuple(map(Variable.even, variables, group.grid.axes))
    even = dataclasses.replace(group.grid, axes=axes)
    heights = even.levels(np.minimum(shares[::-1] / group.share, 1))
    heights, first = np.unique(heights, return_index=True)
    return heights * (1 - LEVEL_SLACK), shares[::-1][first]


def draw_contours(
    ax: Axes, group: Group, variables: Sequence[Variable], shares: Floats, style: Style
) -> ContourSet:
    """Bands if the style has a `fill`, and else lines."""
    assert group.grid is not None
    heights, _ = _levels(group, variables, shares)
    surface = *map(Variable.drawn, variables, group.grid.axes), group.grid.values.T
    shades = colormap(style)(
        np.linspace(*(BAND_SHADES if style.fill else LINE_SHADES), len(heights))
    )
    common = given(alpha=style.alpha, zorder=style.zorder)
    if style.fill:
        levels = [*heights, 2 * group.grid.values.max()]
        if style.color is not None and len(heights) == 1:
            shades = colormap(style)([0.5])
        return ax.contourf(*surface, levels, colors=shades, **common)
    widths = np.linspace(*LINE_WIDTHS[::-1], len(heights))[::-1]
    return ax.contour(
        *surface,
        heights,
        colors=shades if style.color is None else [style.color],
        linewidths=widths if style.linewidth is None else style.linewidth,
        linestyles=[style.linestyle or "-"],
        **common,
    )


def _legend_entry(ax: Axes, style: Style) -> Line2D:
    """Contours and heat maps have none of their own."""
    color = colormap(style)(0.5) if style.color is None else style.color
    return ax.plot([], [], **style._replace(color=color).of_line(), **style.named())[0]


def draw_group_contours(ax: Axes, subject: Subject, shares: Floats, style: Style) -> list[Line2D]:
    """Lines in a colour per group, over see-through bands if there is a `fill`."""
    entries = []
    for group, own in zip(subject.groups, group_styles(style, subject.labels), strict=True):
        own = own._replace(label=group.caption())
        if group.grid is None or not group.grid.values.any():
            own = own._replace(linestyle="none")
        else:
            if own.fill:
                bands = own.otherwise(alpha=GROUP_OPACITY)
                draw_contours(ax, group, subject.variables, shares, bands)
                own = own._replace(alpha=None)
            draw_contours(ax, group, subject.variables, shares, own._replace(fill=False))
        entries.append(_legend_entry(ax, own))
    return entries


def _draw_heat_map(ax: Axes, subject: Subject, style: Style, colorbar: bool) -> None:
    (image,) = subject.grids
    colors = shading(style, image.values, least=(image.values.max() or 1) / LOG_RANGE)
    heights = image.values.T
    if style.norm == "log":  # which would leave holes where the density is 0
        heights = np.maximum(heights, colors["vmin"])
    common = given(alpha=style.alpha, zorder=style.zorder)
    axes = map(Variable.drawn, subject.variables, image.axes)
    mesh = ax.pcolormesh(*axes, heights, rasterized=True, **colors, **common)
    if colorbar:
        add_colorbar(ax, mesh, height_title(subject.variables), subject.variables)


def _has_heat_map(ax: Axes) -> bool:
    from matplotlib.collections import QuadMesh

    return bool(ax.images) or any(isinstance(one, QuadMesh) for one in ax.collections)


def _line_color(ax: Axes) -> str:
    """One that stands out from what the Axes hold."""
    from matplotlib.collections import PathCollection
    from matplotlib.contour import ContourSet

    if _has_heat_map(ax):
        backdrop: Any = [*ax.collections, *ax.images][0]
        return "white" if np.mean(backdrop.to_rgba(np.zeros(1))[0, :3]) < 0.5 else "black"
    dotted = any(isinstance(one, PathCollection) for one in ax.collections)
    earlier = sum(isinstance(one, ContourSet) for one in ax.collections)
    return "black" if dotted and not earlier else COLORS[earlier % len(COLORS)]


def _emptiest_corner(ax: Axes) -> str:
    """matplotlib's own search for a legend's place does not see contours."""
    from matplotlib.contour import ContourSet

    sets = [one for one in ax.collections if isinstance(one, ContourSet)]
    vertices = np.vstack([np.empty((0, 2))] + [p.vertices for one in sets for p in one.get_paths()])
    ax.get_xlim()  # brings the view up to date
    points = (ax.transScale + ax.transLimits).transform(vertices)
    corners = list(CORNERS)[has_note(ax) :]
    near = [(np.abs(points - CORNERS[name]) < CORNER_SIZE).all(axis=1).sum() for name in corners]
    return corners[int(np.argmin(near))]


def _add_key(ax: Axes, key: list[tuple[Line2D, str]], title: Any, remark: str) -> None:
    """It is small and has a backing, since contours may leave no corner free."""
    placing = {"loc": _emptiest_corner(ax), "fontsize": "small", "title_fontsize": "small"}
    backing = {"facecolor": KEY_GREY if _has_heat_map(ax) else "inherit", "edgecolor": "none"}
    handles, labels = zip(*key, strict=True)
    add_legend(ax, handles, labels, title, remark, frameon=True, **placing, **backing)


def _draw_bands(ax: Axes, subject: Subject, shares: Floats, style: Style, colorbar: bool) -> None:
    group, variables = subject.groups[0], subject.variables
    bands = draw_contours(ax, group, variables, shares, style)
    if colorbar:
        heights, held = _levels(group, variables, shares)
        bar = add_colorbar(ax, bands, "probability inside the contour", variables)
        bar.set_ticks(heights, labels=list(map(_percent, held)))


def _draw_lines(
    ax: Axes, subject: Subject, shares: Floats, style: Style
) -> list[tuple[Line2D, str]]:
    """Returns a key to the shares, the innermost first."""
    from matplotlib.lines import Line2D

    group, variables = subject.groups[0], subject.variables
    lines: Any = draw_contours(ax, group, variables, shares, style._replace(fill=False))
    looks = itertools.cycle(lines.get_edgecolor()), itertools.cycle(lines.get_linewidth())
    return [
        (Line2D([], [], color=color, linewidth=width, linestyle=style.linestyle), _percent(share))
        for share, color, width in zip(_levels(group, variables, shares)[1], *looks, strict=False)
    ][::-1]


def _styles_lines(style: Style) -> bool:
    return style.linestyle is not None or style.linewidth is not None


def _draw_alone(
    ax: Axes, subject: Subject, shares: Floats | None, style: Style, colorbar: bool
) -> list[tuple[Line2D, str]]:
    """One density: without `shares`, as a heat map. Returns a key if it needs one."""
    key = []
    if not style.fill and style.cmap is None:
        style = style.otherwise(color=_line_color(ax))
    if shares is None:
        _draw_heat_map(ax, subject, style, colorbar)
    elif not style.fill:
        key = _draw_lines(ax, subject, shares, style)
    else:
        _draw_bands(ax, subject, shares, style, colorbar)
        if _styles_lines(style):
            _draw_lines(ax, subject, shares, style)
    if style.label is None:
        return key
    _legend_entry(ax, style)
    return []


def _ranges_to_cover(ax: Axes, variables: Sequence[Variable], heat_map: bool) -> list[Range | None]:
    """The view that the user has set; and for a heat map, that of what is drawn already."""
    views = [(ax.get_autoscalex_on(), ax.get_xlim()), (ax.get_autoscaley_on(), ax.get_ylim())]
    beside_others = heat_map and ax.has_data()
    return [
        variable.from_page(view) if beside_others or not free else None
        for variable, (free, view) in zip(variables, views, strict=True)
    ]


@takes_options(MapArguments)
def contour(
    data: Any,
    y: Any = None,
    *,
    x: Any = None,
    groups: Any = None,
    order: Iterable[Any] | None = None,
    mass: ArrayLike | None = None,
    colorbar: bool = True,
    ax: Axes | None = None,
    **options: Unpack[MapArguments],
) -> Axes:
    """Draw a 2-D density as a heat map, or as contours that hold shares of the probability.

    Parameters
    ----------
    data : array_like, (n, 2), table, KDE or Density
        The first column runs along x. With an array as `y`, only that column. Also what
        `kdefast.density_by` returns for 2-D data.
    y : array_like, (n,), or str, optional
    x : str, optional
        With `y`, the table's columns to draw.
    groups : array_like or str, optional
        A label per sample, or the name of their column. Each group gets lines in its own colour.
    order : sequence, optional
        The labels of the groups to draw, in this order.
    mass : float or sequence of float, optional
        Draw the contours that hold these shares, such as ``[0.5, 0.95]``.
    colorbar : bool, default True
    ax : matplotlib.axes.Axes, optional
    **options
        The style, as for `compare`, and the options of `kdefast.density`. ``fill=False`` draws
        lines, which can go over a heat map or a scatter plot. A heat map also takes `norm`, `vmin`
        and `vmax`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> xy = np.random.default_rng(0).normal(size=(1000, 2))
    >>> ax = kdefast.plot.contour(xy)
    >>> ax = kdefast.plot.contour(xy, mass=[0.5, 0.95], fill=False, ax=ax)
    """
    style, rest = split_style(options)
    columns, labels, rest = choose_columns(data, {"x": x, "y": y}, groups, rest)
    subject = read_subject(columns, labels, order, rest, 2)
    shares = check_shares(mass, subject.grouped)
    style = style.otherwise(fill=not (subject.grouped or _styles_lines(style)))
    heat_map = bool(style.fill) and mass is None and not subject.grouped
    if not heat_map:
        refuse_signed(subject, "a contour by probability")
        for name in given(norm=style.norm, vmin=style.vmin, vmax=style.vmax):
            raise unsupported(name, "contours", "it scales the colours of a heat map")
    ax = get_axes(ax)
    label_axes(ax, *(variable.title() for variable in subject.variables))
    if subject.most < FEWEST:
        return say_too_few(ax, subject.most)

    fresh = may_crop(ax)
    kept_view = (ax.get_xlim(), ax.get_ylim()) if _has_heat_map(ax) and not heat_map else None
    tail = TAIL_MASS if heat_map else tail_for(shares)
    crop = fresh or subject.sample is not None
    subject = estimate(
        subject, crop, tail=tail, cover=_ranges_to_cover(ax, subject.variables, heat_map)
    )
    key: list[tuple[Line2D, str]] = []
    if subject.grouped:
        entries = draw_group_contours(ax, subject, shares, style)
        key = list(zip(entries, map(Group.caption, subject.groups), strict=True))
    else:
        key = _draw_alone(ax, subject, None if heat_map else shares, style, colorbar)
    if kept_view is not None:
        ax.set_xlim(kept_view[0], auto=None)
        ax.set_ylim(kept_view[1], auto=None)
    variables = subject.variables
    if not ax.get_autoscale_on():  # the user knows what a view of their own leaves out
        variables = [variable._replace(cropped=False) for variable in variables]
    frame(ax, dict(zip("xy", variables, strict=True)), fresh)
    if style.legend and subject.grouped:
        _add_key(ax, key, style.label or subject.title, describe_shares(shares))
    elif style.legend and key and ax.get_legend() is None:
        _add_key(ax, key, "probability inside", "")
    return ax
