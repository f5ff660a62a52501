"""From what the plots are given to checked samples, with options in plain numbers."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base._machine import thread_count
from .._base._records import Floats, Reals, Samples
from .._estimate._domain import Domain
from .._input._arrays import Rows, as_floats, as_pairs, as_rows
from .._input._clock import Clock
from .._input._containers import column_at, column_names, names_of
from .._input._data import CheckedData, as_samples, check_samples, rows_that_count
from .._input._door import check_against
from .._input._options import Options, check_options, per_axis
from .._input._schema import Schema
from .._input._timed_rows import as_timed_rows
from .._kde import KDE
from .._results import Density
from ._columns import Column, values_of
from ._map import LATITUDE, LONGITUDE, TURN, western_edge, within_turn
from ._variable import Variable

GRID_OPTIONS = ("size", "limits", "cut")


def name_of(column: Any) -> Any:
    return column.name if isinstance(column, Column) else (names_of(column) or [None])[0]


def refuse_options(options: Mapping[str, Any], result: object) -> None:
    if options:
        raise TypeError(
            f"{', '.join(options)} cannot change a {type(result).__name__} that is already "
            "computed; pass the data instead"
        )


def without_grid(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in GRID_OPTIONS}


def check_dimension(found: int, dim: int) -> None:
    if found != dim:
        way_out = "pass two columns: as (n, 2), as data and y, or by name as x= and y="
        if dim == 1:
            way_out = "name a column with x=, or use contour, scatter, compare or pairs"
        raise ValueError(f"this plot takes {dim}-D data, but the data is {found}-D; {way_out}")


class Sample(NamedTuple):
    """Checked data, which may be empty. Times are numbers here, and so are the options."""

    x: Reals  # (rows, d)
    schema: Schema
    options: dict[str, Any]  # for `kdefast.density`
    checked: Options  # the same, with the defaults and without those of the grid
    n: int  # the samples that count
    counting: Any  # the index of their rows
    variables: list[Variable]
    west: float | None = None  # on a sphere, where the longitudes that are drawn begin

    def rows(self) -> Any:
        """For the library's functions, with the names that their messages use."""
        return Rows(self.x, self.schema._replace(clock=None))

    def values(self, rows: Any) -> Floats:
        """Where these rows are drawn: on a periodic axis, that is within the bounds."""
        values = as_floats(self.x[rows], "data")
        if self.west is not None:
            return np.column_stack([within_turn(values[:, 0], self.west), values[:, 1]])
        return Domain(self.checked.bounds, self.checked.periodic).wrapped(values)

    def weights(self, rows: Any) -> Floats | None:
        weights = self.options.get("weights")
        return None if weights is None else as_floats(weights[rows], "weights")


def timed_rows(data: Any, options: Mapping[str, Any]) -> Rows:
    try:
        rows = as_timed_rows(values_of(data), {"time_unit": Options().time_unit, **options})
    except TypeError:
        if not isinstance(data, Column):
            raise
        rows = as_rows(data.values, f"column {data.name!r}")  # refuses it too, and by its name
    if isinstance(data, Column) and rows.dim == 1:
        return Rows(rows.x, rows.schema._replace(names=(data.name,)))
    return rows


class Reading(NamedTuple):
    """Data that is read but not yet checked. The bandwidth and the bounds are plain numbers."""

    rows: Rows
    options: dict[str, Any]
    clocks: tuple[Clock | None, ...] = ()  # per axis, if there are several: a schema has only one


def _on_clocks(options: Mapping[str, Any], schemas: Sequence[Schema]) -> dict[str, Any]:
    """The options with plain numbers for the times, each axis's read by its own schema."""
    plain, dim = dict(options), len(schemas)
    if isinstance(h := options.get("bandwidth"), (list, tuple)) and not any(map(np.ndim, h)):
        widths = per_axis(tuple(h), dim, "bandwidth")
        plain["bandwidth"] = list(map(float, map(Schema.bandwidth, schemas, widths)))
    for name in ("bounds", "limits"):
        if options.get(name) is not None:
            pairs = per_axis(tuple(options[name]), dim, name)
            plain[name] = [
                None if pair is None else as_pairs(pair, 1, name, schema)[0].tolist()
                for pair, schema in zip(pairs, schemas, strict=True)
            ]
    return plain


