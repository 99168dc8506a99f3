"""GeoPackage, Shapefile and FlatGeobuf, and JSON that is not strict GeoJSON, read by GDAL."""

import math
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.files.databases import SQLITE_START
from rooftrace.files.plain_names import plainly_named
from rooftrace.files.sources import files_of
from rooftrace.vectors.geojson import LINKED_CRS_MESSAGE
from rooftrace.vectors.json_stream import MAX_VALUE_CHARACTERS
from rooftrace.vectors.layers import Feature, LayerRequest, RawLayer
from rooftrace.vectors.unpacking import open_text

# A file's first bytes are checked because GDAL goes by content, and some of its other formats name a server.
BINARY_SIGNATURES = {".gpkg": SQLITE_START, ".shp": b"\0\0\x27\x0a", ".fgb": b"fgb\x03fgb"}
_LINK_TYPE = re.compile(r"""(?i)["']type["']\s*:\s*["'](link|url)""")
_CRS_KEY = re.compile(r"""(?i)["']crs["']""")
_ESCAPE = re.compile(r"\\u([0-9a-fA-F]{4})")
_MAY_HAVE_Z = re.compile("Z$|Unknown")  # of a layer's type of geometry
_MULTIPATCH = 31  # a Shapefile's type of shape, which is at byte 32 of its header
_POLYGON, _MULTIPOLYGON, _COLLECTION = 3, 6, 7  # type codes of well-known binary
# For each type that GEOS lacks, one with the same layout that it has.
_SURFACES = {15: _MULTIPOLYGON, 16: _MULTIPOLYGON, 17: _POLYGON}  # polyhedral surface, TIN and triangle


def read_binary(path: Path, request: LayerRequest) -> RawLayer:
    """Return one layer of a GeoPackage, a Shapefile or a FlatGeobuf file."""
    ending = path.suffix.lower()
    with path.open("rb") as stream:
        header = stream.read(33)
    if not header.startswith(BINARY_SIGNATURES[ending]):
        raise RooftraceError(f"{request.path}: not a {ending[1:]} file")
    with plainly_named(path, files_of(path)) as plain:
        if ending == ".gpkg":
            return _read(plain, request.choose(_layer_names(plain)), request)
        request.choose([request.path.stem])
        return _read(plain, None, request, are_solids=ending == ".shp" and header[32:] == bytes([_MULTIPATCH]))


def read_lenient_json(path: Path, request: LayerRequest) -> RawLayer:
    """Return one layer of Esri JSON, TopoJSON, or GeoJSON that is not quite valid JSON."""
    with open_text(path) as stream:
        text = stream.read(MAX_VALUE_CHARACTERS).lstrip()
    unescaped = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
    if _CRS_KEY.search(unescaped) and _LINK_TYPE.search(unescaped):
        raise RooftraceError(f"{request.path}: {LINKED_CRS_MESSAGE}")
    if not text.startswith("{") or "<OGRVRT" in text or "gdal_streamed_alg" in text:
        raise ValueError("not JSON")
    names = _layer_names(text.encode())
    # A layer with no name gets that of GDAL's copy in memory, which differs each time. So it goes by its number.
    shown = [request.path.stem if name.startswith("pyogrio_") else name for name in names]
    name = names[shown.index(request.choose(shown))]
    return _read(text.encode(), 0 if name.startswith("pyogrio_") else name, request)


def _layer_names(source: Path | bytes) -> list[str]:
    """Return the layers that may hold polygons, or else the first."""
    import pyogrio

    layers = pyogrio.list_layers(source)
    with_polygons = [name for name, kind in layers if kind and not re.search("Point|LineString", kind)]
    return with_polygons or [name for name, _ in layers[:1]]


def _read(
    source: Path | bytes, layer: str | int | None, request: LayerRequest, *, are_solids: bool = False
) -> RawLayer:
    import pyogrio.raw

    layer_info = pyogrio.read_info(source, layer=layer, force_feature_count=True)
    crs = pyproj.CRS(layer_info["crs"]) if layer_info["crs"] else None
    boxes = request.boxes(crs)
    mask = None if boxes is None or not layer_info["geometry_type"] else shapely.union_all(shapely.box(*boxes.T))
    metadata, fids, geometries, columns = pyogrio.raw.read(
        source, layer=layer, mask=mask, force_2d=True, datetime_as_string=True, return_fids=True
    )
    geometries = [] if geometries is None else geometries
    originals = [None] * len(geometries)
    if request.keeps_originals and _MAY_HAVE_Z.search(layer_info["geometry_type"] or "") and not are_solids:
        with_z = pyogrio.raw.read(source, layer=layer, mask=mask, columns=[])[2]
        with np.errstate(invalid="ignore"):
            originals = shapely.from_wkb(with_z, on_invalid="ignore").tolist()
    ids = fids.tolist() if layer_info["driver"] == "GPKG" else [None] * len(fids)
    cells = dict(zip(metadata["fields"], map(_values, columns, metadata["dtypes"]), strict=True))
    features = [
        Feature(_shape(wkb, are_solids), {name: values[k] for name, values in cells.items()}, originals[k], ids[k])
        for k, wkb in enumerate(geometries)
    ]
    return RawLayer(features, crs, max(layer_info["features"] - len(features), 0) * (mask is not None))


def _values(column: np.ndarray, declared_type: str) -> list[Any]:
    """Return a field's values. GDAL's bindings give whole numbers and truths as real numbers if some are missing."""
    if column.dtype.kind != "f" or not declared_type.startswith(("int", "bool")):
        return list(column.tolist())
    convert = bool if declared_type == "bool" else int
    return [None if math.isnan(value) else convert(value) for value in column.tolist()]


def _shape(wkb: bytes | None, is_solid: bool) -> shapely.Geometry | None:
    """Return a geometry from two-dimensional well-known binary. A 3-D model gives its footprint."""
    if wkb is None:
        return None
    rewritten = bytearray(wkb)
    _rewrite_surfaces(rewritten, 0)
    with np.errstate(invalid="ignore"):
        shape = shapely.from_wkb(bytes(rewritten), on_invalid="fix")
    if shape is None or not (is_solid or rewritten != wkb):
        return shape
    faces = shapely.get_parts(shapely.get_parts(shape))
    return shapely.union_all(shapely.make_valid(faces[shapely.area(faces) > 0]))


def _rewrite_surfaces(wkb: bytearray, offset: int) -> int | None:
    """Turn surfaces of triangles or faces into polygons, in place. Return where the geometry ends, if that is known."""
    uint32 = "<I" if wkb[offset] else ">I"
    (kind,) = struct.unpack_from(uint32, wkb, offset + 1)
    kind = _SURFACES.get(kind, kind)
    if kind not in (_POLYGON, _MULTIPOLYGON, _COLLECTION):
        return None
    struct.pack_into(uint32, wkb, offset + 1, kind)
    (count,) = struct.unpack_from(uint32, wkb, offset + 5)
    end: int | None = offset + 9
    for _ in range(count):
        if end is not None and kind == _POLYGON:
            end += 4 + 16 * struct.unpack_from(uint32, wkb, end)[0]
        elif end is not None:
            end = _rewrite_surfaces(wkb, end)
    return end
