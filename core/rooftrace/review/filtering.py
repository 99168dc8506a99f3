"""Which rows of a review to list: by their status or change, and by conditions that the analyst types."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from rooftrace.errors import RooftraceError, unknown_name
from rooftrace.imagery.scene import Scene
from rooftrace.review.buildings import CHOICES, UNREVIEWED
from rooftrace.review.headings import HEADINGS, Heading, column_of
from rooftrace.review.kinds import KINDS, is_change
from rooftrace.table import Table
from rooftrace.typed_numbers import parse_number

Test = Callable[[Table], np.ndarray]

_OPERATORS = {
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "!=": np.not_equal,
    "<>": np.not_equal,
    "==": np.equal,
    "≤": np.less_equal,
    "≥": np.greater_equal,
    "≠": np.not_equal,
    "<": np.less,
    ">": np.greater,
    "=": np.equal,
}
_OPERATOR = "|".join(_OPERATORS)
_WORD = r"""(?:"[^"]*"|[^\s<>=!≤≥≠]+)"""
_LONGEST_NUMBER = 15  # digits


def is_reviewed(rows: Table) -> np.ndarray:
    """Return which rows have a status or, in a comparison, a verdict."""
    return rows["change_review"] != "" if "change" in rows else rows["status"] != UNREVIEWED


def _every_row(rows: Table) -> np.ndarray:
    return np.ones(len(rows), bool)


def _with_value(column: str, value: str) -> Test:
    return lambda rows: rows[column] == value


TARGET_GROUPS: dict[str, Test] = {"All": _every_row, "Unreviewed": _with_value("status", UNREVIEWED)} | {
    status.capitalize(): _with_value("status", status) for status in CHOICES["all"] if status
}
"""The groups of targets that can be listed, by their titles. The first is the usual one."""

CHANGE_GROUPS: dict[str, Test] = {
    "Changes": lambda rows: is_change(rows) | is_reviewed(rows),
    "Unreviewed": lambda rows: is_change(rows) & ~is_reviewed(rows),
    **{kind.capitalize(): _with_value("change", kind) for kind in KINDS},
    "All": _every_row,
}
"""The same for the rows of a comparison."""


def groups_of(rows: Table) -> dict[str, Test]:
    """Return the groups that suit a table."""
    return CHANGE_GROUPS if "change" in rows else TARGET_GROUPS


class Filter(NamedTuple):
    """Which rows to list."""

    group: str = ""  # a title of `groups_of`; any other stands for the first
    text: str = ""  # conditions such as `area > 200`, and words to look for, joined by `and` and `or`

    def passes(self, rows: Table, scene: Scene, headings: Mapping[str, Heading] = HEADINGS) -> np.ndarray:
        """Return whether each row is to be listed. If the text cannot be understood, the error names the word."""
        groups = groups_of(rows)
        in_group = groups.get(self.group, next(iter(groups.values())))(rows)
        return in_group & _meets(rows, self.text, scene, headings) if self.text.strip() else in_group


def _meets(rows: Table, text: str, scene: Scene, headings: Mapping[str, Heading]) -> np.ndarray:
    """Return which rows meet a text's terms. `and` binds more tightly than `or`, and may be left out."""
    names = _column_names(headings)
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    term = re.compile(rf"\s*(?:({known}|{_WORD})\s*({_OPERATOR})\s*({_WORD})?|({_WORD}|\S+))")
    alternatives: list[list[np.ndarray]] = [[]]
    joiner = ""
    for name, operator, value, word in term.findall(text.casefold()):
        if word in ("and", "or") and (joiner or not alternatives[0]):
            raise RooftraceError(f"'{word}' must stand between two conditions")
        joiner = word if word in ("and", "or") else ""
        if word == "or":
            alternatives.append([])
        elif operator:
            if (name := name.strip('"')) not in names:
                raise RooftraceError(unknown_name("column", name, names))
            alternatives[-1].append(_compared(column_of(rows, names[name], scene), name, operator, value))
        elif re.match(_OPERATOR, word):
            raise RooftraceError(f"'{word}' needs a column's heading before it")
        elif not joiner:
            alternatives[-1].append(_mentions(rows, word.strip('"')))
    if joiner:
        raise RooftraceError(f"'{joiner}' must stand between two conditions")
    return np.logical_or.reduce([np.logical_and.reduce(terms) for terms in alternatives])


def _column_names(headings: Mapping[str, Heading]) -> dict[str, str]:
    """Return the column that each name stands for, in lower case: its own name, its heading, or another."""
    return {
        name.casefold(): column
        for column, heading in headings.items()
        for name in (column, heading.title, heading.title.rstrip("."), *heading.other_names)
    }


def _compared(values: np.ndarray, name: str, operator: str, value: str) -> np.ndarray:
    """Return which values meet a condition. An unknown number meets none."""
    if not value:
        raise RooftraceError(f"'{name} {operator}' needs a value after it")
    if values.dtype == object:
        texts = np.array([text.casefold() if isinstance(text, str) else "" for text in values], object)
        return _OPERATORS[operator](texts, value.strip('"')).astype(bool)
    try:
        return _OPERATORS[operator](values, parse_number(value)) & ~np.isnan(values)
    except ValueError as error:
        raise RooftraceError(f"'{value}' is not a number, and {name} is one") from error


def _mentions(rows: Table, word: str) -> np.ndarray:
    """Return which rows have a word in their notes or attributes, or as their number or id."""
    found = rows["target_id"] == (int(word[:_LONGEST_NUMBER]) if word.isdecimal() else 0)
    found |= rows["rooftrace_id"] == word
    found |= np.array([word in note.casefold() for note in rows["note"]], bool)
    said = (" ".join(map(str, values.values())).casefold() if values else "" for values in rows["attributes"])
    return found | np.array([word in text for text in said], bool)
