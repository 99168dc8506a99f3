"""Reading XML as other programs write it."""

import re
from contextlib import suppress
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from rooftrace.files.text import decode_text

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,99}encoding=["']((?:iso|windows|cp|latin)[\w-]+)""", re.IGNORECASE)


def parse_xml(raw: bytes) -> Element:
    """Return the root element, with tags that have no namespace. Raises `ValueError` if it is not XML.

    Prefixes are dropped and not looked up, since ArcGIS uses some that it never declares. No entity is fetched.
    """
    text = decode_text(raw)
    if declared := _DECLARED_ENCODING.match(raw):
        with suppress(LookupError, UnicodeError):
            text = raw.decode(declared[1].decode())
    builder = TreeBuilder()
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = lambda tag, attributes: builder.start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise ValueError(f"not valid XML: {error}") from error
    return builder.close()
