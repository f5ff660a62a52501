"""The --by column: each label gets one number through all batches and files."""

import array
import json
import re
import uuid
import warnings
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from ..._base._errors import need
from ..._input._labels import MISSING, CodedLabels, OrderedLabels
from ._arrow import PERIOD, extension, indices_of, plain, value_type
from ._table import MISSING_LABELS, check_label_count

UUID = "arrow.uuid"
_SECOND_DIGITS = {"s": 0, "ms": 3, "us": 6, "ns": 9}
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")


def is_whole(label: str) -> bool:
    """Whether it is a whole number that would be written back the same, which 007 is not."""
    return bool(_WHOLE.fullmatch(label))


def _bytes_text(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return f"0x{raw.hex()}"


def _spelling(field: Any) -> Callable[[Any], str] | None:
    """How a stored value is written, where Arrow's own text would hide its meaning."""
    name, parameters = extension(field)
    kind = value_type(field.type)
    if name == PERIOD:
        need("pandas", f"the column of periods {field.name!r}")
        import pandas as pd

        frequency = json.loads(parameters)["freq"]
        return lambda ordinal: str(pd.Period(ordinal=ordinal, freq=frequency))
    if name == UUID:
        return lambda raw: str(uuid.UUID(bytes=raw))
    if pa.types.is_duration(kind):
        digits = _SECOND_DIGITS[kind.unit]
        return lambda ticks: f"{Decimal(ticks).scaleb(-digits).normalize():f} s"
    return _bytes_text if "binary" in str(kind) else None


def _cleaned(cell: str) -> str | None:
    """A label from a table of text, which has words for a missing one."""
    label = cell.strip()
    if label.lower() in MISSING_LABELS:
        warnings.warn(f"the label {label!r} counts as missing; --na '' keeps it", stacklevel=1)
        return None
    return label or None


class LabelColumn:
    """Labels that are no plain numbers become text."""

    def __init__(self, name: str, na: list[str] | None) -> None:
        self._name = name
        self._na = None if na is None else {text.strip().lower() for text in na}
        self._codes = array.array("i")  # it grows in place
        self._code_of: dict[Any, int] = {}
        self._ranks: dict[str, Any] = {}  # for a typed text, the value or category behind it

    def _typed_labels(self, values: Any, field: Any) -> list[Any]:
        kind, stored = values.type, values
        if pa.types.is_temporal(kind):  # as ticks, since Python's times lack nanoseconds
            stored = values.view(pa.int64() if kind.bit_width == 64 else pa.int32())
        ranks = stored.to_pylist()
        if spell := _spelling(field):
            texts = [None if rank is None else spell(rank) for rank in ranks]
        elif pa.types.is_integer(kind) or pa.types.is_floating(kind):
            return [None if number != number else number for number in ranks]
        else:
            texts = values.cast(pa.string()).to_pylist()
        if getattr(field.type, "ordered", False):
            ranks = list(range(len(texts)))
        for text, rank in zip(texts, ranks, strict=True):
            if text:
                self._ranks.setdefault(text, rank)
        return [text or None for text in texts]

    def _written_labels(self, values: Any) -> list[Any]:
        cells = values.to_pylist()
        if self._na is None:
            return list(map(_cleaned, cells))
        return [cell.strip() or None for cell in cells]

    def _code(self, label: Any) -> int:
        if label is None or (self._na and str(label).lower() in self._na):
            return MISSING
        return self._code_of.setdefault(label, len(self._code_of))

    def read(self, cells: Any, field: Any) -> None:
        """`field` is Arrow's for the column, or None if it comes from a table of text."""
        if not getattr(cells.type, "ordered", False):
            cells = plain(cells)
            if pa.types.is_decimal(cells.type):  # Arrow cannot hash the narrow ones
                cells = cells.cast(pa.decimal256(cells.type.precision, cells.type.scale))
            cells = cells.dictionary_encode()
        values = plain(cells.dictionary)
        found = self._written_labels(values) if field is None else self._typed_labels(values, field)
        codes = np.array([*map(self._code, found), MISSING], np.int32)
        check_label_count(self._name, len(self._code_of))
        places = indices_of(cells, null=len(found))
        self._codes.frombytes(codes[places].tobytes())

    def _rank_is_known(self, labels: list[Any]) -> bool:
        kinds = {type(self._ranks.get(label)) for label in labels}
        return len(kinds) == 1 and type(None) not in kinds

    def finish(self) -> CodedLabels:
        """Text keeps the order of what it stands for. Beside text, a number is text too."""
        labels = list(self._code_of)
        texts = [label for label in labels if isinstance(label, str)]
        if not self._ranks and all(map(is_whole, texts)):  # so that 10 sorts after 9
            labels = [int(label) if isinstance(label, str) else label for label in labels]
        else:
            labels = list(map(str, labels))
        ordered = sorted(set(labels))
        if self._rank_is_known(ordered):
            ordered.sort(key=self._ranks.__getitem__)
        place_of = {label: place for place, label in enumerate(ordered)}
        # The last entry is where a code of MISSING leads.
        places = np.array([*map(place_of.get, labels), MISSING], np.int32)
        return OrderedLabels(places[np.frombuffer(self._codes, np.int32)], ordered)
