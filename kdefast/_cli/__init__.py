"""The `kdefast` command: from a file to a density, as text, a table or a picture."""

import errno
import os
import signal
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from .._base._machine import VERSION, info
from ._arguments import UsageError, parse_arguments
from ._demo import demo
from ._estimate import estimate
from ._options import check_against_table, estimate_options
from ._output import check_targets, print_csv, write_files
from ._readers._folders import list_inputs
from ._readers._read import read_table
from ._report import report
from ._terminal import show, tell

FAILED, MISUSED = 1, 2
SIGNALLED = 128  # plus the signal's number, as shells report it
SIGPIPE = 13  # Windows lacks the signal


def _run(arguments: Namespace) -> None:
    if arguments.version:
        return show([f"kdefast {VERSION}"])
    if arguments.info:
        return show(f"{name}: {value}" for name, value in info().items())
    if arguments.demo:
        return demo()
    # What can be refused without the data is refused before a long read.
    options = estimate_options(arguments)
    inputs = list_inputs(arguments.files)
    check_targets(arguments, inputs)
    table = read_table(inputs, arguments)
    check_against_table(arguments, table)
    result = estimate(table, options, arguments.score)
    write_files(table, result, arguments)
    if sys.stdout.isatty():
        show(report(table, result, arguments))
    elif arguments.output is None:
        print_csv(table, result)
    sys.stdout.flush()


def _reader_left(error: Exception) -> bool:
    """Windows reports a write to a closed pipe as an invalid argument, and names no file."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None
    return isinstance(error, BrokenPipeError)


def _describe(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; the chosen columns and the grid must fit in it"
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, (ValueError, TypeError, OSError, ImportError)):
        return str(error)
    return f"{type(error).__name__}: {error}"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            _run(parse_arguments(sys.argv[1:] if argv is None else argv))
    except KeyboardInterrupt:
        return SIGNALLED + signal.SIGINT
    except Exception as error:
        if _reader_left(error):  # it has what it wants, as `head` does
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
            return SIGNALLED + SIGPIPE
        tell(f"error: {_describe(error)}")
        return MISUSED if isinstance(error, UsageError) else FAILED
    return 0
