"""The corner plot: each column's curve, and each pair's contours."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base._errors import Option, unsupported, warn
from .._base._records import Floats
from .._input._arrays import Rows, as_pairs, as_rows
from .._input._containers import column_at
from .._input._options import per_axis
from .._input._schema import Schema
from ._box_rug_histogram import refuse_signed
from ._canvas import (
    FEWEST,
    add_legend,
    frame,
    label_axes,
    need_matplotlib,
    say_too_few,
    size_in_points,
    stand_on_zero,
)
from ._columns import Column, column_of, is_name, listed, other_titles, titles_of, values_of
from ._contour import check_shares, describe_shares, draw_contours, draw_group_contours, tail_for
from ._curves import LONE_OPACITY, draw_curve, draw_group_curves
from ._grids import estimate, with_grids
from ._inputs import Reading, name_of, read_rows
from ._signature import LegendArguments, takes_options
from ._style import Style, one_color, split_style, unused_color
from ._subject import Subject, from_rows, number_groups
from ._variable import Variable, height_title, mark_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_COLUMNS = 30
# Inches: a panel's side at most and at least, all panels together, and the margins around them
WIDEST_PANEL, NARROWEST_PANEL, ALL_PANELS, LABEL_MARGIN, FREE_MARGIN = 2.5, 1.2, 11.0, 0.85, 0.2
GAP = 0.08  # between panels, as a share of one
MOST_TICKS = 4
NOTE_HEIGHT = 24  # points that are kept free above a curve, for the note on its tails
ONE_AXIS_RULES = {"hpi": "sj", "hpi-diag": "sj"}  # the same principle, for the diagonal


def _numeric_columns(table: Any, skipped: list[Any]) -> list[Column]:
    """Of a table, without those that other arguments name."""
    titles, wanted = titles_of(table) or [], other_titles(table, *skipped)
    columns, others = [], []
    for place, title in enumerate(titles):
        if title in wanted:
            try:
                columns.append(Column(as_rows(column_at(table, place, title)), title))
            except TypeError:
                others.append(title)
    if others:
        warn(f"pairs skips the columns that are not numbers: {listed(others)}")
    return columns


def _read(
    table: Any, names: Iterable[Any] | None, groups: Any, options: Mapping[str, Any]
) -> Reading:
    options, weights = dict(options), options.get("weights")
    if is_name(weights):
        options["weights"] = values_of(column_of(table, weights, "weights"))
    if isinstance(names, str):
        raise TypeError(f"columns must be a list of names, not {names!r}")
    if names is not None:
        columns = [column_of(table, name, "columns") for name in names]
    elif titles_of(table):
        columns = _numeric_columns(table, [groups, weights])
    else:
        return read_rows([table], options)
    if not columns:
        raise ValueError("pairs needs columns of numbers, but there are none")
    reading = read_rows(columns, options)
    if any(reading.clocks) or reading.rows.schema.clock:
        raise TypeError("pairs takes no dates or durations; make numbers of them, or use contour")
    return reading


def _on_axes(rows: Rows, options: Mapping[str, Any], axes: list[int]) -> Reading:
    """These columns, and their part of each option that may differ between axes."""
    part, dim = dict(options), rows.dim
    for name in ("log", "boundary", "size"):
        if np.ndim(part.get(name, 0)):
            values = per_axis(tuple(part[name]), dim, name)
            part[name] = [values[k] for k in axes]
    for name in ("bounds", "limits"):
        if part.get(name) is not None:
            part[name] = as_pairs(part[name], dim, name, rows.schema)[axes]
    if part.get("bounds") is not None and not np.isfinite(part["bounds"]).any():
        part |= {"bounds": None, "boundary": "reflect"}
    h = part["bandwidth"]
    if isinstance(h, str):
        part["bandwidth"] = ONE_AXIS_RULES.get(h, h) if len(axes) == 1 else h
    elif np.shape(h) == (dim, dim):
        part["bandwidth"] = h[np.ix_(axes, axes)]
    elif np.ndim(h):
        part["bandwidth"] = np.array(per_axis(tuple(h.tolist()), dim, "bandwidth"))[axes]
    names = rows.schema.names or [f"column {k}" for k in range(dim)]
    x = np.array([rows.x[:, k] for k in axes]).T
    return Reading(Rows(x, Schema(tuple(names[k] for k in axes))), part)


def _make_panels(dim: int) -> NDArray[Any]:
    """The margins are fixed, since a layout engine would take longer than the estimates do."""
    need_matplotlib()
    from matplotlib import pyplot

    panels = dim * float(np.clip(ALL_PANELS / dim, NARROWEST_PANEL, WIDEST_PANEL))
    side = LABEL_MARGIN + panels + FREE_MARGIN
    low, high = LABEL_MARGIN / side, 1 - FREE_MARGIN / side
    margins = {"left": low, "bottom": low, "right": high, "top": high, "wspace": GAP, "hspace": GAP}
    figure = pyplot.figure(figsize=(side, side), layout="none")
    return figure.subplots(dim, dim, squeeze=False, gridspec_kw=margins)


def _with_view(subject: Subject, ax: Axes) -> Variable:
    """Its variable, with a view that also holds what the Axes show already."""
    variable = subject.variables[0]
    if not subject.grids:
        return variable
    ends = [*(variable.view or subject.grids[0].x[[0, -1]]), *(ax.get_xlim() if ax.lines else ())]
    return variable._replace(view=(min(ends), max(ends)))


def _add_key(panels: NDArray[Any], title: Any, remark: str) -> None:
    """In the empty corner, for the named curves of this call and of earlier ones."""
    lines = [line for line in panels[0, 0].lines if not line.get_label().startswith("_child")]
    captions = [line.get_label().replace(r"\$", "$") for line in lines]
    corner = {"bbox_to_anchor": (1, 1), "bbox_transform": panels[0, -1].transAxes}
    add_legend(panels[0, 0], lines, captions, title, remark, loc="upper right", **corner)


def _draw_diagonal(ax: Axes, subject: Subject, style: Style) -> None:
    variable = subject.variables[0]
    if not subject.grids:
        say_too_few(ax, subject.most)
    elif subject.grouped:
        draw_group_curves(ax, subject, style)
    else:
        own = one_color(style).otherwise(fill=True)
        stand_on_zero(ax, draw_curve(ax, variable, subject.grids[0], own, LONE_OPACITY))
    if variable.log:
        ax.set_title(height_title([variable]), fontsize="x-small", parse_math=False, pad=3)
    if variable.cropped:
        ax.set_ymargin(NOTE_HEIGHT / max(size_in_points(ax)[1] - NOTE_HEIGHT, NOTE_HEIGHT))
    frame(ax, {"x": variable}, crop=False)


def _draw_panel(ax: Axes, subject: Subject, shares: Floats, style: Style) -> None:
    if subject.grouped:
        draw_group_contours(ax, subject, shares, style)
    else:
        own = style.otherwise(fill=not ax.collections)  # bands would hide an earlier table's
        draw_contours(ax, subject.groups[0], subject.variables, shares, own)


def _tidy(panels: NDArray[Any], variables: list[Variable]) -> None:
    """One view per variable, with its ticks and name at the figure's edge only."""
    from matplotlib.ticker import MaxNLocator

    dim = len(variables)
    for k, variable in enumerate(variables):
        bottom, left = panels[-1, k], panels[k, 0]
        for ax in panels[k:-1, k]:
            ax.sharex(bottom)
        for ax in panels[k, 1:k]:
            ax.sharey(left)
        for axis in [bottom.xaxis, left.yaxis] if k else [bottom.xaxis]:
            if variable.view is not None:
                axis.axes.set(**{"xlim" if axis is bottom.xaxis else "ylim": variable.view})
            if not variable.log:
                axis.set_major_locator(MaxNLocator(MOST_TICKS, steps=[1, 2, 5, 10]))
            mark_axis(axis, variable)
        label_axes(bottom, variable.name, None)
        label_axes(left, None, variable.name if k else None)
        panels[k, k].set_yticks([])
        panels[k, k].spines["left"].set_visible(False)
    for (row, column), ax in np.ndenumerate(panels):
        ax.set_visible(column <= row)
        if column <= row:
            ax.spines[["top", "right"]].set_visible(False)
            ax.tick_params(which="both", labelbottom=row == dim - 1, labelleft=not column)
            ax.tick_params(labelsize="small")
    panels[0, 0].figure.align_ylabels(panels[:, 0])


