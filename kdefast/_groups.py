"""One curve per group, on a shared grid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._bandwidth._choice import (
    Bandwidth,
    checked_widths,
    given_bandwidth,
    rule_bandwidth,
)
from ._base._records import EMPTY, REGULAR, Batch, Floats, Stats
from ._estimate._batches import (
    WIDEST_STAND_IN,
    largest_default_size,
    warn_of_areas,
    warn_of_kinds,
    with_a_say,
)
from ._estimate._boundary._reflect import Folded, fold_grid
from ._estimate._build import fit
from ._estimate._fit import Fit
from ._estimate._grid_area import (
    area_under,
    is_checked,
    is_coarse,
    is_off,
    least_mass,
)
from ._estimate._grid_axes import make_axes, values_inside
from ._estimate._rule_data import groups_for_rules
from ._estimate._sorted_groups import Groups
from ._estimate._sum import finer, make_model
from ._input._arrays import as_flag, as_rows
from ._input._door import check_against, read_labelled_rows
from ._input._grid_request import GridRequest, check_cells, check_grid
from ._input._options import RULES, Arguments, Options, check_options, names_its_options
from ._input._sources import Whole
from ._results import Densities  # released pickles look for it in this module


def _bandwidths(groups: Groups, options: Options) -> tuple[Floats, Floats, NDArray[np.intc]]:
    """Per group: its statistics, its bandwidth, and whether it is regular."""
    name = options.bandwidth
    rule = RULES.index(name) if isinstance(name, str) and name in RULES else -1
    if groups.data.counted:  # the core's loop takes weights as relative
        rule = -1
    seen = groups.samples
    if isinstance(name, str):
        seen = groups_for_rules(seen, groups.n, groups.domain)
    described = _core.describe_groups(Batch.of_sorted(seen, groups.offsets), rule, groups.threads)
    stats, widths, kinds = described[0][:, 0], described[1][:, 0], described[2][:, 0]
    if seen is not groups.samples:
        stats = _core.describe_groups(groups.batch, -1, groups.threads)[0][:, 0]
    if rule < 0:
        widths[:], kinds[:] = np.nan, np.where(groups.n, REGULAR, EMPTY)
    if not isinstance(name, str):
        widths[groups.n > 0] = given_bandwidth(name, 1, options.adjust).widths[0]
        return stats, widths, kinds
    for group in np.flatnonzero(groups.n).tolist() if rule < 0 else ():
        data = groups.data.scanned(Whole(seen.rows(groups.rows(group))), True)
        (widths[group],), (kinds[group],) = rule_bandwidth(data, name)
    with np.errstate(over="ignore"):
        widths = widths / options.kernel.std * options.adjust
    checked_widths([widths[groups.n > 0].min(), widths[groups.n > 0].max()])
    return stats, widths, kinds


def _in_the_core(
    groups: Groups, options: Options, widths: Floats, totals: Floats, x: Floats
) -> Floats:
    widest = Bandwidth(np.nanmax(widths, keepdims=True))
    model = make_model(options, widest, 1.0, groups.threads)
    widest_sum = Fit(groups.data, groups.domain, options, widest).corrected
    if isinstance(widest_sum, Folded):  # the images that suit the widest kernel suit all
        model = model._replace(tol=finer(model.tol, 2 * widest_sum.shape[0]))
        widths = np.minimum(widths, widest_sum.plain.model.bandwidth)

    def curves(axes: list[Floats]) -> Floats:
        return _core.grid_groups(model, groups.batch, widths, totals, axes)

    def corrected(axes: list[Floats]) -> Floats:
        if not isinstance(widest_sum, Folded):
            return curves(axes)
        return fold_grid(curves, widest_sum.image_nodes(axes), (len(widths), len(axes[0])))

    return values_inside(groups.domain, [x], corrected, (len(widths),))


def _need_own_fits(groups: Groups, options: Options) -> bool:
    """Whether the options go beyond what the core's loop over groups does."""
    if options.adaptive is not False or options.boundary in ("linear", "truncate"):
        return True
    return bool(options.log) or groups.signs is not None or groups.domain.shift is not None


def _fits(groups: Groups, options: Options, widths: Floats) -> dict[int, Fit]:
    fits = {}
    for group in np.flatnonzero(groups.n).tolist():
        own = options._replace(bandwidth=widths[group : group + 1], adjust=1.0)
        if groups.factors is not None:
            own = own._replace(adaptive=groups.factors[groups.rows(group)])
        fits[group] = fit(groups.data_of(group), groups.domain, own)
    return fits


def _shared_range(groups: Groups, ends: Floats, telling: NDArray[np.bool_]) -> tuple[float, float]:
    """A stand-in bandwidth may add only as much on each side as the other groups span."""
    stats = groups.data.stats[0]
    span = float(ends[1, telling].max()) - float(ends[0, telling].min())
    low, high = float(ends[0, groups.n > 0].min()), float(ends[1, groups.n > 0].max())
    return max(low, stats.min - span), min(high, stats.max + span)


