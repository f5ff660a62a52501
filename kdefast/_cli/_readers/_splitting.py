"""From blocks of lines to the cells of some columns.

pyarrow splits a block whose lines are all regular rows. Any other block is split line by
line, which is slower but knows each row's line and can tell comments from rows.
"""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ._arrow import own_buffer
from ._cell_kinds import measure_of
from ._comments import Comments, Marks, Verdict, declared_fields
from ._limits import LONGEST_LINE, LONGEST_SHOWN, MOST_COLUMNS
from ._source import Fault

ARROW_BLOCK = 1 << 20  # bytes that one of Arrow's threads takes, which must hold a whole row
ARROW_CELL = 64  # bytes allowed for a cell when that is made larger for a wide table
ARROW_WIDEST = 1 << 15  # columns: Arrow sets aside kilobytes for each, chosen or not
END_OF_SET = "&"  # in an xvg file
MOST_NOTES = 8  # lines without numbers that may stand below a total
_TOTAL = re.compile(r"(?i)((grand )?totals?|sum|summe|gesamt|average|mean):?")


class Record(NamedTuple):
    row: int  # its first line in the file, from 1
    cells: list[str]  # trimmed
    line: str  # that line
    span: int = 1  # lines, since a quoted cell may hold line ends


class Shape(NamedTuple):
    delimiter: str
    width: int  # cells in a regular row
    used: int  # cells that a row must have; any more must be empty
    names: list[str]  # "" for a column without one
    comments: Comments


class Cells(NamedTuple):
    rows: Sequence[int]
    columns: dict[int, Any]  # Arrow strings, by their place in the row
    faults: list[Fault]  # these are among the rows, with empty cells
    disabled: Sequence[int] = ()  # rows that are commented out
    doubtful: Sequence[int] = ()  # rows that are kept, though they start with a comment's mark


def _stray_quote(row: int) -> ValueError:
    return ValueError(f"row {row} opens a quote that is not closed properly; mend or remove it")


def _check_width(line: str, row: int, delimiter: str) -> None:
    """Before the line is split, which takes some 60 bytes a cell."""
    if line.count(delimiter) < MOST_COLUMNS:
        return
    bare = re.sub('"[^"]*"', "q", line)
    cells = bare.split(None if delimiter == " " else delimiter, MOST_COLUMNS)
    if len(cells) > MOST_COLUMNS:
        raise ValueError(
            f"row {row} has more cells than the limit of {MOST_COLUMNS:,} columns; a table needs "
            "a line for each row"
        )


def _csv_reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> Any:
    fed = ((line.strip() if delimiter == " " else line) + "\n" for line in lines)
    return csv.reader(fed, delimiter=delimiter, skipinitialspace=True, strict=strict)


def split_records(
    lines: list[str], first: int, delimiter: str, marks: Marks
) -> tuple[list[Record], int]:
    """The records of lines from row `first`, and how many lines they take.

    That is all of them, unless the last record ends inside a quote.
    """
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))
    records, start = [], 0
    # The reader shares this, and takes more lines while a quote is open, the added one at last.
    rest = iter([*lines, ""])
    reader = _csv_reader(rest, delimiter)
    while start < len(lines):
        line = lines[start]
        row = first + start
        span = 1
        if len(line) >= MOST_COLUMNS:
            _check_width(line, row, delimiter)
        if '"' not in line:
            cells = next(rest).split(delimiter)
            cells = list(filter(str.strip, cells)) if delimiter == " " else cells
        elif marks.is_remark(line):  # its quotes end with the line
            cells = next(_csv_reader([next(rest)], delimiter))
        else:
            before = reader.line_num
            try:
                cells = next(reader)
                span = reader.line_num - before
                if 1 < span <= len(lines) - start:  # two stray quotes would swallow rows
                    next(_csv_reader(lines[start : start + span], delimiter, strict=True))
            except csv.Error:
                raise _stray_quote(row) from None
        if start + span > len(lines):
            break
        records.append(Record(row, list(map(str.strip, cells)), line, span))
        start += span
    return records, start


def _has_padded_quote(block: str, delimiter: str) -> bool:
    marks = (f'{delimiter} "', '\n "', '  "')
    return ' "' in block and (block.startswith(' "') or any(mark in block for mark in marks))


def _single_spaced(raw: bytes) -> bytes:
    """Aligned columns with one space between cells, and none at either end of a line."""
    text = np.frombuffer(b"\n" + raw, np.uint8)
    space, newline = ord(" "), ord("\n")
    before, text = text[:-1], text[1:]
    text = text[(text != space) | ((before != space) & (before != newline))]
    return text.tobytes().replace(b" \n", b"\n")


