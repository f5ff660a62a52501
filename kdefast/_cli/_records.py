"""From blocks of lines to the cells of some columns.

pyarrow splits a block whose lines are all regular rows. Any other block goes through Python's
csv module, which is slower but knows each row's line.
"""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.csv

LONGEST_CELL = 1 << 24
_TOTAL = re.compile(r"(?i)((grand )?totals?|sum|summe|gesamt|average|mean):?")


class Record(NamedTuple):
    row: int  # its first line in the file, from 1
    cells: list[str]  # trimmed
    line: str  # that line


class Shape(NamedTuple):
    delimiter: str
    width: int  # cells in a regular row
    used: int  # cells that a row must have; any more must be empty


class Cells(NamedTuple):
    rows: Sequence[int]
    columns: dict[int, Any]  # Arrow strings, by their place in the row
    faults: list[str]  # a message for each row that is left out


def _stray_quote(row: int) -> ValueError:
    return ValueError(f"row {row} opens a quote that is not closed properly; mend or remove it")


def split_records(lines: list[str], first: int, delimiter: str) -> tuple[list[Record], int]:
    """The records of lines from row `first`, and how many lines they take.

    That is all of them, unless the last record ends inside a quote.
    """
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_CELL))
    # Only an open quote takes in the empty line that is added here.
    fed = [(line.strip() if delimiter == " " else line) + "\n" for line in [*lines, ""]]
    reader = csv.reader(fed, delimiter=delimiter, skipinitialspace=True)
    records, start = [], 0
    try:
        for cells in reader:
            if reader.line_num > len(lines):
                break
            if reader.line_num > start + 1:  # two stray quotes would swallow the rows between them
                spanned = fed[start : reader.line_num]
                next(csv.reader(spanned, delimiter=delimiter, skipinitialspace=True, strict=True))
            records.append(Record(first + start, [cell.strip() for cell in cells], lines[start]))
            start = reader.line_num
    except csv.Error:
        raise _stray_quote(first + start) from None
    return records, start


def is_comment(record: Record) -> bool:
    return record.line.lstrip()[:2].rstrip() in ("#", "##")


def _has_padded_quote(block: str, delimiter: str) -> bool:
    marks = (f'{delimiter} "', '\n "', '  "')
    return ' "' in block and (block.startswith(' "') or any(mark in block for mark in marks))


def _regular(block: str, lines: int, shape: Shape, needed: list[int]) -> dict[int, Any] | None:
    delimiter, width, used = shape
    quoted = '"' in block
    if quoted and " " in block and _has_padded_quote(block, delimiter):
        return None  # pyarrow sees no quote after a space
    if delimiter == " " and ("  " in block or " \n" in block or "\n " in block):
        return None
    if width == 1 and "#" in block:
        return None
    # An open quote would take in this last row, and the count would show it.
    raw = (block + '""' + delimiter * (width - 1) + "\n").encode()
    # Arrow's threads may outlive the call, and must not hold an object of Python's at exit.
    buffer = pa.allocate_buffer(len(raw))
    memoryview(buffer).cast("B")[:] = raw
    names = [str(place) for place in range(width)]
    wanted = [names[place] for place in [*needed, *range(used, width)]]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(buffer),
            pyarrow.csv.ReadOptions(column_names=names),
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
    kept, faults = [], []
    for record in records:
        row, cells, line = record
        fits = len(cells) >= shape.used and not any(cells[shape.used :])
        if is_comment(record) and (shape.width == 1 or not fits):
            continue
        if fits and cells:
            kept.append(record)
        elif shape.width == 1 and not any(cells):  # here a blank line is an empty cell
            kept.append(Record(row, [""], line))
        elif any(cells):
            faults.append(
                f"row {row} has {len(cells)} cell{'s' * (len(cells) > 1)}, not {shape.used}: "
                f"{line[:60]!r}; name another --delimiter or --header, or give --drop-invalid"
            )
    columns = {place: pa.array([one.cells[place] for one in kept], pa.string()) for place in needed}
    return Cells([record.row for record in kept], columns, faults)


def _without_total(block: str, first: int, shape: Shape) -> tuple[str, list[str]]:
    """A spreadsheet's last row may sum up the others, and would pass for an outlier."""
    above, newline, last = block[:-1].rpartition("\n")
    word = last.strip(f'{shape.delimiter}" ').partition(shape.delimiter)[0].strip('" ')
    if shape.width == 1 or not _TOTAL.fullmatch(word) or word in above or last.count('"') % 2:
        return block, []
    row = first + block.count("\n") - 1
    fault = f"row {row} looks like a total: {last[:60]!r}; --drop-invalid leaves it out"
    return above + newline, [fault]


def read_cells(
    blocks: Iterable[str], first: int, shape: Shape, needed: list[int]
) -> Iterator[Cells]:
    """`blocks` start at row `first`."""
    blocks = filter(None, blocks)
    block, unfinished = next(blocks, None), ""
    while block is not None:
        block, following, last_faults = unfinished + block, next(blocks, None), list[str]()
        if following is None:
            block, last_faults = _without_total(block.rstrip("\n") + "\n", first, shape)
        done, unfinished = block.count("\n"), ""
        if (columns := _regular(block, done, shape, needed)) is not None:
            cells = Cells(range(first, first + done), columns, [])
        else:
            lines = block.split("\n")[:-1]
            records, done = split_records(lines, first, shape.delimiter)
            cells = _irregular(records, shape, needed)
            unfinished = "".join(f"{line}\n" for line in lines[done:])
        yield cells._replace(faults=cells.faults + last_faults)
        block, first = following, first + done
    if unfinished:
        raise _stray_quote(first)
