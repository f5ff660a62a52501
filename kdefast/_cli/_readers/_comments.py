"""Which lines of a text table are comments, and the column names that comments may hold.

A line that starts with a mark is a comment if the table's first column holds numbers. Otherwise
it may be a row with a label such as #ff0000, and only its form can tell.
"""

import re
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from ._numbers import readings

MARKS = "#%!/@"  # the characters that a comment can start with
# #N/A, #DIV/0! and their translations are what a spreadsheet writes for a value.
_SPREADSHEET_ERROR = r"#(?:[Nn]/[AaDd]|NV|[¡¿]?[^\Wa-z]+(?:/0)?[!?])(?![^\s,;|])"
_GRACE = r"@(?:[ \t]+[a-z]|TYPE |target |with )"  # a plotting command, as GROMACS writes them
_MARK = rf"[ \t]*(?!{_SPREADSHEET_ERROR})(?:#[#!]*|%+|!+|//+|(?={_GRACE})@)"
_MARKED = re.compile(_MARK)
# No label starts like these: "# text", "## text", "#! text" and "#key=value".
_REMARK = rf"[ \t]*(?:#(?:[\s#!]|$|[\w.-]+ ?[=:])|{_GRACE})"
_IS_REMARK = re.compile(_REMARK)
_COLOUR = r"#(?:[0-9A-Fa-f]{2}){3,4}\b"
_SETTING = re.compile(r"\s*(?:@|#!|#+\s*[\w.-]+ ?(?:=|: ))")
_FIELDS = re.compile(r"\s*#! FIELDS\s(.*)")  # PLUMED's
_AXIS = re.compile(r'\s*@\s+([xy])axis\s+label\s+"(.*)"')
_LEGEND = re.compile(r'\s*@\s+(?:s(\d+)\s+legend|legend\s+string\s+(\d+))\s+"(.*)"')
# The start of a line that may be a comment, by whether every marked line is one
_SUSPECT = {
    True: re.compile(rf"\n{_MARK}"),
    False: re.compile(rf"\n(?:{_REMARK}|[ \t]*(?!{_COLOUR}|{_SPREADSHEET_ERROR})#)"),
}


class Verdict(Enum):
    DATA = auto()
    DOUBTFUL = auto()  # read as data, though it may be a row that is commented out
    DISABLED = auto()  # a row that is commented out
    COMMENT = auto()


def is_marked(line: str) -> bool:
    return bool(_MARKED.match(line))


def is_remark(line: str) -> bool:
    """Whether it is a comment in any table."""
    return bool(_IS_REMARK.match(line))


def is_setting(line: str) -> bool:
    return bool(_SETTING.match(line))


def unmarked(text: str) -> str:
    mark = _MARKED.match(text)
    return text[mark.end() :].strip(" ") if mark else text


def declared_fields(line: str) -> list[str] | None:
    fields = _FIELDS.match(line)
    return fields[1].split() if fields else None


def declared_names(lines: Sequence[str], width: int) -> list[str] | None:
    """The names that a program states in so many words in the comments above its data."""
    for line in reversed(lines):
        if fields := declared_fields(line):
            return fields
    if not any(line.lstrip().startswith("@") for line in lines):
        return None
    axes = {found[1]: found[2] for found in map(_AXIS.match, lines) if found}
    legends = {int(found[1] or found[2]): found[3] for found in map(_LEGEND.match, lines) if found}
    if width == 2:
        legends.setdefault(0, axes.get("y", ""))
    if width == 1 or len(legends) != width - 1:  # a set may take several columns, with its errors
        return [""] * width
    names = [axes.get("x", ""), *(legends.get(place, "") for place in range(width - 1))]
    return ["" if name.isdecimal() else name for name in names]  # a number would hide a position


def _form(cell: str) -> str:
    """What dates or serial names have in common."""
    return re.sub("[0-9]+", "0", cell)


class Comments(NamedTuple):
    """How one file's marked lines are told from its rows."""

    certain: bool  # whether every marked line is a comment
    forms: frozenset[str]  # of the first cells of some rows without a mark
    missing: frozenset[str]  # texts for no value, which may start with a mark

    @classmethod
    def from_rows(cls, first_cells: Sequence[str], missing: Iterable[str]) -> "Comments":
        """`first_cells` are those of rows that have numbers and no mark."""
        numbers = sum(bool(readings(cell)) for cell in first_cells)
        texts = [cell for cell in first_cells if cell.lower() not in missing]
        certain = numbers > 0 and 2 * numbers >= len(texts)
        return cls(certain, frozenset(map(_form, texts)), frozenset(missing))

    def covers(self, line: str) -> bool:
        """Whether the line is a comment, whatever cells it has."""
        return is_marked(line) if self.certain else is_remark(line)

    def may_be_in(self, block: str) -> bool:
        return any(mark in block for mark in MARKS) and bool(
            _SUSPECT[self.certain].search(f"\n{block}")
        )

    def judge(self, line: str, cells: list[str], width: int) -> Verdict:
        """For a marked line, split into `cells`, among rows of `width` cells."""
        if cells[0].lower() in self.missing or not self.may_be_in(line):
            return Verdict.DATA
        first = unmarked(cells[0])
        bare = [first, *cells[1:]] if first or not is_remark(line) else cells[1:]
        fits = len(bare) >= width and not any(bare[width:])
        if self.certain:
            is_row = fits and (readings(bare[0]) or bare[0].lower() in self.missing)
            return Verdict.DISABLED if is_row and any(bare) else Verdict.COMMENT
        has_numbers = any(map(readings, bare))
        if is_remark(line):
            return Verdict.DISABLED if fits and has_numbers else Verdict.COMMENT
        if not fits:
            return Verdict.DATA if has_numbers else Verdict.COMMENT
        return Verdict.DISABLED if _form(first) in self.forms else Verdict.DOUBTFUL
