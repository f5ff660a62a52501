"""From labelled samples, columns or results to one curve per group."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._arrays import as_floats, as_rows
from .._grids import Density
from .._groups import density_by
from .._kde import KDE
from .._labels import MISSING, CodedLabels, encode_labels
from .._records import Floats
from ._canvas import FEWEST
from ._inputs import check_dimension, column_names, name_of, read_sample, refuse_options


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
    groups = []
    for label, result in results.items():
        curve = result.grid() if isinstance(result, KDE) else result
        check_dimension(len(curve.axes), 1)
        groups.append(Group(label, curve.n, curve if curve.n >= FEWEST else None))
    return Grouping(groups)


def _columns(data: Any) -> Mapping[Any, Any]:
    if isinstance(data, Mapping):
        return data
    if names := column_names(data):
        return {name: data[name] for name in names}
    if isinstance(data, (Density, KDE)):
        return {"": data}
    if isinstance(data, (list, tuple)) and data and np.ndim(data[0]):
        return dict(enumerate(data, 1))
    rows = as_rows(data)
    return dict(enumerate(rows.T, 1)) if rows.shape[1] > 1 else {name_of(data) or "": rows[:, 0]}


def _stacked(columns: Mapping[Any, Any]) -> tuple[Floats, CodedLabels]:
    arrays = [as_floats(column, f"group {label!r}") for label, column in columns.items()]
    for array in arrays:
        check_dimension(as_rows(array).shape[1], 1)
    codes = np.repeat(np.arange(len(arrays)), [len(array) for array in arrays])
    return np.concatenate(arrays, axis=None), CodedLabels(codes, list(columns))


def find_groups(data: Any, groups: Any, same_bandwidth: bool, options: dict[str, Any]) -> Grouping:
    if groups is None:
        columns = _columns(data)
        if all(isinstance(column, (Density, KDE)) for _, column in columns.items()):
            refuse_options(options if columns else {}, data)
            return _from_results(columns)
        data, (codes, labels) = _stacked(columns)
    sample = read_sample(data, options, 1)
    if groups is not None:
        codes, labels = encode_labels(groups, len(sample.x))
    counts = np.bincount(codes[sample.counting] - MISSING, minlength=len(labels) + 1)[1:].tolist()
    curves: Mapping[Any, Density] = {}
    if max(counts, default=0) >= FEWEST:
        x, chosen, kept = sample.x, dict(sample.options), codes
        if min(counts) < FEWEST:  # such groups have no say in the bandwidth or the grid
            rows = np.append(np.array(counts) >= FEWEST, True)[codes]
            x, kept = x[rows], codes[rows]
            for name in ("weights", "adaptive"):
                if np.ndim(chosen.get(name, 0)):
                    chosen[name] = as_floats(chosen[name], name)[rows]
        curves = density_by(x, CodedLabels(kept, labels), same_bandwidth=same_bandwidth, **chosen)

    def values(place: int) -> Floats | None:
        if sample.options.get("weights") is not None:
            return None
        own = as_floats(sample.x[:, 0][codes == place], "data")
        return own[np.isfinite(own)]

    found = [Group(label, n, curves.get(label)) for label, n in zip(labels, counts, strict=True)]
    return Grouping(found, sample.names[0], name_of(groups), values)
