"""One variable's curve, at one bandwidth or several."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from .. import _kde
from .._input._arrays import as_floats
from .._results import Density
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
from ._marks import draw_box, draw_histogram, draw_rug, find_box
from ._signature import GridArguments, shows_options
from ._text import printable, short_number
from ._view import visible_part

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LANE = 0.05  # of the peak: the room under the curve for a rug or a box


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
    if (n := (sample or data).n) < FEWEST:
        return say_too_few(ax, n)
    curve = _kde.density(sample.rows(), **sample.options) if sample else data
    crop = may_crop(ax, options)
    if color is None:  # each curve on the Axes has one fill
        color = COLORS[len(ax.collections) % len(COLORS)]
    (line,) = ax.plot(curve.x, curve.values, color=color)
    if label is not None:
        line.set_label(printable(label).replace("$", r"\$"))
    ax.fill_between(curve.x, curve.values, color=color, alpha=0.25, linewidth=0)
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
        draw_box(ax, find_box(curve, values if weights is None else None), lane * (1 + rug), False)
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
    lines, labels, crop = [], [], may_crop(ax, options)
    shades = colormaps[COLORMAP](np.linspace(0.85, 0, len(multiples)))
    for factor, shade in zip(multiples.tolist(), shades, strict=True):
        scaled = sample.options | {"bandwidth": chosen.bandwidth, "adjust": factor}
        curve = chosen if factor == 1 else _kde.density(sample.rows(), **scaled)
        lines += ax.plot(curve.x, curve.values, color=shade, linewidth=2.5 if factor == 1 else 1.2)
        labels.append(f"{factor:g} × h = {short_number(curve.bandwidth, 3)}")
    add_legend(ax, lines, labels, None)
    stand_on_zero(ax, *lines)
    frame(ax, "x", curve.x, curve.values, crop)
    return ax
