"""A sketch as bytes, in the format that docs/large-data.md describes."""

import struct
import zlib
from typing import NamedTuple

import numpy as np

from ._records import Floats

MAGIC = b"KDEFSKCH"
VERSION = 1
ORDERS = {0: 0, 1: 8, 2: 16}  # powers per axis, by dimension
_HEADER = struct.Struct("<8sIIQQdd8d")
_CHECKSUM = struct.Struct("<I")


class Contents(NamedTuple):
    dim: int  # 0 while a single bandwidth has met no data
    n: int
    total: float  # the sum of the scaled weights
    weight_scale: float
    axes: Floats  # (2, 4): per axis the bandwidth, cell width, minimum and maximum
    keys: Floats  # (cells, dim)
    rows: Floats  # (cells, order^dim)


def encode(contents: Contents) -> bytes:
    dim, n, total, scale, axes, keys, rows = contents
    header = _HEADER.pack(MAGIC, VERSION, dim, n, len(keys), total, scale, *axes.ravel())
    body = b"".join([header, keys.astype("<f8").tobytes(), rows.astype("<f8").tobytes()])
    return body + _CHECKSUM.pack(zlib.crc32(body))


def decode(raw: bytes, name: str) -> Contents:
    if not raw or not MAGIC.startswith(raw[: len(MAGIC)]):
        raise ValueError(f"{name} is not a kdefast sketch")
    version = int.from_bytes(raw[len(MAGIC) : len(MAGIC) + 4], "little")
    if version > VERSION:
        raise ValueError(
            f"{name} has format version {version}, newer than the {VERSION} that this kdefast "
            "reads; upgrade kdefast"
        )
    truncated = ValueError(f"{name} is truncated or damaged; save or copy the sketch again")
    if len(raw) < _HEADER.size + _CHECKSUM.size:
        raise truncated
    _, _, dim, n, cells, total, scale, *axes = _HEADER.unpack_from(raw)
    row_size, end = ORDERS.get(dim, 0) ** dim, len(raw) - _CHECKSUM.size
    if (
        version != VERSION
        or dim not in ORDERS
        or end != _HEADER.size + 8 * cells * (dim + row_size)
        or _CHECKSUM.unpack_from(raw, end)[0] != zlib.crc32(memoryview(raw)[:end])
    ):
        raise truncated
    numbers = np.frombuffer(raw, "<f8", cells * (dim + row_size), _HEADER.size)
    if not (np.isfinite(numbers).all() and 0 <= total < np.inf and 0 < scale < np.inf):
        raise truncated
    keys, rows = numbers[: cells * dim], numbers[cells * dim :]
    per_axis = np.reshape(axes, (2, 4))
    return Contents(
        dim, n, total, scale, per_axis, keys.reshape(cells, dim), rows.reshape(cells, row_size)
    )
