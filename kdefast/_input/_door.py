"""An estimate's data and options, checked against each other. What lies behind trusts both."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base._errors import Option, Row, setting, unsupported, value_error
from .._base._kernels import Kernel
from .._base._machine import thread_count
from .._base._records import Floats, Samples, Stats
from ._arrays import Rows, as_column, as_floats, as_pairs, without_rows
from ._containers import is_dask
from ._dask import partitions
from ._data import (
    CheckedData,
    as_samples,
    check_samples,
    check_source,
    describe_faults,
    read_data,
    rows_that_count,
)
from ._labels import MISSING, encode_labels
from ._options import FOLDS, NARROWEST, Options, per_axis, periodic_logarithms
from ._sources import Whole
from ._sphere import check_on_sphere

LEAST_UNSCANNED = 1 << 16  # rows: for fewer, a scan costs less than an attempt to spare it


def read_rows(rows: Rows, options: Options) -> CheckedData:
    """Check the rows and their weights. Unless told otherwise, each Dask task has one thread."""
    threads = thread_count(options.threads)
    remote_threads = options.threads or 1
    return read_data(
        rows,
        options.weights,
        options.nan_policy,
        threads,
        options.bandwidth,
        remote_threads,
        options.weighting,
    )


def needs_no_statistics(rows: Rows, options: Options) -> bool:
    """Whether a grid with a given size and limits needs nothing of large data but its sum."""
    if is_dask(rows.x) or len(rows.x) < LEAST_UNSCANNED or isinstance(options.bandwidth, str):
        return False
    plain = options.log is False and options.adaptive is False and options.weighting == "relative"
    flat = options.bounds is None and options.sphere is None
    return plain and flat and options.weights is None and options.kernel.gaussian


def count_rows(rows: Rows, options: Options) -> CheckedData:
    """`read_rows` without a pass over the values, for a sum that checks them as it goes."""
    samples = as_samples(rows, None, options.bandwidth)
    n, dim = samples.x.shape
    stats = Stats(n, 0, -np.inf, np.inf, n, 1 / n, 0, 0, 0)
    threads = thread_count(options.threads)
    return CheckedData(Whole(samples), [stats] * dim, False, False, threads, schema=rows.schema)


def _unlabelled(count: int, first: int) -> ValueError:
    return value_error(
        Option("groups"),
        f" has {count} missing label(s), the first ",
        Row(first),
        "; pass ",
        setting("nan_policy", "omit"),
        " to drop such rows",
    )


def read_labelled_partitions(
    rows: Rows, groups: Any, options: Options
) -> tuple[CheckedData, list[Any]]:
    """Dask data, whose source knows each row's label, and the groups' labels."""
    source = partitions(rows.x, options.weights, groups)
    found = source.labels()
    if found.missing and options.nan_policy == "raise":
        raise _unlabelled(found.missing, found.first_missing)
    weighted, threads = options.weights is not None, options.threads or 1
    data = CheckedData(source, [], weighted, False, threads, True, rows.schema, options.weighting)
    return check_source(data, options.nan_policy, False), found.in_order()


def read_labelled_rows(
    rows: Rows, groups: Any, options: Options
) -> tuple[CheckedData, NDArray[np.intp], list[Any]]:
    """The data, the number of the group of each row that counts, and the groups' labels."""
    samples = as_samples(rows, options.weights, options.bandwidth)
    codes, labels = encode_labels(groups, len(samples.x))
    if len(missing := np.flatnonzero(codes == MISSING)):
        if options.nan_policy == "raise":
            raise _unlabelled(len(missing), int(missing[0]))
        samples = without_rows(samples, codes == MISSING)
    threads = thread_count(options.threads)
    data = check_samples(
        samples, options.nan_policy, threads, False, schema=rows.schema, weighting=options.weighting
    )
    return data, codes[rows_that_count(data.samples)], labels


def _check_factors(given: Any, samples: Samples) -> Floats:
    """A copy of the user's factors, for the rows that count."""
    column = as_floats(as_column(given, "adaptive", len(samples.x)), "adaptive")
    factors = column[rows_that_count(samples)]
    wrong = factors[~((factors > 0) & (factors < np.inf))]
    if len(wrong):
        raise value_error(
            Option("adaptive"), f" factors must be positive and finite, but one is {wrong[0]}"
        )
    return factors.copy()


