"""One curve per group, on a shared grid."""

from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._bandwidth._choice import (
    FOR_REPEATS,
    Bandwidth,
    checked_widths,
    given_bandwidth,
    rule_bandwidth,
)
from ._base._errors import warn
from ._base._records import DEFEATED, EMPTY, IDENTICAL, ONE_SAMPLE, REGULAR, Floats, Stats
from ._estimate._boundary._reflect import Folded, fold_grid
from ._estimate._fit import Fit, fit, make_model
from ._estimate._grid_area import (
    area_under,
    is_checked,
    is_coarse,
    is_off,
    least_mass,
    warn_of_area,
)
from ._estimate._grid_axes import make_axes, values_inside
from ._estimate._rule_data import groups_for_rules
from ._estimate._sorted_groups import Groups
from ._estimate._sum import finer
from ._input._arrays import as_flag, as_rows
from ._input._grid_request import check_cells, check_grid
from ._input._options import RULES, Arguments, Options, check_options
from ._input._sources import Whole
from ._results import Densities  # released pickles look for it in this module

MOST_DEFAULT_CELLS = 1 << 24  # one narrow group must not make the grid of thousands huge

_TROUBLES = {
    EMPTY: "no sample left (their values are NaN)",
    ONE_SAMPLE: "one sample (the rule gives 1)",
    IDENTICAL: "identical samples (the rule gives a tenth of their value)",
    DEFEATED: f"ties or too few samples for the selector ('silverman' is used; {FOR_REPEATS})",
}


def _bandwidths(groups: Groups, options: Options) -> tuple[Floats, Floats, NDArray[np.intc]]:
    """Per group: its statistics, its bandwidth, and whether it is regular."""
    name = options.bandwidth
    rule = RULES.index(name) if isinstance(name, str) and name in RULES else -1
    seen = groups.samples
    if isinstance(name, str):
        seen = groups_for_rules(seen, groups.n, groups.domain)
    stats, widths, kinds = _core.describe_groups(seen, groups.offsets, rule, groups.threads)
    if seen is not groups.samples:
        stats = _core.describe_groups(groups.samples, groups.offsets, -1, groups.threads)[0]
    if rule < 0:
        widths[:], kinds[:] = np.nan, np.where(groups.n, REGULAR, EMPTY)
    if not isinstance(name, str):
        widths[groups.n > 0] = given_bandwidth(name, 1, options.kernel, options.adjust).widths[0]
        return stats, widths, kinds
    for group in np.flatnonzero(groups.n).tolist() if rule < 0 else ():
        data = groups.data.scanned(Whole(seen.rows(groups.rows(group))), True)
        (widths[group],), (kinds[group],) = rule_bandwidth(data, name)
    with np.errstate(over="ignore"):
        widths = widths / options.kernel.std * options.adjust
    checked_widths([widths[groups.n > 0].min(), widths[groups.n > 0].max()])
    return stats, widths, kinds


def _warn_of(kinds: NDArray[np.intc], labels: list[Any]) -> None:
    parts = []
    for kind, trouble in _TROUBLES.items():
        if len(rows := np.flatnonzero(kinds == kind)):
            names = ", ".join(repr(labels[row]) for row in rows[:3]) + ", ..." * (len(rows) > 3)
            parts.append(f"{len(rows)} with {trouble}: {names}")
    if parts:
        warn(f"of {len(labels)} groups, there are {'; '.join(parts)}")


def _in_the_core(
    groups: Groups, options: Options, widths: Floats, totals: Floats, x: Floats
) -> Floats:
    widest = Bandwidth(np.nanmax(widths, keepdims=True))
    model = make_model(options, widest, 1.0, groups.threads)
    estimate = Fit(groups.data, groups.domain, options, widest).corrected
    if isinstance(estimate, Folded):  # the images that suit the widest kernel suit all
        model = model._replace(tol=finer(model.tol, 2 * estimate.shape[0]))
        widths = np.minimum(widths, estimate.plain.model.bandwidth)

    def curves(axes: list[Floats]) -> Floats:
        return _core.grid_groups(model, groups.samples, groups.offsets, widths, totals, axes[0])

    def corrected(axes: list[Floats]) -> Floats:
        if not isinstance(estimate, Folded):
            return curves(axes)
        return fold_grid(curves, estimate.image_nodes(axes), (len(widths), len(axes[0])))

    return values_inside(groups.domain, [x], corrected, (len(widths),))


