"""An array or a table, seen as the samples of many curves."""

import itertools
import math
import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base._errors import Option, setting, type_error, unsupported, value_error, warn
from .._base._records import Batch, Reals, Samples
from ._arrays import Rows, as_magnitudes
from ._clock import Clock
from ._containers import XARRAYS, column_at, column_names, is_a, is_dask, names_of
from ._numbers import REAL_KINDS, Numbers, is_one_block, read_columns, read_numbers
from ._schema import Schema
from ._timed_rows import as_timed_rows
from ._times import read_times


def _starts(shape: Sequence[int], strides: NDArray[np.int64]) -> NDArray[np.int64]:
    """The pair of offsets of each position on these axes, in C order."""
    return np.indices(shape).reshape(len(shape), math.prod(shape)).T @ strides


class Curves(NamedTuple):
    """A view of the caller's array, with the axes of the samples last."""

    x: Reals
    schema: Schema
    sample_axes: tuple[int, ...]  # where they were
    label_axes: tuple[tuple[Any, Sequence[Any]], ...]  # the others' names, and their coordinates
    labels: list[Any]
    dims: tuple[Any, ...] | None  # xarray's, as they were

    @property
    def shape(self) -> tuple[int, ...]:
        return self.x.shape[: len(self.label_axes)]

    def place(self, curve: int) -> tuple[Any, ...]:
        return np.unravel_index(curve, self.shape)

    def rows(self, curve: int) -> Rows:
        return Rows(self.x[self.place(curve)].reshape(-1, 1), self.schema)

    def per_sample(self, value: Any, name: str) -> Reals:
        """Numbers in the shape of the sample axes or of the data, as an array that broadcasts."""
        if self.dims and is_a(value, *XARRAYS) and set(value.dims) <= set(self.dims):
            order = (
                self.dims
                if value.ndim == self.x.ndim
                else map(self.dims.__getitem__, self.sample_axes)
            )
            value = value.transpose(*order, missing_dims="ignore")
        array = as_magnitudes(value, name)
        last = tuple(range(len(self.shape), self.x.ndim))
        whole, samples = np.moveaxis(self.x, last, self.sample_axes).shape, self.x.shape[last[0] :]
        if array.shape == samples:
            return array
        if array.shape == whole:
            return np.moveaxis(array, self.sample_axes, last)
        raise value_error(
            Option(name),
            f" must have the shape of the sample axes, {samples}, or of the data, {whole}, "
            f"but has the shape {array.shape}",
        )

    def column(self, per_sample: Reals, curve: int) -> Reals:
        return np.broadcast_to(per_sample, self.x.shape)[self.place(curve)].reshape(-1)

    def batch(self, weights: Reals | None) -> Batch:
        """Sample axes that follow on in memory are one, and the longest is the run."""
        arrays = self.x, np.broadcast_to(0 if weights is None else weights, self.x.shape)
        strides = np.array([array.strides for array in arrays], np.int64).T
        others = len(self.shape)
        lengths: list[int] = []
        steps: list[NDArray[np.int64]] = []
        for length, step in zip(self.x.shape[others:], strides[others:], strict=True):
            if steps and (steps[-1] == length * step).all():
                lengths[-1], steps[-1] = lengths[-1] * length, step
            else:
                lengths.append(length)
                steps.append(step)
        longest = lengths.index(max(lengths))
        rows, step = lengths.pop(longest), steps.pop(longest)
        x, w = (
            np.lib.stride_tricks.as_strided(array, (rows,), (stride,), writeable=False)
            for array, stride in zip(arrays, step.tolist(), strict=True)
        )
        return Batch(
            Samples(x, None if weights is None else w),
            np.full(len(self.labels), rows),
            _starts(self.shape, strides[:others]),
            _starts(lengths, np.array(steps, np.int64).reshape(-1, 2)),
        )