def _check_periods(bounds: Floats, options: Options) -> None:
    """One "periodic" for all axes passes over those without bounds."""
    finite = np.isfinite(bounds)
    periodic = finite.any(axis=1) if options.periodic is True else np.array(options.periodic)
    if not (periodic.any() and finite[periodic].all()):
        raise value_error(
            setting("boundary", "periodic"),
            f" needs both bounds of an axis: give them, not {options.bounds!r}",
        )
    if np.logical_and(periodic, options.log).any():
        raise periodic_logarithms()


def _one_boundary(options: Options) -> str | tuple[str, ...]:
    """That of the axes which have bounds. It stays one per axis only if they fold differently."""
    if options.bounds is None:
        return "reflect"
    bounded = np.isfinite(options.bounds).any(axis=1).tolist()
    names = sorted({name for name, has in zip(options.boundary, bounded, strict=True) if has})
    if len(names) < 2:
        return names[0] if names else "reflect"
    if others := [name for name in names if name not in FOLDS]:
        names.remove(others[0])
        raise unsupported(
            setting("boundary", others[0]),
            setting("boundary", names[0]),
            "only 'reflect' and 'periodic' mix, so give the axes with bounds the same one",
        )
    return options.boundary


def _check_bounds(data: CheckedData, options: Options) -> Floats:
    bounds = as_pairs(options.bounds, data.dim, "bounds")
    if any(high - low < NARROWEST for low, high in bounds.tolist()):
        raise value_error(
            Option("bounds"), f" must be at least {NARROWEST:g} apart; rescale the data"
        )
    if options.periodic:
        _check_periods(bounds, options)
        walls = np.where(np.reshape(options.periodic, (-1, 1)), [-np.inf, np.inf], bounds)
    else:
        walls = bounds
    if data.lies_within(walls):
        return bounds
    low, high = walls.T
    found = describe_faults(data, lambda x: (x < low) | (x > high), "outside the bounds")
    given = Option("bounds") if data.schema.clock else setting("bounds", options.bounds)
    raise value_error("data has ", *found, "; widen ", given, " or drop those rows")


def _check_positive(data: CheckedData, logs: tuple[bool, ...]) -> None:
    if any(log and stats.min <= 0 for stats, log in zip(data.stats, logs, strict=True)):
        found = describe_faults(data, lambda x: (x <= 0) & logs, "0 or negative")
        raise value_error(
            setting("log", True),
            " needs positive data, but data has ",
            *found,
            "; drop those rows",
        )


def _check_bandwidth_shape(h: Floats, dim: int, kernel: Kernel) -> None:
    if h.shape == (dim, dim):
        if not kernel.gaussian:
            raise unsupported(
                "a covariance as bandwidth",
                setting("kernel", kernel.name),
                "use the Gaussian kernel",
            )
    elif h.shape not in ((), (dim,)):
        raise value_error(
            Option("bandwidth"),
            f" must be one number, one per axis or a {dim}×{dim} covariance for data of "
            f"dimension {dim}, but has the shape {h.shape}. For one bandwidth per sample, pass "
            "bandwidth=1 and give them as adaptive=",
        )


def check_against(data: CheckedData, options: Options) -> Options:
    """The options in their last form, in which they hold none of the user's columns."""
    if options.weights is not None:
        options = options._replace(weights=None)
    if options.adaptive is not False and data.remote:
        way_out = "compute the data first, or use a fixed bandwidth"
        raise unsupported(Option("adaptive"), "Dask data", way_out)
    if not isinstance(options.adaptive, bool):
        options = options._replace(adaptive=_check_factors(options.adaptive, data.samples))
    if options.log is not False:
        logs = per_axis(options.log, data.dim, "log")
        options = options._replace(log=logs if len(set(logs)) > 1 else logs[0])
        _check_positive(data, logs)
    if mixed := isinstance(options.boundary, tuple):
        per_axis(options.boundary, data.dim, "boundary")
    if options.bounds is not None:
        options = options._replace(bounds=_check_bounds(data, options))
    if mixed:
        options = options._replace(boundary=_one_boundary(options))
    if options.sphere is not None:
        check_on_sphere(data, options)
    elif not isinstance(options.bandwidth, str):
        _check_bandwidth_shape(options.bandwidth, data.dim, options.kernel)
    return options
