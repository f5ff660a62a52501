"""Dask collections as a source: each pass is a tree of tasks on the user's scheduler."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .. import _core
from .._base._errors import Option, value_error
from .._base._records import Reals, Samples
from ._arrays import as_column, as_magnitudes, as_rows, as_weighted, without_rows
from ._containers import is_a, is_dask, unwrap
from ._labels import MISSING, FoundLabels, cut_labels, encode_labels, split_labels
from ._sources import Change, Source, apply_changes, replace_members

T = TypeVar("T")

FAN_IN = 8


def _as_samples(part: Any, weights: Any) -> Samples:
    return as_weighted(as_rows(part).x, weights)


def _with_labels(part: Any, weights: Any, groups: Any) -> tuple[Samples, Any, list[Any]]:
    """A row without a label is read as NaN."""
    samples = _as_samples(part, weights)
    codes, labels = encode_labels(groups, len(samples.x))
    if (missing := codes == MISSING).any():
        samples = without_rows(samples, missing)
    return samples, codes, labels


def _work_on(work: Callable[[Samples], T], changes: tuple[Change, ...], *parts: Any) -> T:
    samples = _as_samples(*parts[:2]) if parts[2] is None else _with_labels(*parts)[0]
    return work(apply_changes(samples, changes))


def _work_by_group(
    work: Callable[[Samples, Any], T],
    changes: tuple[Change, ...],
    places: dict[Any, int],
    *parts: Any,
) -> T:
    samples, codes, labels = _with_labels(*parts)
    counts = np.isfinite(samples.x).all(axis=1)
    if samples.weights is not None:
        counts &= np.isfinite(samples.weights) & (samples.weights > 0)
    codes = codes[counts]
    groups = np.array([places[label] for label in labels], np.intp)[codes]
    return work(Samples(*_core.gather(apply_changes(samples, changes))), groups)


def _labels_of(part: Any, weights: Any, groups: Any) -> FoundLabels:
    return FoundLabels.of(groups, len(part))


def _combine_all(combine: Callable[[T, T], T], *results: T) -> T:
    return functools.reduce(combine, results)


def _task(function: Callable[..., Any], name: str) -> Any:
    """Hides `function` from Dask, which would take its arguments apart and hash them."""
    from dask.delayed import delayed

    def task(*parts: Any) -> Any:
        return function(*parts)

    task.__name__ = f"kdefast-{name}"
    return delayed(task, pure=False)


@dataclass(slots=True)
class Partitions:
    parts: list[tuple[Any, ...]]  # delayed values, weights and labels; the last two may be None
    changes: tuple[Change, ...] = ()

    @property
    def pieces(self) -> int:
        return len(self.parts)

    def _run(self, work: Callable[..., T], combine: Callable[[T, T], T]) -> T:
        run = _task(work, "partition")
        join = _task(functools.partial(_combine_all, combine), "combine")
        results = [run(*part) for part in self.parts]
        while len(results) > 1:
            results = [join(*results[i : i + FAN_IN]) for i in range(0, len(results), FAN_IN)]
        return results[0].compute()

    def reduce(self, work: Callable[[Samples], T], combine: Callable[[T, T], T]) -> T:
        return self._run(functools.partial(_work_on, work, self.changes), combine)

    def labels(self) -> FoundLabels:
        return self._run(_labels_of, FoundLabels.merged)

    def reduce_by(
        self, labels: list[Any], work: Callable[[Samples, Any], T], combine: Callable[[T, T], T]
    ) -> T:
        """`work` gets a copy of the rows that count, and each one's place among the labels."""
        places = {label: place for place, label in enumerate(labels)}
        return self._run(functools.partial(_work_by_group, work, self.changes, places), combine)

    def reading(self, **members: Any) -> Source:
        return self.changed(functools.partial(replace_members, members))

    def changed(self, change: Change) -> Source:
        return Partitions(self.parts, (*self.changes, change))

    def in_pieces(self) -> Source:
        return self


def _delayed_parts(collection: Any, name: str) -> list[Any]:
    if hasattr(collection, "dtypes"):  # a Series or a DataFrame
        return list(collection.to_delayed())
    if not hasattr(collection, "chunks"):
        raise TypeError(f"{name} must be a Dask array, Series or DataFrame, not {collection!r}")
    if collection.ndim not in (1, 2):
        raise ValueError(f"{name} must have the shape (n,) or (n, d), but has {collection.shape}")
    blocks = collection.to_delayed().reshape(collection.numblocks[0], -1)
    side_by_side = _task(
        lambda *parts: np.hstack([as_magnitudes(part, name) for part in parts]), "rows"
    )
    return [row[0] if len(row) == 1 else side_by_side(*row) for row in blocks]


