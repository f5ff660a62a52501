"""What every reader returns, and how it finds the columns that were asked for."""

import unicodedata
from argparse import Namespace
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base._errors import need
from ..._base._records import Reals
from ..._input._arrays import Rows
from ..._input._clock import Clock
from ..._input._labels import MISSING, CodedLabels
from ..._input._schema import Schema
from ..._input._timed_rows import as_timed_rows
from ..._input._times import DATES, Times
from ._limits import MOST_LABELS

MOST_LISTED = 60
NUMBERS = "numbers"  # beside DATES and DURATIONS, the kinds of a column of values
MISSING_LABELS = frozenset(["na", "n/a", "#n/a", "<na>", "nan", "null", "\\n"])
MISSING_NUMBERS = MISSING_LABELS | {"", "none", "-nan", "n.a.", "nat"}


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
    def number_names(self) -> list[str]:
        return self.axis_names if self.weights is None else [*self.axis_names, self.weights_name]

    @property
    def needed(self) -> list[int]:
        return sorted({*self.numbers, self.by} - {None})  # type: ignore[arg-type]


class Measure(NamedTuple):
    """What a column's numbers stand for."""

    kind: str = NUMBERS
    unit: str = ""  # as the cells have it; for dates and durations, the --time-unit


class Dates(NamedTuple):
    """A column of dates, whose numbers are what `clock` makes of them."""

    ticks: NDArray[Any]
    clock: Clock


class Table(NamedTuple):
    """The chosen columns. An empty cell is NaN, or MISSING among the labels."""

    choice: Choice
    numbers: Reals  # (rows, len(choice.numbers))
    groups: CodedLabels | None
    measures: list[Measure]  # of each column of `numbers`
    dates: Dates | None = None  # if the only axis holds them

    @property
    def values(self) -> Reals:
        return self.numbers[:, : len(self.choice.axes)]

    @property
    def weights(self) -> Reals | None:
        return None if self.choice.weights is None else self.numbers[:, -1]

    @property
    def zoned(self) -> bool:
        """Whether it holds dates in UTC, and not in an unknown zone."""
        return self.dates is not None and self.dates.clock.zoned

    @property
    def captions(self) -> list[str]:
        """The axes' names with their units, for a drawing."""
        return [
            f"{name} ({unit})" if unit and kind != DATES else name
            for name, (kind, unit) in zip(self.choice.axis_names, self.measures, strict=False)
        ]

    def rows(self, which: Any = slice(None)) -> Any:
        """The values as the library takes them."""
        clock = self.dates.clock if self.dates else None
        return Rows(self.values[which], Schema(clock=clock))

    def complete_rows(self) -> NDArray[np.bool_]:
        complete: NDArray[np.bool_] = np.isfinite(self.numbers).all(axis=1).ravel()
        if self.groups is not None:
            complete &= self.groups.codes != MISSING
        return complete


def need_pyarrow(purpose: str) -> None:
    need("pyarrow", purpose)


def plain_name(name: str) -> str:
    """Without what people do not see as a difference: case, spacing, and Unicode's variants."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def listed(names: Sequence[str], places: Collection[int]) -> str:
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
    raise ValueError(f"there is no column {wanted!r}; {known} {listed(names, range(len(names)))}")


def _stand_in_name(axis: int, dim: int) -> str:
    return "xyz"[axis] if dim <= len("xyz") else f"x{axis + 1}"


def choose_columns(
    arguments: Namespace, names: Sequence[str], find_numeric: Callable[[], list[int]]
) -> Choice:
    """`names` has "" for a column without one."""
    axes = [_find(name, names) for name in arguments.column]
    weights, by = (
        None if name is None else _find(name, names) for name in (arguments.weights, arguments.by)
    )
    if not axes:
        numeric = find_numeric()
        others = [place for place in range(len(names)) if place not in (weights, by)]
        axes = [place for place in numeric if place not in (weights, by)] or others
        if not axes:
            raise ValueError("no column is left to estimate; choose one with --column")
        if len(axes) > 1:
            kind = "numeric columns" if axes[0] in numeric else "columns, none plainly numeric"
            raise ValueError(f"choose with --column among the {kind}: {listed(names, axes)}")
    shown = [names[place].strip() or _stand_in_name(k, len(axes)) for k, place in enumerate(axes)]
    by_name = (by is not None and names[by].strip()) or "group"
    weights_name = (weights is not None and names[weights].strip()) or "weights"
    titles = [names[place].strip() or place + 1 for place in axes]
    return Choice(axes, weights, by, shown, by_name, weights_name, titles)


def check_label_count(name: str, count: int) -> None:
    if count > MOST_LABELS:
        raise ValueError(
            f"column {name!r} has more labels than the limit of {MOST_LABELS:,} groups; give "
            "--by a column whose labels repeat"
        )


def time_unit(arguments: Namespace) -> str:
    return arguments.time_unit or "s"


def check_dates_stand_alone(choice: Choice, measures: Sequence[Measure]) -> None:
    names = choice.number_names
    for k, measure in enumerate(measures):
        if measure.kind == DATES and k == len(choice.axes):
            raise ValueError(f"column {names[k]!r} holds dates, which cannot be weights")
        if measure.kind == DATES and len(choice.axes) > 1:
            raise ValueError(f"column {names[k]!r} holds dates, so it must be the only --column")


def with_dates(table: Table, dates: Times, arguments: Namespace) -> Table:
    """Put the dates on the table's axis, as the numbers that the library makes of them."""
    rows = as_timed_rows(dates.ticks, {"time_unit": time_unit(arguments)})
    assert rows.schema.clock is not None
    table.numbers[:, :1] = rows.x
    clock = rows.schema.clock._replace(zoned=bool(dates.zoned))
    return table._replace(dates=Dates(dates.ticks, clock))
