"""The files that come with a satellite image: Maxar's `.IMD` and `.XML`, and Airbus's `DIM_*.XML`."""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from rooftrace.files.sources import delivery_files
from rooftrace.files.text import decode_text
from rooftrace.files.xml_text import parse_xml

_IMD_LINE = re.compile(r"^[ \t]*(\w+)[ \t]*=([^;\n]*)", re.MULTILINE)
_MAX_FILE_BYTES = 64 * 2**20
_USUAL_SCAN_DEG = 180  # from north to south
_MAXAR_BANDS = {"R": "red", "G": "green", "B": "blue", "N": "infrared", "P": "panchromatic"}


class VendorMetadata(NamedTuple):
    """What a delivery says of its image."""

    values: dict[str, str]  # by Maxar's names for them, in lower case
    band_meanings: list[str]  # for each band in order, as `bands.py` names them; empty if the files do not say


def read_vendor_metadata(image: Path) -> VendorMetadata:
    """Read the delivery's files beside an image. A damaged file is ignored."""
    values: dict[str, str] = {}
    bands: list[str] = []
    for path in delivery_files(image):
        with suppress(OSError, ValueError):
            if path.suffix.lower() in (".imd", ".xml") and path.stat().st_size <= _MAX_FILE_BYTES:
                found = (_from_imd if path.suffix.lower() == ".imd" else _from_xml)(path.read_bytes())
                values = found.values | values
                bands = bands or found.band_meanings
    return VendorMetadata(values, bands)


def _from_imd(raw: bytes) -> VendorMetadata:
    lines = [(name.lower(), value.strip()) for name, value in _IMD_LINE.findall(decode_text(raw))]
    return VendorMetadata(
        dict(reversed(lines)), _band_meanings([value for name, value in lines if name == "begin_group"])
    )


def _from_xml(raw: bytes) -> VendorMetadata:
    root = parse_xml(raw)
    if (imd := next(root.iter("IMD"), None)) is not None:
        values = {element.tag.lower(): element.text or "" for element in reversed(imd.findall("IMAGE/*"))}
        return VendorMetadata(values, _band_meanings([element.tag for element in imd]))
    # DIMAP gives the angles at the top, the centre and the bottom of the strip, or at nine places.
    places = root.findall(".//Located_Geometric_Values")
    centres = [place for place in places if (place.findtext("LOCATION_TYPE") or "").strip().lower() == "center"]
    for place in centres or places[len(places) // 2 :]:
        return VendorMetadata(_dimap_angles({element.tag: element.text or "" for element in place.iter()}), [])
    return VendorMetadata({}, [])


def _dimap_angles(given: dict[str, str]) -> dict[str, str]:
    """Return the angles of the sun and the satellite in a DIMAP file, under Maxar's names for them."""
    values = {"meansunaz": given.get("SUN_AZIMUTH", ""), "meansunel": given.get("SUN_ELEVATION", "")}
    with suppress(KeyError, ValueError):
        along, across = (
            math.tan(math.radians(float(given[f"INCIDENCE_ANGLE_{way}_TRACK"]))) for way in ("ALONG", "ACROSS")
        )
        from_scan = math.degrees(math.atan2(across, along))
        # AZIMUTH_ANGLE is the scan's direction in older files, and the satellite's own in newer ones.
        azimuth = float(given["AZIMUTH_ANGLE"])
        is_satellite_azimuth = "IMAGE_ORIENTATION" in given or abs((azimuth + from_scan) % 360 - _USUAL_SCAN_DEG) < 1
        values["meansataz"] = str(azimuth if is_satellite_azimuth else (azimuth - from_scan) % 360)
        values["meansatel"] = str(90 - math.degrees(math.atan(math.hypot(along, across))))
    return values


def _band_meanings(groups: list[str]) -> list[str]:
    letters = [group.upper().removeprefix("BAND_") for group in groups if group.upper().startswith("BAND_")]
    return [_MAXAR_BANDS.get(letter, "other") for letter in letters]
