"""Checked samples with their statistics, copied only on request."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base._errors import Option, Part, Row, setting, value_error
from .._base._records import Floats, Reals, Samples, Stats
from ._arrays import Rows, as_floats, as_weighted
from ._containers import is_dask, names_of
from ._schema import PLAIN, Schema
from ._sources import Source, Whole

# Weights are scaled if the largest lies outside these powers of two. Below the first, products
# with a kernel's tail underflow early; the second leaves room to add up 2^63 weights.
LIGHTEST_POWER, HEAVIEST_POWER = -20, 960
LARGEST_POWER = 1023  # of two in float64
MOST_COUNTED = 2.0**63
SUM_NOISE = 1e-15  # relative: what rounding may add to a sum of weights
# Data looks transposed with many axes and so many to a row, or under a rule with few rows.
FEWEST_SUSPECT_AXES = 20
MANY_AXES, AXES_PER_ROW = 500, 50
FEW_ROWS, AXES_PER_ROW_OF_FEW = 8, 10


def scan_piece(moments: bool, threads: int, samples: Samples) -> list[Stats]:
    return list(map(Stats._make, _core.scan(samples, moments, threads)))


def merge_stats(first: list[Stats], second: list[Stats]) -> list[Stats]:
    return [Stats._make(_core.merge_stats(a, b)) for a, b in zip(first, second, strict=True)]


def join_rows(
    first: tuple[Floats, Floats | None], second: tuple[Floats, Floats | None]
) -> tuple[Floats, Floats | None]:
    x = np.concatenate([first[0].T, second[0].T], axis=1).T
    return x, None if first[1] is None or second[1] is None else np.append(first[1], second[1])


class CheckedData(NamedTuple):
    """Samples that have passed the door, wherever they live, with their statistics."""

    source: Source
    stats: list[Stats]  # per axis
    weighted: bool
    moments: bool  # whether `stats` has them
    threads: int
    remote: bool = False  # the rows must stay where they are
    schema: Schema = PLAIN
    weighting: str = "relative"
    # If some weights are negative, `source` has the magnitudes of all. These are then the rows
    # with a positive weight, and those with a negative one.
    parts: tuple["CheckedData", ...] = ()

    @property
    def counted(self) -> bool:
        """Whether a row stands for as many samples as its weight says."""
        return self.weighted and self.weighting == "counts"

    @property
    def size(self) -> float:
        """The number of samples that the rows stand for."""
        return self.total if self.counted else self.stats[0].n

    @property
    def dim(self) -> int:
        return len(self.stats)

    @property
    def n(self) -> int:
        return int(self.stats[0].n)

    @property
    def total(self) -> float:
        return self.stats[0].mass

    @property
    def is_scanned(self) -> bool:
        """False if only the rows were counted, and the values are left to the sum to check."""
        return self.stats[0].min > -math.inf

    @property
    def samples(self) -> Samples:
        assert isinstance(self.source, Whole)
        return self.source.samples

    def extremes(self) -> Floats:
        """(2, d): each axis's least value, and its greatest."""
        return np.array([(axis.min, axis.max) for axis in self.stats]).T

    def lies_within(self, bounds: Floats) -> bool:
        axes = zip(self.stats, bounds.tolist(), strict=True)
        return all(low <= axis.min and axis.max <= high for axis, (low, high) in axes)

    def scanned(self, source: Source, moments: bool) -> "CheckedData":
        """These samples as `source` reads them."""
        if isinstance(source, Whole):
            stats = scan_piece(moments, self.threads, source.samples)
        else:
            stats = source.reduce(partial(scan_piece, moments, self.threads), merge_stats)
        if self.weighting == "counts":  # every rule takes its number of samples from this
            stats = [axis._replace(concentration=1 / max(axis.mass, 1)) for axis in stats]
        return CheckedData(source, stats, self.weighted, moments, *self[4:])

    def mapped(self, change: Callable[[Source], Source]) -> "CheckedData":
        """The same rows, read another way, as in other coordinates."""
        data = self.scanned(change(self.source), self.moments)
        if self.parts:
            data = data._replace(parts=tuple(part.mapped(change) for part in self.parts))
        return data

    def with_moments(self) -> "CheckedData":
        return self if self.moments else self.scanned(self.source, True)

    def copied(self) -> "CheckedData":
        """A float64 copy of the rows that count, with nothing left for the reader to do."""
        x, weights = self.source.reduce(partial(_core.gather, threads=self.threads), join_rows)
        data = CheckedData(Whole(Samples(x, weights)), *self[1:])
        if self.parts:
            data = data._replace(parts=tuple(part.copied() for part in self.parts))
        return data

    def with_signs(self) -> Samples:
        """The samples of a copy, with each weight's sign."""
        if not self.parts:
            return self.samples
        positive, negative = (part.samples for part in self.parts)
        return Samples(*join_rows(positive[:2], _reweighed(np.negative, negative)[:2]))


