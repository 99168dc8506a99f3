"""One layer of polygons from a vector file of any format."""

import csv
import zipfile
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files.plain_names import readable
from rooftrace.table import objects
from rooftrace.vectors.gdal_formats import BINARY_SIGNATURES, read_binary, read_lenient_json
from rooftrace.vectors.geojson import NotGeoJson, read_geojson
from rooftrace.vectors.json_stream import JsonStream
from rooftrace.vectors.kml import read_kml
from rooftrace.vectors.layers import Boxes, Feature, LayerNeeded, LayerRequest, RawLayer
from rooftrace.vectors.unpacking import UnpackLimit, extracted, members_of, open_text
from rooftrace.vectors.wkt_table import read_wkt_table

_GEOJSON_ENDINGS = (".geojson", ".geojsonl", ".geojsons", ".geojsonseq")
_GENERAL_ENDINGS = (".json", ".jsonl", ".ndjson", ".csv", ".tsv")  # in an archive these may be notes on the data
_DATA_ENDINGS = (*_GEOJSON_ENDINGS, *BINARY_SIGNATURES, ".kml", ".kmz")
_ARCHIVE_ENDINGS = (".zip", ".shz")
VECTOR_ENDINGS = (*_DATA_ENDINGS, *_GENERAL_ENDINGS, *_ARCHIVE_ENDINGS, ".gz")
POLYGON_TYPES = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
_READING_ERRORS = (
    *(OSError, EOFError, RuntimeError, ValueError, SyntaxError),
    *(csv.Error, zipfile.BadZipFile, zlib.error, shapely.errors.ShapelyError),
)


class PolygonLayer(NamedTuple):
    """Polygons and multipolygons in a file's own coordinates."""

    shapes: np.ndarray
    crs: pyproj.CRS | None
    fields: Sequence[dict[str, Any]] = ()  # for each shape
    notices: Sequence[str] = ()
    elsewhere: int = 0  # how many more lie far from the image, and were not read
    originals: np.ndarray | None = None  # if they were asked for: each shape as the file has it, with any Z
    features: Sequence[Feature] = ()  # and every feature likewise, in the file's order, with its points and lines
    ids: Sequence[Any] = ()  # for each shape, or None where the file gives it none

    @property
    def heights(self) -> np.ndarray | None:
        """Each shape's height in metres or NaN, if the layer is Rooftrace's own export of footprints; else None."""
        if not (self.fields and all({"target_id", "height_m"} <= row.keys() for row in self.fields)):
            return None
        return np.array([_number(row["height_m"]) for row in self.fields])


def read_layer(
    path: Path, name: str | None, likely_names: str, boxes: Boxes = lambda crs: None, *, keeps_originals: bool = False
) -> PolygonLayer:
    """Return the named layer, or the only one with polygons, or the only one whose name matches `likely_names`.

    What lies outside `boxes` may be passed over. Raises `LayerNeeded` if the layer must be named.
    """
    if path.suffix.lower() not in VECTOR_ENDINGS:
        raise RooftraceError(f"{path}: polygons are read from {', '.join(VECTOR_ENDINGS)} files")
    request = LayerRequest(path, name, likely_names, boxes, keeps_originals=keeps_originals)
    try:
        features, crs, elsewhere = _read(path, request)
    except _READING_ERRORS as error:
        raise RooftraceError(f"{path}: cannot be read: {readable(cause_of(error))}") from error
    shapes = objects(feature.shape for feature in features)
    is_polygon = (shapely.get_dimensions(shapes) == 2) & ~shapely.is_empty(shapes)
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    is_polygon[owners[~np.isfinite(points).all(axis=1)]] = False
    if not (is_polygon.any() or elsewhere):
        cause = f": none of its {len(features)} features could be read as one" if features else ""
        raise RooftraceError(f"{path}: holds no polygons{cause}")
    if left_out := int((~is_polygon).sum()):
        request.notices.append(
            f"{left_out} of the {len(features) + elsewhere} features of {path.name} could not be read as polygons, "
            f"and are {'not compared' if keeps_originals else 'left out'}; check the file"
        )
    fields = [features[k].fields for k in np.flatnonzero(is_polygon)]
    layer = PolygonLayer(objects(map(_footprint, shapes[is_polygon])), crs, fields, request.notices, elsewhere)
    layer = layer._replace(ids=[features[k].id for k in np.flatnonzero(is_polygon)])
    return _with_originals(layer, features, is_polygon) if keeps_originals else layer


