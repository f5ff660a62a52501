"""The one-call grid, which keeps nothing."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from numpy.typing import ArrayLike

from . import _core
from ._estimate._build import fit_in_place
from ._estimate._fit import Fit
from ._input._data import CheckedData
from ._input._door import check_against, count_rows, needs_no_statistics, read_rows
from ._input._grid_request import GridRequest, check_grid
from ._input._options import arguments_among, check_options, names_its_options
from ._input._timed_rows import as_timed_rows
from ._results import Density


def density_on_grid(fitted: Fit, request: GridRequest) -> Density:
    axes, values = fitted.grid(request)
    data = fitted.data
    nodes = tuple(map(data.schema.public, axes))
    bandwidth, sphere = fitted.bandwidth.public(), fitted.domain.sphere
    return Density(nodes, values, bandwidth, data.n, data.schema.names, sphere)


@names_its_options
def density(
    data: ArrayLike,
    size: Any = None,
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
    sphere: float | None = None,
    time_unit: str = "s",
    tol: float = 1e-10,
    method: str = "auto",
    threads: int | None = None,
) -> Density:
    """Estimate a density on a grid, without copying the data.

    Parameters
    ----------
    data : array_like, (n,) or (n, d) with d ≤ 3
        Also a memory map, or a Dask array, Series or DataFrame.
    size : int or one per axis, optional
        By default 512 in 1-D, 128 in 2-D and 32 in 3-D, or more if the kernel is narrow.
    limits : (low, high), or one pair per axis, optional
        The grid's ends, which need not cover the data.
    cut : float, default 3
        Without `limits`, how many bandwidths the grid runs past the data.
    bandwidth, adjust, kernel, radial, weights, nan_policy, bounds, boundary, log, adaptive
        As for `KDE`.
    weighting, sphere, time_unit, tol, method, threads
        As for `KDE`.

    Examples
    --------
    >>> curve = kdefast.density([0, 1, 5], 4, limits=(0.5, 2), bandwidth=1)
    >>> curve.x
    array([0.5, 1. , 1.5, 2. ])
    >>> curve.values.round(4)
    array([0.2347, 0.2137, 0.1608, 0.1001])
    """
    arguments = arguments_among(locals())
    rows = as_timed_rows(data, arguments, lazy=True)
    options = check_options(arguments, rows)

    def on_grid(checked: CheckedData) -> Density:
        request = check_grid(checked.dim, size, limits, cut, rows.schema)
        return density_on_grid(fit_in_place(checked, check_against(checked, options)), request)

    if size is not None and limits is not None and needs_no_statistics(rows, options):
        with suppress(_core.ScanNeededError):
            return on_grid(count_rows(rows, options))
    return on_grid(read_rows(rows, options))
