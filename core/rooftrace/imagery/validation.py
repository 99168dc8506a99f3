"""Checks on a file before GDAL sees it: that it is a local image, and that its header is believable."""

import html
import logging
import math
import mmap
import re
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import tifffile

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files.databases import SQLITE_START
from rooftrace.files.plain_names import sqlite_uri
from rooftrace.files.sources import UNREAD_IMAGE_FORMATS, beside, vrt_sources, vrt_values
from rooftrace.files.text import read_text

LONGEST_SIDE_PX = 200_000
_LARGEST_BLOCK_BYTES = 2**31
# No codec gets near this on a photograph; only a header that lies does.
_MAX_COMPRESSION_RATIO = 50_000
_LARGER_PAGE_RATIO = 2  # by area
_LARGEST_THUMBNAIL_PX = 1024  # a side

_START_OF_SCAN = b"\xff\xda"
_END_OF_IMAGE = b"\xff\xd9"
_JPEG_MARKER = re.compile(rb"\xff+[^\x00\xff]")

_SIGNATURES = {
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): "GTiff",
    (b"\x89PNG",): "PNG",
    (b"\xff\xd8\xff",): "JPEG",
    (b"\0\0\0\x0cjP  ", b"\xff\x4f\xff\x51"): "JP2OpenJPEG",
    (b"NITF", b"NSIF"): "NITF",
    (b"EHFA_HEADER_TAG",): "HFA",
}
# Their decoders are not free, and so are in few builds of GDAL.
_CONVERTERS = {
    "MrSID": "QGIS for Windows, or with mrsiddecode from the MrSID SDK",
    "ECW": "QGIS for Windows, or with a gdal_translate that has the ECW driver",
}
_VECTOR_ENDINGS = (
    *(".shp", ".geojson", ".kml", ".kmz", ".gml", ".dxf", ".osm", ".pbf", ".parquet", ".geoparquet", ".fgb"),
    *(".tab", ".mif"),
)


# What tifffile cannot parse is reported through RooftraceError, in one line.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Header:
    """What must be known of a file before GDAL opens it, or that GDAL does not apply."""

    driver: str
    pages: int = 1
    page: int = 1  # the chosen one
    directory: int = 0  # the chosen page's place among all TIFF directories, overviews and masks included
    orientation: int = 1  # the TIFF tag, from 1 to 8
    min_is_white: bool = False
    bits: int = 8  # in each sample
    table: str = ""  # of a GeoPackage, whose tables of tiles are its pages
    padded_jpeg: bool = False  # has spare bytes between its segments, of which libjpeg warns as it does of damage
    is_sparse: bool = False  # a TIFF that leaves out empty blocks
    notices: tuple[str, ...] = ()


def validate(path: Path, page: int | None = None, _within: tuple[Path, ...] = ()) -> Header:
    """Check an image file and return its header. The format is recognised by content, whatever the file's name.

    Pages count from 1. `_within` holds the VRTs that led to this file, so that a circle of them is refused.
    """
    driver = _driver(path)
    # GDAL opens these with any driver, including those that fetch from servers.
    for companion in beside(path, ".ovr", ".msk", whole_name=True):
        if _driver(companion) != "GTiff":
            raise RooftraceError(f"{companion}: an overview or mask file must be a TIFF")
    for sidecar in beside(path, ".aux.xml", whole_name=True):
        _validate_metadata(sidecar, read_text(sidecar))
    if driver == "GTiff":
        return _validate_tiff(path, page)
    page = 1 if page is None else page
    if driver == "SQLite":
        return _validate_tile_database(path, page)
    if driver != "NITF":  # whose pages GDAL counts
        validate_page_number(path, page, 1)
    if driver == "VRT":
        return _validate_vrt(path, _within)
    return _validate_jpeg(path) if driver == "JPEG" else Header(driver)


def validate_page_number(path: Path, page: int, pages: int) -> None:
    """Refuse a page that the file does not have. Pages count from 1."""
    if not 1 <= page <= pages:
        raise RooftraceError(f"{path}: there is no page {page}; the file has {pages}")


