"""Which lines of a text table are comments, and the column names that comments may hold.

A line that starts with a mark is a comment if the table's first column holds numbers. Otherwise
it may be a row with a label such as #ff0000, and only its form can tell.
"""

import re
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from ._numbers import readings

# #N/A, #DIV/0! and their translations are what a spreadsheet writes for a value.
_SPREADSHEET_ERROR = r"#(?:[Nn]/[AaDd]|NV|[¡¿]?[^\Wa-z]+(?:/0)?[!?])(?![^\s,;|])"
_GRACE = r"@(?:[ \t]+[a-z]|TYPE |target |with )"  # a plotting command, as GROMACS writes them
_MARK = rf"[ \t]*(?!{_SPREADSHEET_ERROR})(?:#[#!]*|%+|!+|//+|(?={_GRACE})@)"
# No label starts like these: "# text", "## text", "#! text" and "#key=value".
_REMARK = rf"[ \t]*(?:#(?:[\s#!]|$|[\w.-]+ ?[=:])|{_GRACE})"
_COLOUR = r"#(?:[0-9A-Fa-f]{2}){3,4}\b"
_SETTING = re.compile(r"\s*(?:@|#!|#+\s*[\w.-]+ ?(?:=|: ))")
_FIELDS = re.compile(r"\s*#! FIELDS\s(.*)")  # PLUMED's
_AXIS = re.compile(r'\s*@\s+([xy])axis\s+label\s+"(.*)"')
_LEGEND = re.compile(r'\s*@\s+(?:s(\d+)\s+legend|legend\s+string\s+(\d+))\s+"(.*)"')


class Verdict(Enum):
    DATA = auto()
    DOUBTFUL = auto()  # read as data, though it may be a row that is commented out
    DISABLED = auto()  # a row that is commented out
    COMMENT = auto()


class Marks(NamedTuple):
    """How the lines of comments start."""

    characters: str  # that one can start with
    mark: re.Pattern[str]
    remark: re.Pattern[str]  # a mark that makes a comment in any table
    suspect: str  # the start of a line that may be a comment, though the first column is text

    @classmethod
    def given(cls, characters: str | None) -> "Marks":
        """Those of --comment, or without it the usual ones."""
        if characters is None:
            suspect = rf"{_REMARK}|[ \t]*(?!{_COLOUR}|{_SPREADSHEET_ERROR})#"
            return cls("#%!/@", re.compile(_MARK), re.compile(_REMARK), suspect)
        mark = rf" *[{re.escape(characters)}]+" if characters else "(?!)"
        return cls(characters, re.compile(mark), re.compile(mark), mark)

    def is_marked(self, line: str) -> bool:
        return bool(self.mark.match(line))

    def is_remark(self, line: str) -> bool:
        return bool(self.remark.match(line))

    def unmarked(self, text: str) -> str:
        mark = self.mark.match(text)
        return text[mark.end() :].strip(" ") if mark else text


def is_setting(line: str) -> bool:
    return bool(_SETTING.match(line))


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

    marks: Marks
    certain: bool  # whether every marked line is a comment
    forms: frozenset[str]  # of the first cells of some rows without a mark
    missing: frozenset[str]  # texts for no value, which may start with a mark

    @classmethod
    def from_rows(
        cls, marks: Marks, first_cells: Sequence[str], missing: Iterable[str]
    ) -> "Comments":
        """`first_cells` are those of rows that have numbers and no mark."""
        numbers = sum(bool(readings(cell)) for cell in first_cells)
        texts = [cell for cell in first_cells if cell.lower() not in missing]
        certain = numbers > 0 and 2 * numbers >= len(texts)
        return cls(marks, certain, frozenset(map(_form, texts)), frozenset(missing))

    def covers(self, line: str) -> bool:
        """Whether the line is a comment, whatever cells it has."""
        return self.marks.is_marked(line) if self.certain else self.marks.is_remark(line)

    def may_be_in(self, block: str) -> bool:
        if not any(character in block for character in self.marks.characters):
            return False
        start = self.marks.mark.pattern if self.certain else self.marks.suspect
        return bool(re.search(rf"\n(?:{start})", f"\n{block}"))

    def judge(self, line: str, cells: list[str], width: int) -> Verdict:
        """For a marked line, split into `cells`, among rows of `width` cells."""
        if cells[0].lower() in self.missing or not self.may_be_in(line):
            return Verdict.DATA
        first, is_remark = self.marks.unmarked(cells[0]), self.marks.is_remark(line)
        bare = [first, *cells[1:]] if first or not is_remark else cells[1:]
        fits = len(bare) >= width and not any(bare[width:])
        if self.certain:
            is_row = fits and (readings(bare[0]) or bare[0].lower() in self.missing)
            return Verdict.DISABLED if is_row and any(bare) else Verdict.COMMENT
        has_numbers = any(map(readings, bare))
        if is_remark:
            return Verdict.DISABLED if fits and has_numbers else Verdict.COMMENT
        if not fits:
            return Verdict.DATA if has_numbers else Verdict.COMMENT
        return Verdict.DISABLED if _form(first) in self.forms else Verdict.DOUBTFUL
