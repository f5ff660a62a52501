"""From bytes in any encoding to blocks of whole lines."""

import codecs
import io
import re
import warnings
from collections.abc import Iterator
from typing import IO

from ._limits import LONGEST_LINE

BLOCK = 1 << 22  # characters
ZERO_PARTS = 8  # in UTF-16, over one byte in this many is 0, and this many times more on one side
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# From the surrogate that stands for a byte outside UTF-8 to that byte in Windows-1252
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
# A table's first cell may be [mm] or [0,10), so an array of plain values must show several.
_VALUE = r'\s*(?:-?[\d.]+(?:[eE][-+]?\d+)?|null|NaN|"[^"]*")\s*'
_JSON_STARTS = (
    r'\{\s*["}]',
    r'(?:(?://|#|```).*\n\s*)+\[?\s*\{\s*"',  # not valid, but it would make no sense as a table
    r"\[\s*[{\[]",
    rf"\[(?:{_VALUE},){{4}}",
    rf"\[(?:(?:{_VALUE},)*{_VALUE})?\]\s*$",
)


def _wide_encoding(head: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    # Without a mark, UTF-16 shows in the zero half of every digit.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // ZERO_PARTS, ZERO_PARTS * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_unicode(text: str) -> bool:
    try:
        return text.isascii() or bool(text.encode())
    except UnicodeEncodeError:
        return False


def looks_like_json(head: bytes, encoding: str | None) -> bool:
    text = head.decode(encoding or _wide_encoding(head) or "utf-8", "ignore")
    return any(re.match(rf"[\s\ufeff]*{start}", text) for start in _JSON_STARTS)


def text_blocks(
    stream: IO[bytes], head: bytes, encoding: str | None, whole_lines: bool
) -> Iterator[str]:
    """Each block ends in a line feed, as every line does, whatever ended it in the file.

    A line past the limit is an error under `whole_lines`, and else runs on in the next block.
    """
    encoding = encoding or _wide_encoding(head)
    errors = "strict" if encoding else "surrogateescape"
    with io.TextIOWrapper(stream, encoding or "utf-8", errors) as text:
        while True:
            try:
                block = text.read(BLOCK) + text.readline(LONGEST_LINE + 1)
            except UnicodeError as error:
                raise ValueError(
                    f"it is not valid {encoding} ({error}); name another with --encoding"
                ) from None
            if not block:
                return
            if "\0" in block:
                raise ValueError("it is neither text nor a known format; if text, give --encoding")
            last_line = block.rfind("\n", 0, -1) + 1  # only this one can outgrow a block
            too_long = len(block) - last_line - block.endswith("\n") > LONGEST_LINE
            if too_long and whole_lines:
                raise ValueError(
                    f"a line is longer than the limit of {LONGEST_LINE:,} characters; a table "
                    "needs a line for each row"
                )
            if not _is_unicode(block):
                warnings.warn(
                    "the file is not UTF-8 and is read as Windows-1252; if names look wrong, "
                    "give its --encoding",
                    stacklevel=1,
                )
                block = block.translate(_WESTERN)
            # Joined files have byte-order marks inside, and DOS ends a file with Ctrl-Z.
            block = block.replace("\ufeff", "").removesuffix("\x1a")
            yield block if block.endswith("\n") or too_long else block + "\n"
