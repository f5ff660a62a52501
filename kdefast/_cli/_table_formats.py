"""A listing as CSV, JSON or Parquet, at full precision."""

import importlib.util
import json
import re
import sys
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .._base._records import Floats
from .._input._clock import Clock
from .._input._times import DURATIONS
from ._listing import Column, Listing

TEXT_ROWS = 1 << 16  # formatted at a time
_NUMBER = re.compile(r"[-+]?[0-9]*\.?[0-9]+([eE][-+]?[0-9]+)?")
Texts = Callable[[NDArray[Any]], list[str]]


def _pieces(rows: range) -> list[range]:
    return [rows[start : start + TEXT_ROWS] for start in rows[::TEXT_ROWS]]


def _cells(column: Column, rows: range, texts: Texts) -> Iterator[list[str]]:
    """For each piece of the rows. A value that many of them share is formatted once."""
    shared = None
    for piece in _pieces(rows):
        if (places := column.places(piece)) is None:
            yield texts(column.values[piece.start : piece.stop])
        else:
            shared = np.array(texts(column.values), object) if shared is None else shared
            yield shared[places].tolist()


def _number_texts(values: Floats, listing: Listing, empty: str) -> list[str]:
    """The fewest digits that give the same double. For many rows of scores, Arrow is quicker."""
    if listing.scored and importlib.util.find_spec("pyarrow"):
        import pyarrow as pa

        return pa.array(values, from_pandas=True).cast(pa.string()).fill_null(empty).to_pylist()
    return [repr(value) if value == value else empty for value in values.tolist()]


def date_texts(dates: NDArray[Any], zoned: bool) -> list[str | None]:
    """In ISO 8601."""
    if zoned and dates.dtype == "M8[D]":
        dates = dates.astype("M8[s]")
    texts = np.datetime_as_string(dates, timezone="UTC" if zoned else "naive").tolist()
    return [None if text == "NaT" else text for text in texts]


def _csv_cell(value: object) -> str:
    text = "" if value is None else str(value)
    if text.lstrip().startswith(tuple("=+-@")) and not _NUMBER.fullmatch(text):
        text = f"'{text}"  # a spreadsheet would run it as a formula
    # Spreadsheets may split at semicolons and tabs too.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def write_csv(listing: Listing, file: IO[bytes]) -> None:
    def texts(values: NDArray[Any]) -> list[str]:
        if values.dtype.kind == "f":
            return _number_texts(values, listing, "")
        if values.dtype.kind == "M":
            return [text or "" for text in date_texts(values, listing.zoned)]
        return list(map(_csv_cell, values))

    file.write((",".join(_csv_cell(column.name) for column in listing.columns) + "\n").encode())
    for piece in zip(*(_cells(one, listing.rows, texts) for one in listing.columns), strict=True):
        file.write(("\n".join(map(",".join, zip(*piece, strict=True))) + "\n").encode())


def write_json(listing: Listing, file: IO[bytes]) -> None:
    """An object with an array per column. JSON has neither NaN nor infinities."""
    encode = json.JSONEncoder(ensure_ascii=False).encode

    def texts(values: NDArray[Any]) -> list[str]:
        if values.dtype.kind == "f":
            finite = np.clip(values, -sys.float_info.max, sys.float_info.max)
            return _number_texts(finite, listing, "null")
        cells = date_texts(values, listing.zoned) if values.dtype.kind == "M" else values
        return list(map(encode, cells))

    for place, column in enumerate(listing.columns):
        file.write(f"{', ' if place else '{'}{encode(column.name)}: [".encode())
        for count, cells in enumerate(_cells(column, listing.rows, texts)):
            file.write(((", " if count else "") + ", ".join(cells)).encode())
        file.write(b"]")
    file.write(b"}\n")


def _arrow_values(column: Column, zoned: bool) -> Any:
    import pyarrow as pa

    values = column.values
    if column.measure and column.measure.kind == DURATIONS:
        values = Clock(*column.measure).times(values)
    if values.dtype.kind == "M" and zoned:
        values = values.astype(np.promote_types(values.dtype, "M8[s]"))
        return pa.array(values, pa.timestamp(np.datetime_data(values.dtype)[0], "UTC"))
    return pa.array(values.tolist() if values.dtype == object else values, from_pandas=True)


def write_parquet(listing: Listing, file: IO[bytes]) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    arrays = {}
    for column in listing.columns:
        values, places = _arrow_values(column, listing.zoned), column.places(listing.rows)
        arrays[column.name] = values if places is None else values.take(places)
    pq.write_table(pa.table(arrays), file)
