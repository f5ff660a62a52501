"""Two variables together."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._base._records import Floats
from .._input._arrays import as_floats
from .._input._options import Arguments, check_option_names
from .._kde import KDE, density
from .._results import Density
from ._canvas import COLORMAP, FEWEST, frame, get_axes, label_axes, may_crop, say_too_few
from ._inputs import axis_names, check_dimension, read_sample, refuse_options
from ._signature import GridArguments, shows_options
from ._view import thinned

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ALL_POINTS = 20_000  # up to this many are all drawn
POINT_CELLS = 300  # per axis: a cell is smaller than a marker
# Areas in square points: of all markers together, and the least and the most for one
TOTAL_AREA, SMALLEST_MARKER, LARGEST_MARKER = 20_000, 4, 20
MOST_VECTOR_POINTS = 5000  # more are rasterised, to keep a PDF or SVG small
BAND_SHADES = (0.15, 0.95)  # the part of the colour map that the bands take
LEVEL_SLACK = 1e-9  # relative; a band leaves out its lower level, which must count as inside


def _draw_bands(ax: Axes, image: Density, shares: Floats, colorbar: bool) -> None:
    from matplotlib import colormaps

    # Shares that a flat top gives the same height are one contour, that of the largest.
    heights, first = np.unique(image.levels(shares[::-1]), return_index=True)
    colors = colormaps[COLORMAP](np.linspace(*BAND_SHADES, len(heights)))
    levels = [*(heights * (1 - LEVEL_SLACK)), 2 * image.values.max()]
    bands = ax.contourf(*image.axes, image.values.T, levels, colors=colors)
    if colorbar:
        bar = ax.figure.colorbar(bands, ax=ax, label="probability inside the contour")
        bar.set_ticks(levels[:-1], labels=[f"{100 * share:g}%" for share in shares[::-1][first]])


@shows_options(GridArguments)
def contour(
    data: Any,
    y: ArrayLike | None = None,
    *,
    mass: ArrayLike | None = None,
    colorbar: bool = True,
    ax: Axes | None = None,
    **options: Unpack[GridArguments],
) -> Axes:
    """Draw a 2-D density as a heat map, or as contours that hold shares of the probability.

    Parameters
    ----------
    data : array_like, (n, 2), KDE or Density
        The first column runs along x. With `y`, only that column.
    y : array_like, (n,), optional
    mass : float or sequence of float, optional
        Draw the contours that hold these shares, such as ``[0.5, 0.95]``.
    colorbar : bool, default True
    ax : matplotlib.axes.Axes, optional
    **options
        As for `kdefast.density`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> xy = np.random.default_rng(0).normal(size=(1000, 2))
    >>> ax = kdefast.plot.contour(xy, mass=[0.5, 0.95])
    """
    shares = None if mass is None else np.unique(as_floats(mass, "mass"))
    if shares is not None and not (len(shares) and ((shares > 0) & (shares < 1)).all()):
        raise ValueError(f"mass must be one or more shares between 0 and 1, not {mass!r}")
    sample = None
    if isinstance(data, Density):
        refuse_options({**options} if y is None else {**options, "y": y}, data)
        check_dimension(len(data.axes), 2)
    else:
        sample = read_sample(data, options, 2, y)
    ax = get_axes(ax)
    label_axes(ax, *axis_names(sample or data, 2))
    n = (sample or data).n
    if n < FEWEST:
        return say_too_few(ax, n)
    image = density(sample.rows(), **sample.options) if sample else data
    crop = may_crop(ax, options)
    if shares is None:
        mesh = ax.pcolormesh(*image.axes, image.values.T, cmap=COLORMAP, vmin=0, rasterized=True)
        if colorbar:
            ax.figure.colorbar(mesh, ax=ax, label="density")
    else:
        _draw_bands(ax, image, shares, colorbar)
    for k, which in enumerate("xy"):
        frame(ax, which, image.axes[k], image.values.sum(axis=1 - k), crop)
    return ax


@shows_options(Arguments)
def scatter(
    data: Any,
    y: ArrayLike | None = None,
    *,
    colorbar: bool = True,
    ax: Axes | None = None,
    **options: Unpack[Arguments],
) -> Axes:
    """Draw points coloured by their density, the densest on top.

    Of very many points, those that others would cover are left out. All count in the density.

    Parameters
    ----------
    data : array_like, (n, 2), or KDE
        The first column runs along x. With `y`, only that column.
    y : array_like, (n,), optional
    colorbar : bool, default True
    ax : matplotlib.axes.Axes, optional
    **options
        As for `kdefast.KDE`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> xy = np.random.default_rng(0).normal(size=(1000, 2))
    >>> ax = kdefast.plot.scatter(xy)
    """
    check_option_names(options)  # refuses those of a grid
    sample = read_sample(data, options, 2, y)
    ax = get_axes(ax)
    label_axes(ax, *axis_names(sample, 2))
    if sample.n < FEWEST:
        return say_too_few(ax, sample.n)
    kde = data if isinstance(data, KDE) else KDE(sample.rows(), **sample.options)
    log = sample.options.get("log", False)
    points = sample.values()
    points = points[thinned(np.log(points) if log else points, ALL_POINTS, POINT_CELLS)]
    heights = kde.pdf(points)
    order = np.argsort(heights)
    dots = ax.scatter(
        points[order, 0],
        points[order, 1],
        s=float(np.clip(TOTAL_AREA / len(points), SMALLEST_MARKER, LARGEST_MARKER)),
        c=heights[order],
        cmap=COLORMAP,
        vmin=0,
        linewidths=0,
        rasterized=len(points) > MOST_VECTOR_POINTS,
    )
    if log:
        ax.set(xscale="log", yscale="log")
    if colorbar:
        ax.figure.colorbar(dots, ax=ax, label="density")
    return ax
