"""Spreadsheets. A sheet becomes lines of text, and so gets the same care as a text file."""

import datetime
import io
import warnings
from argparse import Namespace
from collections.abc import Collection, Iterator
from typing import Any

from ..._base._errors import need
from ._delimited import text_batches
from ._layout import find_layout, take_preview
from ._numbers import without_mark
from ._source import Batch, NoRowsError, Source, Writing
from ._table import Choice, listed, plain_name

BLOCK_ROWS = 1 << 14
LARGEST_WHOLE = 1e15  # a spreadsheet keeps 15 digits


def _text(cell: Any, is_value: bool) -> str:
    if isinstance(cell, str):
        text = " ".join(cell.replace("\t", " ").splitlines())
        return '"' + text.replace('"', '""') + '"' if '"' in text else text
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < LARGEST_WHOLE:
        return str(int(cell))
    if isinstance(cell, float) and is_value:
        return without_mark(cell)
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return str(cell.date())
    return str(cell)


def _blocks(rows: list[list[Any]], values: Collection[int] = ()) -> Iterator[str]:
    """`values` are the places of the columns that will be read as numbers."""
    for start in range(0, len(rows), BLOCK_ROWS):
        lines = (
            "\t".join([_text(cell, place in values) for place, cell in enumerate(row)])
            for row in rows[start : start + BLOCK_ROWS]
        )
        yield "".join(f"{line}\n" if line.strip() else "\n" for line in lines)


def _named_sheet(book: Any, wanted: str) -> Any:
    names = book.sheet_names
    for name in names:
        if plain_name(name) == plain_name(wanted):
            return book.get_sheet_by_name(name)
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return book.get_sheet_by_index(int(wanted) - 1)
    known = listed(names, range(len(names)))
    raise ValueError(f"there is no sheet {wanted!r}; the sheets are {known}")


def _first_sheet(book: Any) -> Any:
    """The first that is neither hidden nor empty."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    shown = [
        book.get_sheet_by_name(sheet.name)
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    filled = [sheet for sheet in shown if sheet.height]
    if not filled:
        raise NoRowsError("it has no rows of data")
    if len(filled) > 1:
        others = listed([sheet.name for sheet in filled], range(1, len(filled)))
        warnings.warn(
            f"reading the sheet {filled[0].name!r}; --sheet chooses another: {others}", stacklevel=1
        )
    return filled[0]


def _load_sheet(content: str | bytes, wanted: str | None) -> Any:
    need("python_calamine", "reading a workbook")
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError

    # From a path, calamine would go by the name's suffix.
    with open(content, "rb") if isinstance(content, str) else io.BytesIO(content) as file:
        try:
            book = CalamineWorkbook.from_filelike(file)
            return _first_sheet(book) if wanted is None else _named_sheet(book, wanted)
        except PasswordError:
            raise ValueError("it has a password; save a copy without one") from None
        except CalamineError as error:
            raise ValueError(f"it is no workbook, is damaged, or has a password: {error}") from None


def _spread_merged_labels(sheet: Any, rows: list[list[Any]], place: int) -> None:
    """A label that is merged over several rows is stored only in the first."""
    column = sheet.start[1] + place
    for (top, left), (bottom, _) in getattr(sheet, "merged_cell_ranges", None) or ():
        if left == column:
            for row in rows[top + 1 : bottom + 1]:
                row[place] = rows[top][place]


def open_workbook(content: str | bytes, arguments: Namespace) -> Source:
    """`content` is a path, or the file's bytes."""
    sheet = _load_sheet(content, arguments.sheet)
    if not sheet.height:
        raise NoRowsError(f"the sheet {sheet.name!r} has no rows of data")
    rows = [[""] * sheet.width for _ in range(sheet.start[0])] + sheet.to_python()
    as_text = Namespace(**vars(arguments) | {"delimiter": "\t"})
    layout = find_layout(take_preview(_blocks(rows), as_text), as_text)

    def batches(choice: Choice) -> Iterator[Batch]:
        if choice.by is not None:
            _spread_merged_labels(sheet, rows, choice.by)
        return text_batches(_blocks(rows[layout.start - 1 :], choice.numbers), layout, choice)

    writing = Writing(start=layout.start)  # stored numbers say nothing of the mark in text
    return Source(layout.shape.names, lambda: layout.numeric, batches, writing=writing)
