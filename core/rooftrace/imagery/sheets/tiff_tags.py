"""A quick look at a TIFF's tags, to tell that a sheet differs from another only in its place.

GDAL takes milliseconds to open a sheet and work out its CRS. The sheets of a survey are alike, so it opens one of each
kind, and the others are placed by the difference of their corners.
"""

from pathlib import Path
from typing import NamedTuple

import tifffile

from rooftrace.files.sheet_files import SheetFiles
from rooftrace.files.sources import world_endings
from rooftrace.files.text import read_text
from rooftrace.typed_numbers import parse_number

_SHARED_TAGS = (
    *("ImageWidth", "ImageLength", "BitsPerSample", "SampleFormat", "SamplesPerPixel", "ExtraSamples"),
    *("PhotometricInterpretation", "Orientation", "ModelPixelScaleTag"),
    *("GeoKeyDirectoryTag", "GeoDoubleParamsTag", "GeoAsciiParamsTag"),
)
_TAGS_FOR_GDAL = ("ModelTransformationTag", "ColorMap", "RPCCoefficientTag")  # a sheet with one is always opened
_PLACING_ENDINGS = (".tab", ".aux", "wx")  # the last is that of ArcGIS's world files
_PLACING_ELEMENTS = ("<geotransform", "<srs", "<gcplist", "<geodataxform")  # of an .aux.xml file
_TIE_POINT_LENGTH = 6


class TagSummary(NamedTuple):
    """What a sheet has in common with others of its kind, and what sets it apart."""

    kind: str
    corner: tuple[float, float]  # the map coordinates of a pixel that is the same in all sheets of the kind


def summarise_tags(sheet: SheetFiles) -> TagSummary | None:
    """Return the summary of a whole TIFF with a tie point or a world file, or None for any other sheet."""
    try:
        if any(map(_may_place_the_sheet, sheet.sidecars)):
            return None
        with tifffile.TiffFile(sheet.path) as tiff:
            page = tiff.pages.first
            end = max(start + count for start, count in zip(page.dataoffsets, page.databytecounts, strict=True))
            tags = {tag.name: tag for tag in page.tags}  # tifffile's own search by name is slow
            if end > tiff.filehandle.size or any(name in tags for name in _TAGS_FOR_GDAL):
                return None
            shared: list[object] = [(name, tags[name].value) for name in _SHARED_TAGS if name in tags]
            tie_point = tags["ModelTiepointTag"].value if "ModelTiepointTag" in tags else None
        shared += [read_text(path) for path in sheet.sidecars if path.suffix.lower() == ".prj"]
        if tie_point is None:
            *steps, x, y = _world_file_numbers(sheet)
            return TagSummary(repr([shared, steps]), (x, y))
        if len(tie_point) != _TIE_POINT_LENGTH or "ModelPixelScaleTag" not in tags:
            return None
        col, row, _, x, y, _ = tie_point
        return TagSummary(repr([shared, col, row]), (x, y))
    except Exception:  # a damaged header can fail anywhere in the parser, and opening the sheet then names the cause
        return None


def _may_place_the_sheet(sidecar: Path) -> bool:
    name = sidecar.name.lower()
    if name.endswith(".aux.xml"):
        text = read_text(sidecar).lower()
        return any(element in text for element in _PLACING_ELEMENTS)
    return name.endswith(_PLACING_ENDINGS)


def _world_file_numbers(sheet: SheetFiles) -> list[float]:
    """Return the six numbers of the sheet's world file. Raises `ValueError` unless it has exactly one such file."""
    endings = world_endings(sheet.path.suffix.lower())
    (world_file,) = (path for path in sheet.sidecars if path.suffix.lower() in endings)
    a, d, b, e, x, y = map(parse_number, read_text(world_file).split())
    return [a, d, b, e, x, y]
