"""The fields that the analyst defines for the buildings' attributes."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from rooftrace.errors import RooftraceError
from rooftrace.typed_numbers import parse_number
from rooftrace.vectors.fields import INTEGER_BITS, REAL_TYPES, Field, FieldType, encodable, fitted_value

KINDS = {
    "Text": FieldType.TEXT,
    "Number": FieldType.REAL,
    "Whole number": FieldType.INTEGER,
    "Date": FieldType.DATE,
    "Yes or no": FieldType.BOOLEAN,
}
"""The types that the analyst chooses from, by their titles. A list of choices is a text with `choices`."""

_EXPECTED = {
    **dict.fromkeys(REAL_TYPES, "a number"),
    **{kind: f"a whole number of up to {bits} bits" for kind, bits in INTEGER_BITS.items()},
    FieldType.DATE: "a date, written as year-month-day",
    FieldType.DATETIME: "a date and a time, written as 2031-12-24T18:30",
    FieldType.BOOLEAN: "yes or no",
}


class UserField(NamedTuple):
    """One attribute of every building."""

    name: str
    type: FieldType = FieldType.TEXT
    choices: tuple[str, ...] = ()  # if there are any, a value is one of them
    is_required: bool = False  # the check before export lists the buildings that lack it
    width: int = 0  # the most characters of a text, or 0 for any number

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "UserField":
        """Return the field in a file's JSON values."""
        return cls(**stored)._replace(type=FieldType(stored["type"]), choices=tuple(stored["choices"]))

    @classmethod
    def like(cls, column: Field) -> "UserField":
        """Return the field that holds the values of a layer's column. Bytes are kept as hexadecimal text."""
        return cls(column.name, FieldType.TEXT if column.type == FieldType.BLOB else column.type, width=column.width)

    @property
    def column(self) -> Field:
        """The column that a vector file has for it."""
        return Field(self.name, self.type, self.width)

    @property
    def is_numeric(self) -> bool:
        """Whether its values are numbers."""
        return self.type in (*REAL_TYPES, *INTEGER_BITS)

    def value_of(self, text: str) -> Any:
        """Return the value that a typed text stands for, or None for a blank. Raises with the cause if it is none."""
        text = encodable(text)
        if not text.strip():
            return None
        if self.choices:
            return self._choice(text.strip())
        try:
            if self.type in REAL_TYPES:
                return parse_number(text)
            return fitted_value(self.column, text if self.type == FieldType.TEXT else text.strip())
        except ValueError as error:
            expected = _EXPECTED.get(self.type, f"a text of up to {self.width} characters")
            raise RooftraceError(f"'{text[:40]}' does not fit the field {self.name}, which takes {expected}") from error

    def _choice(self, text: str) -> str:
        alike = [choice for choice in self.choices if choice.casefold() == text.casefold()]
        if not alike:
            raise RooftraceError(f"'{text[:40]}' is not a choice of the field {self.name}: {', '.join(self.choices)}")
        return text if text in alike else alike[0]


def class_field(fields: Sequence[UserField]) -> UserField | None:
    """Return the field that the number keys set: the first that has choices."""
    return next((each for each in fields if each.choices), None)


def with_new_fields(fields: Sequence[UserField], new: Sequence[UserField]) -> tuple[UserField, ...]:
    """Return the fields, followed by those of `new` whose names they lack."""
    names = {each.name for each in fields}
    return (*fields, *(each for each in new if each.name not in names))
