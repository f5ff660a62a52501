"""Arguments that name a table's columns."""

from collections.abc import Mapping
from typing import Any

from .._input._containers import column_at, column_names

MOST_NAMED = 20  # names that a message lists


def listed(names: list[Any]) -> str:
    return ", ".join(map(repr, names[:MOST_NAMED])) + ", ..." * (len(names) > MOST_NAMED)


class Column:
    """Values with the name that they have in their table, which the container may not keep."""

    def __init__(self, values: Any, name: Any) -> None:
        self.values, self.name = values, name


def titles_of(table: Any) -> list[Any] | None:
    """The names in a table, or in a mapping of columns."""
    return column_names(table) or (list(table) if isinstance(table, Mapping) else None)


def is_name(value: Any) -> bool:
    return isinstance(value, (str, int))


def column_of(table: Any, value: Any, argument: str) -> Any:
    """The `Column` that `value` names. Anything but a name comes back as it is."""
    if not is_name(value):
        return value
    if (titles := titles_of(table)) is None:
        raise TypeError(f"{argument}={value!r} names a column, but the data is not a table")
    if titles.count(value) != 1:
        fault = "several columns have" if value in titles else "no column has"
        raise ValueError(f"{argument}={value!r}, but {fault} that name; there are {listed(titles)}")
    return Column(column_at(table, titles.index(value), value), value)


def values_of(column: Any) -> Any:
    return column.values if isinstance(column, Column) else column


def other_titles(table: Any, *used: Any) -> list[Any]:
    """Those of the columns that none of these arguments names."""
    names = [value for value in used if is_name(value)]
    return [title for title in titles_of(table) or [] if title not in names]


def choose_columns(
    data: Any, axes: Mapping[str, Any], groups: Any, options: Mapping[str, Any]
) -> tuple[list[Any], Any, dict[str, Any]]:
    """The data as a whole or by axis, the groups, and the options, with all names looked up.

    `axes` has the arguments "x" and, for two variables, "y".
    """
    weights = options.get("weights")
    chosen = [column_of(data, value, name) for name, value in axes.items() if value is not None]
    labels = column_of(data, groups, "groups")
    options = dict(options)
    if is_name(weights):
        options["weights"] = values_of(column_of(data, weights, "weights"))
    if len(chosen) == len(axes):
        return chosen, labels, options
    if chosen and axes["x"] is None and not is_name(axes["y"]):  # the data is the first column
        return [data, *chosen], labels, options
    if not chosen and not (is_name(groups) or is_name(weights)):
        return [data], labels, options
    others = other_titles(data, groups, weights)
    if chosen or len(others) != len(axes):
        among = f", among {listed(others)}" if others else ""
        raise ValueError(f"say what to draw with {' and '.join(f'{k}=' for k in axes)}{among}")
    return [Column(data[title], title) for title in others], labels, options
