"""From labelled samples, columns or results to one curve per group."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base._records import Floats
from .._groups import density_by
from .._input._arrays import Rows, as_floats, as_rows
from .._input._containers import column_names
from .._input._labels import MISSING, OrderedLabels, encode_labels
from .._input._numbers import Numbers
from .._input._schema import Schema
from .._kde import KDE
from .._results import Density
from ._canvas import FEWEST
from ._inputs import axis_names, check_dimension, name_of, read_sample, refuse_options


class Group(NamedTuple):
    label: Any
    n: int
    curve: Density | None  # None if the values are too few

    def caption(self) -> str:
        few = f"n = {self.n}, too few" if self.n else "no data"
        return str(self.label) if self.curve else f"{self.label} ({few})"


class Grouping(NamedTuple):
    groups: list[Group]
    name: Any = None  # of the values
    title: Any = None  # of the labels
    # From a group's place to its samples, if they are known and unweighted
    values: Callable[[int], Floats | None] = lambda place: None


def _from_results(results: Mapping[Any, Density | KDE]) -> Grouping:
    groups, names = [], set()
    for label, result in results.items():
        names.add(result.names and result.names[0])
        curve = result.grid() if isinstance(result, KDE) else result
        check_dimension(len(curve.axes), 1)
        groups.append(Group(label, curve.n, curve if curve.n >= FEWEST else None))
    return Grouping(groups, names.pop() if len(names) == 1 else None)


def _columns(data: Any) -> Mapping[Any, Any]:
    if isinstance(data, Mapping):
        return data
    if names := column_names(data):
        return {name: data[name] for name in names}
    if isinstance(data, (Density, KDE)):
        return {"": data}
    if isinstance(data, (list, tuple)) and data and np.ndim(data[0]):
        return dict(enumerate(data, 1))
    x, schema = as_rows(data)
    if x.shape[1] == 1:
        return {name_of(data) or "": Rows(x, schema)}
    units = [(unit,) if unit else None for unit in schema.units or [None] * x.shape[1]]
    return {k + 1: Rows(x[:, k : k + 1], Schema(units=unit)) for k, unit in enumerate(units)}


def _stacked(columns: Mapping[Any, Any]) -> tuple[Rows, OrderedLabels]:
    """All groups in one column, in the first unit that any of them has."""
    parts = [as_rows(column, f"group {label!r}") for label, column in columns.items()]
    for part in parts:
        check_dimension(part.dim, 1)
    schema = Schema(units=next(filter(None, (part.schema.units for part in parts)), None))
    arrays = [
        schema.positions(
            Numbers(x, None if own.units is None else np.array(own.units)), f"group {label!r}"
        )
        for label, (x, own) in zip(columns, parts, strict=True)
    ]
    codes = np.repeat(np.arange(len(arrays)), [len(array) for array in arrays])
    return Rows(np.concatenate(arrays), schema), OrderedLabels(codes, list(columns))


def find_groups(
    data: Any, groups: Any, same_bandwidth: bool, options: Mapping[str, Any]
) -> Grouping:
    if groups is None:
        columns = _columns(data)
        if all(isinstance(column, (Density, KDE)) for _, column in columns.items()):
            refuse_options(options if columns else {}, data)
            return _from_results(columns)
        data, (codes, labels) = _stacked(columns)
    sample = read_sample(data, options, 1)
    if groups is not None:
        codes, labels = encode_labels(groups, len(sample.x))
    counted = codes[sample.counting]
    counts = np.bincount(counted[counted != MISSING], minlength=len(labels)).tolist()
    curves: Mapping[Any, Density] = {}
    if max(counts, default=0) >= FEWEST:
        x, kept = sample.rows(), codes
        chosen = dict(sample.options)
        if min(counts) < FEWEST:  # such groups have no say in the bandwidth or the grid
            rows = np.append(np.array(counts) >= FEWEST, True)[codes]
            x, kept = sample.rows(rows), codes[rows]
            for name in ("weights", "adaptive"):
                if np.ndim(chosen.get(name, 0)):
                    chosen[name] = as_floats(chosen[name], name)[rows]
        curves = density_by(x, OrderedLabels(kept, labels), same_bandwidth=same_bandwidth, **chosen)

    def values(place: int) -> Floats | None:
        if sample.options.get("weights") is not None:
            return None
        own = as_floats(sample.x[:, 0][codes == place], "data")
        return own[np.isfinite(own)]

    found = [Group(label, n, curves.get(label)) for label, n in zip(labels, counts, strict=True)]
    return Grouping(found, axis_names(sample, 1)[0], name_of(groups), values)
