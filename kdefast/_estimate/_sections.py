"""Marginal and conditional estimates. Each is again a kernel sum, over the same rows.

A marginal drops columns. A conditional also weighs each row by its kernel at the given values, and
under a covariance moves it along the kernel's regression on them.
"""

import math
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._bandwidth._choice import from_covariance
from .._base._errors import Option, setting, unsupported, value_error
from .._base._records import LOGPDF, Floats, Model, Samples
from ._boundary._reflect import Folded
from ._boundary._truncate import Truncated
from ._fit import Fit
from ._masses import shares_inside

# A conditional's heaviest weight is e to this power, so that light rows last. Factors need room.
LOG_HEAVIEST, LOG_HEAVIEST_WITH_FACTORS = 600.0, 200.0
FARTHEST = 1e150  # bandwidths, whose squares float64 can add up


class Section(NamedTuple):
    """Samples on some of the axes, and the arguments that differ from the whole estimate's."""

    x: Floats
    arguments: dict[str, Any]


def arguments_on(arguments: dict[str, Any], axes: list[int]) -> dict[str, Any]:
    """An estimate's arguments, for these axes alone."""
    some = dict(arguments)
    for name in ("log", "boundary"):
        if isinstance(each := arguments[name], tuple):
            each = tuple(each[axis] for axis in axes)
            some[name] = each if len(set(each)) > 1 else each[0]
    h, bounds = arguments["bandwidth"], arguments["bounds"]
    some["bandwidth"] = h[np.ix_(axes, axes)] if h.ndim == 2 else h[axes]
    if bounds is not None and np.isfinite(bounds[axes]).any():
        some["bounds"] = bounds[axes]
    else:
        some.update(bounds=None, boundary="reflect")
    return some


def _need_axes_apart(fit: Fit, member: str) -> None:
    fit.need_flat(member)
    if not (fit.plain.separable or fit.options.kernel.gaussian):
        what = f"a radial {fit.options.kernel.name} kernel"
        raise unsupported(member, what, "use ", setting("radial", False))


def _bounded_axes(fit: Fit) -> list[int]:
    bounds = fit.corrected.bounds
    return [] if bounds is None else np.flatnonzero(np.isfinite(bounds).any(axis=1)).tolist()


def marginal(fit: Fit, samples: Samples, kept: list[int]) -> Section:
    """A folded axis holds all of each kernel, and a truncated one a share of it."""
    _need_axes_apart(fit, "marginal")
    section, corrected = Section(samples.x[:, kept], {}), fit.corrected
    cut = [axis for axis in _bounded_axes(fit) if axis not in kept]
    if not cut or corrected.bounds is None or isinstance(corrected, Folded):
        return section
    boundary, way_out = setting("boundary", fit.options.boundary), setting("boundary", "reflect")
    if not isinstance(corrected, Truncated):
        raise unsupported("marginal", boundary, "it loses mass on the other axes, so use ", way_out)
    if not fit.plain.separable:
        raise unsupported("marginal of a covariance", boundary, "use ", way_out)
    bounds = corrected.bounds.copy()
    bounds[kept] = -np.inf, np.inf
    shares = shares_inside(corrected.plain, bounds)
    weights = shares if samples.weights is None else shares * samples.weights
    return section._replace(arguments={"weights": weights, "weighting": "relative"})


def _gaussian_logs(x: Floats, points: Floats, whitening: Floats, factors: Floats) -> Floats:
    """Per sample, ln Σ exp(−|u|²/2) over the points, less the greatest exponent of all. Far out,
    a difference of squares would have no digits, so |u|² − |v|² is taken as (u − v)·(u + v)."""
    precisions = 1 / (factors * factors)

    def exponents(point: Floats, other: Floats, row: int) -> Floats:
        """At `point`, less that of sample `row` at `other`."""
        u, v = (point - x) @ whitening.T, whitening @ (other - x[row])
        apart = (point - other - (x - x[row])) @ whitening.T
        squares = (apart * (u + v)).sum(axis=1) * precisions
        squares += v @ v * (precisions - precisions[row])
        return np.where(np.isnan(squares), -np.inf, -0.5 * squares)

    distances = np.abs((points[0] - x) @ whitening.T).max(axis=1) / np.minimum(factors, 1)
    nearest = points[0], int(distances.argmin())
    if not distances.min() < FARTHEST:
        raise value_error(Option("given"), f" lies over {FARTHEST:g} bandwidths from every sample")
    for point in points:
        if (logs := exponents(point, *nearest)).max() > 0:
            nearest = point, int(logs.argmax())
    return reduce(np.logaddexp, (exponents(point, *nearest) for point in points))


def _factors(fit: Fit) -> Floats:
    return np.ones(fit.data.n) if fit.factors is None else fit.factors


