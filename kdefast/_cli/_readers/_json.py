"""JSON Lines and JSON documents.

pyarrow reads a block of lines whose values all have the expected types. Any other block, and a
document, goes through Python's decoder, which is slower but takes mixed types and knows each line.
"""

import itertools
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.json

from ._arrow import own_buffer
from ._cell_kinds import commonest_measure
from ._json_values import document_rows
from ._limits import LONGEST_LINE, LONGEST_SHOWN
from ._numbers import without_mark
from ._source import Batch, Fault, NoRowsError, Source
from ._table import Choice, Measure

PREVIEW_ROWS = 10_000  # whose keys are the columns
VOTERS = 50  # cells that tell whether a column of strings holds values
BATCH_ROWS = 1 << 14
# The keys that lead to a cell. A row that is a plain value has none, and an array has numbers.
Path: TypeAlias = tuple[str | int, ...]


def _cells_of(value: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    if isinstance(value, dict):
        for key, member in value.items():
            yield from _cells_of(member, (*path, key))
    elif isinstance(value, list) and not path:
        yield from (((place,), member) for place, member in enumerate(value))
    elif path or value is not None:
        yield path, value


def _member(value: Any, key: Any) -> Any:
    try:
        return value[key] if isinstance(value, (dict, list)) else None
    except (LookupError, TypeError):
        return None


def _column(rows: list[Any], path: Path) -> list[Any]:
    for key in path:
        rows = [row.get(key) if type(row) is dict else _member(row, key) for row in rows]
    return rows


def _arrow_type(cells: Iterable[Any], is_label: bool) -> Any:
    """The one that holds all of these as they are, if there is one."""
    kinds = set(map(type, cells)) - {type(None)}
    if kinds == {int} and is_label:
        return pa.int64()
    if kinds <= {int, float}:
        return pa.float64()
    return pa.string() if kinds == {str} else None


def _as_text(cell: Any, is_label: bool) -> str | None:
    if cell is None or isinstance(cell, str):
        return cell and cell.encode(errors="backslashreplace").decode()  # of half a surrogate pair
    if isinstance(cell, float) and not is_label:
        return without_mark(cell)
    return None if cell != cell else json.dumps(cell, ensure_ascii=False)


def _as_array(cells: list[Any], is_label: bool) -> Any:
    if (kind := _arrow_type(cells, is_label)) is not None:
        try:
            return pa.array(cells, kind)
        except (OverflowError, ValueError):  # a whole number that the type cannot hold
            pass
    return pa.array([_as_text(cell, is_label) for cell in cells], pa.string())


def _decode_lines(block: str, first: int) -> tuple[list[int], list[Any], list[Fault]]:
    """The numbers of the lines that are not blank, their values, and what is wrong with them."""
    numbers, rows, faults = [], [], []
    for number, line in enumerate(block.split("\n"), first):
        if not line.strip():
            continue
        numbers.append(number)
        try:
            rows.append(json.loads(line))
        except json.JSONDecodeError:
            rows.append(None)
            message = f"row {number} is not valid JSON: {line[:LONGEST_SHOWN]!r}; mend it"
            faults.append(Fault(number, message))
    return numbers, rows, faults


def _struct(types: dict[Path, Any]) -> Any:
    """Arrow's type for objects that have cells of these types at these paths."""
    if () in types:
        return types[()]
    keys = dict.fromkeys(path[0] for path in types)
    return pa.struct(
        (key, _struct({path[1:]: kind for path, kind in types.items() if path[0] == key}))
        for key in keys
    )


class _Columns:
    """Those that the first rows show."""

    def __init__(self, rows: list[Any]) -> None:
        self._samples: dict[Path, list[Any]] = {}
        for row in rows:
            for path, cell in _cells_of(row):
                self._samples.setdefault(path, []).append(cell)
        if not self._samples:
            raise NoRowsError("it has no rows of data")
        self._paths = list(self._samples)
        self.names = [".".join(k for k in path if isinstance(k, str)) for path in self._paths]

    def numeric(self) -> list[int]:
        """The columns that have numbers; failing that, numbers in strings, or any other values."""
        typed: list[int] = []
        plain: list[int] = []
        others: list[int] = []
        for place, cells in enumerate(self._samples.values()):
            texts = [cell.strip() for cell in cells if isinstance(cell, str)]
            if any(type(cell) in (int, float) for cell in cells):
                typed.append(place)
            elif measure := commonest_measure(texts[:VOTERS], has_time_unit=False):
                (plain if measure == Measure() else others).append(place)
        return typed or plain or others

    def batch(
        self, numbers: Sequence[int], rows: list[Any], choice: Choice, faults: Sequence[Fault] = ()
    ) -> Batch:
        cells = {place: _column(rows, self._paths[place]) for place in choice.needed}
        return Batch(numbers, {k: _as_array(cells[k], k == choice.by) for k in cells}, faults)

    def regular_batch(self, block: str, first: int, choice: Choice) -> Batch | None:
        """The types are stated, since Arrow would take a label such as 2024-05-01 for a time."""
        paths = {place: self._paths[place] for place in choice.needed}
        types = {
            path: _arrow_type(self._samples[path], k == choice.by) for k, path in paths.items()
        }
        if None in types.values() or not all(self.names[place] for place in paths):
            return None
        options = pyarrow.json.ParseOptions(
            explicit_schema=pa.schema(list(_struct(types))), unexpected_field_behavior="ignore"
        )
        try:
            table = pyarrow.json.read_json(own_buffer(block.encode()), parse_options=options)
        except pa.ArrowException:
            return None
        while any(map(pa.types.is_struct, table.schema.types)):
            table = table.flatten()
        names = [self.names[place] for place in paths]
        if len(table) != block.count("\n") or sorted(table.column_names) != sorted(set(names)):
            return None
        columns = {place: table[self.names[place]].combine_chunks() for place in paths}
        return Batch(range(first, first + len(table)), columns)


def _open_lines(top: str, blocks: Iterator[str]) -> Source:
    preview = "\n".join(top.split("\n", PREVIEW_ROWS)[:PREVIEW_ROWS])
    columns = _Columns(_decode_lines(preview, 1)[1])

    def batches(choice: Choice) -> Iterator[Batch]:
        first = 1
        for block in itertools.chain([top], blocks):
            if not block.endswith("\n"):
                raise ValueError(f"a line is longer than the limit of {LONGEST_LINE:,} characters")
            if (batch := columns.regular_batch(block, first, choice)) is None:
                numbers, rows, faults = _decode_lines(block, first)
                batch = columns.batch(numbers, rows, choice, faults)
            yield batch
            first += block.count("\n")

    return Source(columns.names, columns.numeric, batches)


def _open_document(blocks: Iterator[str]) -> Source:
    rest = document_rows(blocks)
    preview = list(itertools.islice(rest, PREVIEW_ROWS))
    columns = _Columns(preview)

    def batches(choice: Choice) -> Iterator[Batch]:
        first, rows = 1, preview
        while rows:
            yield columns.batch(range(first, first + len(rows)), rows, choice)
            first += len(rows)
            rows = list(itertools.islice(rest, BATCH_ROWS))

    return Source(columns.names, columns.numeric, batches)


def _has_a_row_a_line(top: str) -> bool:
    line, _, rest = top.lstrip().partition("\n")
    return bool(rest.strip()) and not _decode_lines(line, 1)[2]


def open_json(blocks: Iterator[str]) -> Source:
    top = next(blocks)
    if _has_a_row_a_line(top):
        return _open_lines(top, blocks)
    return _open_document(itertools.chain([top], blocks))
