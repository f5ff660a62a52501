"""The versioned state in which estimators are pickled."""

from typing import Any

FORMAT = 2  # version 1 has no names, units, times or weighting, and no options per axis


def pack(**members: Any) -> dict[str, Any]:
    return {"format": FORMAT, **members}


def check_format(state: dict[str, Any], name: str) -> None:
    if state.get("format") not in range(1, FORMAT + 1):
        raise ValueError(
            f"this {name} was pickled in format version {state.get('format')!r}, and this kdefast "
            f"reads up to version {FORMAT}; upgrade to a newer kdefast"
        )
