"""JSON that is too large to hold: a sequence of objects, in which one array is read an item at a time.

The standard decoder does the parsing. Streaming libraries refuse the NaN that GIS scripts write into properties.
"""

import json
import re
from collections.abc import Iterator
from typing import IO, Any

_CHUNK = 2**20  # characters
LARGEST_VALUE = 128 * _CHUNK
_BLANK = re.compile(r"[\s\x1e\x1a\ufeff]*")  # with the separator of RFC 8142, and the end mark of DOS
_NEAR_END = 16  # characters; the decoder reports a word or an escape that is cut short at its start
_DECODER = json.JSONDecoder(strict=False)


class JsonStream:
    """Reads values from a text stream. Its methods raise `ValueError` on what is not JSON."""

    def __init__(self, stream: IO[str]) -> None:
        self._stream = stream
        self._text = ""
        self._at = 0
        self._lines_dropped = 0

    def peek(self) -> str:
        """Return the next character that is not blank, or an empty text at the end."""
        while True:
            self._at = _BLANK.match(self._text, self._at).end()  # type: ignore[union-attr]
            if self._at < len(self._text) or not self._read_more():
                return self._text[self._at : self._at + 1]

    def value(self) -> Any:
        """Return the next value, whole."""
        self.peek()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                may_go_on = error.pos > len(self._text) - _NEAR_END or error.msg.startswith("Unterminated string")
                if may_go_on and self._read_more():
                    continue
                raise self._fault(error.msg, error.pos) from None
            if end < len(self._text) - _NEAR_END or not self._read_more():  # a number may go on
                self._at = end
                return value

    def keys(self) -> Iterator[str]:
        """Step through an object. After each key, the caller reads its value."""
        for _ in self._elements("{", "}"):
            key = self.value()
            self._take(":")
            yield str(key)

    def items(self) -> Iterator[Any]:
        """Step through an array."""
        return (self.value() for _ in self._elements("[", "]"))

    def _elements(self, opening: str, closing: str) -> Iterator[None]:
        self._take(opening)
        while self.peek() != closing:
            yield
            if self.peek() != closing:
                self._take(",")
        self._take(closing)

    def _take(self, mark: str) -> None:
        if self.peek() != mark:
            raise self._fault(f"Expecting '{mark}'", self._at)
        self._at += 1

    def _read_more(self) -> bool:
        held = len(self._text) - self._at
        if held > LARGEST_VALUE:
            raise self._fault(f"One value is over {LARGEST_VALUE // _CHUNK} MB", self._at)
        if more := self._stream.read(max(held, _CHUNK)):
            self._lines_dropped += self._text.count("\n", 0, self._at)
            # Text that went through a word processor or a web page has spaces that do not break.
            self._text = self._text[self._at :] + more.replace("\N{NO-BREAK SPACE}", " ")
            self._at = 0
        return bool(more)

    def _fault(self, cause: str, position: int) -> ValueError:
        line = self._lines_dropped + self._text.count("\n", 0, position) + 1
        return ValueError(f"not valid JSON at line {line}: {cause[0].lower()}{cause[1:]}")
