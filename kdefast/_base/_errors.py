"""Errors and warnings, whose messages keep what they name as data.

A message is a run of parts: plain text, and the options, rows and axes that it mentions. The
exception holds the `parts`, so that an adapter can say them in its own terms, as the command does
with its flags. Its `option` and `row` are the first of each that it mentions, or None.
"""

import importlib
import sys
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias, TypeVar


class KDEWarning(UserWarning):
    """The result stands, but the data forced a choice that you should know about."""


class Option(NamedTuple):
    """An argument that a message mentions."""

    name: str
    wording: str = ""  # if it is more than the name
    choice: str | None = None  # its value, if that is a name such as "sj"

    def __str__(self) -> str:
        return self.wording or self.name


class Row(NamedTuple):
    """A row of the data that a message mentions."""

    place: int  # from 0

    def __str__(self) -> str:
        return f"at index {self.place}"


class Axis(NamedTuple):
    """An axis of the data that a message mentions."""

    place: int  # from 0
    name: Any = None  # of its column, if the data is a table

    def __str__(self) -> str:
        return f"axis {self.place}" if self.name is None else f"column {self.name!r}"


Part: TypeAlias = str | Option | Row | Axis
_Raised = TypeVar("_Raised", bound=Exception)


def setting(name: str, value: object) -> Option:
    """An option with its value. Only text is kept of that, so that the message always pickles."""
    choice = str(value) if isinstance(value, str) else None
    return Option(name, f"{name}={value!r}", choice)


def _compose(kind: type[_Raised], parts: tuple[Part, ...]) -> _Raised:
    """Attributes travel in an exception's pickle, so the built-in types need no subclass."""
    raised = kind("".join(map(str, parts)))
    option = next((part.name for part in parts if isinstance(part, Option)), None)
    row = next((part.place for part in parts if isinstance(part, Row)), None)
    vars(raised).update(parts=parts, option=option, row=row)
    return raised


def parts_of(raised: Exception) -> tuple[Part, ...]:
    """The parts of any exception's message, which is one plain text if it mentions nothing."""
    return getattr(raised, "parts", (str(raised),))


def value_error(*parts: Part) -> ValueError:
    return _compose(ValueError, parts)


def type_error(*parts: Part) -> TypeError:
    return _compose(TypeError, parts)


def warn(*parts: Part) -> None:
    """Warn at the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "kdefast":
        frame, level = frame.f_back, level + 1
    warnings.warn(_compose(KDEWarning, parts), stacklevel=level)


def unknown_name(argument: str, found: object, known: Iterable[str]) -> Exception:
    """`argument` is the option's name, which a noun may follow, as in "bandwidth rule"."""
    name, space, noun = argument.partition(" ")
    error = value_error if isinstance(found, str) else type_error
    listed = ", ".join(known)
    return error("unknown ", Option(name), f"{space}{noun} {found!r}; the known ones are {listed}")


def unsupported(first: Part, second: Part, *way_out: Part) -> ValueError:
    return value_error(first, " is not supported with ", second, "; ", *way_out)


def need(module: str, purpose: str) -> None:
    """Import an optional library, or say how to get it. One that is there but broken says why."""
    try:
        importlib.import_module(module)
    except ImportError as error:
        if isinstance(error, ModuleNotFoundError) and error.name == module:
            raise ImportError(f"{purpose} needs {module}; run `pip install {module}`") from None
        cause = " ".join(str(error).split())
        raise ImportError(f"{purpose} needs {module}, which fails to import: {cause}") from error
