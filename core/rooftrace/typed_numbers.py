"""Numbers as people type them: with either decimal mark, whatever the locale."""

import math
import re
from collections.abc import Collection

_TO_ASCII_SIGNS = str.maketrans({",": ".", "\N{ARABIC DECIMAL SEPARATOR}": ".", "\N{MINUS SIGN}": "-"})
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def parse_number(text: str) -> float:
    """Return the number in a text. Raises `ValueError` unless the text is one finite number."""
    number = float(text.strip().translate(_TO_ASCII_SIGNS))
    if not math.isfinite(number):
        raise ValueError(f"{text} is not a finite number")
    return number


def parse_numbers(text: str, counts: Collection[int]) -> list[float]:
    """Return the numbers in a text. Raises `ValueError` unless their count is one of `counts`.

    A comma with no space beside it may be a separator or a decimal mark. If spaces or semicolons also separate numbers,
    it is first tried as a decimal mark, and otherwise first as a separator. The first reading with an allowed count is
    taken.
    """
    with_decimal_commas = re.split(r"\s*;\s*|\s*,\s+|\s+,?", text.strip())
    split_at_every_comma = re.split(r"[\s,;]+", text.strip())
    readings = [with_decimal_commas, split_at_every_comma]
    for parts in readings if len(with_decimal_commas) > 1 else reversed(readings):
        if len(parts) in counts:
            return [parse_number(part) for part in parts]
    raise ValueError(f"{text} has the wrong count of numbers")


def may_be_thousands(text: str) -> bool:
    """Return whether a text's comma could be either a decimal mark or a thousands separator, as in 1,250."""
    return bool(_MAY_BE_THOUSANDS.fullmatch(text.strip()))
