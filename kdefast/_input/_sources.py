"""Where samples live. Every pass over them is a `reduce`, so it runs alike on one array, on
pieces of it, and on Dask's partitions."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar

from .._base._records import Samples

T = TypeVar("T")
Change: TypeAlias = Callable[[Samples], Samples]

PIECE_VALUES = 1 << 19  # numbers to a piece: what a change or a NumPy pass may copy


class Source(Protocol):
    @property
    def pieces(self) -> int:
        """How many results `reduce` combines."""

    def reduce(self, work: Callable[[Samples], T], combine: Callable[[T, T], T]) -> T:
        """The pieces' results, combined in the order of the rows."""

    def reading(self, **members: Any) -> "Source":
        """The same rows, with these members of their Samples replaced."""

    def changed(self, change: Change) -> "Source":
        """The rows as `change` makes them from each piece, whenever it is read."""

    def in_pieces(self) -> "Source":
        """The same rows, in pieces small enough to copy."""


def apply_changes(samples: Samples, changes: tuple[Change, ...]) -> Samples:
    for change in changes:
        samples = change(samples)
    return samples


def replace_members(members: dict[str, Any], samples: Samples) -> Samples:
    return samples._replace(**members)


@dataclass(slots=True)
class Whole:
    """Arrays that the core reads in one call."""

    samples: Samples
    pieces = 1

    def reduce(self, work: Callable[[Samples], T], combine: Callable[[T, T], T]) -> T:
        return work(self.samples)

    def reading(self, **members: Any) -> Source:
        return Whole(self.samples._replace(**members))

    def changed(self, change: Change) -> Source:
        return self.in_pieces().changed(change)

    def in_pieces(self) -> Source:
        return Pieces(self.samples, ())


@dataclass(slots=True)
class Pieces:
    """Arrays that are read a slice at a time."""

    samples: Samples
    changes: tuple[Change, ...]

    def _starts(self) -> range:
        rows, dim = self.samples.x.shape
        return range(0, max(rows, 1), max(PIECE_VALUES // dim, 1))

    @property
    def pieces(self) -> int:
        return len(self._starts())

    def reduce(self, work: Callable[[Samples], T], combine: Callable[[T, T], T]) -> T:
        starts = self._starts()
        slices = (self.samples.rows(slice(start, start + starts.step)) for start in starts)
        return functools.reduce(combine, (work(apply_changes(s, self.changes)) for s in slices))

    def reading(self, **members: Any) -> Source:
        return self.changed(functools.partial(replace_members, members))

    def changed(self, change: Change) -> Source:
        return Pieces(self.samples, (*self.changes, change))

    def in_pieces(self) -> Source:
        return self
