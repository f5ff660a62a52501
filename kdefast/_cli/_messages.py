"""The library's errors and warnings in the command's terms: flags, data rows and columns."""

from collections.abc import Sequence
from typing import Any

from .._base._errors import Axis, Option, Part, Row, parts_of
from ._arguments import ESTIMATE_FLAGS, flag_name


def _wording(part: Part, titles: Sequence[str | int], rows: Any) -> str:
    if isinstance(part, Option) and (part.name, part.choice) == ("weighting", "counts"):
        return "--counts"
    if isinstance(part, Option) and part.name in ESTIMATE_FLAGS:
        flag = flag_name(part.name)
        return flag if part.choice is None else f"{flag} {part.choice}"
    if isinstance(part, Row):
        return f"in data row {(part.place if rows is None else rows[part.place]) + 1}"
    if isinstance(part, Axis):
        return f"column {titles[part.place]!r}"
    return str(part)


def in_command_terms(
    raised: Exception | str, titles: Sequence[str | int] = (), rows: Any = None
) -> str:
    """`titles` has the name of each axis's column, or its position if it has none.

    `rows` are the places in the table of the rows that the library was given, if not all.
    """
    if isinstance(raised, str):
        return raised
    return "".join(_wording(part, titles, rows) for part in parts_of(raised))