def _side_by_side(columns: Sequence[Any], options: Mapping[str, Any]) -> Reading:
    logs = per_axis(check_options({"log": options.get("log", False)}).log, len(columns), "log")
    parts = [
        timed_rows(one, {**options, "log": log}) for one, log in zip(columns, logs, strict=True)
    ]
    if any(part.x.shape != (len(parts[0].x), 1) for part in parts):
        shapes = " and ".join(str(np.shape(values_of(column))) for column in columns)
        raise ValueError(f"data and y must be columns of one length, but have the shapes {shapes}")
    names = tuple(map(name_of, columns))
    units = tuple((part.schema.units or [None])[0] for part in parts)
    named = any(name is not None for name in names)
    schema = Schema(names if named else None, units if any(units) else None)
    clocks = tuple(part.schema.clock for part in parts)
    plain = _on_clocks(options, [part.schema for part in parts]) if any(clocks) else dict(options)
    return Reading(Rows(np.array([part.x[:, 0] for part in parts]).T, schema), plain, clocks)


def read_rows(columns: Sequence[Any], options: Mapping[str, Any]) -> Reading:
    """`columns` are one array, table or `KDE`, or else one per axis."""
    data = columns[0]
    if isinstance(data, Density):
        raise TypeError("this plot needs samples, and a Density has none; pass the data or a KDE")
    if isinstance(data, KDE):
        refuse_options(without_grid(options) | ({"y": None} if columns[1:] else {}), data)
        state = data.__getstate__()
        return Reading(Rows(state["data"], Schema.restored(state)), state["options"] | {**options})
    if not columns[1:] and len(titles := column_names(data) or []) == 2:  # one may hold times
        columns = [Column(column_at(data, k, title), title) for k, title in enumerate(titles)]
    if columns[1:]:
        reading = _side_by_side(columns, options)
    else:
        reading = Reading(timed_rows(data, options), dict(options))
    checked = check_options(without_grid(reading.options), reading.rows)
    plain = {"bandwidth": checked.bandwidth, "bounds": checked.bounds, "sphere": checked.sphere}
    return reading._replace(options=reading.options | plain)


def _filled(samples: Samples, rows: NDArray[np.bool_], value: float) -> Samples:
    weights = None if samples.weights is None else np.where(rows, value, samples.weights)
    return Samples(np.where(rows[:, None], value, samples.x), weights)


def _scan(samples: Samples, schema: Schema, options: Options) -> CheckedData:
    threads = thread_count(options.threads)
    return check_samples(
        samples, options.nan_policy, threads, False, True, schema, options.weighting
    )


def _on_a_map(sample: Sample, data: CheckedData) -> Sample:
    longitudes, limits = sample.values(sample.counting)[:, 0], sample.options.get("limits")
    west = western_edge(data, longitudes) if limits is None else (sum(limits[0]) - TURN) / 2
    longitudes = within_turn(longitudes, west)
    across, up = sample.variables
    across = across._replace(angle=LONGITUDE, ends=(longitudes.min(), longitudes.max()))
    return sample._replace(variables=[across, up._replace(angle=LATITUDE)], west=west)


def check_sample(reading: Reading, dim: int, ignored: NDArray[np.bool_] | None = None) -> Sample:
    """The `ignored` rows may hold anything, and keep their places."""
    rows, options, schema = reading.rows, dict(reading.options), reading.rows.schema
    checked = check_options(without_grid(options))
    names = (*(schema.names or ()), *[None] * dim)[:dim]
    samples = as_samples(rows, checked.weights, checked.bandwidth)
    if not len(samples.x):
        variables = [Variable(name) for name in names]
        return Sample(np.empty((0, dim)), schema, options, checked, 0, slice(None), variables)
    check_dimension(rows.dim, dim)
    if ignored is not None:
        if checked.nan_policy == "raise":
            _scan(_filled(samples, ignored, 1.0), schema, checked._replace(weighting="signed"))
        samples = _filled(samples, ignored, np.nan)
        checked = checked._replace(nan_policy="omit")
        options["nan_policy"] = "omit"
    found = _scan(samples, schema, checked)
    checked = check_against(found, checked) if found.n else checked._replace(bounds=None)
    if samples.weights is not None:
        options["weights"] = samples.weights
    if options.get("limits") is not None:
        options["limits"] = as_pairs(options["limits"], dim, "limits", schema).tolist()
    logs, clocks = per_axis(checked.log, dim, "log"), reading.clocks or (schema.clock,) * dim
    variables = [
        Variable(name, log, clock, ends=(stats.min, stats.max))
        for name, log, clock, stats in zip(names, logs, clocks, found.stats, strict=True)
    ]
    counting = rows_that_count(found.samples)
    sample = Sample(samples.x, schema, options, checked, int(found.size), counting, variables)
    return _on_a_map(sample, found) if checked.sphere is not None and found.n else sample