def _fits(groups: Groups, options: Options, widths: Floats) -> dict[int, Fit]:
    return {
        group: fit(
            groups.data_of(group),
            groups.domain,
            options._replace(bandwidth=widths[group : group + 1], adjust=1.0),
            None if groups.factors is None else groups.factors[groups.rows(group)],
        )
        for group in np.flatnonzero(groups.n).tolist()
    }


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
    if missed:
        others = f" (one of {len(missed)} such groups)" if len(missed) > 1 else ""
        warn_of_area(areas[missed[0]], f"the curve of {curves.labels[missed[0]]!r}{others}")


def density_by(
    data: ArrayLike,
    groups: Any,
    size: int | None = None,
    *,
    same_bandwidth: bool = False,
    limits: Any = None,
    cut: float = 3.0,
    **options: Unpack[Arguments],
) -> Densities:
    """Estimate one 1-D density per group, all on one grid.

    Parameters
    ----------
    data : array_like, (n,)
    groups : array_like, (n,)
        A label per sample: numbers, text or categories, in any order.
    same_bandwidth : bool, default False
        Give every group the mean of their bandwidths, for a fair comparison.
    size, limits, cut, **options
        As for `density`.

    Returns
    -------
    mapping from label to `Density`
        It also has ``labels`` (sorted), ``x``, ``values`` (groups × size), ``bandwidth`` and ``n``.

    Examples
    --------
    >>> curves = kdefast.density_by([1, 2, 3, 7, 8, 9], list("bbbaaa"), 100)
    >>> curves.labels, curves.values.shape, curves["a"].n
    (['a', 'b'], (2, 100), 3)
    """
    column = as_rows(data)
    checked = check_options(options, column)
    rows = Groups(column, groups, checked)
    request = check_grid(1, size, limits, cut, column.schema)
    stats, widths, kinds = _bandwidths(rows, checked)
    columns, filled = Stats._make(stats.T), rows.n > 0
    # The stand-in bandwidth of a group with no spread says nothing of the data's scale.
    telling = (kinds == REGULAR) | (kinds == DEFEATED)
    telling = telling if telling.any() else filled
    if as_flag(same_bandwidth, "same_bandwidth") and isinstance(checked.bandwidth, str):
        widths[filled] = widths[telling].mean()
    if (bounds := rows.domain.working_bounds()) is not None:
        low, high = bounds[0].tolist()
        widths[~telling] = np.minimum(widths[~telling], 100 * (high - low))
    fits, narrowest = {}, widths.copy()
    with np.errstate(over="ignore"):
        pads = min(request.cut, checked.kernel.radius) * widths
        ends = np.array([columns.min - pads, columns.max + pads])
    plain = checked.adaptive is False and checked.boundary not in ("linear", "truncate")
    if not plain or checked.log or rows.domain.shift is not None:
        fits = _fits(rows, checked, widths)
        for group, one in fits.items():
            ends[:, group] = one.default_range(request.cut)[0]
            narrowest[group] = one.plain.narrowest()[0]
    request.most = max(MOST_DEFAULT_CELLS // len(widths), 512)
    stds = [float(narrowest[telling].min()) * checked.kernel.std]
    (x,) = make_axes(request, rows.domain, [_shared_range(rows, ends, telling)], stds)
    check_cells([len(widths), len(x)])
    if fits:
        values = np.empty((len(widths), len(x)))
        for group, one in fits.items():
            values[group] = one.values_on([x])
    else:
        values = _in_the_core(rows, checked, widths, np.asarray(columns.mass), x)
    values[~filled] = np.nan
    _warn_of(kinds, rows.labels)
    curves = Densities(rows.labels, x, values, widths, rows.n, column.schema.names)
    if is_checked(request):  # a stand-in bandwidth has had its warning
        _check_areas(curves, telling, rows, checked, columns, fits)
    return curves