def validate_size(path: Path, rows: int, cols: int) -> None:
    """Refuse a side that is longer than any real image's."""
    if max(rows, cols) > LONGEST_SIDE_PX:
        raise RooftraceError(f"{path}: claims {cols} × {rows} pixels; the limit is {LONGEST_SIDE_PX:,} a side")


def validate_compression(path: Path, raw_bytes: int) -> None:
    """Refuse a file that is far too small for the pixels that it claims."""
    if raw_bytes > _MAX_COMPRESSION_RATIO * path.stat().st_size:
        raise RooftraceError(f"{path}: the header claims more pixels than the file can hold")


def _driver(path: Path) -> str:
    try:
        if not path.is_file():
            raise RooftraceError(f"{path}: {'is a folder, not an image' if path.is_dir() else 'no such file'}")
        with path.open("rb") as stream:
            start = stream.read(1024)
    except OSError as error:
        raise RooftraceError(f"{path}: {cause_of(error)}") from error
    for signatures, driver in _SIGNATURES.items():
        if start.startswith(signatures):
            return driver
    if start.startswith(SQLITE_START):
        return "SQLite"
    if b"<VRTDataset" in start:
        return "VRT"
    raise RooftraceError(f"{path}: {_why_no_image(path, start)}")


def _why_no_image(path: Path, start: bytes) -> str:
    """Return what a file is instead of an image that can be read. `start` is its first bytes."""
    ending = path.suffix.lower()
    if not start:
        return "the file is empty"
    if name := "MrSID" if start.startswith(b"msid") else UNREAD_IMAGE_FORMATS.get(ending):
        tool = _CONVERTERS.get(name, "QGIS or gdal_translate")
        return f"{name} cannot be read; convert it to GeoTIFF with {tool}"
    if ending == ".tab" and (named := re.search(rb'(?is)file\s+"([^"]+)".*type\s+"raster', start)):
        return f"is MapInfo's placement of an image; open {named[1].decode('latin-1')}, and this file is read with it"
    if ending in _VECTOR_ENDINGS:
        return "is a vector file, not an image; give it as a reference, an area or an earlier map"
    return "not a TIFF, PNG, JPEG, JPEG 2000, NITF, ERDAS, GeoPackage, MBTiles or VRT image"


def _validate_metadata(path: Path, xml: str) -> None:
    if "overview_file" in html.unescape(xml).lower():
        raise RooftraceError(f"{path}: names an OVERVIEW_FILE, which could be on a server; remove that entry")


def _validate_tiff(path: Path, page: int | None) -> Header:
    try:
        with tifffile.TiffFile(path) as tiff:
            pages = [p for p in tiff.pages if isinstance(p, tifffile.TiffPage)]
            pages = [p for p in pages if not (p.is_reduced or p.is_mask)] or pages[:1]
            if not pages:
                raise RooftraceError(f"{path}: the file is truncated or damaged: it holds no image")
            page, notices = _usual_page(pages) if page is None else (page, ())
            validate_page_number(path, page, len(pages))
            chosen = pages[page - 1]
            _validate_metadata(path, str(chosen.tags.valueof("GDAL_METADATA")))
            _validate_tiff_page(path, chosen, tiff.filehandle.size)
            orientation = int(chosen.tags.valueof("Orientation", 1))
            return Header(
                "GTiff",
                len(pages),
                page,
                chosen.index,
                orientation if 1 <= orientation <= 8 else 1,
                chosen.photometric == 0 and "PhotometricInterpretation" in chosen.tags,
                chosen.bitspersample,
                is_sparse=0 in chosen.databytecounts,
                notices=notices,
            )
    except RooftraceError:
        raise
    except Exception as error:  # a damaged header can fail anywhere in the parser
        raise RooftraceError(f"{path}: the file is truncated or damaged: {cause_of(error)}") from error


