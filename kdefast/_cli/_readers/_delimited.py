"""Text tables, read a block at a time so that only the chosen columns stay in memory."""

import itertools
import warnings
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence

from .._terminal import counted
from ._layout import Layout, find_layout, take_preview
from ._source import Batch, Source, Writing
from ._splitting import read_cells
from ._table import Choice


class _Tally:
    """Rows of one kind: how many, and the first."""

    def __init__(self) -> None:
        self.count = self.first = 0

    def add(self, rows: Sequence[int]) -> None:
        self.first = self.first or next(iter(rows), 0)
        self.count += len(rows)

    def __str__(self) -> str:
        return f"{counted(self.count, 'row')} ({'first at ' * (self.count > 1)}row {self.first})"


def _warn_of_comments(disabled: _Tally, doubtful: _Tally, rows: int) -> None:
    if disabled.count:
        warnings.warn(f"skipped {disabled} as commented out", stacklevel=1)
    if 0 < doubtful.count < rows:  # if all start so, it is how the labels are written
        warnings.warn(
            f"kept {doubtful} with a leading # as data; --comment '#' skips such rows, and "
            "--comment '' keeps them in silence",
            stacklevel=1,
        )


def text_batches(blocks: Iterable[str], layout: Layout, choice: Choice) -> Iterator[Batch]:
    """`blocks` start at the first row of data."""
    disabled, doubtful = _Tally(), _Tally()
    rows = 0
    for cells in read_cells(blocks, layout.start, layout.shape, choice.needed):
        disabled.add(cells.disabled)
        doubtful.add(cells.doubtful)
        rows += len(cells.rows) - len(cells.faults)
        yield Batch(cells.rows, cells.columns, cells.faults)
    _warn_of_comments(disabled, doubtful, rows)


def open_delimited(blocks: Iterator[str], arguments: Namespace) -> Source:
    preview = take_preview(blocks, arguments)
    layout = find_layout(preview, arguments)
    data = itertools.chain([preview.text.split("\n", layout.start - 1)[-1]], blocks)
    wary = layout.shape.delimiter == ";"  # the custom where a point groups thousands
    return Source(
        layout.shape.names,
        lambda: layout.numeric,
        lambda choice: text_batches(data, layout, choice),
        writing=Writing(layout.decimal, wary, layout.start),
    )
