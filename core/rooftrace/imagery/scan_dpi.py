"""The resolution at which a file says that it was scanned."""

import math
import struct
from contextlib import suppress
from pathlib import Path

import tifffile

from rooftrace.imagery.photo_scale import METRES_PER_INCH
from rooftrace.imagery.validation import Header

_CENTIMETRES_PER_INCH = 2.54
_LEAST_SCAN_DPI = 100  # programs write 72 or 96 when they know nothing
_DPI_TOLERANCE = 0.01  # as a share, between the dpi across and down
_HEADER_BYTES = 2**16
_TIFF_UNITS_PER_INCH = {2: 1.0, 3: _CENTIMETRES_PER_INCH}  # by the value of ResolutionUnit
_JFIF_UNITS_PER_INCH = {1: 1.0, 2: _CENTIMETRES_PER_INCH}
_PNG_UNITS_PER_INCH = {1: METRES_PER_INCH}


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