def _check_areas(
    curves: Densities,
    chosen: NDArray[np.bool_],
    groups: Groups,
    options: Options,
    stats: Stats,
    fits: dict[int, Fit],
) -> None:
    """Warn of the chosen groups whose peaks the grid is too coarse for."""
    areas = area_under([curves.x], curves.values, options.log)
    limits = groups.domain.limits_that_cut(curves.x[None, [0, -1]], options.boundary)[0]
    missed = []
    for group in np.flatnonzero(chosen & is_off(areas)).tolist():
        h, fitted = curves.bandwidth[group], fits.get(group)
        narrowest = fitted.plain.narrowest()[0] if fitted else h
        if not is_coarse(curves.x, narrowest * options.kernel.std, options.log):
            continue
        extremes = np.asarray(stats.min)[group], np.asarray(stats.max)[group]
        mass = (
            fitted.mass_on([curves.x])
            if fitted
            else [least_mass(options.kernel, h, extremes, limits)]
        )
        if is_off(areas[group], *mass):
            missed.append(group)
    warn_of_areas(missed, areas, curves.labels, "groups")


def _curves(
    groups: Groups, options: Options, request: GridRequest, same_bandwidth: bool
) -> Densities:
    table, widths, kinds = _bandwidths(groups, options)
    stats = Stats._make(table.T)  # each member has a number per group
    filled = groups.n > 0
    telling = with_a_say(kinds)
    if same_bandwidth and isinstance(options.bandwidth, str):
        widths[filled] = widths[telling].mean()
    if (bounds := groups.domain.working_bounds()) is not None:
        low, high = bounds[0].tolist()
        widths[~telling] = np.minimum(widths[~telling], WIDEST_STAND_IN * (high - low))

    fits = _fits(groups, options, widths) if _need_own_fits(groups, options) else {}
    narrowest = widths.copy()
    with np.errstate(over="ignore"):
        pads = min(request.cut, options.kernel.radius) * widths
        ends = np.array([stats.min - pads, stats.max + pads])
    for group, fitted in fits.items():
        ends[:, group] = fitted.default_range(request.cut)[0]
        narrowest[group] = fitted.plain.narrowest()[0]
    request.most = largest_default_size(len(widths), 1)
    stds = [float(narrowest[telling].min()) * options.kernel.std]
    (x,) = make_axes(request, groups.domain, [_shared_range(groups, ends, telling)], stds)
    check_cells([len(widths), len(x)])

    if fits:
        values = np.empty((len(widths), len(x)))
        for group, fitted in fits.items():
            values[group] = fitted.values_on([x])
    else:
        values = _in_the_core(groups, options, widths, np.asarray(stats.mass), x)
    values[~filled] = np.nan
    warn_of_kinds(kinds, groups.labels, "groups")
    curves = Densities(groups.labels, x, values, widths, groups.n, groups.data.schema.names)
    if is_checked(request):  # a stand-in bandwidth has had its warning
        _check_areas(curves, telling, groups, options, stats, fits)
    return curves


@names_its_options
def density_by(
    data: ArrayLike,
    groups: Any,
    size: int | None = None,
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
    tol: float = 1e-10,
    method: str = "auto",
    threads: int | None = None,
) -> Densities:
    """Estimate one 1-D density per group, all on one grid.

    Parameters
    ----------
    data : array_like, (n,)
    groups : array_like, (n,)
        A label per sample: numbers, text or categories, in any order.
    same_bandwidth : bool, default False
        Give every group the mean of their bandwidths, for a fair comparison.
    size, limits, cut
        As for `density`.
    bandwidth, adjust, kernel, radial, weights, nan_policy, bounds, boundary, log, adaptive
        As for `KDE`.
    weighting, tol, method, threads
        As for `KDE`.

    Returns
    -------
    Densities
        A mapping from each label to its `Density`. It also has
        ``labels`` (sorted), ``x``, ``values`` (groups × size), ``bandwidth`` and ``n``.

    Examples
    --------
    >>> curves = kdefast.density_by([1, 2, 3, 7, 8, 9], list("bbbaaa"), 100)
    >>> curves.labels, curves.values.shape, curves["a"].n
    (['a', 'b'], (2, 100), 3)
    """
    arguments: Arguments = {
        "bandwidth": bandwidth,
        "adjust": adjust,
        "kernel": kernel,
        "radial": radial,
        "weights": weights,
        "weighting": weighting,
        "nan_policy": nan_policy,
        "bounds": bounds,
        "boundary": boundary,
        "log": log,
        "adaptive": adaptive,
        "tol": tol,
        "method": method,
        "threads": threads,
    }
    rows = as_rows(data)
    options = check_options(arguments, rows)
    checked, codes, labels = read_labelled_rows(rows, groups, options)
    options = check_against(checked, options)
    request = check_grid(1, size, limits, cut, rows.schema)
    same_bandwidth = as_flag(same_bandwidth, "same_bandwidth")
    return _curves(Groups(checked, codes, labels, options), options, request, same_bandwidth)
