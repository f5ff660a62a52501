"""The package's warning, and the wording of errors that several modules raise."""

import importlib
import sys
import warnings
from collections.abc import Iterable


class KDEWarning(UserWarning):
    """The result stands, but the data forced a choice that you should know about."""


def warn(message: str) -> None:
    """Warn at the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "kdefast":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, KDEWarning, stacklevel=level)


def unknown_name(argument: str, found: object, known: Iterable[str]) -> Exception:
    kind = ValueError if isinstance(found, str) else TypeError
    return kind(f"unknown {argument} {found!r}; the known ones are {', '.join(known)}")


def unsupported(first: str, second: str, way_out: str) -> ValueError:
    return ValueError(f"{first} is not supported with {second}; {way_out}")


def need(module: str, purpose: str) -> None:
    """Import an optional library, or say how to get it. One that is there but broken says why."""
    try:
        importlib.import_module(module)
    except ImportError as error:
        if isinstance(error, ModuleNotFoundError) and error.name == module:
            raise ImportError(f"{purpose} needs {module}; run `pip install {module}`") from None
        cause = " ".join(str(error).split())
        raise ImportError(f"{purpose} needs {module}, which fails to import: {cause}") from error