def rows_that_count(samples: Samples) -> Any:
    """An index of the rows that the core reads."""
    if not samples.omit:
        return slice(None)
    counts = np.isfinite(as_floats(samples.x, "data")).all(axis=1)
    if samples.weights is not None:
        weights = as_floats(samples.weights, "weights")
        counts &= np.isfinite(weights) & (weights > 0)
    return counts


class Faults(NamedTuple):
    rows: int
    found: int
    first: int
    axis: int
    value: float


def _piece_faults(test: Callable[[Floats], Any], samples: Samples) -> Faults:
    x = as_floats(samples.x, "data")
    wrong = test(x)
    if samples.omit:
        wrong &= rows_that_count(samples)[:, None]
    rows, axes = np.nonzero(wrong)
    if not len(rows):
        return Faults(len(x), 0, 0, 0, 0.0)
    return Faults(len(x), len(rows), int(rows[0]), int(axes[0]), float(x[rows[0], axes[0]]))


def _merge_faults(a: Faults, b: Faults) -> Faults:
    earlier = a if a.found else b._replace(first=a.rows + b.first)
    return earlier._replace(rows=a.rows + b.rows, found=a.found + b.found)


def describe_faults(data: CheckedData, test: Callable[[Floats], Any], fault: str) -> list[Part]:
    """Count the values that fail and name the first, for a message."""
    faults = data.source.in_pieces().reduce(partial(_piece_faults, test), _merge_faults)
    what = "1 value that is" if faults.found == 1 else f"{faults.found} values that are"
    where: list[Part] = [" in ", data.schema.axis(faults.axis)] if data.schema.names else []
    value = data.schema.public(np.array(faults.value))
    return [f"{what} {fault}, the first ", Row(faults.first), f" ({value})", *where]


def _not_finite(data: CheckedData, name: str, nan_policy: str) -> ValueError:
    found = describe_faults(data, lambda x: ~np.isfinite(x), "NaN, inf or missing")
    subject = name if name == "data" else Option(name)
    omit = ("pass ", setting("nan_policy", "omit"), " to ") if nan_policy == "raise" else ()
    return value_error(subject, " has ", *found, "; ", *omit, "drop such rows")


def _weights_as_values(samples: Samples) -> Samples:
    assert samples.weights is not None
    return Samples(samples.weights[:, None])


def weight_scale(largest: float) -> float:
    """A power of two under which sums of weights neither overflow nor lose digits."""
    power = math.frexp(largest)[1]
    if largest > 2.0**HEAVIEST_POWER:  # no further than need be, or the smallest would underflow
        return 2.0 ** (HEAVIEST_POWER - power)
    if 0 < largest < 2.0**LIGHTEST_POWER:
        return 2.0 ** min(-power, LARGEST_POWER)
    return 1.0


def _check_weights(data: CheckedData, nan_policy: str, schema: Schema) -> tuple[Stats, bool]:
    """The statistics of the finite weights, and whether there are others."""
    source = data.source
    if isinstance(source, Whole):
        source = Whole(_weights_as_values(source.samples))
    else:
        source = source.changed(_weights_as_values)
    weights = data._replace(schema=schema).scanned(source, False)
    if missing := bool(weights.stats[0].bad):
        if nan_policy != "omit":
            raise _not_finite(weights, "weights", nan_policy)
        weights = weights.scanned(source.reading(omit=True), False)
    if weights.stats[0].min < 0 and data.weighting != "signed":
        found = describe_faults(weights, lambda w: w < 0, "negative")
        way_out = "; weights must be 0 or more, except under ", setting("weighting", "signed")
        raise value_error(Option("weights"), " has ", *found, *way_out)
    return weights.stats[0], missing


def check_values(data: CheckedData, nan_policy: str, omit: bool = False) -> CheckedData:
    """Scan the samples, which are then read without the rows that do not count."""
    if not omit or nan_policy != "omit":
        data = data.scanned(data.source, data.moments)
        if any(axis.bad for axis in data.stats):
            if nan_policy != "omit":
                raise _not_finite(data, "data", nan_policy)
            omit = True
    return data.scanned(data.source.reading(omit=True), data.moments) if omit else data


def _reweighed(change: Callable[[Floats], Floats], samples: Samples) -> Samples:
    return samples._replace(weights=change(as_floats(samples.weights, "weights")))


def _with_weights(change: Callable[[Floats], Floats], source: Source) -> Source:
    if isinstance(source, Whole):
        return Whole(_reweighed(change, source.samples))
    return source.changed(partial(_reweighed, change))


