"""From what the plots are given to samples, names and options."""

from typing import Any, NamedTuple

import numpy as np

from .._arrays import as_floats
from .._data import as_samples, check_samples, rows_that_count
from .._grids import Density
from .._kde import KDE
from .._options import check_options
from .._records import Floats, Reals
from .._runtime import thread_count

GRID_OPTIONS = ("size", "limits", "cut")


def column_names(data: Any) -> list[Any] | None:
    """Those of a pandas, polars or Arrow table."""
    names = getattr(data, "column_names", getattr(data, "columns", None))
    return None if names is None else list(names)


def name_of(column: Any) -> Any:
    names = column_names(column) or [getattr(column, "name", None)]
    return None if names[0] == "" else names[0]


def refuse_options(options: dict[str, Any], result: object) -> None:
    if options:
        raise TypeError(
            f"{', '.join(options)} cannot change a {type(result).__name__} that is already "
            "computed; pass the data instead"
        )


def without_grid(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in GRID_OPTIONS}


class Sample(NamedTuple):
    """Checked data, which may be empty."""

    x: Reals  # (rows, d)
    names: list[Any]  # per axis, or None
    options: dict[str, Any]  # for `kdefast.density`
    n: int  # the rows that count
    counting: Any  # their index

    def values(self) -> Floats:
        return as_floats(self.x[self.counting], "data")

    def weights(self) -> Floats | None:
        weights = self.options.get("weights")
        return None if weights is None else as_floats(weights, "weights").ravel()[self.counting]


def _side_by_side(x: Any, y: Any) -> Floats:
    first, second = as_floats(x, "data"), as_floats(y, "y")
    if first.ndim != 1 or first.shape != second.shape:
        raise ValueError(
            f"data and y must be columns of one length, but have the shapes {first.shape} "
            f"and {second.shape}"
        )
    return np.array([first, second]).T


def read_sample(data: Any, options: dict[str, Any], dim: int, y: Any = None) -> Sample:
    """`data` is an array, a table or a `KDE`; with `y`, it is the first of two columns."""
    if isinstance(data, Density):
        raise TypeError("this plot needs samples, and a Density has none; pass the data or a KDE")
    if isinstance(data, KDE):
        refuse_options(without_grid(options) | ({} if y is None else {"y": y}), data)
        state = data.__getstate__()
        data, options = state["data"], state["options"] | options
    names = column_names(data) or [name_of(data)] * dim
    if y is not None:
        data, names = _side_by_side(data, y), [name_of(data), name_of(y)]
    checked = check_options(without_grid(options))
    samples = as_samples(data, checked.weights, checked.bandwidth)
    if not len(samples.x):
        return Sample(np.empty((0, dim)), [*names, None][:dim], options, 0, slice(None))
    check_dimension(samples.x.shape[1], dim)
    threads = thread_count(checked.threads)
    found = check_samples(samples, checked.nan_policy, threads, False, as_chunk=True)
    return Sample(samples.x, names, options, found.n, rows_that_count(found.samples))


def check_dimension(found: int, dim: int) -> None:
    if found != dim:
        others = "contour or scatter for 2-D data, or compare for several columns"
        way_out = f"use {others}" if dim == 1 else "pass two columns, as (n, 2) or as data and y"
        raise ValueError(f"this plot takes {dim}-D data, but the data is {found}-D; {way_out}")
