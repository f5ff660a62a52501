"""From what the plots are given to samples, names and options."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base._machine import thread_count
from .._base._records import Floats, Reals
from .._input._arrays import Rows, as_floats, as_rows
from .._input._containers import names_of
from .._input._data import as_samples, check_samples, rows_that_count
from .._input._options import check_options
from .._input._schema import Schema
from .._kde import KDE
from .._results import Density

GRID_OPTIONS = ("size", "limits", "cut")


def name_of(column: Any) -> Any:
    return (names_of(column) or [None])[0]


def refuse_options(options: Mapping[str, Any], result: object) -> None:
    if (isinstance(result, KDE) and result._schema.clock) or (
        isinstance(result, Density) and result.x.dtype.kind in "Mm"
    ):
        raise TypeError("the plots take no dates or durations; draw a grid's x and values yourself")
    if options:
        raise TypeError(
            f"{', '.join(options)} cannot change a {type(result).__name__} that is already "
            "computed; pass the data instead"
        )


def without_grid(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in GRID_OPTIONS}


class Sample(NamedTuple):
    """Checked data, which may be empty."""

    x: Reals  # (rows, d)
    schema: Schema
    options: dict[str, Any]  # for `kdefast.density`
    n: int  # the samples that count
    counting: Any  # the index of their rows

    def rows(self, which: Any = slice(None)) -> Any:
        """For the library's functions, with the names and units that options may refer to."""
        return Rows(self.x[which], self.schema)

    def values(self) -> Floats:
        return as_floats(self.x[self.counting], "data")

    def weights(self) -> Floats | None:
        weights = self.options.get("weights")
        return None if weights is None else as_floats(weights, "weights")[self.counting]


def _side_by_side(x: Any, y: Any) -> Rows:
    first, second = as_rows(x), as_rows(y, "y")
    if first.dim != 1 or first.x.shape != second.x.shape:
        raise ValueError(
            f"data and y must be columns of one length, but have the shapes {np.shape(x)} "
            f"and {np.shape(y)}"
        )
    names = name_of(x), name_of(y)
    units = tuple((column.schema.units or [None])[0] for column in (first, second))
    schema = Schema(None if names == (None, None) else names, units if any(units) else None)
    return Rows(np.array([first.x[:, 0], second.x[:, 0]]).T, schema)


def axis_names(source: "Sample | Density", dim: int) -> tuple[Any, ...]:
    names = source.schema.names if isinstance(source, Sample) else source.names
    return (*(names or ()), *[None] * dim)[:dim]


def read_sample(data: Any, options: Mapping[str, Any], dim: int, y: Any = None) -> Sample:
    """`data` is an array, a table or a `KDE`; with `y`, it is the first of two columns."""
    options = dict(options)
    if isinstance(data, Density):
        raise TypeError("this plot needs samples, and a Density has none; pass the data or a KDE")
    if isinstance(data, KDE):
        refuse_options(without_grid(options) | ({} if y is None else {"y": y}), data)
        state = data.__getstate__()
        data, options = Rows(state["data"], Schema.restored(state)), state["options"] | options
    rows = as_rows(data) if y is None else _side_by_side(data, y)
    checked = check_options(without_grid(options), rows)
    samples = as_samples(rows, checked.weights, checked.bandwidth)
    # What has a value per row is read once, so that rows can be taken from it.
    if samples.weights is not None:
        options = options | {"weights": samples.weights}
    if not isinstance(checked.adaptive, bool):
        options = options | {"adaptive": checked.adaptive}
    if not len(samples.x):
        return Sample(np.empty((0, dim)), rows.schema, options, 0, slice(None))
    check_dimension(rows.dim, dim)
    threads = thread_count(checked.threads)
    found = check_samples(
        samples,
        checked.nan_policy,
        threads,
        False,
        as_chunk=True,
        schema=rows.schema,
        weighting=checked.weighting,
    )
    return Sample(samples.x, rows.schema, options, int(found.size), rows_that_count(found.samples))


def check_dimension(found: int, dim: int) -> None:
    if found != dim:
        others = "contour or scatter for 2-D data, or compare for several columns"
        way_out = f"use {others}" if dim == 1 else "pass two columns, as (n, 2) or as data and y"
        raise ValueError(f"this plot takes {dim}-D data, but the data is {found}-D; {way_out}")
