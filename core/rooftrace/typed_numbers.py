"""Numbers as people type them: with either decimal mark, whatever the locale."""

import math
import re
from collections.abc import Collection

_SIGNS = str.maketrans({",": ".", "\N{ARABIC DECIMAL SEPARATOR}": ".", "\N{MINUS SIGN}": "-"})
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def parse_number(text: str) -> float:
    """Raises ValueError unless the text is one finite number."""
    number = float(text.strip().translate(_SIGNS))
    if not math.isfinite(number):
        raise ValueError(f"{text} is not a finite number")
    return number


def parse_numbers(text: str, counts: Collection[int]) -> list[float]:
    """A list of one of these lengths. Raises ValueError otherwise.

    Bare commas part the numbers if that gives a length that is asked for. Otherwise, and wherever spaces or
    semicolons part them, a comma inside a number is its decimal mark.
    """
    spaced = re.split(r"\s*;\s*|\s*,\s+|\s+,?", text.strip())
    bare = re.split(r"[\s,;]+", text.strip())
    for parts in (spaced, bare) if len(spaced) > 1 else (bare, spaced):
        if len(parts) in counts:
            return [parse_number(part) for part in parts]
    raise ValueError(f"{text} has the wrong count of numbers")


def may_be_thousands(text: str) -> bool:
    """Whether a text such as 1,250 is one number to some readers and a thousand times that to others."""
    return bool(_MAY_BE_THOUSANDS.fullmatch(text.strip()))