def _log_kernels(fit: Fit, axis: int, value: Floats) -> Floats:
    """ln of each sample's kernel on one axis, at `value` and its images, less a constant."""
    plain, corrected = fit.corrected.plain, fit.corrected
    x, h = plain.data.samples.x[:, [axis]], plain.model.bandwidth[axis]
    points = value[:, None]
    if isinstance(corrected, Folded):
        points = corrected.images[axis].of(value, slice(None))
    if plain.kernel.gaussian:
        return _gaussian_logs(x, points, np.array([[1 / h]]), _factors(fit))
    alone = Model(np.ones(1), 1.0, plain.kernel.number, threads=plain.model.threads)
    at = partial(_core.evaluate, alone, Samples(np.zeros(1)))
    widths = h * _factors(fit)[:, None]
    return reduce(np.logaddexp, (at((point - x) / widths, LOGPDF) for point in points))


def _check_tilted_bounds(fit: Fit, axes: list[int], kept: list[int]) -> None:
    """A given value's images would each move a row their own way. A row that is moved outside
    must be folded back, which a mirror does only for a kernel with no tilt."""
    bounded = _bounded_axes(fit)
    if isinstance(fit.corrected, Folded):
        mirrors = [axis for axis in bounded if not fit.corrected.periodic[axis]]
        wrong = [axis for axis in bounded if axis in axes or (axis in mirrors and len(kept) > 1)]
    else:
        wrong = [axis for axis in bounded if axis in kept]
    if wrong:
        raise value_error(
            "conditional is not supported with a covariance and ",
            Option("bounds"),
            *fit.data.schema.on_axes(wrong),
            "; give one bandwidth per axis",
        )


def _tilted(fit: Fit, point: Floats, axes: list[int], kept: list[int]) -> tuple[Floats, Section]:
    """Under a covariance: the logarithms of the kernels at the point, and the rows once moved."""
    covariance, y = fit.bandwidth.covariance, fit.data.samples.x
    assert covariance is not None
    corrected, count = fit.corrected, len(axes)
    _check_tilted_bounds(fit, axes, kept)
    # With the given axes first, the Cholesky factor holds the regression and what it leaves.
    ordered = from_covariance(covariance[np.ix_(axes + kept, axes + kept)])
    assert ordered.cholesky is not None and ordered.whitening is not None
    whitening, rest = ordered.whitening[:count, :count], ordered.cholesky[count:, count:]
    logs = _gaussian_logs(y[:, axes], point[:, axes], whitening, _factors(fit))
    moved = y.copy()
    moved[:, kept] += (point - y)[:, axes] @ whitening.T @ ordered.cholesky[count:, :count].T
    if isinstance(corrected, Folded):
        moved = corrected.inside(moved)
    return logs, Section(fit.domain.from_working(moved)[:, kept], {"bandwidth": rest @ rest.T})


def _working_point(fit: Fit, samples: Samples, given: dict[int, float]) -> Floats:
    """(1, d), with the given values, and a sample's on the other axes."""
    point = samples.x[:1].copy()
    point[0, list(given)] = list(given.values())
    point = fit.domain.wrapped(point)
    if len(outside := np.flatnonzero(~fit.domain.contains(point)[0])):
        axis = int(outside[0])
        rest = f" at {given[axis]}, outside the bounds of the density"
        raise value_error(Option("given"), " puts ", fit.data.schema.axis(axis), rest)
    return fit.domain.to_working(point)


def conditional(fit: Fit, samples: Samples, given: dict[int, float]) -> Section:
    _need_axes_apart(fit, "conditional")
    axes, kept = list(given), [axis for axis in range(fit.data.dim) if axis not in given]
    point = _working_point(fit, samples, given)
    with np.errstate(over="ignore", invalid="ignore"):
        if fit.plain.separable:
            section = Section(samples.x[:, kept], {})
            logs = np.sum([_log_kernels(fit, axis, point[:, axis]) for axis in axes], axis=0)
        else:
            logs, section = _tilted(fit, point, axes, kept)
    if samples.weights is not None:
        logs += np.log(samples.weights)
    if fit.factors is not None:
        logs -= len(axes) * np.log(fit.factors)
    if (top := logs.max()) == -math.inf:
        rest = " lies where no kernel reaches, so the density is 0 there; use a wider bandwidth"
        raise value_error(Option("given"), rest)
    weights = np.exp(
        logs - top + (LOG_HEAVIEST if fit.factors is None else LOG_HEAVIEST_WITH_FACTORS)
    )
    x = np.where(weights[:, None] > 0, section.x, samples.x[:, kept])  # no weight, so any place
    return Section(x, {**section.arguments, "weights": weights, "weighting": "relative"})