def split_by_sign(data: CheckedData, signed: Source) -> CheckedData:
    """`data` has the magnitudes of the weights that `signed` reads. It gets its `parts`."""
    sources = signed, _with_weights(np.negative, signed)
    positive, negative = (data.scanned(one.reading(omit=True), False) for one in sources)
    if not negative.n:
        return data
    if not positive.total - negative.total > SUM_NOISE * data.total:
        raise value_error(
            Option("weights"),
            " must have a positive sum under ",
            setting("weighting", "signed"),
            ", and in each group if there are any, but the negative ones weigh as much as the "
            "others or more; scale them down, or flip all signs",
        )
    return data._replace(parts=(positive, negative))


def _check_signed(data: CheckedData, nan_policy: str, largest: float) -> CheckedData:
    signed = data.source.reading(weight_scale=weight_scale(largest))
    magnitudes = data._replace(source=_with_weights(np.abs, signed))
    return split_by_sign(check_values(magnitudes, nan_policy, omit=True), signed)


def _check_counts(data: CheckedData) -> CheckedData:
    if data.n and not 1 - SUM_NOISE <= data.total <= MOST_COUNTED:
        raise value_error(
            Option("weights"),
            f" add up to {data.total:g}, but under ",
            setting("weighting", "counts"),
            " that is the number of samples, from 1 to 2^63; for shares, use ",
            setting("weighting", "relative"),
        )
    return data


def _check_weighted(
    data: CheckedData, nan_policy: str, keep_scale: bool, weight_names: Any
) -> CheckedData:
    weights, missing = _check_weights(data, nan_policy, Schema(weight_names))
    if weights.min < 0:
        return _check_signed(data, nan_policy, max(-weights.min, weights.max))
    if data.counted and weights.max > 0:  # their scale has a meaning
        return _check_counts(check_values(data, nan_policy, missing or weights.min == 0))
    if weights.max <= 0 and not keep_scale:
        if weights.n:
            raise value_error(Option("weights"), " are all zero; at least one must be positive")
    elif weights.min == weights.max and not missing and not keep_scale:
        data = data._replace(source=data.source.reading(weights=None), weighted=False)
    else:
        data = data._replace(source=data.source.reading(weight_scale=weight_scale(weights.max)))
    return check_values(data, nan_policy, missing or weights.min == 0)


def check_shape(x: Reals, bandwidth: Any) -> None:
    """Refuse what is probably (d, n). A bandwidth per axis shows that the shape is meant."""
    n, dim = x.shape
    if dim < FEWEST_SUSPECT_AXES or not n or np.ndim(bandwidth):
        return
    very_wide = dim >= max(MANY_AXES, AXES_PER_ROW * n)
    too_wide_for_a_rule = n <= FEW_ROWS and dim >= AXES_PER_ROW_OF_FEW * n
    if very_wide or (isinstance(bandwidth, str) and too_wide_for_a_rule):
        raise ValueError(
            f"data has the shape {x.shape} and looks transposed: rows are samples, so pass data.T. "
            "If all are values of one variable, such as the draws of several chains, pass "
            "data.ravel(); for a curve per row, use density_along(data, axis=1). "
            f"If it does have {dim} dimensions, give one bandwidth per axis"
        )


def check_samples(
    samples: Samples,
    nan_policy: str,
    threads: int,
    moments: bool,
    as_chunk: bool = False,
    schema: Schema = PLAIN,
    weighting: str = "relative",
) -> CheckedData:
    """With `as_chunk` there may be no rows or no weight, and weights keep their meaning.

    A `nan_policy` of "refuse" is "raise" for callers that have no such option.
    """
    weighted = samples.weights is not None
    data = CheckedData(Whole(samples), [], weighted, moments, threads, False, schema, weighting)
    return check_source(data, nan_policy, as_chunk)


def check_source(
    data: CheckedData, nan_policy: str, as_chunk: bool, weight_names: Any = None
) -> CheckedData:
    if data.weighted:
        data = _check_weighted(data, nan_policy, as_chunk, weight_names)
    else:
        data = check_values(data, nan_policy)
    if not data.stats[0].n and not as_chunk:
        left = " once rows with NaN, inf or no weight are dropped" if nan_policy == "omit" else ""
        raise ValueError(f"data is empty{left}; at least one sample is needed")
    return data


def as_samples(rows: Rows, weights: Any, bandwidth: Any) -> Samples:
    check_shape(rows.x, bandwidth)
    return as_weighted(rows.x, weights)


def read_data(
    rows: Rows,
    weights: Any,
    nan_policy: str,
    threads: int,
    bandwidth: Any = "silverman",
    remote_threads: int = 1,
    weighting: str = "relative",
) -> CheckedData:
    """Check a user's data. Dask's tasks each use `remote_threads`."""
    source: Source
    if remote := is_dask(rows.x):
        from ._dask import partitions

        source, threads = partitions(rows.x, weights), remote_threads
    else:
        source = Whole(as_samples(rows, weights, bandwidth))
    weighted, moments = weights is not None, isinstance(bandwidth, str)
    data = CheckedData(source, [], weighted, moments, threads, remote, rows.schema, weighting)
    return check_source(data, nan_policy, False, names_of(weights) if weighted else None)