def layer_names(path: Path) -> list[str]:
    """Return the layers that `read_layer` chooses from, or none if the file cannot be read."""

    class Listing(LayerRequest):
        def choose(self, names: Sequence[str]) -> str:
            raise LayerNeeded(path, list(names))

    try:
        _read(path, Listing(path, None, "", lambda crs: np.zeros((1, 4))))
    except LayerNeeded as listed:
        return listed.names
    except (RooftraceError, *_READING_ERRORS):
        pass
    return []


def _with_originals(layer: PolygonLayer, features: list[Feature], is_polygon: np.ndarray) -> PolygonLayer:
    """Return a layer with its `originals` and `features`. `is_polygon` marks the features that are its shapes."""
    originals = objects(feature.original or feature.shape for feature in features)
    points, owners = shapely.get_coordinates(originals, return_index=True)
    originals[owners[~np.isfinite(points).all(axis=1)]] = None
    polygons = originals[is_polygon]
    is_raised = shapely.has_z(polygons) & np.isin(shapely.get_type_id(polygons), POLYGON_TYPES)
    originals[is_polygon] = np.where(is_raised, polygons, layer.shapes)
    whole = [Feature(shape, feature.fields) for shape, feature in zip(originals, features, strict=True)]
    return layer._replace(originals=originals[is_polygon], features=whole)


def _read(path: Path, request: LayerRequest) -> RawLayer:
    ending = path.suffix.lower()
    if ending in _ARCHIVE_ENDINGS:
        return _read_archive(path, request)
    if ending in BINARY_SIGNATURES:
        return read_binary(path, request)
    if ending in (".kml", ".kmz"):
        return read_kml(path, request)
    # Text goes by its content: Microsoft's footprints are GeoJSON in files named .csv.gz.
    with open_text(path) as text:
        is_json = JsonStream(text).peek() == "{"
    if is_json:
        return _read_json(path, request)
    if "json" in ending:
        raise RooftraceError(f"{request.path}: not a {ending[1:]} file: it does not start with {{")
    return read_wkt_table(path, request)


def _read_json(path: Path, request: LayerRequest) -> RawLayer:
    try:
        return read_geojson(path, request)
    except NotGeoJson:
        return read_lenient_json(path, request)
    except ValueError:
        # GDAL forgives some slips in one document. In a sequence it would drop lines in silence.
        with suppress(*_READING_ERRORS), open_text(path) as text:
            if "featurecollection" in text.read(2**16).lower():
                return read_lenient_json(path, request)
        raise


def _read_archive(path: Path, request: LayerRequest) -> RawLayer:
    """Return one layer of a zip archive. Each vector file in it is a layer, in whatever folder it lies."""
    with zipfile.ZipFile(path) as archive:
        members = members_of(archive)
        files = [name for name in members if name.suffix.lower() in _DATA_ENDINGS]
        files = files or [name for name in members if name.suffix.lower() in _GENERAL_ENDINGS]
        if not files:
            raise RooftraceError(f"{path}: holds no Shapefile, GeoPackage, FlatGeobuf, GeoJSON, KML or CSV file")
        stems = [file.stem for file in files]
        names = stems if len(set(stems)) == len(stems) else [str(file) for file in files]
        has_own_layers = len(files) == 1 and files[0].suffix.lower() in (".gpkg", ".kml", ".kmz")
        file = files[0] if has_own_layers else files[names.index(request.choose(names))]
        with extracted(archive, file, UnpackLimit(path)) as copy:
            return _read(copy, request if has_own_layers else replace(request, layer=None))


def _footprint(shape: shapely.Geometry) -> shapely.Geometry:
    """Return the ground that a shape covers, without its points and lines.

    A shape with faces that have no area is a 3-D model with walls, so its floor and roof are united.
    """
    if isinstance(shape, shapely.Polygon):
        return shape
    faces = shapely.get_parts(shapely.get_parts(shape))
    faces = faces[shapely.get_dimensions(faces) == 2]
    has_area = shapely.area(faces) > 0
    return (
        shapely.MultiPolygon(list(faces)) if has_area.all() else shapely.union_all(shapely.make_valid(faces[has_area]))
    )


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan
