"""What a picture is of: one group or several, from samples, columns or computed results."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._input._arrays import Rows, as_rows
from .._input._clock import NANOSECONDS, Clock
from .._input._containers import column_names, is_a
from .._input._labels import MISSING, OrderedLabels, encode_labels, plain_label
from .._input._numbers import Numbers
from .._input._schema import Schema
from .._kde import KDE
from .._results import Density
from ._canvas import FEWEST
from ._columns import listed, values_of
from ._inputs import (
    Reading,
    Sample,
    check_dimension,
    check_sample,
    name_of,
    read_rows,
    refuse_options,
    timed_rows,
)
from ._map import LATITUDE, LONGITUDE
from ._variable import Variable
from ._view import is_geometric

MOST_AREA = 2  # under a grid, even a coarse one; the next finer time unit gives at least 7


class Group(NamedTuple):
    label: Any
    n: int
    rows: Any = None  # the index of its samples
    # With the heights that are drawn. None until it is computed, and if the values are too few.
    grid: Density | None = None
    share: float = 1.0  # of its probability that the grid was not cropped of

    def caption(self) -> str:
        few = f"n = {self.n}, too few" if self.n else "no data"
        return str(self.label) if self.n >= FEWEST else f"{self.label} ({few})"


class Subject(NamedTuple):
    groups: list[Group]
    variables: list[Variable]
    sample: Sample | None = None  # None for computed results
    codes: NDArray[np.intp] | None = None  # each row's place in `groups`, if they have labels
    title: Any = None  # of the labels
    grouped: bool = True

    @property
    def most(self) -> int:
        """The size of the largest group."""
        return max((group.n for group in self.groups), default=0)

    @property
    def labels(self) -> list[Any]:
        return [group.label for group in self.groups]

    @property
    def grids(self) -> list[Density]:
        return [group.grid for group in self.groups if group.grid]


def as_drawn(grid: Density, variables: Sequence[Variable]) -> Density:
    """On a logarithmic axis, area stands for probability under the density of ln x, x·f(x)."""
    values = grid.values
    for k, variable in enumerate(variables):
        if variable.log:
            values = values * grid.axes[k].reshape(-1, *[1] * (len(variables) - 1 - k))
    return dataclasses.replace(grid, values=values)


def _chosen(labels: Sequence[Any], order: Iterable[Any] | None) -> list[int]:
    """The places of the labels that `order` lists."""
    if order is None:
        return list(range(len(labels)))
    if isinstance(order, str) or not isinstance(order, Iterable):
        raise TypeError(f"order must be a list of labels, not {order!r}")
    place_of = {label: place for place, label in enumerate(labels)}
    wanted = [plain_label(one.as_py() if is_a(one, "pyarrow.Scalar") else one) for one in order]
    for label in wanted:
        if label not in place_of:
            raise ValueError(f"order lists {label!r}, but the groups are {listed(list(labels))}")
    if not wanted or len(set(wanted)) < len(wanted):
        raise ValueError(f"order must list one or more groups, each once, not {listed(wanted)}")
    return [place_of[label] for label in wanted]


def _clock_of(curve: Density) -> Clock | None:
    """A result does not record its time unit: take the finest in which its area is not too big."""
    kind = curve.x.dtype.kind
    if kind not in "Mm":
        return None
    origin = 0
    if kind == "M":
        origin = int(curve.x[0].astype("M8[s]").astype(np.int64)) * NANOSECONDS["s"]
    steps = np.diff(Clock(kind, "ns", origin).elapsed(curve.x, "the grid"))
    area = steps @ (curve.values[1:] + curve.values[:-1]) / 2
    unit = next((unit for unit, length in NANOSECONDS.items() if area < MOST_AREA * length), "W")
    return Clock(kind, unit if area > 0 else "s", origin)


def _from_results(results: Mapping[Any, Density | KDE], dim: int) -> Subject:
    grids = [one.grid() if isinstance(one, KDE) else one for one in results.values()]
    for grid in grids:
        check_dimension(len(grid.axes), dim)
    if len({grid.x.dtype.kind if grid.x.dtype.kind in "Mm" else "" for grid in grids}) > 1:
        raise TypeError("the results mix dates, durations and numbers, which share no axis")
    clock = next((_clock_of(grid) for grid in grids if grid.n), None)
    if clock is not None:
        grids = [dataclasses.replace(g, axes=(clock.elapsed(g.x, "the grid"),)) for g in grids]
    variables = []
    for k in range(dim):
        names = {grid.names and grid.names[k] for grid in grids}
        log = any(grid.n for grid in grids) and all(is_geometric(g.axes[k]) for g in grids if g.n)
        angle = (LONGITUDE, LATITUDE)[k] if any(grid.sphere for grid in grids) else None
        variables.append(Variable(names.pop() if len(names) == 1 else None, log, clock, angle))
    groups = [
        Group(label, grid.n, grid=as_drawn(grid, variables) if grid.n >= FEWEST else None)
        for label, grid in zip(results, grids, strict=True)
    ]
    return Subject(groups, variables)


def is_table(data: Any) -> bool:
    """Whether its groups are columns, which may measure different things."""
    return bool(column_names(data)) or len(getattr(data, "shape", ())) == 2


def _entries(data: Any, options: Mapping[str, Any]) -> Mapping[Any, Any]:
    """The groups of data that comes without labels."""
    if isinstance(data, Mapping):
        return data
    if names := column_names(data):
        return {name: data[name] for name in names}
    if isinstance(data, (Density, KDE)):
        return {"": data}
    if isinstance(data, (list, tuple)) and data and np.ndim(data[0]):
        return dict(enumerate(data, 1))
    x, schema = timed_rows(data, options)
    if x.shape[1] == 1:
        return {name_of(data) or "": Rows(x, schema)}
    units = [(unit,) if unit else None for unit in schema.units or [None] * x.shape[1]]
    return {k + 1: Rows(x[:, k : k + 1], Schema(units=unit)) for k, unit in enumerate(units)}


def _stacked(entries: Mapping[Any, Any], options: Mapping[str, Any]) -> tuple[Rows, OrderedLabels]:
    """All groups in one column, in the first unit that any of them has, or on the first's clock."""
    names = [f"group {label!r}" for label in entries]
    columns = list(entries.values())
    try:
        parts = list(map(as_rows, columns, names))
    except TypeError as refusal:
        try:
            clock = timed_rows(columns[0], options).schema.clock
        except TypeError:
            clock = None
        if clock is None:
            raise refusal from None
        numbers = map(clock.numbers, columns, names)
        parts = [Rows(as_rows(one).x, Schema(clock=clock)) for one in numbers]
    for part in parts:
        check_dimension(part.dim, 1)
    units = next(filter(None, (part.schema.units for part in parts)), None)
    schema = Schema(units=units, clock=parts[0].schema.clock)
    arrays = [
        schema.positions(Numbers(x, None if own.units is None else np.array(own.units)), name)
        for name, (x, own) in zip(names, parts, strict=True)
    ]
    codes = np.repeat(np.arange(len(arrays)), [len(array) for array in arrays])
    return Rows(np.concatenate(arrays), schema), OrderedLabels(codes, list(entries))


def number_groups(groups: Any, rows: int, order: Any) -> OrderedLabels:
    """A row that `order` leaves out has the code MISSING."""
    codes, labels = encode_labels(values_of(groups), rows)
    places = _chosen(labels, order)
    renumbered = np.full(len(labels) + 1, MISSING)  # the last is where MISSING leads
    renumbered[places] = np.arange(len(places))
    return OrderedLabels(renumbered[codes], [labels[place] for place in places])


def from_rows(
    reading: Reading,
    dim: int,
    coded: OrderedLabels | None = None,
    selected: bool = False,
) -> Subject:
    """With `selected`, a row without a label is no fault."""
    if coded is None:
        sample = check_sample(reading, dim)
        whole = Group(None, sample.n, sample.counting)
        return Subject([whole], sample.variables, sample, grouped=False)
    codes, labels = coded
    unlabelled = codes == MISSING
    dropped = unlabelled.any() and (selected or reading.options.get("nan_policy") == "omit")
    sample = check_sample(reading, dim, unlabelled if dropped else None)
    counted = np.arange(len(codes))[sample.counting]
    small = (codes[counted] + 1).astype(np.min_scalar_type(len(labels)))  # these sort quickly
    ends = np.cumsum(np.bincount(small, minlength=len(labels) + 1))
    members = np.split(counted[np.argsort(small, kind="stable")], ends[:-1])[1:]
    groups = []
    for label, own in zip(labels, members, strict=True):
        counts = sample.weights(own) if sample.checked.weighting == "counts" and len(own) else None
        groups.append(Group(label, len(own) if counts is None else int(counts.sum()), own))
    return Subject(groups, sample.variables, sample, codes)


def read_subject(
    columns: Sequence[Any], groups: Any, order: Any, options: Mapping[str, Any], dim: int
) -> Subject:
    """`columns` are as for `read_rows`. Without `groups`, a mapping of results has its own."""
    data = columns[0]
    if groups is not None and not isinstance(data, KDE) and _holds_results(data):
        refuse_options({"groups": groups}, data)
    if isinstance(data, Mapping) and _holds_results(data):
        refuse_options(options if data else {}, data)
        labels = list(data)
        subject = _from_results({labels[k]: data[labels[k]] for k in _chosen(labels, order)}, dim)
        return subject._replace(title=getattr(data, "_label_axes", [[None]])[0][0])
    if order is not None and groups is None:
        raise ValueError("order chooses among groups, so it needs groups=")
    if isinstance(data, Density):
        refuse_options({**options, **({"y": None} if columns[1:] else {})}, data)
        return _from_results({None: data}, dim)._replace(grouped=False)
    reading = read_rows(columns, options)
    coded = None if groups is None else number_groups(groups, len(reading.rows.x), order)
    return from_rows(reading, dim, coded, order is not None)._replace(title=name_of(groups))


def _holds_results(data: Any) -> bool:
    entries = [one for _, one in data.items()] if isinstance(data, Mapping) else [data]
    return all(isinstance(one, (Density, KDE)) for one in entries)


def read_groups(data: Any, groups: Any, order: Any, options: Mapping[str, Any]) -> Subject:
    """One variable in groups. Without labels, each entry or column of `data` is a group."""
    if groups is not None:
        return read_subject([data], groups, order, options, 1)
    entries = _entries(data, options)
    if _holds_results(entries):
        refuse_options(options if entries else {}, data)
        return read_subject([entries], None, order, {}, 1)
    labels = list(entries)
    chosen = {labels[place]: entries[labels[place]] for place in _chosen(labels, order)}
    stacked, coded = _stacked(chosen, options)
    return from_rows(read_rows([stacked], options), 1, coded)
