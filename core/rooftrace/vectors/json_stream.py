"""JSON that is too large to hold: a sequence of objects, in which one array is read an item at a time.

The standard decoder does the parsing. Streaming libraries refuse the NaN that GIS scripts write into properties.
"""

import json
import re
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

_CHUNK_CHARACTERS = 2**20
MAX_VALUE_CHARACTERS = 128 * _CHUNK_CHARACTERS
_BLANK = re.compile(r"[\s\x1e\x1a\ufeff]*")  # with the separator of RFC 8142, and the end mark of DOS
_STRING_OR_HARD_SPACE = re.compile(r"""("[^"\\]*(?:\\.[^"\\]*)*"?)|\xa0""", re.DOTALL)
_NEAR_END = 16  # characters; the decoder reports a word or an escape that is cut short at its start
_DECODER = json.JSONDecoder(strict=False)


class Located(NamedTuple):
    """A value, and the offsets in characters of its start and its end."""

    value: Any
    start: int
    end: int


class JsonStream:
    """Reads values from a text stream. Its methods raise `ValueError` on what is not JSON."""

    def __init__(self, stream: IO[str]) -> None:
        self._stream = stream
        self._text = ""
        self._position = 0
        self._lines_dropped = 0
        self._characters_dropped = 0

    @property
    def offset(self) -> int:
        """How many characters of the stream have been passed."""
        return self._characters_dropped + self._position

    def peek(self) -> str:
        """Return the next character that is not blank, or an empty text at the end."""
        while True:
            self._position = _BLANK.match(self._text, self._position).end()  # type: ignore[union-attr]
            if self._position < len(self._text) or not self._read_more():
                return self._text[self._position : self._position + 1]

    def value(self) -> Any:
        """Return the next value, whole."""
        self.peek()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._position)
            except json.JSONDecodeError as error:
                if self._text[error.pos : error.pos + 1] == "\N{NO-BREAK SPACE}" and self._soften_spaces():
                    continue
                may_go_on = error.pos > len(self._text) - _NEAR_END or error.msg.startswith("Unterminated string")
                if may_go_on and self._read_more():
                    continue
                raise self._syntax_error(error.msg, error.pos) from None
            if end < len(self._text) - _NEAR_END or not self._read_more():  # a number may go on
                self._position = end
                return value

    def keys(self) -> Iterator[str]:
        """Yield the keys of the next object. After each key, the caller must read its value."""
        for _ in self._elements("{", "}"):
            key = self.value()
            self._expect(":")
            yield str(key)

    def located_value(self) -> "Located":
        """Return the next value with its place in the stream."""
        self.peek()
        start = self.offset
        return Located(self.value(), start, self.offset)

    def items(self) -> Iterator["Located"]:
        """Return an iterator over the items of the next array."""
        return (self.located_value() for _ in self._elements("[", "]"))

    def _soften_spaces(self) -> bool:
        """Make plain the no-break spaces between values, as a web page leaves them. Return whether there were any."""
        rest = self._text[self._position :]
        softened = _STRING_OR_HARD_SPACE.sub(lambda found: found[1] or " ", rest)
        self._text = self._text[: self._position] + softened
        return softened != rest

    def _elements(self, opening: str, closing: str) -> Iterator[None]:
        self._expect(opening)
        while self.peek() != closing:
            yield
            if self.peek() != closing:
                self._expect(",")
        self._expect(closing)

    def _expect(self, mark: str) -> None:
        if self.peek() != mark:
            raise self._syntax_error(f"Expecting '{mark}'", self._position)
        self._position += 1

    def _read_more(self) -> bool:
        """Drop the text that was parsed and read another chunk. Return False at the end of the stream."""
        held = len(self._text) - self._position
        if held > MAX_VALUE_CHARACTERS:
            raise self._syntax_error(
                f"One value is over {MAX_VALUE_CHARACTERS // _CHUNK_CHARACTERS} MB", self._position
            )
        if more := self._stream.read(max(held, _CHUNK_CHARACTERS)):
            self._lines_dropped += self._text.count("\n", 0, self._position)
            self._characters_dropped += self._position
            self._text = self._text[self._position :] + more
            self._position = 0
        return bool(more)

    def _syntax_error(self, cause: str, position: int) -> ValueError:
        line = self._lines_dropped + self._text.count("\n", 0, position) + 1
        return ValueError(f"not valid JSON at line {line}: {cause[0].lower()}{cause[1:]}")
