"""Which code page the text of a vector file is in. Many files do not say, and some say it wrongly."""

import codecs
import re
from collections.abc import Sequence
from typing import IO

from rooftrace.errors import RooftraceError

UTF8 = "utf-8"
_CHUNK_BYTES = 2**20
_MOST_WORDS = 2000
_WORD_END = re.compile(rb"[\x80-\xff][\x40-\xff]*")
_WORD_START = re.compile(rb"[A-Za-z]*\Z")
_LONGEST_START = 20  # bytes
# The letters beyond ASCII of the languages of each code page. Of two that fit equally, the earlier is taken.
_ALPHABETS = {
    "cp1252": ("äöüßé", "àâçéèêëîïôùûüœ", "áéíñóúüºª", "áâãàçéêíóôõúºª", "åäæöøé", "àèéìíòóùúïçü", "áðéíóúýþæö"),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    "cp1254": ("çğıİöşüâî",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äõöüšž"),
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950", "cp866"]


def codec_named(name: str) -> str | None:
    """Return Python's name for an encoding such as "ANSI 1252" or "8859_2", or None unless it extends ASCII."""
    name = re.sub(r"(?i)^(ansi|oem)\s*", "", name.strip())
    name = re.sub(r"^8859[-_]?", "iso8859-", name)
    try:
        codec = codecs.lookup(f"cp{name}" if name.isdigit() else name).name.removesuffix("-sig")
        return codec if "a 1".encode(codec) == b"a 1" else None
    except (LookupError, ValueError):
        return None


def check_encoding(name: str) -> str:
    """Return Python's name for an encoding that the user gave. Raises if there is none."""
    if codec := codec_named(name):
        return codec
    raise RooftraceError(f"unknown encoding '{name}'; give one such as utf-8, cp1252 or cp1251")


def foreign_words(stream: IO[bytes]) -> list[bytes]:
    """Return the first words in the rest of a stream that are not ASCII."""
    words: list[bytes] = []
    while len(words) < _MOST_WORDS and (chunk := stream.read(_CHUNK_BYTES)):
        for found in () if chunk.isascii() else _WORD_END.finditer(chunk):
            start = _WORD_START.search(chunk, max(found.start() - _LONGEST_START, 0), found.start())
            words.append((start[0] if start else b"") + found[0])
            if len(words) == _MOST_WORDS:
                break
    return words


def choose_encoding(words: Sequence[bytes], stated: str | None, file_name: str) -> tuple[str, list[str]]:
    """Return the encoding of a file with these `foreign_words`, and a notice if that is a guess.

    `stated` is what the file says. Text that is valid UTF-8 is hardly ever anything else, so that overrules it.
    """
    if not words:
        return stated or UTF8, []
    if 2 * sum(map(_is_utf8, words)) > len(words):
        if stated in (None, UTF8):
            return UTF8, []
        encoding, cause = UTF8, f"says that it is {stated}, but does not look it"
    elif stated not in (None, UTF8):
        return str(stated), []
    else:
        encoding, cause = _likeliest_code_page(words), "is not UTF-8, and does not say what it is"
    return encoding, [guess_notice(file_name, cause, encoding)]


def guess_notice(file_name: str, cause: str, encoding: str) -> str:
    """Return the notice that a file's encoding was guessed."""
    shown = "UTF-8" if encoding == UTF8 else encoding
    return f"the text of {file_name} {cause}, so it is read as {shown}; if letters look wrong, give --map-encoding"


def from_escaped(text: str, encoding: str) -> str:
    """Return what a text stands for that was read as UTF-8, with surrogates for the bytes that are not."""
    if encoding == UTF8 or text.isascii():
        return text
    try:
        return text.encode(UTF8, "surrogateescape").decode(encoding, "replace")
    except UnicodeEncodeError:
        return text


def to_escaped(text: str, encoding: str) -> str:
    """Return the text that `from_escaped` turns into this one. Raises `ValueError` if the encoding lacks a letter."""
    return encoded(text, encoding).decode(UTF8, "surrogateescape")


def encoded(text: str, encoding: str) -> bytes:
    """Return a text's bytes. Raises `ValueError` with the cause if the encoding lacks one of its letters."""
    try:
        return text.encode(encoding)
    except UnicodeEncodeError as error:
        raise ValueError(f"the map's encoding, {encoding}, has no '{text[error.start]}'") from None


def _is_utf8(word: bytes) -> bool:
    """Return whether a word has letters in UTF-8. Its last one may be cut short, as a full field's is."""
    try:
        return not codecs.getincrementaldecoder(UTF8)().decode(word).isascii()
    except UnicodeDecodeError:
        return False


def _likeliest_code_page(words: Sequence[bytes]) -> str:
    text = b" ".join(words)
    foreign_count = sum(byte >= 0x80 for byte in text)
    if foreign_count > 0.6 * sum(map(len, words)) and foreign_count > 2 * len(words):  # so the script is not Latin
        import charset_normalizer

        if best := charset_normalizer.from_bytes(text, cp_isolation=_OTHER_SCRIPTS, threshold=1).best():
            return codecs.lookup(best.encoding).name

    # Detectors cannot tell the Latin code pages apart by a few names, but each language has its own letters.
    def fitting_letters(code_page: str) -> int:
        letters = [letter for letter in text.decode(code_page, "replace") if not letter.isascii()]
        return max(sum(letter in own + own.upper() for letter in letters) for own in _ALPHABETS[code_page])

    return max(_ALPHABETS, key=fitting_letters)
