"""The pixel size of a scanned photograph, from its photo scale and the resolution of the scan."""

import math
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
_DPI_TOLERANCE = 0.01  # as a share, between the dpi across and down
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
    """Return the dots per inch that a TIFF, JPEG or PNG file states, or None if it states none of a scanner.

    It is also None if they differ across and down, since a stated pixel size is that of square pixels.
    """
    across, down = 0.0, 0.0
    with suppress(OSError, ValueError, LookupError, TypeError, ZeroDivisionError, struct.error):
        if header.driver == "GTiff":
            across, down = _tiff_dpi(path, header.directory)
        elif header.driver in ("JPEG", "PNG"):
            with path.open("rb") as stream:
                start = stream.read(_HEADER_BYTES)
            across, down = _jpeg_dpi(start) if header.driver == "JPEG" else _png_dpi(start)
    is_believed = across >= _LEAST_SCAN_DPI and math.isclose(across, down, rel_tol=_DPI_TOLERANCE)
    return round(across, 1) if is_believed else None


def _tiff_dpi(path: Path, directory: int) -> list[float]:
    with tifffile.TiffFile(path) as tiff:
        tags = tiff.pages[directory].aspage().tags
        across = tags.valueof("XResolution")
        down = tags.valueof("YResolution", across)
        units = _TIFF_UNITS_PER_INCH[tags.valueof("ResolutionUnit", 2)]
        return [dots / length * units for dots, length in (across, down)]


def _jpeg_dpi(start: bytes) -> list[float]:
    unit, *densities = struct.unpack_from(">2xBHH", start.partition(b"JFIF\0")[2])
    return [dots * _JFIF_UNITS_PER_INCH[unit] for dots in densities]


def _png_dpi(start: bytes) -> list[float]:
    *densities, unit = struct.unpack_from(">IIB", start.partition(b"pHYs")[2])
    return [dots * _PNG_UNITS_PER_INCH[unit] for dots in densities]
