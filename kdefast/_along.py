"""One curve for each column of a table, or each position on an array's other axes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._base._errors import Option, unsupported
from ._estimate._along import draw_curves
from ._estimate._batches import warn_of_areas, warn_of_kinds, with_a_say
from ._input._arrays import Rows
from ._input._curves import read_curves
from ._input._grid_request import check_grid
from ._input._options import arguments_among, check_options, names_its_options
from ._results import Densities


@names_its_options
def density_along(
    data: ArrayLike,
    axis: Any = 0,
    size: int | None = None,
    *,
    limits: Any = None,
    cut: float = 3.0,
    bandwidth: str | ArrayLike = "silverman",
    adjust: float = 1.0,
    kernel: str = "gaussian",
    radial: bool = False,
    weights: ArrayLike | None = None,
    weighting: str = "relative",
    nan_policy: str = "raise",
    bounds: Any = None,
    boundary: str | Sequence[str] = "reflect",
    log: bool | Sequence[bool] = False,
    adaptive: bool | ArrayLike = False,
    sphere: None = None,
    time_unit: str = "s",
    tol: float = 1e-10,
    method: str = "auto",
    threads: int | None = None,
) -> Densities:
    """Estimate one 1-D density for each position on the axes that do not hold the samples.

    Each curve has its own bandwidth and, without `limits`, its own grid. All have one size.

    Parameters
    ----------
    data : array_like
        Also a table, whose columns that do not hold numbers are skipped with a warning.
    axis : int, tuple or xarray's dimension names, default 0
        The axes that hold the samples, such as (0, 1) for (chains, draws, parameters).
    size, limits, cut
        As for `density`.
    bandwidth, adjust, kernel, radial, weights, nan_policy, bounds, boundary, log, adaptive
        As for `KDE`.
    weighting, time_unit, tol, method, threads
        As for `KDE`.
        Weights and factors have the shape of the sample axes, or of the data.
    sphere : None
        A radius is refused, since each curve has one axis.

    Returns
    -------
    Densities
        A mapping from each column name, position or tuple of positions to its `Density`. It also
        has ``x`` and ``values`` (other axes × size), and ``bandwidth`` and ``n`` (other axes).

    Examples
    --------
    >>> curves = kdefast.density_along([[1, 10], [2, 30], [4, 70]], size=50)
    >>> curves.labels, curves.values.shape, curves[1].n
    ([0, 1], (2, 50), 3)
    """
    arguments = arguments_among(locals())
    if sphere is not None:
        raise unsupported(Option("sphere"), "density_along", "use density or density_by")
    curves = read_curves(data, axis, arguments)
    options = check_options(arguments, Rows(np.empty((0, 1)), curves.schema))
    if weights is not None:
        options = options._replace(weights=curves.per_sample(weights, "weights"))
    if options.factors is not None:
        options = options._replace(adaptive=curves.per_sample(adaptive, "adaptive"))
    drawn = draw_curves(curves, options, check_grid(1, size, limits, cut, curves.schema))

    warn_of_kinds(drawn.kinds, curves.labels, "curves")
    missed = np.flatnonzero(with_a_say(drawn.kinds) & ~np.isnan(drawn.wrong_areas)).tolist()
    warn_of_areas(missed, drawn.wrong_areas, curves.labels, "curves")
    shape = (*curves.shape, drawn.values.shape[1])
    nodes = curves.schema.public(drawn.x)
    x = nodes.reshape(shape) if limits is None else np.broadcast_to(nodes[0], shape)
    return Densities(
        curves.labels,
        x,
        drawn.values.reshape(shape),
        drawn.widths.reshape(curves.shape),
        drawn.n.reshape(curves.shape),
        curves.schema.names,
        label_axes=curves.label_axes,
    )
