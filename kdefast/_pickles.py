"""The versioned state in which estimators are pickled."""

from typing import Any

FORMAT = 1


def pack(**members: Any) -> dict[str, Any]:
    return {"format": FORMAT, **members}


def check_format(state: dict[str, Any], name: str) -> None:
    if state.get("format") != FORMAT:
        raise ValueError(
            f"this {name} was pickled in format version {state.get('format')!r}, and this kdefast "
            f"reads version {FORMAT}; upgrade to a newer kdefast"
        )
