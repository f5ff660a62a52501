"""What every reader returns, and how it finds the columns that were asked for."""

import threading
import unicodedata
from argparse import Namespace
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base._errors import need
from ..._base._records import Reals
from ..._input._labels import MISSING, CodedLabels
from ._limits import MOST_LABELS

MOST_LISTED = 60


class Choice(NamedTuple):
    """Columns by their place in the file, and the names to show for them."""

    axes: list[int]
    weights: int | None
    by: int | None
    axis_names: list[str]
    by_name: str
    weights_name: str
    axis_titles: list[str | int]  # for messages: as --column takes them, a name or a position

    @property
    def numbers(self) -> list[int]:
        return self.axes if self.weights is None else [*self.axes, self.weights]

    @property
    def needed(self) -> list[int]:
        return sorted({*self.numbers, self.by} - {None})  # type: ignore[arg-type]


class Table(NamedTuple):
    """The chosen columns. An empty cell is NaN, or MISSING among the labels."""

    choice: Choice
    numbers: Reals  # (rows, len(choice.numbers))
    groups: CodedLabels | None

    @property
    def values(self) -> Reals:
        return self.numbers[:, : len(self.choice.axes)]

    @property
    def weights(self) -> Reals | None:
        return None if self.choice.weights is None else self.numbers[:, -1]


def need_pyarrow(purpose: str) -> None:
    need("pyarrow", purpose)


def plain_name(name: str) -> str:
    """Without what people do not see as a difference: case, spacing, and Unicode's variants."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _listed(names: Sequence[str], places: Collection[int]) -> str:
    shown = [names[place] or str(place + 1) for place in places][:MOST_LISTED]
    more = f" and {len(places) - len(shown)} more" if len(places) > len(shown) else ""
    return ", ".join(shown) + more


def _find(wanted: str, names: Sequence[str]) -> int:
    for form in (str.strip, plain_name):
        sought = form(wanted)
        places = [place for place, name in enumerate(names) if name and form(name) == sought]
        if len(places) > 1:
            positions = " and ".join(str(place + 1) for place in places)
            raise ValueError(f"{wanted!r} names the columns {positions}; give one of those numbers")
        if places:
            return places[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    known = "the columns are" if any(names) else "the columns have no names, only the positions"
    raise ValueError(f"there is no column {wanted!r}; {known} {_listed(names, range(len(names)))}")


def choose_columns(arguments: Namespace, names: Sequence[str], numeric: Sequence[int]) -> Choice:
    """`names` has "" for a column without one. Those at the places `numeric` hold numbers."""
    axes = [_find(name, names) for name in arguments.column]
    weights, by = (
        None if name is None else _find(name, names) for name in (arguments.weights, arguments.by)
    )
    if not axes:
        others = [place for place in range(len(names)) if place not in (weights, by)]
        axes = [place for place in numeric if place not in (weights, by)] or others
        if not axes:
            raise ValueError("no column is left to estimate; choose one with --column")
        if len(axes) > 1:
            kind = "numeric columns" if axes[0] in numeric else "columns, none plainly numeric"
            raise ValueError(f"choose with --column among the {kind}: {_listed(names, axes)}")
    shown = [names[place].strip() or letter for place, letter in zip(axes, "xyz", strict=False)]
    by_name = (by is not None and names[by].strip()) or "group"
    weights_name = (weights is not None and names[weights].strip()) or "weights"
    titles = [names[place].strip() or place + 1 for place in axes]
    return Choice(axes, weights, by, shown, by_name, weights_name, titles)


class LabelCoder:
    """Gives each label one number through all the pieces of a column."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._codes: dict[Any, int] = {}
        self._lock = threading.Lock()

    def encode(self, labels: Sequence[Any], places: Any) -> NDArray[np.int32]:
        """`places` is an Arrow array that points into `labels`. None and null are missing."""
        with self._lock:
            codes = [
                MISSING if label is None else self._codes.setdefault(label, len(self._codes))
                for label in labels
            ]
            check_label_count(self._name, len(self._codes))
        if places.null_count:
            places = places.cast("int64").fill_null(len(codes))
        return np.array([*codes, MISSING], np.int32)[places.to_numpy()]

    @property
    def labels(self) -> list[Any]:
        return list(self._codes)


def check_label_count(name: str, count: int) -> None:
    if count > MOST_LABELS:
        raise ValueError(
            f"column {name!r} has more labels than the limit of {MOST_LABELS:,} groups; give "
            "--by a column whose labels repeat"
        )
