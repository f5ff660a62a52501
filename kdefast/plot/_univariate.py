"""One variable's curve, at one bandwidth or several."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from .. import _kde
from .._input._arrays import as_floats
from .._results import Density
from ._box_rug_histogram import draw_box, draw_histogram, draw_rug, find_box
from ._canvas import (
    COLORMAP,
    COLORS,
    FEWEST,
    add_legend,
    frame,
    get_axes,
    label_axes,
    may_crop,
    say_too_few,
    stand_on_zero,
)
from ._inputs import axis_names, check_dimension, read_sample, refuse_options
from ._signature import GridArguments, shows_options
from ._text import printable, short_number
from ._view import visible_part

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LANE = 0.05  # of the peak: the room under the curve for a rug or a box
FILL_OPACITY = 0.25
PALEST_SHADE = 0.85  # of the colour map, whose end fades on white
CHOSEN_LINE, OTHER_LINE = 2.5, 1.2  # widths in points


def _unless_negative(height: float, _: object) -> str:
    return f"{height:g}" if height >= 0 else ""


@shows_options(GridArguments)
def density(
    data: Any,
    *,
    rug: bool = False,
    histogram: bool = False,
    box: bool = False,
    color: Any = None,
    label: str | None = None,
    ax: Axes | None = None,
    **options: Unpack[GridArguments],
) -> Axes:
    """Draw a filled density curve. With fewer than five values, say so instead.

    Parameters
    ----------
    data : array_like, (n,), KDE or Density
    rug : bool, default False
        Mark the samples under the curve. Many are thinned, and outliers kept.
    histogram : bool, default False
        Draw a histogram with Freedman–Diaconis bins behind the curve.
    box : bool, default False
        Draw a slim box plot under the curve.
    color : matplotlib colour, optional
    label : str, optional
        The curve's name in ``ax.legend()``.
    ax : matplotlib.axes.Axes, optional
    **options
        As for `kdefast.density`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = kdefast.plot.density([1, 2, 2, 3, 5, 8], rug=True, box=True)
    >>> ax.get_ylabel()
    'density'
    """
    sample = None
    if isinstance(data, Density) and not (rug or histogram):
        refuse_options(options, data)
        check_dimension(len(data.axes), 1)
    else:
        sample = read_sample(data, options, 1)
    ax = get_axes(ax)
    label_axes(ax, axis_names(sample or data, 1)[0], "density")
    n = (sample or data).n
    if n < FEWEST:
        return say_too_few(ax, n)
    curve = _kde.density(sample.rows(), **sample.options) if sample else data
    crop = may_crop(ax, options)
    if color is None:  # each curve on the Axes has one fill
        color = COLORS[len(ax.collections) % len(COLORS)]
    (line,) = ax.plot(curve.x, curve.values, color=color)
    if label is not None:
        line.set_label(printable(label).replace("$", r"\$"))
    ax.fill_between(curve.x, curve.values, color=color, alpha=FILL_OPACITY, linewidth=0)
    values = weights = None
    if sample and (rug or histogram or box):
        values, weights = sample.values()[:, 0], sample.weights()
    lane = -LANE * curve.values.max()
    if histogram and values is not None:
        part = visible_part(curve.x, curve.values) if crop else slice(None)
        draw_histogram(ax, curve.x[part], values, weights)
    if rug and values is not None:
        draw_rug(ax, curve, values, lane, color)
    if box:
        unweighted = values if weights is None else None
        place = 2 * lane if rug else lane
        draw_box(ax, find_box(curve, unweighted), place, upright=False)
    if rug or box:
        ax.yaxis.set_major_formatter(_unless_negative)
    else:
        stand_on_zero(ax, line)
    frame(ax, "x", curve.x, curve.values, crop)
    return ax


@shows_options(GridArguments)
def bandwidths(
    data: Any,
    factors: Sequence[float] = (0.25, 0.5, 1, 2, 4),
    *,
    ax: Axes | None = None,
    **options: Unpack[GridArguments],
) -> Axes:
    """Draw the same data at several multiples of its bandwidth, from rough to oversmoothed.

    Parameters
    ----------
    data : array_like, (n,), or KDE
    factors : sequence of float, default (0.25, 0.5, 1, 2, 4)
    ax : matplotlib.axes.Axes, optional
    **options
        As for `kdefast.density`. They choose the bandwidth that the factors multiply.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = kdefast.plot.bandwidths([1, 2, 2, 3, 5, 8], [0.5, 1], bandwidth=2)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['0.5 × h = 1', '1 × h = 2']
    """
    multiples = np.unique(as_floats(factors, "factors"))
    if not len(multiples) or not ((multiples > 0) & (multiples < np.inf)).all():
        raise ValueError(f"factors must be one or more positive numbers, not {factors!r}")
    sample = read_sample(data, options, 1)
    ax = get_axes(ax)
    label_axes(ax, axis_names(sample, 1)[0], "density")
    if sample.n < FEWEST:
        return say_too_few(ax, sample.n)
    from matplotlib import colormaps

    chosen = _kde.density(sample.rows(), **sample.options)
    crop = may_crop(ax, options)
    lines, labels = [], []
    shades = colormaps[COLORMAP](np.linspace(PALEST_SHADE, 0, len(multiples)))
    for factor, shade in zip(multiples.tolist(), shades, strict=True):
        scaled = sample.options | {"bandwidth": chosen.bandwidth, "adjust": factor}
        curve = chosen if factor == 1 else _kde.density(sample.rows(), **scaled)
        width = CHOSEN_LINE if factor == 1 else OTHER_LINE
        lines += ax.plot(curve.x, curve.values, color=shade, linewidth=width)
        labels.append(f"{factor:g} × h = {short_number(curve.bandwidth, 3)}")
    add_legend(ax, lines, labels, None)
    stand_on_zero(ax, *lines)
    frame(ax, "x", curve.x, curve.values, crop)
    return ax