def _cut(slices: list[slice], *parts: Any) -> Reals:
    cuts = [as_magnitudes(part, "weights")[rows] for part, rows in zip(parts, slices, strict=True)]
    return np.concatenate(cuts) if cuts else np.empty(0)


def _shuffles(parts: list[Any]) -> set[Any]:
    """The shuffles of a frame behind these parts that leave rows in the order of their arrival.

    One on disk has a store, and one between workers a barrier, as an array's rechunking does.
    """
    graph = parts[0].__dask_graph__() if parts else {}
    found = set()
    for key in graph:
        name = str(key[0] if isinstance(key, tuple) else key)
        if "zpartd-" in name or (
            "shuffle-barrier-" in name
            and not is_a(getattr(graph[key], "spec", None), "distributed.ArrayRechunkSpec")
        ):
            found.add(key)
    return found


def _unpaired(name: str) -> ValueError:
    call = (
        "density(frame.x, weights=frame.w)" if name == "weights" else "density_by(frame.x, frame.g)"
    )
    return ValueError(
        f"{name} cannot be paired with the data's rows: a Dask shuffle (as in sort_values, merge "
        "or set_index) orders the rows anew for each of them. Pass two Series of one frame, as in "
        f"{call}, or persist() the frame first"
    )


def _aligned(parts: list[Any], column: Any, name: str) -> list[Any]:
    """The weights or the groups, cut where the data is."""
    from dask.base import compute
    from dask.delayed import delayed

    others = _delayed_parts(column, name) if is_dask(column) else []
    if _shuffles(parts) != _shuffles(others):
        raise _unpaired(name)
    lengths = compute(*map(delayed(len), parts + others))
    ends = [0, *itertools.accumulate(lengths[: len(parts)])]
    if not others:
        cuts: list[Any]
        if name == "weights":
            cuts = np.split(as_column(column, name, ends[-1]), ends[1:-1])
        else:
            cuts = split_labels(column, ends)
        return [delayed(cut, traverse=False) for cut in cuts]
    other_ends = [0, *itertools.accumulate(lengths[len(parts) :])]
    if other_ends[-1] != ends[-1]:
        one = "number" if name == "weights" else "label"
        raise value_error(
            Option(name),
            f" must have one {one} per sample, a length of {ends[-1]}, but has {other_ends[-1]}",
        )
    if other_ends == ends:
        return others
    aligned = []
    for start, stop in itertools.pairwise(ends):
        first, last = np.searchsorted(other_ends, [start + 1, stop])
        used = range(first - 1, last) if start < stop else range(0)
        slices = [slice(max(start - other_ends[i], 0), stop - other_ends[i]) for i in used]
        cut = functools.partial(_cut if name == "weights" else cut_labels, slices)
        aligned.append(_task(cut, name)(*(others[i] for i in used)))
    return aligned


def _together(*columns: Any) -> tuple[Any, ...]:
    return columns


def _paired(values: Any, others: dict[str, Any]) -> dict[str, list[Any]]:
    """The parts of the data and of the other columns of its frame, if there are any. They come
    from one graph: several would each shuffle the rows their own way."""
    columns = (
        {
            name: column
            for name, column in {"data": values, **others}.items()
            if is_dask(column)
            and hasattr(column, "dtypes")
            and column.npartitions == values.npartitions
        }
        if hasattr(values, "dtypes")
        else {}
    )
    if len(columns) < 2:
        return {}
    from dask.base import compute

    beside = list(columns.values())[1:]
    whole = values.map_partitions(_together, *beside, meta=("pair", object), enforce_metadata=False)
    rows = whole.to_delayed()
    # Dask may still give each its own copy of a shuffle, as when it moves a filter below one.
    shuffles = len(_shuffles(rows))
    if shuffles > 1 and all(shuffles > len(_shuffles(x.to_delayed())) for x in columns.values()):
        raise _unpaired(list(columns)[1])
    match = _task(lambda row: len(set(map(len, row))) == 1, "lengths")
    if not all(compute(*map(match, rows))):
        return {}
    return {name: [row[k] for row in rows] for k, name in enumerate(columns)}


def partitions(values: Any, weights: Any, groups: Any = None) -> Partitions:
    others = {
        name: unwrap(column)[0] if is_dask(column) else column
        for name, column in {"weights": weights, "groups": groups}.items()
        if column is not None
    }
    found = _paired(values, others) or {"data": _delayed_parts(values, "data")}
    parts = found["data"]
    for name in others.keys() - found.keys():
        found[name] = _aligned(parts, others[name], name)
    columns = [found.get(name, [None] * len(parts)) for name in ("data", "weights", "groups")]
    return Partitions(list(zip(*columns, strict=True)))
