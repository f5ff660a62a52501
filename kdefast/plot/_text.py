"""Users' text, and numbers, as a picture or a terminal may show them."""

import unicodedata

# These reorder the text around them.
_DIRECTIONS = frozenset(map(chr, [*range(0x202A, 0x202F), *range(0x2066, 0x206A)]))
LARGEST_PLAIN = 1e15  # below this, a double holds every digit of a whole number


def printable(value: object) -> str:
    """One line, in which each control character is spelled out."""
    return "".join(
        ascii(char)[1:-1]
        if char in _DIRECTIONS or unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp")
        else char
        for char in str(value)
    )


def short_number(value: float, digits: int = 4) -> str:
    """Without an exponent where people would write none."""
    if 10**digits <= abs(value) < LARGEST_PLAIN:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"
