"""A result as CSV, JSON or Parquet: one row per node, at full precision."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._results import Densities
from ._estimate import Result
from ._readers._table import Table

CSV_ROWS = 1 << 16  # formatted at a time
_NUMBER = re.compile(r"[-+]?[0-9]*\.?[0-9]+([eE][-+]?[0-9]+)?")


def _names(table: Table) -> list[str]:
    """The input's, with a suffix on one that would repeat, and then "density"."""
    choice = table.choice
    wanted = choice.axis_names if choice.by is None else [choice.by_name, *choice.axis_names]
    names = ["density"]
    for name in wanted:
        suffixed = (f"{name}_{k}" if k else name for k in range(len(names) + 1))
        names.append(next(free for free in suffixed if free not in names))
    return [*names[1:], "density"]


def _axes(result: Result) -> list[list[Any]]:
    """What varies from row to row, the slowest first."""
    if isinstance(result, Densities):
        return [result.labels, result.x.tolist()]
    return [axis.tolist() for axis in result.axes]


def _places(result: Result, rows: range) -> tuple[Any, ...]:
    return np.unravel_index(np.arange(rows.start, rows.stop), result.values.shape)


def _csv_cell(value: object) -> str:
    text = str(value)
    if text.lstrip().startswith(tuple("=+-@")) and not _NUMBER.fullmatch(text):
        text = f"'{text}"  # a spreadsheet would run it as a formula
    # Spreadsheets may split at semicolons and tabs too.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def csv_pieces(table: Table, result: Result) -> Iterator[bytes]:
    yield (",".join(map(_csv_cell, _names(table))) + "\n").encode()
    axes = [np.array(list(map(_csv_cell, axis)), object) for axis in _axes(result)]
    values = result.values.ravel()
    for start in range(0, len(values), CSV_ROWS):
        rows = range(len(values))[start : start + CSV_ROWS]
        columns = [axis[place] for axis, place in zip(axes, _places(result, rows), strict=True)]
        heights = ["" if math.isnan(y) else repr(y) for y in values[start : rows.stop].tolist()]
        yield "".join(f"{','.join(row)}\n" for row in zip(*columns, heights, strict=True)).encode()


def as_csv(table: Table, result: Result) -> bytes:
    return b"".join(csv_pieces(table, result))


def as_json(table: Table, result: Result) -> bytes:
    """An object with an array per column. JSON has no NaN, so an empty group has nulls."""
    values = result.values.ravel()
    places = _places(result, range(len(values)))
    columns = [np.array(a, object)[place] for a, place in zip(_axes(result), places, strict=True)]
    columns.append(np.where(np.isfinite(values), values.astype(object), np.array(None)))
    named = {name: column.tolist() for name, column in zip(_names(table), columns, strict=True)}
    return f"{json.dumps(named, ensure_ascii=False)}\n".encode()


def as_parquet(table: Table, result: Result) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    values = result.values.ravel()
    places = _places(result, range(len(values)))
    columns = [pa.array(a).take(place) for a, place in zip(_axes(result), places, strict=True)]
    columns.append(pa.array(values, mask=np.isnan(values)))
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(columns, names=_names(table)), sink)
    return sink.getvalue().to_pybytes()
