"""Dask collections as a source: each pass is a tree of tasks on the user's scheduler."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .._base._errors import Option, value_error
from .._base._records import Reals, Samples
from ._arrays import as_column, as_magnitudes, as_rows
from ._containers import is_a, is_dask, unwrap
from ._sources import Change, Source, apply_changes, replace_members

T = TypeVar("T")

FAN_IN = 8


def _as_samples(part: Any, weights: Any) -> Samples:
    x = as_rows(part).x
    return Samples(x, None if weights is None else as_column(weights, "weights", len(x)))


def _work_on(work: Callable[[Samples], T], changes: tuple[Change, ...], *parts: Any) -> T:
    return work(apply_changes(_as_samples(*parts), changes))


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
    parts: list[tuple[Any, Any]]  # delayed values, with their weights or None
    changes: tuple[Change, ...] = ()

    @property
    def pieces(self) -> int:
        return len(self.parts)

    def reduce(self, work: Callable[[Samples], T], combine: Callable[[T, T], T]) -> T:
        run = _task(functools.partial(_work_on, work, self.changes), "partition")
        join = _task(functools.partial(_combine_all, combine), "combine")
        results = [run(*part) for part in self.parts]
        while len(results) > 1:
            results = [join(*results[i : i + FAN_IN]) for i in range(0, len(results), FAN_IN)]
        return results[0].compute()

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


def _unpaired() -> ValueError:
    return ValueError(
        "weights cannot be paired with the data's rows: a Dask shuffle (as in sort_values, merge "
        "or set_index) orders the rows anew for each of them. Pass two Series of one frame, as in "
        "density(frame.x, weights=frame.w), or persist() the frame first"
    )


def _aligned(parts: list[Any], weights: Any) -> list[Any]:
    """The weights, cut where the data is."""
    from dask.base import compute
    from dask.delayed import delayed

    others = _delayed_parts(weights, "weights") if is_dask(weights) else []
    if _shuffles(parts) != _shuffles(others):
        raise _unpaired()
    lengths = compute(*map(delayed(len), parts + others))
    ends = [0, *itertools.accumulate(lengths[: len(parts)])]
    if not others:
        column = as_column(weights, "weights", ends[-1])
        return [delayed(column[a:b], traverse=False) for a, b in itertools.pairwise(ends)]
    other_ends = [0, *itertools.accumulate(lengths[len(parts) :])]
    if other_ends[-1] != ends[-1]:
        raise value_error(
            Option("weights"),
            f" must have one number per sample, a length of {ends[-1]}, but has {other_ends[-1]}",
        )
    if other_ends == ends:
        return others
    aligned = []
    for start, stop in itertools.pairwise(ends):
        first, last = np.searchsorted(other_ends, [start + 1, stop])
        used = range(first - 1, last) if start < stop else range(0)
        slices = [slice(max(start - other_ends[i], 0), stop - other_ends[i]) for i in used]
        aligned.append(
            _task(functools.partial(_cut, slices), "weights")(*(others[i] for i in used))
        )
    return aligned


def _pair(values: Any, weights: Any) -> tuple[Any, Any]:
    return values, weights


def _paired(values: Any, weights: Any) -> list[tuple[Any, Any]] | None:
    """Columns of one frame, from one graph: two would each shuffle the rows their own way."""
    if not (is_dask(weights) and hasattr(values, "dtypes") and hasattr(weights, "dtypes")):
        return None
    if values.npartitions != weights.npartitions:
        return None
    from dask.base import compute

    both = values.map_partitions(_pair, weights, meta=("pair", object), enforce_metadata=False)
    pairs = both.to_delayed()
    # Dask may still give each its own copy of a shuffle, as when it moves a filter below one.
    shuffles = len(_shuffles(pairs))
    if shuffles > 1 and all(shuffles > len(_shuffles(x.to_delayed())) for x in (values, weights)):
        raise _unpaired()
    parts = [(part[0], part[1]) for part in pairs]
    match = _task(lambda x, w: len(x) == len(w), "lengths")
    return parts if all(compute(*(match(*part) for part in parts))) else None


def partitions(values: Any, weights: Any) -> Source:
    if is_dask(weights):
        weights = unwrap(weights)[0]
    if paired := _paired(values, weights):
        return Partitions(paired)
    parts = _delayed_parts(values, "data")
    if weights is None:
        return Partitions([(part, None) for part in parts])
    return Partitions(list(zip(parts, _aligned(parts, weights), strict=True)))
