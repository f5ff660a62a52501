"""Many curves, each with its own bandwidth and grid: in the core's loop, or by a `Fit` for each."""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._bandwidth._choice import Bandwidth, given_bandwidth, rule_bandwidth
from .._base._errors import parts_of, value_error
from .._base._machine import thread_count
from .._base._records import EMPTY, REGULAR, Batch, Floats, Reals, Stats
from .._input._curves import Curves
from .._input._data import HEAVIEST_POWER, LIGHTEST_POWER, CheckedData, weight_scale
from .._input._door import check_against, read_rows
from .._input._grid_request import GridRequest, check_cells
from .._input._options import WIDEST, Options
from ._batches import (
    NO_RULE,
    WIDEST_STAND_IN,
    Kinds,
    for_the_kernel,
    largest_default_size,
    rule_number,
    with_a_say,
)
from ._build import fit_in_place
from ._domain import Domain, find_domain
from ._fit import Fit
from ._grid_area import area_under, is_checked, is_coarse, is_off, least_mass
from ._grid_axes import make_axes
from ._grids import default_sizes
from ._rule_data import data_for_rules
from ._sum import make_model

# The options that the core's loop serves. Any other must have its default.
IN_THE_LOOP = (
    "bandwidth",
    "adjust",
    "kernel",
    "radial",
    "weights",
    "nan_policy",
    "tol",
    "method",
    "threads",
)


class Drawn(NamedTuple):
    """Each member has a row per curve, but a shared `x` may have one for all."""

    x: Floats
    values: Floats
    widths: Floats
    n: NDArray[np.int64]
    kinds: Kinds
    wrong_areas: Floats  # NaN, unless the grid is too coarse for the curve's peaks


class _Survey(NamedTuple):
    """What the core's first pass finds."""

    batch: Batch
    stats: Any  # a Stats with a number per curve in each member
    widths: Floats
    kinds: Kinds
    regular: bool  # whether the door would pass all curves, with their weights at one scale


