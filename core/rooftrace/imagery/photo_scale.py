"""The pixel size of a scanned photograph, from its photo scale and the resolution of the scan."""

import re

from rooftrace.errors import RooftraceError
from rooftrace.typed_numbers import parse_number

METRES_PER_INCH = 0.0254
_THOUSANDS_MARK = r"[,.'\s]"
_DENOMINATOR = rf"[1-9]\d{{0,2}}(?:{_THOUSANDS_MARK}\d{{3}})+|[1-9]\d*"
_PHOTO_SCALE = re.compile(rf"(?i)(?:1\s*[:/]\s*)?({_DENOMINATOR})(?:\s*@\s*([1-9]\d*(?:[.,]\d{{1,2}})?)\s*(?:dpi)?)?")


def scan_pixel_size(denominator: float, dpi: float) -> float:
    """Return the metres of ground in a pixel of a photograph at 1:`denominator` that was scanned at `dpi`."""
    return denominator * METRES_PER_INCH / dpi


def is_photo_scale(text: str) -> bool:
    """Return whether what the user gave as a pixel size is meant as a photo scale."""
    return ":" in text


def parse_photo_scale(text: str) -> tuple[float, float | None]:
    """Return the denominator, and the dpi or None, of a text such as "1:10,000" or "1:10 000 @ 1200"."""
    if not (found := _PHOTO_SCALE.fullmatch(text.strip())):
        raise RooftraceError(f"photo scale '{text}': expected a form such as 1:10000, or 1:10000@1200 with the dpi")
    denominator, dpi = found.groups()
    try:
        return parse_number(re.sub(_THOUSANDS_MARK, "", denominator)), parse_number(dpi) if dpi else None
    except ValueError as error:
        raise RooftraceError(f"photo scale '{text[:30]}…': its numbers are too large") from error