@takes_options(LegendArguments, data="table")
def pairs(
    table: Any,
    *,
    groups: Any = None,
    mass: ArrayLike | None = None,
    columns: Iterable[Any] | None = None,
    order: Iterable[Any] | None = None,
    ax: Any = None,
    **options: Unpack[LegendArguments],
) -> NDArray[Any]:
    """Draw a corner plot: a curve per column on the diagonal, and each pair's contours below it.

    Parameters
    ----------
    table : table, array_like, (n, d), or KDE
        Columns that are not numbers are skipped, with a warning.
    groups : array_like or str, optional
        A label per row, or the name of their column. Each group gets lines in its own colour.
    mass : float or sequence of float, optional
        The shares of the probability that the contours hold: by default 0.5, 0.8 and 0.95, or
        for groups 0.5 and 0.9.
    columns : sequence of str, optional
        The table's columns to draw, in this order.
    order : sequence, optional
        The labels of the groups to draw, in this order.
    ax : array of matplotlib.axes.Axes, (d, d), optional
        By default, those of a new figure. Pass an earlier result to draw over it.
    **options
        The style, as for `compare`, and the options of `kdefast.density`. Those that may have a
        value per axis may have one per column.

    Returns
    -------
    array of matplotlib.axes.Axes, (d, d)
        Those above the diagonal are hidden.

    Examples
    --------
    >>> kdefast.plot.pairs(np.random.default_rng(0).normal(size=(1000, 3))).shape
    (3, 3)
    """
    style, rest = split_style(options)
    shares = check_shares(mass, groups is not None)
    labels = column_of(table, groups, "groups")
    rows, rest, _ = _read(table, columns, groups, rest)
    if rest["sphere"] is not None:
        raise unsupported("pairs", Option("sphere"), "use contour or scatter")
    rows, dim = rows._replace(x=np.asfortranarray(rows.x)), rows.dim  # to be read by column
    if dim > MOST_COLUMNS:
        raise ValueError(
            f"pairs draws up to {MOST_COLUMNS} columns, not {dim}; choose some with columns=, or "
            "pass the transpose if the samples are not in rows"
        )
    if order is not None and groups is None:
        raise ValueError("order chooses among groups, so it needs groups=")
    if ax is not None and np.shape(ax) != (dim, dim):
        raise ValueError(
            f"ax must be a {dim}×{dim} array of Axes, but has the shape {np.shape(ax)}"
        )
    coded = None if groups is None else number_groups(labels, len(rows.x), order)

    def read(*axes: int) -> Subject:
        return from_rows(_on_axes(rows, rest, list(axes)), len(axes), coded, order is not None)

    curves = [read(k) for k in range(dim)]
    refuse_signed(curves[0], "pairs")
    curves = [estimate(s, True, tail=tail_for(shares)) if s.most >= FEWEST else s for s in curves]
    panels = _make_panels(dim) if ax is None else np.asarray(ax)
    variables = list(map(_with_view, curves, panels.diagonal()))
    if groups is None and style.cmap is None:
        style = style.otherwise(color=unused_color(panels[0, 0]))
    for column, row in itertools.combinations(range(dim), 2):
        subject = read(column, row)._replace(variables=[variables[column], variables[row]])
        if subject.most >= FEWEST:
            subject = with_grids(subject, on_view=rest.get("limits") is None)
            _draw_panel(panels[row, column], subject, shares, style)
    _tidy(panels, variables)
    for subject, panel in zip(curves, panels.diagonal(), strict=True):
        _draw_diagonal(panel, subject, style)
    if style.legend:
        title = None if groups is None else style.label or name_of(labels)
        _add_key(panels, title, describe_shares(shares) if dim > 1 else "")
    return panels
