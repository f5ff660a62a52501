"""One variable's curve, at one bandwidth or several."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from .._base._errors import unsupported
from .._input._arrays import as_floats
from ._box_rug_histogram import draw_box, draw_histogram, draw_rug, find_box, refuse_signed
from ._canvas import FEWEST, add_legend, frame, get_axes, may_crop, say_too_few, stand_on_zero
from ._columns import choose_columns
from ._comparisons import compare
from ._curves import LONE_OPACITY, SHARED_OPACITY, draw_curve, label_curves
from ._grids import estimate
from ._inputs import read_rows
from ._signature import LegendArguments, takes_options
from ._style import PALEST_SHADE, colormap, group_styles, one_color, split_style, unused_color
from ._subject import from_rows, read_subject
from ._text import short_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LANE = 0.05  # of the peak: the room under the curve for a rug or a box
CHOSEN_LINE, OTHER_LINE = 2.5, 1.2  # widths in points


def _unless_below(floor: float, height: float, _: object) -> str:
    return f"{height:g}" if height >= floor else ""


@takes_options(LegendArguments)
def density(
    data: Any,
    *,
    x: Any = None,
    groups: Any = None,
    rug: bool = False,
    histogram: bool = False,
    box: bool = False,
    ax: Axes | None = None,
    **options: Unpack[LegendArguments],
) -> Axes:
    """Draw a filled density curve. With fewer than five values, say so instead.

    Parameters
    ----------
    data : array_like, (n,), table, KDE or Density
    x : str, optional
        The table's column to draw.
    groups : array_like or str, optional
        A label per sample, or the name of their column, for the picture that `compare` draws.
    rug : bool, default False
        Mark the samples under the curve. Many are thinned, and outliers kept.
    histogram : bool, default False
        Draw a histogram with Freedman–Diaconis bins behind the curve.
    box : bool, default False
        Draw a slim box plot under the curve.
    ax : matplotlib.axes.Axes, optional
    **options
        The style (`color`, `label`, `alpha`, `linestyle`, `linewidth`, `fill` and `zorder`), and
        the options of `kdefast.density`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = kdefast.plot.density([1, 2, 2, 3, 5, 8], rug=True, box=True)
    >>> ax.get_ylabel()
    'density'
    """
    if groups is not None:
        if rug or histogram or box:
            raise unsupported("a rug, histogram or box", "groups", "use violin for their boxes")
        return compare(data, groups, x=x, ax=ax, **options)
    style, rest = split_style(options)
    columns, _, rest = choose_columns(data, {"x": x}, None, rest)
    if rug or histogram:
        subject = from_rows(read_rows(columns, rest), 1)
    else:
        subject = read_subject(columns, None, None, rest, 1)
    if box:
        refuse_signed(subject, "a box")
    ax = get_axes(ax)
    label_curves(ax, subject)
    if subject.most < FEWEST:
        return say_too_few(ax, subject.most)
    subject = estimate(subject, may_crop(ax))
    (variable,), (curve,) = subject.variables, subject.grids
    style = one_color(style).otherwise(color=unused_color(ax), fill=True)
    line = draw_curve(ax, variable, curve, style, LONE_OPACITY)
    floor, lane = min(curve.values.min(), 0), LANE * curve.values.max()
    if histogram:
        draw_histogram(ax, subject)
    if rug:
        draw_rug(ax, subject, floor - lane, style.color)
    if box:
        place = floor - (2 * lane if rug else lane)
        draw_box(ax, variable, find_box(subject, subject.groups[0]), place, upright=False)
    if rug or box:
        ax.yaxis.set_major_formatter(partial(_unless_below, floor))
    else:
        stand_on_zero(ax, line)
    frame(ax, {"x": variable})
    return ax


@takes_options(LegendArguments)
def bandwidths(
    data: Any,
    factors: Sequence[float] = (0.25, 0.5, 1, 2, 4),
    *,
    x: Any = None,
    ax: Axes | None = None,
    **options: Unpack[LegendArguments],
) -> Axes:
    """Draw the same data at several multiples of its bandwidth, from rough to oversmoothed.

    Parameters
    ----------
    data : array_like, (n,), table or KDE
    factors : sequence of float, default (0.25, 0.5, 1, 2, 4)
    x : str, optional
        The table's column to draw.
    ax : matplotlib.axes.Axes, optional
    **options
        The style, as for `compare`, and the options of `kdefast.density`, which choose the
        bandwidth that the factors multiply.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = kdefast.plot.bandwidths([1, 2, 2, 3, 5, 8], [0.5, 1], bandwidth=2)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['0.5 × h = 1', '1 × h = 2']
    """
    multiples = np.unique(as_floats(factors, "factors")).tolist()
    if not multiples or not all(0 < factor < np.inf for factor in multiples):
        raise ValueError(f"factors must be one or more positive numbers, not {factors!r}")
    style, rest = split_style(options)
    columns, _, rest = choose_columns(data, {"x": x}, None, rest)
    reading = read_rows(columns, rest)
    subject = from_rows(reading, 1)
    ax = get_axes(ax)
    label_curves(ax, subject)
    if subject.most < FEWEST:
        return say_too_few(ax, subject.most)
    crop = may_crop(ax)
    chosen = estimate(subject, crop)
    if style.color is None:
        shades = colormap(style)(np.linspace(PALEST_SHADE, 0, len(multiples)))
        style = style._replace(color=list(map(tuple, shades)), cmap=None)
    lines, labels = [], []
    for factor, own in zip(multiples, group_styles(style, multiples), strict=True):
        changes = {"bandwidth": chosen.grids[0].bandwidth, "adjust": factor}
        scaled = reading._replace(options=reading.options | changes)
        subject = chosen if factor == 1 else estimate(from_rows(scaled, 1), crop)
        (curve,) = subject.grids
        labels.append(f"{factor:g} × h = {short_number(curve.bandwidth, 3)}")
        own = own.otherwise(linewidth=CHOSEN_LINE if factor == 1 else OTHER_LINE)
        own = own._replace(label=labels[-1])
        lines.append(draw_curve(ax, subject.variables[0], curve, own, SHARED_OPACITY))
    stand_on_zero(ax, *lines)
    frame(ax, {"x": subject.variables[0]})  # the smoothest curve needs the widest view
    if style.legend:
        add_legend(ax, lines, labels, style.label)
    return ax
