"""Points coloured by their density."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from .._base._records import Floats
from .._kde import KDE
from ._canvas import FEWEST, add_colorbar, frame, get_axes, label_axes, say_too_few
from ._columns import choose_columns
from ._inputs import check_sample, read_rows
from ._signature import DotArguments, takes_options
from ._style import given, shading, split_style
from ._variable import Variable, height_title
from ._view import thinned

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ALL_POINTS = 20_000  # up to this many are all drawn
POINT_CELLS = 300  # per axis: a cell is smaller than a marker
# Areas in square points: of all markers together, and the least and the most for one
TOTAL_AREA, SMALLEST_MARKER, LARGEST_MARKER = 20_000, 4, 20
MOST_VECTOR_POINTS = 5000  # more are rasterised, to keep a PDF or SVG small
INK_CELLS = 50  # per axis: a cell is about what the eye takes for one patch of colour
DARK = 0.03  # of the highest density: below this, a linear scale shows a single colour
FAINTEST = 0.01  # the share of the points that may lie below a logarithmic scale


def _is_one_colour(points: Floats, heights: Floats) -> bool:
    """Whether a linear scale would leave most of the inked area dark. `heights` ascend."""
    shares = (points - points.min(axis=0)) / np.maximum(
        np.ptp(points, axis=0), np.finfo(float).tiny
    )
    cells = (shares * (INK_CELLS - 1)).astype(np.intp)
    on_top = np.zeros((INK_CELLS, INK_CELLS))
    np.maximum.at(on_top, tuple(cells.T), heights)
    return bool(np.median(on_top[on_top > 0]) < DARK * heights[-1])


@takes_options(DotArguments)
def scatter(
    data: Any,
    y: Any = None,
    *,
    x: Any = None,
    colorbar: bool = True,
    ax: Axes | None = None,
    **options: Unpack[DotArguments],
) -> Axes:
    """Draw points coloured by their density, the densest on top.

    Of very many points, those that others would cover are left out. All count in the density.

    Parameters
    ----------
    data : array_like, (n, 2), table or KDE
        The first column runs along x. With an array as `y`, only that column.
    y : array_like, (n,), or str, optional
    x : str, optional
        With `y`, the table's columns to draw.
    colorbar : bool, default True
    ax : matplotlib.axes.Axes, optional
    **options
        The style (`cmap` or `color`, `norm`, `vmin`, `vmax`, `s`, `marker`, `edgecolor`,
        `linewidth`, `alpha`, `label` and `zorder`), and the options of `kdefast.KDE`. By default
        `norm` is "log" if "linear" would give most points one colour.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> xy = np.random.default_rng(0).normal(size=(1000, 2))
    >>> ax = kdefast.plot.scatter(xy)
    """
    style, rest = split_style(options)
    if style.s is not None and np.ndim(style.s):
        raise ValueError("s must be one number, since the points are sorted and may be thinned")
    columns, _, rest = choose_columns(data, {"x": x, "y": y}, None, rest)
    sample = check_sample(read_rows(columns, rest), 2)
    variables = sample.variables
    ax = get_axes(ax)
    label_axes(ax, *(variable.title() for variable in variables))
    if sample.n < FEWEST:
        return say_too_few(ax, sample.n)
    kde = data if isinstance(data, KDE) else KDE(sample.rows(), **sample.options)
    points = sample.values(sample.counting)
    even = np.array(list(map(Variable.even, variables, points.T))).T
    kept = thinned(even, ALL_POINTS, POINT_CELLS)
    logs = [variable.log for variable in variables]
    heights = kde.pdf(points[kept]) * points[kept][:, logs].prod(axis=1)  # of ln x, under `log`
    order = np.argsort(heights)
    kept, heights = kept[order], heights[order]
    if style.vmin is None and heights[0] > 0 and _is_one_colour(even[kept], heights):
        style = style.otherwise(norm="log")
    area = float(np.clip(TOTAL_AREA / len(kept), SMALLEST_MARKER, LARGEST_MARKER))
    outlined = style.edgecolor is not None or style.marker is not None
    style = style.otherwise(s=area, linewidth=None if outlined else 0)
    dots = ax.scatter(
        variables[0].drawn(points[kept, 0]),
        variables[1].drawn(points[kept, 1]),
        c=heights,
        rasterized=len(kept) > MOST_VECTOR_POINTS,
        **shading(style, heights, least=np.quantile(heights[heights > 0], FAINTEST)),
        **given(s=style.s, marker=style.marker, alpha=style.alpha, zorder=style.zorder),
        **given(edgecolors=style.edgecolor, linewidths=style.linewidth),
        **style.named(),
    )
    frame(ax, dict(zip("xy", variables, strict=True)))
    if colorbar:
        add_colorbar(ax, dots, height_title(variables), variables)
    return ax
