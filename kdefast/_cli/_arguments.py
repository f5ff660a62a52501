"""The command line."""

import argparse
import io
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

from .._input._clock import NANOSECONDS
from .._input._grid_request import MOST_AXES
from .._input._options import BOUNDARIES, RULES, SELECTORS
from ._time_text import read_time

NO_DELIMITER = "\x1f"  # the unit separator, which no one types
DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "none": NO_DELIMITER}
GRID_FLAGS = ("size", "limits")


class UsageError(ValueError):
    """The command line is wrong, whatever the file holds."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see kdefast --help")


def _end(text: str) -> Any:
    """A number, a date, a duration, or None."""
    try:
        end = float(text)
        if not math.isnan(end):
            return end
    except ValueError:
        if text.strip().lower() == "none":
            return None
        if (time := read_time(text.strip())) is not None:
            return time
    raise argparse.ArgumentTypeError(
        f"{text.strip()!r} is not a number, a date like 2024-05-31, a duration like 2h, or none"
    )


def _bandwidth(text: str) -> Any:
    """A number, a duration, or the name of a rule."""
    try:
        return float(text)
    except ValueError:
        time = read_time(text.strip())
        return text if time is None else time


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


def _comment(text: str) -> str:
    if any(character.isdigit() or character.isspace() or character == '"' for character in text):
        raise argparse.ArgumentTypeError(f"{text!r} has a digit, a space or a quote")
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
    "adjust": Flag("multiplies the bandwidth", "FACTOR", float),
    "adaptive": Flag("widen the kernel where the data is sparse"),
    "kernel": Flag("gaussian, epanechnikov, uniform, ...", "K"),
    "radial": Flag("apply the kernel to the distance, not to each axis"),
    "bounds": Flag("where the values can lie; none leaves an end open", PAIR, _end, per_axis=True),
    "boundary": Flag(f"at the bounds: {', '.join(BOUNDARIES)}", "WAY", per_axis=True),
    "log": Flag("estimate on the logarithms, for skewed data"),
    "sphere": Flag("for longitude and latitude; a radius of 6371 gives km", "R", float),
    "time_unit": Flag(f"for dates and durations: {', '.join(NANOSECONDS)}", "UNIT"),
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
        usage="kdefast FILE... [--column NAME] [options]\n"
        "       kdefast --demo | --info | --version",
        description="Estimate the density of a file's columns. A terminal gets a summary and a "
        "drawing; a pipe gets CSV.",
        allow_abbrev=False,  # a flag added later would break them
    )
    add = parser.add_argument
    formats = "CSV, TSV, JSON, Parquet or a folder of it, Feather, .xlsx or .npy"
    add("files", nargs="*", metavar="FILE", help=f"{formats}; - is standard input")
    add("--demo", action="store_true", help="draw an example, and time ten million points")
    add("--info", action="store_true", help="print the version, instruction set and threads")
    add("--version", action="store_true", help="print the version")

    add = parser.add_argument_group("columns, by name or by position from 1").add_argument
    add("--column", action="append", default=[], metavar="NAME", help="once per axis, up to 3")
    add("--by", metavar="NAME", help="one density per label in this column")
    add("--weights", metavar="NAME", help="a weight per row")
    add("--counts", metavar="NAME", help="how many samples each row stands for")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")

    add = parser.add_argument_group("the estimate").add_argument
    for option, flag in ESTIMATE_FLAGS.items():
        add(flag_name(option), help=flag.help, **_argparse_settings(flag))

    add = parser.add_argument_group("results").add_argument
    add("--score", action="store_true", help="in place of a grid, score each row as an outlier")
    add("--output", metavar="OUT", help="write the table to a .csv, .json or .parquet file")
    add("--plot", metavar="PICTURE", help="draw it to a .png, .svg, .pdf or .jpg file")

    add = parser.add_argument_group("text that leaves a doubt").add_argument
    add("--delimiter", type=_delimiter, metavar="MARK", help="a character, tab, space or none")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--header", type=_header, metavar="ROW", help="the row of the column names, or none")
    add("--encoding", type=_encoding, metavar="NAME", help="such as cp1250 or shift_jis")
    add("--comment", type=_comment, metavar="CHARS", help="the characters that start a comment")
    for part, date in (("day", "1 February"), ("month", "2 January")):
        order = {"action": "append_const", "const": part, "dest": "date_orders", "default": []}
        add(f"--{part}-first", help=f"read 1/2/2024 as {date}", **order)  # type: ignore[arg-type]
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


def _conflict(arguments: argparse.Namespace) -> str | None:
    """What is wrong with this combination of flags, if anything."""
    dim = max(len(arguments.column), 1)
    if arguments.weights is not None and arguments.counts is not None:
        return "give either --weights or --counts"
    if len(set(arguments.date_orders)) > 1:
        return "give either --day-first or --month-first"
    for option in (*GRID_FLAGS, "plot") if arguments.score else ():
        if getattr(arguments, option) is not None:
            return f"{flag_name(option)} is not supported with --score, which makes no grid"
    if dim > MOST_AXES and not arguments.score:
        return f"a grid has at most {MOST_AXES} axes, but --column is given {dim} times"
    if dim > 2 and arguments.plot is not None:
        return "--plot is not supported with three columns"
    if dim != 2 and arguments.sphere is not None:
        return "--sphere takes two columns: --column LONGITUDE --column LATITUDE"
    for option, flag in ESTIMATE_FLAGS.items():
        given = getattr(arguments, option)
        if flag.per_axis and given and len(given) not in (1, dim):
            return f"give {flag_name(option)} once, or once per --column"
    return None


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    parser = _parser()
    words = _protect_ends(argv)
    # Files may stand among the flags, but argparse then loses sight of a "--".
    arguments = parser.parse_args(words) if "--" in words else parser.parse_intermixed_args(words)
    if arguments.demo or arguments.info or arguments.version:
        if len(argv) > 1:
            parser.error("--demo, --info and --version each stand alone")
    elif not arguments.files:
        if sys.stdin is None or sys.stdin.isatty():
            parser.error("give a FILE, or try --demo")
        arguments.files = ["-"]
    if conflict := _conflict(arguments):
        parser.error(conflict)
    arguments.date_order = next(iter(arguments.date_orders), None)
    if arguments.counts is not None:
        arguments.weights = arguments.counts  # the readers need not tell them apart
    return arguments
