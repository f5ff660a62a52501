"""One density per group, on a shared grid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._bandwidth._choice import as_covariance, given_bandwidth
from ._base._records import Floats
from ._estimate._batches import (
    WIDEST_STAND_IN,
    for_the_kernel,
    largest_default_size,
    warn_of_areas,
    warn_of_kinds,
    with_a_say,
)
from ._estimate._fit import Fit
from ._estimate._grid_area import area_under, is_checked, is_coarse, is_off, least_mass
from ._estimate._grid_axes import make_axes
from ._estimate._remote_groups import RemoteGroups
from ._estimate._sorted_groups import Groups, covariance_of, sort_groups
from ._estimate._sphere._grid import box_around, in_degrees, least_share
from ._input._arrays import as_flag
from ._input._containers import is_dask, names_of
from ._input._door import check_against, read_labelled_partitions, read_labelled_rows
from ._input._grid_request import GridRequest, check_cells, check_grid
from ._input._options import Options, arguments_among, check_options, names_its_options
from ._input._timed_rows import as_timed_rows
from ._results import Densities  # released pickles look for it in this module


def _bandwidths(
    groups: Groups | RemoteGroups,
    options: Options,
    by_rule: Floats,
    telling: NDArray[np.bool_],
    same_bandwidth: bool,
) -> Floats:
    """(groups, d), or on a sphere (groups, 1); NaN for a group with no samples."""
    filled = groups.n > 0
    if not isinstance(options.bandwidth, str):
        given = given_bandwidth(options.bandwidth, by_rule.shape[1], options.adjust)
        return np.where(filled[:, None], given.widths, np.nan)
    widths = for_the_kernel(by_rule, options)
    if same_bandwidth:
        widths[filled] = widths[telling].mean(axis=0)
    if (bounds := groups.domain.working_bounds()) is not None:
        lengths = [WIDEST_STAND_IN * (high - low) for low, high in bounds.tolist()]
        widths[~telling] = np.minimum(widths[~telling], lengths)
    return widths


def _own_covariances(
    widths: Floats, correlations: Floats, telling: NDArray[np.bool_], same_bandwidth: bool
) -> Floats:
    """(groups, 2, 2), and NaN for a group with no samples."""
    if same_bandwidth:
        correlations = np.full(len(widths), correlations[telling].mean())
    covariances = np.full((len(widths), 2, 2), np.nan)
    for group in np.flatnonzero(~np.isnan(widths[:, 0])).tolist():
        covariances[group] = as_covariance(widths[group], correlations[group])
    return covariances


def _shared_ranges(
    groups: Groups | RemoteGroups, ends: Floats, telling: NDArray[np.bool_]
) -> list[tuple[float, float]]:
    """From the (groups, d, 2) ends of each group's own grid. A stand-in bandwidth may add only as
    much on each side as the other groups span."""
    ranges = []
    for stats, (starts, stops) in zip(groups.data.stats, ends.transpose(1, 2, 0), strict=True):
        span = float(stops[telling].max()) - float(starts[telling].min())
        low, high = float(starts[groups.n > 0].min()), float(stops[groups.n > 0].max())
        ranges.append((max(low, stats.min - span), min(high, stats.max + span)))
    return ranges


def _flat_grid(
    groups: Groups | RemoteGroups,
    options: Options,
    widths: Floats,
    extremes: Floats,
    telling: NDArray[np.bool_],
    fits: dict[int, Fit],
    cut: float,
) -> tuple[list[tuple[float, float]], Floats]:
    """The default grid's ranges, and (groups, d) standard deviations of the narrowest kernels."""
    kernel, covariance = options.kernel, covariance_of(options)
    stds = kernel.std * (
        widths if covariance is None else np.tile(covariance.thinnest(), (len(widths), 1))
    )
    with np.errstate(over="ignore"):
        pads = min(cut, kernel.radius) * widths
        ends = np.stack([extremes[0] - pads, extremes[1] + pads], axis=-1)
    for group, fitted in fits.items():
        ends[group] = fitted.default_range(cut)
        stds[group] = fitted.bandwidth.thinnest()
        stds[group] *= kernel.std * fitted.plain.factor_range[0]
    return _shared_ranges(groups, ends, telling), stds


def _sphere_grid(
    groups: Groups | RemoteGroups,
    options: Options,
    widths: Floats,
    telling: NDArray[np.bool_],
    fits: dict[int, Fit],
    cut: float,
) -> tuple[list[tuple[float, float]], Floats]:
    """The same on a sphere, where the widest kernel's reach goes round all groups."""
    assert options.sphere is not None
    stds = options.kernel.std * widths[:, 0]
    reaches = min(cut, options.kernel.radius) * widths[:, 0]
    for group, fitted in fits.items():
        reaches[group] = fitted.default_reach(cut)
        stds[group] *= fitted.plain.factor_range[0]
    ranges = box_around(groups.data, float(reaches[telling].max()) / options.sphere)
    return ranges, np.array([in_degrees(groups.data, std) for std in stds / options.sphere])