@contextlib.contextmanager
def _naming(curves: Curves, curve: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise value_error(f"for the curve {curves.labels[curve]!r}, ", *parts_of(error)) from None


def _survey(curves: Curves, options: Options, rule: int) -> _Survey:
    weights: Reals | None = options.weights
    omit, scale, regular = options.nan_policy == "omit", 1.0, True
    if weights is not None:
        least, most = float(weights.min()), float(weights.max())
        regular = least >= 0 and most < np.inf
        weights = weights if regular else np.abs(weights)
        scale = weight_scale(most) if regular else 1.0
    batch, threads = curves.batch(weights), thread_count(options.threads)

    def describe(omit: bool) -> _Survey:
        read = batch._replace(first=batch.first._replace(weight_scale=scale, omit=omit))
        table, widths, kinds = _core.describe_groups(read, rule, threads)
        return _Survey(read, Stats._make(table[:, 0].T), widths[:, 0], kinds[:, 0], regular)

    found = describe(False)
    missing = found.stats.bad > 0
    if not omit:
        if weights is not None and not np.isfinite([least, most]).all():
            missing[:] = True  # the scan does not say whose weight it is
        for curve in np.flatnonzero(missing).tolist():
            with _naming(curves, curve):
                _read_curve(curves, curve, options)  # which raises for the first with a hole
    if missing.any() or (weights is not None and not weights.min() > 0) or not regular:
        found = describe(True)
    masses = found.stats.mass[found.stats.n > 0]
    if not len(masses):
        raise ValueError(
            "data is empty once values with NaN, inf or no weight are dropped; "
            "at least one sample is needed"
        )
    in_range = masses.min() >= 2.0 ** (2 * LIGHTEST_POWER) and masses.max() < 2.0**HEAVIEST_POWER
    return found._replace(regular=regular and in_range)


def _size(request: GridRequest, steps: Floats, kinds: Kinds) -> int:
    """`steps` are the grids' lengths, in standard deviations of their kernels."""
    if request.sizes is None:
        capped = dataclasses.replace(request, most=largest_default_size(len(steps), 1))
        (size,) = default_sizes([float(steps[with_a_say(kinds)].max())], [1.0], capped)
    else:
        (size,) = request.sizes
    check_cells([len(steps), size])
    return size


def _even_axes(ends: Floats, size: int) -> Floats:
    """`make_axis` for each column of `ends`, to the bit."""
    low, high = ends
    axes = np.multiply.outer((high - low) / max(size - 1, 1), np.arange(float(size)))
    axes += low[:, None]
    if size > 1:
        axes[:, -1] = high
    return axes


def _wrong_areas(x: Floats, values: Floats, widths: Floats, stats: Any, options: Options) -> Floats:
    wrong = np.full(len(x), np.nan)
    steps = x[:, 1] - x[:, 0]
    coarse = np.flatnonzero(steps > widths * options.kernel.std / 2)
    if len(coarse):
        areas = (values.sum(axis=1) - (values[:, 0] + values[:, -1]) / 2)[coarse] * steps[coarse]
        extremes, limits = (stats.min[coarse], stats.max[coarse]), (x[coarse, 0], x[coarse, -1])
        least = least_mass(options.kernel, widths[coarse], extremes, limits)
        wrong[coarse] = np.where(is_off(areas, least), areas, np.nan)
    return wrong


def _in_the_core(found: _Survey, options: Options, request: GridRequest) -> Drawn | None:
    """None if a grid nears the ends of float64."""
    stats, kinds, filled = found.stats, found.kinds, found.stats.n > 0
    if isinstance(options.bandwidth, str):
        widths = for_the_kernel(found.widths, options)
    else:
        (h,) = given_bandwidth(options.bandwidth, 1, options.adjust).widths
        widths, kinds = np.where(filled, h, np.nan), np.where(filled, REGULAR, EMPTY)
    with np.errstate(over="ignore"):
        pads = min(request.cut, options.kernel.radius) * widths
        own = np.array([stats.min - pads, stats.max + pads])
        ends = own if request.limits is None else request.limits.T
        if np.nanmax(np.abs(ends)) > WIDEST:
            return None
        size = _size(request, (ends[1] - ends[0]) / (widths * options.kernel.std), kinds)
    x = _even_axes(ends, size)
    model = make_model(options, Bandwidth(widths[:1]), 1.0, thread_count(options.threads))
    nodes = x if request.limits is None else x[0]
    values = _core.grid_groups(model, found.batch, widths, stats.mass, [nodes])
    wrong = np.full(len(widths), np.nan)
    if is_checked(request):
        wrong = _wrong_areas(x, values, widths, stats, options)
    return Drawn(x, values, widths, stats.n.astype(np.int64), kinds, wrong)


def _read_curve(curves: Curves, curve: int, options: Options) -> tuple[CheckedData, Options]:
    if options.weights is not None:
        options = options._replace(weights=curves.column(options.weights, curve))
    if options.factors is not None:
        options = options._replace(adaptive=curves.column(options.factors, curve))
    data = read_rows(curves.rows(curve), options)
    return data, check_against(data, options)


def _fit_curve(data: CheckedData, options: Options) -> tuple[Fit, int]:
    """The estimate, and what its rule met, of which it gives no warning."""
    if not isinstance(options.bandwidth, str):
        return fit_in_place(data, options), REGULAR
    wrapped, domain = find_domain(data, options)
    seen = data_for_rules(domain.working_data(wrapped), domain)
    widths, (kind,), _ = rule_bandwidth(seen, options.bandwidth)
    h = for_the_kernel(np.array(widths), options)
    if kind != REGULAR and (bounds := domain.working_bounds()) is not None:
        low, high = bounds[0].tolist()
        h = np.minimum(h, WIDEST_STAND_IN * (high - low))
    return fit_in_place(data, options._replace(bandwidth=h, adjust=1.0)), kind


def _axis_of(fitted: Fit, request: GridRequest, size: int) -> Floats:
    sized = dataclasses.replace(request, sizes=[size])
    return make_axes(sized, fitted.domain, fitted.default_range(request.cut), [])[0]


def _by_own_fits(curves: Curves, filled: Any, options: Options, request: GridRequest) -> Drawn:
    count = len(curves.labels)
    widths, stds, steps, wrong = np.full((4, count), np.nan)
    n, kinds = np.zeros(count, np.int64), np.full(count, EMPTY, np.intc)
    fits = {}
    for curve in np.flatnonzero(filled).tolist():
        with _naming(curves, curve):
            fitted, kinds[curve] = _fit_curve(*_read_curve(curves, curve, options))
            ends = _axis_of(fitted, request, 2)
        fits[curve], widths[curve], n[curve] = fitted, fitted.bandwidth.widths[0], fitted.data.n
        stds[curve] = std = float(fitted.plain.narrowest()[0]) * options.kernel.std
        low, high = Domain(origin=fitted.domain.origin).to_working(ends[:, None])[:, 0].tolist()
        steps[curve] = (high - low) / std
    size = _size(request, steps, kinds)
    x, values = np.full((2, count, size), np.nan)
    for curve in list(fits):
        fitted = fits.pop(curve)  # with whatever it comes to keep
        x[curve] = axis = _axis_of(fitted, request, size)
        values[curve] = fitted.values_on([axis])
        geometric = fitted.domain.origin is not None
        if is_checked(request) and is_coarse(axis, stds[curve], geometric):
            area = area_under([axis], values[curve], geometric)
            if is_off(area) and is_off(area, *fitted.mass_on([axis])):
                wrong[curve] = area
    return Drawn(x if request.limits is None else axis[None], values, widths, n, kinds, wrong)


def _suits_the_loop(options: Options) -> bool:
    if isinstance(options.bandwidth, str):
        if rule_number(options) == NO_RULE:
            return False
    elif options.bandwidth.shape not in ((), (1,), (1, 1)):  # the door says what is wrong
        return False
    defaults = Options._field_defaults
    others = [(getattr(options, k), defaults[k]) for k in defaults if k not in IN_THE_LOOP]
    return all(type(value) is type(default) and value == default for value, default in others)


def draw_curves(curves: Curves, options: Options, request: GridRequest) -> Drawn:
    """The options' weights and factors are as `Curves.per_sample` gives them."""
    suits = _suits_the_loop(options) and curves.schema.clock is None  # its nodes move to ticks
    found = _survey(curves, options, rule_number(options) if suits else NO_RULE)
    drawn = _in_the_core(found, options, request) if suits and found.regular else None
    return drawn or _by_own_fits(curves, found.stats.n > 0, options, request)
