"""The pixel size of a scanned photograph, from its photo scale and the resolution of the scan."""

import re
import struct
from contextlib import suppress
from pathlib import Path

import tifffile

from rooftrace.errors import RooftraceError
from rooftrace.imagery.validation import Header
from rooftrace.typed_numbers import parse_number

_METRES_PER_INCH = 0.0254
_CENTIMETRES_PER_INCH = 2.54
_LEAST_SCAN_DPI = 100  # programs write 72 or 96 when they know nothing
_HEADER_BYTES = 2**16
_TIFF_UNITS_PER_INCH = {2: 1.0, 3: _CENTIMETRES_PER_INCH}  # by the value of ResolutionUnit
_JFIF_UNITS_PER_INCH = {1: 1.0, 2: _CENTIMETRES_PER_INCH}
_PNG_UNITS_PER_INCH = {1: _METRES_PER_INCH}
_THOUSANDS_MARK = r"[,.'\s]"
_DENOMINATOR = rf"[1-9]\d{{0,2}}(?:{_THOUSANDS_MARK}\d{{3}})+|[1-9]\d*"
_PHOTO_SCALE = re.compile(rf"(?i)(?:1\s*[:/]\s*)?({_DENOMINATOR})(?:\s*@\s*([1-9]\d*(?:[.,]\d{{1,2}})?)\s*(?:dpi)?)?")


def scan_pixel_size(denominator: float, dpi: float) -> float:
    """Return the metres of ground in a pixel of a photograph at 1:`denominator` that was scanned at `dpi`."""
    return denominator * _METRES_PER_INCH / dpi


def is_photo_scale(text: str) -> bool:
    """Return whether what the user gave as a pixel size is meant as a photo scale."""
    return ":" in text


def parse_photo_scale(text: str) -> tuple[float, float | None]:
    """Return the denominator, and the dpi or None, of a text such as "1:10,000" or "1:10 000 @ 1200"."""
    if not (found := _PHOTO_SCALE.fullmatch(text.strip())):
        raise RooftraceError(f"photo scale '{text}': expected a form such as 1:10000, or 1:10000@1200 with the dpi")
    denominator, dpi = found.groups()
    return float(re.sub(_THOUSANDS_MARK, "", denominator)), parse_number(dpi) if dpi else None


def read_dpi(path: Path, header: Header) -> float | None:
    """Return the dots per inch that a TIFF, JPEG or PNG file states, or None if it states none of a scanner."""
    dpi = 0.0
    with suppress(OSError, ValueError, LookupError, TypeError, ZeroDivisionError, struct.error):
        if header.driver == "GTiff":
            dpi = _tiff_dpi(path, header.directory)
        elif header.driver in ("JPEG", "PNG"):
            with path.open("rb") as stream:
                start = stream.read(_HEADER_BYTES)
            dpi = _jpeg_dpi(start) if header.driver == "JPEG" else _png_dpi(start)
    return round(dpi, 1) if dpi >= _LEAST_SCAN_DPI else None


def _tiff_dpi(path: Path, directory: int) -> float:
    with tifffile.TiffFile(path) as tiff:
        tags = tiff.pages[directory].aspage().tags
        dots, length = tags.valueof("XResolution")
        return float(dots / length * _TIFF_UNITS_PER_INCH[tags.valueof("ResolutionUnit", 2)])


def _jpeg_dpi(start: bytes) -> float:
    unit, dots = struct.unpack_from(">2xBH", start.partition(b"JFIF\0")[2])
    return float(dots * _JFIF_UNITS_PER_INCH[unit])


def _png_dpi(start: bytes) -> float:
    dots, unit = struct.unpack_from(">I4xB", start.partition(b"pHYs")[2])
    return float(dots * _PNG_UNITS_PER_INCH[unit])