def _sample_axes(axis: Any, ndim: int, dims: tuple[Any, ...] | None) -> tuple[int, ...]:
    places = []
    for one in axis if isinstance(axis, (tuple, list)) else [axis]:
        if isinstance(one, numbers.Integral) and not isinstance(one, bool):
            if not -ndim <= int(one) < ndim:
                raise value_error(
                    setting("axis", axis),
                    f" is out of range for data with {ndim} axes; use {-ndim} to {ndim - 1}",
                )
            places.append(int(one) % ndim)
        elif dims is None:
            raise type_error(
                Option("axis"),
                f" must be a whole number or a tuple of them, not {axis!r}; "
                "only an xarray DataArray has names for its axes",
            )
        elif one in dims:
            places.append(dims.index(one))
        else:
            raise value_error(
                setting("axis", axis), f" is not among the data's dimensions; use {dims}"
            )
    if not places:
        raise value_error(Option("axis"), " is empty; name the axes that hold the samples")
    if len(set(places)) < len(places):
        raise value_error(setting("axis", axis), " names an axis twice; name each once")
    return tuple(places)


def _holds_numbers(column: Any) -> bool:
    if getattr(getattr(column, "dtype", None), "kind", "O") in REAL_KINDS:
        return True
    try:
        read_numbers(column, "data")
    except TypeError:
        return False
    return True


def _read_table(table: Any, titles: list[Any]) -> tuple[Numbers, list[Any]]:
    """The columns of numbers, and their names."""
    if is_one_block(table):
        return read_numbers(table, "data"), titles
    columns = dict(enumerate(titles))
    skipped = [k for k, title in columns.items() if not _holds_numbers(column_at(table, k, title))]
    names = ", ".join(repr(columns.pop(k)) for k in skipped)
    if not columns:
        raise TypeError(
            f"data has no column of numbers; convert one first (it has {names or 'none'})"
        )
    if skipped:
        warn(f"the columns that do not hold numbers are skipped: {names}")
    return read_columns(table, list(columns.items()), "data"), list(columns.values())


def _schema(data: Any, found: Numbers, is_table: bool) -> Schema:
    """Columns in several units keep them, so no argument may then have one."""
    name = getattr(data, "name", None) if is_a(data, *XARRAYS) else None
    names = None if is_table else names_of(data) if name is None else (name,)
    units = set() if found.units is None else set(found.units.flat)
    if len(units) > 1 and is_table:
        return Schema(names, pure=True)
    first = found.first_unit()
    return Schema(names, None if first is None else (first,))


def _read_array(data: Any, arguments: Any) -> tuple[Numbers, Clock | None]:
    """Times are counted on one clock for all curves."""
    try:
        return read_numbers(data, "data"), None
    except TypeError:
        if (times := read_times(data, "data")) is None:
            raise
    rows = as_timed_rows(data if times.ticks.ndim == 1 else times.ticks.ravel(), arguments)
    return Numbers(rows.x.reshape(times.ticks.shape)), rows.schema.clock


def read_curves(data: Any, axis: Any, arguments: Any) -> Curves:
    if is_dask(data):
        raise unsupported("density_along", "Dask data", "compute it, or map it over the blocks")
    clock = None
    if (titles := column_names(data)) is None:
        found, clock = _read_array(data, arguments)
    else:
        found, titles = _read_table(data, titles)
    schema = _schema(data, found, titles is not None)._replace(clock=clock)
    x = found.values if schema.pure else schema.positions(found, "data")
    if not x.ndim or not x.size:
        raise ValueError(f"data is empty or has no axis, with the shape {x.shape}; pass samples")
    dims = tuple(data.dims) if is_a(data, *XARRAYS) else None
    sample_axes = _sample_axes(axis, x.ndim, dims)
    others = [k for k in range(x.ndim) if k not in sample_axes]
    positions = [range(x.shape[k]) for k in others]
    labels: list[Any] = list(positions[0] if len(others) == 1 else itertools.product(*positions))
    names = [dims and dims[k] for k in others]
    ticks: list[Any] = [np.arange(x.shape[k]) for k in others]
    if is_a(data, "xarray.DataArray"):
        ticks = [data[name].values for name in names]
    elif titles is not None and others == [1]:
        if len(set(titles)) < len(titles):
            raise ValueError("the names of data's columns repeat; rename them, or pass an array")
        labels, ticks = titles, [titles]
    label_axes = tuple(zip(names, ticks, strict=True))
    return Curves(x.transpose(*others, *sample_axes), schema, sample_axes, label_axes, labels, dims)
