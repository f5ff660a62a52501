"""The command line."""

import argparse
import io
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

from .._input._options import RULES, SELECTORS

NO_DELIMITER = "\x1f"  # the unit separator, which no one types
DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "none": NO_DELIMITER}
TEXT_FLAGS = ("delimiter", "decimal", "header", "encoding", "na", "drop_invalid")
MOST_AXES = 3


class UsageError(ValueError):
    """The command line is wrong, whatever the file holds."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see kdefast --help")


def _end(text: str) -> float | None:
    try:
        end = float(text)
        if not math.isnan(end):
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


class Flag(NamedTuple):
    """How the command takes one of the library's options."""

    help: str
    metavar: str | tuple[str, ...] | None = None  # a name for each value; None makes a switch
    parse: Callable[[str], Any] = str
    per_axis: bool = False  # whether it may be given once per --column


PAIR = ("LOW", "HIGH")
# By the option's name. An entry is all that it takes to parse a flag, to pass it to the library,
# and to name it in the library's messages.
ESTIMATE_FLAGS = {
    "bandwidth": Flag(
        f"rules: {', '.join(RULES + SELECTORS)}", "H|RULE", _bandwidth, per_axis=True
    ),
    "kernel": Flag("gaussian, epanechnikov, uniform, ...", "K"),
    "bounds": Flag("where the values can lie; none leaves an end open", PAIR, _end, per_axis=True),
    "log": Flag("estimate on the logarithms, for skewed data"),
    "size": Flag("grid points per axis", "N", _count),
    "limits": Flag("the grid's ends, which need not cover the data", PAIR, _end, per_axis=True),
}


def flag_name(option: str) -> str:
    return "--" + option.replace("_", "-")


def _argparse_settings(flag: Flag) -> dict[str, Any]:
    """A flag that is not given is None, which leaves the default to the library."""
    if flag.metavar is None:
        return {"action": "store_true", "default": None}
    return {
        "action": "append" if flag.per_axis else "store",
        "nargs": len(flag.metavar) if isinstance(flag.metavar, tuple) else None,
        "metavar": flag.metavar,
        "type": flag.parse,
    }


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
    for option, flag in ESTIMATE_FLAGS.items():
        add(flag_name(option), help=flag.help, **_argparse_settings(flag))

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
    take_pairs = {flag_name(name) for name, flag in ESTIMATE_FLAGS.items() if flag.metavar == PAIR}
    words = list(argv)
    for place, word in enumerate(argv):
        before = argv[max(place - len(PAIR), 0) : place]
        is_negative = word[:1] == "-" and word[1:2] not in "-"
        if is_negative and take_pairs.intersection(before):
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
    if dim > MOST_AXES:
        parser.error(f"a grid has at most {MOST_AXES} axes, but --column is given {dim} times")
    if dim > 1 and arguments.by is not None:
        parser.error("--by is not supported with more than one --column")
    if dim > 2 and arguments.plot is not None:
        parser.error("--plot is not supported with three columns")
    for option, flag in ESTIMATE_FLAGS.items():
        given = getattr(arguments, option)
        if flag.per_axis and given and len(given) not in (1, dim):
            parser.error(f"give {flag_name(option)} once, or once per --column")
    return arguments