def _regular(block: str, lines: int, shape: Shape, needed: list[int]) -> dict[int, Any] | None:
    delimiter, width, used = shape.delimiter, shape.width, shape.used
    if width > ARROW_WIDEST or shape.comments.may_be_in(block):
        return None
    quoted = '"' in block
    if quoted and " " in block and _has_padded_quote(block, delimiter):
        return None  # pyarrow sees no quote after a space
    aligned = delimiter == " " and any(gap in f"\n{block}" for gap in ("  ", " \n", "\n "))
    if aligned and quoted:
        return None
    raw = _single_spaced(block.encode()) if aligned else block.encode()
    # An open quote would take in this last row, and the count would show it.
    raw += ('""' + delimiter * (width - 1) + "\n").encode()
    names = [str(place) for place in range(width)]
    wanted = [names[place] for place in [*needed, *range(used, width)]]
    try:
        table = pyarrow.csv.read_csv(
            own_buffer(raw),
            pyarrow.csv.ReadOptions(
                column_names=names, block_size=max(ARROW_BLOCK, ARROW_CELL * width)
            ),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=width > 1
            ),
            pyarrow.csv.ConvertOptions(
                include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())
            ),
        )
    except pa.ArrowInvalid:
        return None
    spare = table.columns[len(needed) :]
    if len(table) != lines + 1 or any(column.unique().to_pylist() != [""] for column in spare):
        return None
    return {place: table[names[place]].combine_chunks()[:lines] for place in needed}


def _irregular(records: list[Record], shape: Shape, needed: list[int]) -> Cells:
    kept, faults, disabled, doubtful = [], [], [], []
    for record in records:
        row, cells, line, _ = record
        if shape.comments.marks.is_marked(line):
            if any(shape.names) and declared_fields(line) not in (None, shape.names):
                raise ValueError(
                    f"row {row} names other columns: {line[:LONGEST_SHOWN]!r}; split the file"
                )
            verdict = shape.comments.judge(line, cells, shape.used)
            if verdict is Verdict.DISABLED:
                disabled.append(row)
            if verdict is Verdict.DOUBTFUL:
                doubtful.append(row)
            if verdict in (Verdict.DISABLED, Verdict.COMMENT):
                continue
        fits = len(cells) >= shape.used and not any(cells[shape.used :])
        if fits and cells:
            kept.append(record)
        elif shape.width == 1 and not any(cells):  # here a blank line is an empty cell
            kept.append(Record(row, [""], line))
        elif any(cells):
            message = (
                f"row {row} has {len(cells)} cell{'s' * (len(cells) > 1)}, not {shape.used}: "
                f"{line[:LONGEST_SHOWN]!r}; name another --delimiter or --header"
            )
            if line.strip() == END_OF_SET:
                message = f"row {row} ends a data set, and another follows; split the file"
            faults.append(Fault(row, message))
            kept.append(Record(row, [""] * shape.used, line))
    columns = {place: pa.array([one.cells[place] for one in kept], pa.string()) for place in needed}
    return Cells([record.row for record in kept], columns, faults, disabled, doubtful)


def _without_total(block: str, first: int, shape: Shape) -> tuple[str, Fault | None]:
    """A spreadsheet's last row of numbers may sum up the others, and would pass for an outlier.

    It and any notes below it are cut from the file's last block.
    """
    above = block[:-1]
    for _ in range(MOST_NOTES + 1 if shape.width > 1 else 0):
        above, newline, last = above.rpartition("\n")
        cells = [cell.strip('" ') for cell in last.split(shape.delimiter)]
        word = next(filter(None, cells), "")
        if last.count('"') % 2:
            break
        if _TOTAL.fullmatch(word) and word not in above:
            row = first + above.count("\n") + len(newline)
            message = f"row {row} looks like a total, since it starts with {word!r}"
            return above + newline, Fault(row, message, "; --drop-invalid leaves it out")
        if any(map(measure_of, cells)):
            break
    return block, None


def read_cells(
    blocks: Iterable[str], first: int, shape: Shape, needed: list[int]
) -> Iterator[Cells]:
    """`blocks` start at row `first`."""
    blocks = filter(None, blocks)
    block = next(blocks, None)
    unfinished = ""
    total = None
    while block is not None:
        block = unfinished + block
        following = next(blocks, None)
        if following is None:
            block = block.rstrip("\n").removesuffix(f"\n{END_OF_SET}")
            block, total = _without_total(block + "\n", first, shape)
        done = block.count("\n")
        unfinished = ""
        columns = _regular(block, done, shape, needed)
        if columns is not None:
            cells = Cells(range(first, first + done), columns, [])
        else:
            lines = block.split("\n")[:-1]
            records, done = split_records(lines, first, shape.delimiter, shape.comments.marks)
            cells = _irregular(records, shape, needed)
            unfinished = "".join(f"{line}\n" for line in lines[done:])
        yield cells
        block = following
        first += done
        if len(unfinished) > LONGEST_LINE:
            break
    if unfinished:
        raise _stray_quote(first)
    if total:
        yield Cells([total.row], dict.fromkeys(needed, pa.array([""])), [total])
