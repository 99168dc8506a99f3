"""A box for a number that takes either decimal mark."""

import re

from PySide6.QtGui import QValidator
from PySide6.QtWidgets import QDoubleSpinBox

from rooftrace.typed_numbers import parse_number

_START_OF_A_NUMBER = re.compile(r"[+\-\N{MINUS SIGN}]?\d*[.,\N{ARABIC DECIMAL SEPARATOR}]?\d*")


class NumberBox(QDoubleSpinBox):
    """A spin box that reads both 0.3 and 0,3. Qt's own drops the mark of other locales, and so reads 0,3 as 3."""

    def validate(self, text: str, position: int) -> tuple[QValidator.State, str, int]:
        if text == self.specialValueText():
            return QValidator.State.Acceptable, text, position
        typed = self._number_text(text)
        if not _START_OF_A_NUMBER.fullmatch(typed):
            return QValidator.State.Invalid, text, position
        try:
            in_range = self.minimum() <= parse_number(typed) <= self.maximum()
        except ValueError:
            in_range = False
        return QValidator.State.Acceptable if in_range else QValidator.State.Intermediate, text, position

    def valueFromText(self, text: str) -> float:
        try:
            return round(parse_number(self._number_text(text)), self.decimals())
        except ValueError:
            return self.minimum() if text == self.specialValueText() else self.value()

    def fixup(self, text: str) -> str:
        return text

    def _number_text(self, text: str) -> str:
        """Return the typed text without its unit, spaces and marks of direction."""
        # Arabic and Hebrew locales write a mark of direction before the sign.
        return text.strip().removesuffix(self.suffix().strip()).strip(" \u061c\u200e\u200f")


def number_box(low: float, high: float, unit: str, unknown: str = "", decimals: int = 1) -> NumberBox:
    """Return a box for numbers from `low` to `high`. With `unknown`, `low` means no value and shows as that word."""
    box = NumberBox(decimals=decimals, minimum=low, maximum=high, suffix=unit)
    box.setSpecialValueText(unknown)
    box.setValue(low if unknown else 0)
    return box