def _usual_page(pages: list[tifffile.TiffPage]) -> tuple[int, tuple[str, ...]]:
    """Return the first page, or the largest if the first is its thumbnail, with a notice if either may surprise."""
    sizes = [(page.imagewidth, page.imagelength) for page in pages]
    (cols, rows), largest = sizes[0], max(sizes, key=math.prod)
    if math.prod(largest) < _LARGER_PAGE_RATIO * cols * rows or not cols * rows:
        return 1, ()
    number, advice = sizes.index(largest) + 1, "choose a page with --page or in Image properties"
    if max(cols, rows) <= _LARGEST_THUMBNAIL_PX and math.isclose(cols / rows, largest[0] / largest[1], rel_tol=0.05):
        return number, (f"page 1 is a thumbnail, so page {number} is used; {advice}",)
    return 1, (f"page 1 is used, but page {number} is larger, with {largest[0]} × {largest[1]} pixels; {advice}",)


def _validate_tiff_page(path: Path, page: tifffile.TiffPage, file_bytes: int) -> None:
    validate_size(path, page.imagelength, page.imagewidth)
    ends = [start + count for start, count in zip(page.dataoffsets, page.databytecounts, strict=False)]
    if max(ends, default=file_bytes + 1) > file_bytes:
        raise RooftraceError(f"{path}: the file is truncated: its pixels run past its end")
    raw_bytes = page.size * page.bitspersample // 8 if isinstance(page.bitspersample, int) else page.size
    sparse = 0 in page.databytecounts
    if len(ends) < math.prod(page.chunked) or (page.compression == 1 and not sparse and raw_bytes > file_bytes):
        raise RooftraceError(f"{path}: the header claims more pixels than the file can hold")
    if page.is_tiled and math.prod(page.chunks) * page.bitspersample // 8 > _LARGEST_BLOCK_BYTES:
        raise RooftraceError(f"{path}: the header claims tiles of over 2 GB")
    if not sparse:
        validate_compression(path, raw_bytes)


def _validate_tile_database(path: Path, page: int) -> Header:
    try:
        with closing(sqlite3.connect(f"{sqlite_uri(path)}?mode=ro", uri=True)) as database:
            names = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
            query = "SELECT table_name FROM gpkg_contents WHERE data_type != 'features' AND data_type != 'attributes'"
            tables = [name for (name,) in database.execute(query)] if "gpkg_contents" in names else []
    except sqlite3.Error as error:
        raise RooftraceError(f"{path}: the file is truncated or damaged: {cause_of(error)}") from error
    if tables:
        validate_page_number(path, page, len(tables))
        return Header("GPKG", len(tables), page, table=tables[page - 1])
    if not {"tiles", "metadata"} <= names:
        raise RooftraceError(f"{path}: is a database that holds no imagery")
    validate_page_number(path, page, 1)
    return Header("MBTiles")


def _validate_jpeg(path: Path) -> Header:
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        offset = 2
        padded = False
        while marker := _JPEG_MARKER.search(data, offset):
            padded |= marker.start() > offset
            offset = marker.end() + int.from_bytes(data[marker.end() : marker.end() + 2])
            if marker.group().endswith(_START_OF_SCAN):
                break
        is_whole = marker is not None and data.find(_END_OF_IMAGE, offset) >= 0
        del marker  # it holds the map open
    if not is_whole:
        raise RooftraceError(f"{path}: the file is truncated: the JPEG has no end")
    return Header("JPEG", padded_jpeg=padded)


def _validate_vrt(path: Path, within: tuple[Path, ...]) -> Header:
    if path.resolve() in within:
        raise RooftraceError(f"{path}: the VRT refers to itself")
    try:
        root = ElementTree.parse(path).getroot()
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise RooftraceError(f"{path}: not a valid VRT: {error}") from error
    _validate_metadata(path, ElementTree.tostring(root, "unicode"))
    for name, text, _ in vrt_values(root):
        if name != "mdi" and re.match(r"(?i)/vsi|\w{2,}://", text):
            raise RooftraceError(f"{path}: refers to {text}; only files on this computer are opened")
    try:
        sources = [validate(source, 1, _within=(*within, path.resolve())) for source in vrt_sources(path, root)]
    except RooftraceError as error:
        raise RooftraceError(f"{path}: its source {error}") from error
    return Header("VRT", padded_jpeg=any(source.padded_jpeg for source in sources))