def _check_areas(
    curves: Densities,
    stds: Floats,
    reaches: Floats,
    extremes: Floats,
    groups: Groups | RemoteGroups,
    options: Options,
    fits: dict[int, Fit],
    cut: float,
) -> None:
    """Warn of the groups whose peaks the grid is too coarse for. A NaN in `stds` skips one."""
    axes, logs = curves.axes, np.broadcast_to(groups.domain.logs, len(curves.axes))
    areas = area_under(axes, curves.values, logs, options.sphere)
    corners = np.array([axis[[0, -1]] for axis in axes])
    limits = groups.domain.limits_that_cut(corners, options.boundary).T
    missed = []
    for group in np.flatnonzero(is_off(areas)).tolist():
        if not any(map(is_coarse, axes, stds[group], logs)):
            continue
        if options.sphere is not None:
            mass = least_share(options.kernel, cut), 1.0
        elif group in fits:
            mass = fits[group].mass_on(axes)
        else:
            inside = least_mass(options.kernel, reaches[group], extremes[:, group], limits)
            mass = 1 - float((1 - inside).sum()), 1.0
        if is_off(areas[group], *mass):
            missed.append(group)
    warn_of_areas(missed, areas, curves.labels, "groups")


def _densities(
    groups: Groups | RemoteGroups,
    label_axis: tuple[Any, list[Any]],
    options: Options,
    request: GridRequest,
    same_bandwidth: bool,
) -> Densities:
    extremes, by_rule, kinds, correlations = groups.survey(options)
    kinds, dim, kernel = kinds.max(axis=1), groups.data.dim, options.kernel
    telling = with_a_say(kinds)
    h = widths = _bandwidths(groups, options, by_rule, telling, same_bandwidth)
    if correlations is not None:
        h = _own_covariances(widths, correlations, telling, same_bandwidth)

    values_on, fits = groups.estimates(options, h)
    if options.sphere is None:
        ranges, stds = _flat_grid(groups, options, widths, extremes, telling, fits, request.cut)
    else:
        ranges, stds = _sphere_grid(groups, options, widths, telling, fits, request.cut)
    stds[~telling] = np.nan
    request.most = largest_default_size(len(widths), dim)
    axes = make_axes(request, groups.domain, ranges, np.nanmin(stds, axis=0).tolist())
    check_cells([len(widths), *map(len, axes)])

    values = values_on(axes)
    values[groups.n == 0] = np.nan
    labels, names = label_axis[1], groups.data.schema.names
    warn_of_kinds(kinds, labels, "groups", options.sphere is not None)
    h = h[:, 0] if h.shape[1] == 1 else h
    if (covariance := covariance_of(options)) is not None:
        h = np.where(groups.n[:, None, None] > 0, covariance.public(), np.nan)
    further = names, tuple(axes[1:]), (label_axis,), options.sphere
    curves = Densities(labels, axes[0], values, h, groups.n, *further)
    if is_checked(request):  # a stand-in bandwidth has had its warning
        reaches = widths * kernel.radial_widening(dim) if options.radial else widths
        _check_areas(curves, stds, reaches, extremes, groups, options, fits, request.cut)
    curves.axes = tuple(map(groups.data.schema.public, axes))
    curves.x = curves.axes[0]
    return curves


@names_its_options
def density_by(
    data: ArrayLike,
    groups: Any,
    size: Any = None,
    *,
    same_bandwidth: bool = False,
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
) -> Densities:
    """Estimate one density per group, all on one grid.

    Parameters
    ----------
    data : array_like, (n,) or (n, d)
        Also a Dask array, Series or DataFrame, whose `groups` may then be one too.
    groups : array_like, (n,)
        A label per sample: numbers, text or categories, in any order.
    same_bandwidth : bool, default False
        Give every group the mean of their bandwidths, for a fair comparison.
    size, limits, cut
        As for `density`.
    bandwidth, adjust, kernel, radial, weights, nan_policy, bounds, boundary, log, adaptive
        As for `KDE`.
    weighting, sphere, time_unit, tol, method, threads
        As for `KDE`.

    Returns
    -------
    Densities
        A mapping from each label to its `Density`. It also has
        ``labels`` (sorted), ``x``, ``axes``, ``values`` (groups × grid), ``bandwidth`` and ``n``.

    Examples
    --------
    >>> curves = kdefast.density_by([1, 2, 3, 7, 8, 9], list("bbbaaa"), 100)
    >>> curves.labels, curves.values.shape, curves["a"].n
    (['a', 'b'], (2, 100), 3)
    """
    arguments = arguments_among(locals())
    rows = as_timed_rows(data, arguments, lazy=True)
    options = check_options(arguments, rows)
    request = check_grid(rows.dim, size, limits, cut, rows.schema)
    same_bandwidth = as_flag(same_bandwidth, "same_bandwidth")
    found: Groups | RemoteGroups
    if is_dask(rows.x):
        checked, labels = read_labelled_partitions(rows, groups, options)
        options = check_against(checked, options)
        found = RemoteGroups(checked, labels, options)
    else:
        checked, codes, labels = read_labelled_rows(rows, groups, options)
        options = check_against(checked, options)
        found = sort_groups(checked, codes, len(labels), options)
    (name,) = names_of(groups) or (None,)
    return _densities(found, (name, labels), options, request, same_bandwidth)
