"""The command line."""

import argparse
import io
import math
import sys
from collections.abc import Sequence
from typing import NoReturn

from .._input._options import RULES, SELECTORS

NO_DELIMITER = "\x1f"  # the unit separator, which no one types
DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "none": NO_DELIMITER}
TEXT_FLAGS = ("delimiter", "decimal", "header", "encoding", "na", "drop_invalid")


class UsageError(ValueError):
    """The command line is wrong, whatever the file holds."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see kdefast --help")


def _end(text: str) -> float | None:
    try:
        if not math.isnan(end := float(text)):
            return end
    except ValueError:
        if text.strip().lower() == "none":
            return None
    raise argparse.ArgumentTypeError(f"{text.strip()!r} is neither a number nor none")


def _bandwidth(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _header(text: str) -> int:
    return 0 if text.lower() in ("none", "0") else _count(text)


def _delimiter(text: str) -> str:
    text = DELIMITERS.get(text.lower(), text)
    if len(text) != 1 or not text.isascii() or text in '"\r\n':
        raise argparse.ArgumentTypeError(f"{text!r} is not one ASCII mark, tab, space or none")
    return text


def _encoding(name: str) -> str:
    try:
        io.TextIOWrapper(io.BytesIO(), name)
    except LookupError:
        raise argparse.ArgumentTypeError(f"{name!r} is unknown; try one like cp1250") from None
    return name


def _parser() -> _Parser:
    parser = _Parser(
        prog="kdefast",
        usage="kdefast FILE [--column NAME] [options]\n       kdefast --demo | --info | --version",
        description="Estimate the density of a file's columns. A terminal gets a summary and a "
        "drawing; a pipe gets CSV.",
        allow_abbrev=False,  # a flag added later would break them
    )
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="CSV, TSV, Parquet or .npy; - is standard input")
    add("--demo", action="store_true", help="draw an example, and time ten million points")
    add("--info", action="store_true", help="print the version, instruction set and threads")
    add("--version", action="store_true", help="print the version")

    add = parser.add_argument_group("columns, by name or by position from 1").add_argument
    add("--column", action="append", default=[], metavar="NAME", help="once per axis, up to 3")
    add("--by", metavar="NAME", help="one curve per label in this column")
    add("--weights", metavar="NAME", help="a weight per row")

    add = parser.add_argument_group("the estimate").add_argument
    rules = ", ".join(RULES + SELECTORS)
    pair = {"nargs": 2, "type": _end, "action": "append", "metavar": ("LOW", "HIGH")}
    add("--bandwidth", type=_bandwidth, action="append", metavar="H|RULE", help=f"rules: {rules}")
    add("--kernel", default="gaussian", metavar="K", help="gaussian, epanechnikov, uniform, ...")
    add("--bounds", **pair, help="where the values can lie; none leaves an end open")  # type: ignore[arg-type]
    add("--log", action="store_true", help="estimate on the logarithms, for skewed data")
    add("--size", type=_count, metavar="N", help="grid points per axis")
    add("--limits", **pair, help="the grid's ends, which need not cover the data")  # type: ignore[arg-type]

    add = parser.add_argument_group("results").add_argument
    add("--output", metavar="OUT", help="write the grid to a .csv, .json or .parquet file")
    add("--plot", metavar="PICTURE", help="draw it to a .png, .svg, .pdf or .jpg file")

    add = parser.add_argument_group("text files that leave a doubt").add_argument
    add("--delimiter", type=_delimiter, metavar="MARK", help="a character, tab, space or none")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--header", type=_header, metavar="ROW", help="the row of the column names, or none")
    add("--encoding", type=_encoding, metavar="NAME", help="such as cp1250 or shift_jis")
    add("--na", action="append", metavar="TEXT", help="a text that marks a missing value")
    add("--drop-invalid", action="store_true", default=None, help="drop rows that cannot be read")
    return parser


def _protect_ends(argv: Sequence[str]) -> list[str]:
    """argparse takes -inf and -1e3 for flags, unless they start with a space."""
    words = list(argv)
    for place, word in enumerate(argv):
        before = argv[max(place - 2, 0) : place]
        if {"--bounds", "--limits"} & set(before) and word[:1] == "-" and word[1:2] not in "-":
            words[place] = f" {word}"
    return words


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    parser = _parser()
    arguments = parser.parse_args(_protect_ends(argv))
    if arguments.demo or arguments.info or arguments.version:
        if len(argv) > 1:
            parser.error("--demo, --info and --version each stand alone")
    elif arguments.file is None:
        if sys.stdin is None or sys.stdin.isatty():
            parser.error("give a FILE, or try --demo")
        arguments.file = "-"
    dim = max(len(arguments.column), 1)
    if dim > 3:
        parser.error(f"a grid has at most 3 axes, but --column is given {dim} times")
    if dim > 1 and arguments.by is not None:
        parser.error("--by is not supported with more than one --column")
    if dim > 2 and arguments.plot is not None:
        parser.error("--plot is not supported with three columns")
    for flag in ("bandwidth", "bounds", "limits"):
        if len(getattr(arguments, flag) or [None]) not in (1, dim):
            parser.error(f"give --{flag} once, or once per --column")
    return arguments
