"""Reading XML as other programs write it."""

import re
from contextlib import suppress
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from rooftrace.files.text import BYTE_ORDER_MARK, encoding_of

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,99}encoding=["'](?!utf|ucs)([\w-]+)""", re.IGNORECASE)
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def parse_xml(raw: bytes) -> Element:
    """Return the root element, with tags that have no namespace. Raises `ValueError` if it is not XML.

    Prefixes are dropped and not looked up, since ArcGIS uses some that it never declares. No entity is fetched.
    """
    text = raw.decode(xml_encoding(raw), errors="replace").removeprefix(BYTE_ORDER_MARK).lstrip()
    try:
        return _parsed(text)
    except ValueError:  # text that went through a word processor or a web page has spaces that do not break
        return _parsed(text.replace("\N{NO-BREAK SPACE}", " "))


def xml_encoding(raw: bytes) -> str:
    """Return the code page that a document declares, if it can be in it, and otherwise its Unicode encoding."""
    if declared := _DECLARED_ENCODING.match(raw):
        with suppress(LookupError, UnicodeError):
            raw.decode(name := declared[1].decode())
            return name
    return encoding_of(raw)


def xml_safe(text: str) -> str:
    """Return a text with spaces for the characters that XML cannot hold."""
    return _NOT_IN_XML.sub(" ", text)


def _parsed(text: str) -> Element:
    builder = TreeBuilder()
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = lambda tag, attributes: builder.start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ValueError(f"not valid XML: {error}") from error
    return builder.close()
