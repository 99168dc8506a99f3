"""One layer of a vector file of any format."""

import csv
import sqlite3
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files.plain_names import readable
from rooftrace.files.sources import beside, files_of, stamp_of
from rooftrace.table import objects
from rooftrace.vectors import gdal_formats
from rooftrace.vectors.geojson import NotGeoJson, read_geojson
from rooftrace.vectors.geopackage import read_geopackage
from rooftrace.vectors.json_stream import JsonStream
from rooftrace.vectors.keys import feature_keys
from rooftrace.vectors.kml import read_kml
from rooftrace.vectors.layers import Boxes, Feature, Layer, LayerNeeded, LayerRequest, Schema, everywhere
from rooftrace.vectors.outlines import outline_of
from rooftrace.vectors.parquet import read_parquet
from rooftrace.vectors.shapefile import read_shapefile
from rooftrace.vectors.unpacking import UnpackLimit, extracted, gunzipped, members_of, open_text
from rooftrace.vectors.wkt_table import read_wkt_table

_READERS: dict[str, Callable[[Path, LayerRequest], Layer]] = {
    ".gpkg": read_geopackage,
    ".shp": read_shapefile,
    ".fgb": gdal_formats.read_flatgeobuf,
    ".gdb": gdal_formats.read_geodatabase,
    ".dxf": gdal_formats.read_dxf,
    **dict.fromkeys((".kml", ".kmz"), read_kml),
    **dict.fromkeys((".tab", ".mif"), gdal_formats.read_mapinfo),
    **dict.fromkeys((".gml", ".osm", ".pbf", ".xml"), gdal_formats.read_xml),
    **dict.fromkeys((".parquet", ".geoparquet"), read_parquet),
}
_GEOJSON_ENDINGS = (".geojson", ".geojsonl", ".geojsons", ".geojsonseq")
_GENERAL_ENDINGS = (".json", ".jsonl", ".ndjson", ".csv", ".tsv", ".xml")  # in an archive these may be notes
_DATA_ENDINGS = (*_GEOJSON_ENDINGS, *(ending for ending in _READERS if ending not in _GENERAL_ENDINGS))
_ENDINGS_WITH_LAYERS = (".gpkg", ".gdb", ".kml", ".kmz", ".dxf", ".gml", ".osm", ".pbf", ".xml")
_ARCHIVE_ENDINGS = (".zip", ".shz")
VECTOR_ENDINGS = (*_DATA_ENDINGS, *_GENERAL_ENDINGS, *_ARCHIVE_ENDINGS, ".gz")
_ADVICE = {
    **dict.fromkeys((".dwg", ".dgn"), "drawings are read only as DXF; save it as that"),
    **dict.fromkeys((".mdb", ".sqlite", ".geodatabase"), "this kind of database is not read; export a GeoPackage"),
    **dict.fromkeys((".dbf", ".shx"), "is a part of a Shapefile; give the .shp"),
    **dict.fromkeys((".mid", ".map", ".dat"), "may be a part of a MapInfo table; give the .tab or the .mif"),
    ".gdbtable": "is a part of a file geodatabase; give its folder",
}
_READING_ERRORS = (
    *(OSError, EOFError, RuntimeError, ValueError, SyntaxError),
    *(csv.Error, sqlite3.Error, zipfile.BadZipFile, zlib.error, shapely.errors.ShapelyError),
)


class Source(NamedTuple):
    """How a layer was read, so that it can be read again and a copy of its file edited."""

    request: LayerRequest
    stamp: str
    layout: object


class PolygonLayer(NamedTuple):
    """The features that have an outline, in a file's own coordinates."""

    shapes: np.ndarray  # flat polygons and multipolygons
    crs: pyproj.CRS | None
    fields: Sequence[dict[str, Any]] = ()  # for each shape
    notices: Sequence[str] = ()
    elsewhere: int = 0  # how many more lie far from the image, and were not read
    read_features: Sequence[Feature] = ()  # for each shape, if they come from a vector file
    schema: Schema = Schema()
    source: Source | None = None  # if it was read for editing

    @property
    def features(self) -> Sequence[Feature]:
        """The feature of each shape, with its typed fields and its exact geometry."""
        fields = self.fields or [{}] * len(self.shapes)
        return self.read_features or list(map(Feature, self.shapes, fields, range(len(self.shapes))))

    @property
    def keys(self) -> list[str]:
        """The text by which each shape's feature is known."""
        return feature_keys([feature.id for feature in self.features], list(self.shapes))

    @property
    def heights(self) -> np.ndarray | None:
        """Each shape's height in metres or NaN, if the layer is Rooftrace's own export of footprints; else None."""
        if not (self.fields and all({"target_id", "height_m"} <= row.keys() for row in self.fields)):
            return None
        return np.array([_number(row["height_m"]) for row in self.fields])


def is_vector_file(path: Path) -> bool:
    """Return whether a file is named as one of vectors, also of a kind that `read_layer` has only advice for."""
    return path.suffix.lower() in (*VECTOR_ENDINGS, *_ADVICE)


def read_layer(
    path: Path,
    name: str | None,
    likely_names: str,
    boxes: Boxes = everywhere,
    *,
    for_editing: bool = False,
    encoding: str | None = None,
) -> PolygonLayer:
    """Return the named layer, or the only one with polygons, or the only one whose name matches `likely_names`.

    What lies outside `boxes` may be passed over. Raises `LayerNeeded` if the layer must be named.
    """
    stamp = stamp_of_layer(path) if for_editing else ""
    request = LayerRequest(path, name, likely_names, boxes, for_editing=for_editing, encoding=encoding)
    features, crs, schema, elsewhere, layout = read_features(request)
    outlined = [(feature, outline) for feature in features if (outline := outline_of(feature)) is not None]
    if not (outlined or elsewhere):
        cause = f": none of its {len(features)} features could be read as one" if features else ""
        raise RooftraceError(f"{path}: holds no polygons{cause}")
    if left_out := len(features) - len(outlined):
        request.notices.append(
            f"{left_out} of the {len(features) + elsewhere} features of {path.name} could not be read as polygons, "
            f"and are {'not compared' if for_editing else 'left out'}; check the file"
        )
    return PolygonLayer(
        shapes=objects(outline for _, outline in outlined),
        crs=crs,
        fields=[feature.fields for feature, _ in outlined],
        notices=request.notices,
        elsewhere=elsewhere,
        read_features=[feature for feature, _ in outlined],
        schema=schema,
        source=Source(replace(request, path=path.absolute()), stamp, layout) if for_editing else None,
    )


def read_features(request: LayerRequest) -> Layer:
    """Return a layer's features of every type of geometry. What the user should know joins the request's notices."""
    path = request.path
    if advice := _ADVICE.get(path.suffix.lower()):
        raise RooftraceError(f"{path}: {advice}")
    if path.suffix.lower() not in VECTOR_ENDINGS:
        raise RooftraceError(f"{path}: polygons are read from {', '.join(VECTOR_ENDINGS)} files")
    try:
        path.stat()
        with unpacked(request) as (file, inner_request):
            layer = _READERS.get(file.suffix.lower(), _read_text)(file, inner_request)
    except _READING_ERRORS as error:
        raise RooftraceError(f"{path}: cannot be read: {readable(cause_of(error))}") from error
    return layer


def layer_names(path: Path) -> list[str]:
    """Return the layers that `read_layer` chooses from, or none if the file cannot be read."""
    try:
        read_features(LayerRequest(path, boxes=lambda crs: np.zeros((1, 4)), is_listing=True))
    except LayerNeeded as listed:
        return listed.names
    except RooftraceError:
        pass
    return []


def stamp_of_layer(path: Path) -> str:
    """Return a short hash that changes when one of the files of a layer does."""
    try:
        return stamp_of(
            sorted(path.glob("a0*")) if path.is_dir() else [*files_of(path), *beside(path, ".dat", ".map", ".mid")]
        )
    except OSError:  # reading it will say why
        return ""


@contextmanager
def unpacked(request: LayerRequest) -> Iterator[tuple[Path, LayerRequest]]:
    """Yield the file that holds a layer, and what is asked of that. Each vector file in a zip archive is a layer."""
    path = request.path
    if path.suffix.lower() not in _ARCHIVE_ENDINGS:
        yield path, request
        return
    with zipfile.ZipFile(path) as archive:
        members = [_geodatabase_or_file(name) for name in members_of(archive)]
        files = [name for name in dict.fromkeys(members) if name.suffix.lower() in _DATA_ENDINGS]
        files = files or [name for name in members if name.suffix.lower() in _GENERAL_ENDINGS and name.suffix != ".xml"]
        files = files or [name for name in members if name.suffix.lower() in _GENERAL_ENDINGS]
        if not files:
            raise RooftraceError(f"{path}: holds no vector file, such as a Shapefile, a GeoPackage or GeoJSON")
        stems = [file.stem for file in files]
        names = stems if len(set(stems)) == len(stems) else [str(file) for file in files]
        has_own_layers = len(files) == 1 and files[0].suffix.lower() in _ENDINGS_WITH_LAYERS
        file = files[0] if has_own_layers else files[names.index(request.choose(names))]
        with extracted(archive, file, UnpackLimit(path)) as copy:
            yield copy, request if has_own_layers else replace(request, layer=None)


def _geodatabase_or_file(member: PurePosixPath) -> PurePosixPath:
    return member.parent if member.parent.suffix.lower() == ".gdb" else member


def _read_text(path: Path, request: LayerRequest) -> Layer:
    """Return the layer of GeoJSON or of a table, by content: Microsoft's footprints are GeoJSON named .csv.gz."""
    with open_text(path) as text:
        start = JsonStream(text).peek()
    if start == "{":
        return _read_json(path, request)
    if start == "<" and path.suffix.lower() == ".gz":
        with gunzipped(path, ".xml") as file:
            return gdal_formats.read_xml(file, request)
    if "json" in path.suffix.lower():
        raise RooftraceError(f"{request.path}: not a {path.suffix[1:].lower()} file: it does not start with {{")
    return read_wkt_table(path, request)


def _read_json(path: Path, request: LayerRequest) -> Layer:
    try:
        return read_geojson(path, request)
    except NotGeoJson:
        return gdal_formats.read_lenient_json(path, request)
    except ValueError:
        # GDAL forgives some slips in one document. In a sequence it would drop lines in silence.
        with suppress(*_READING_ERRORS), open_text(path) as text:
            if "featurecollection" in text.read(2**16).lower():
                return gdal_formats.read_lenient_json(path, request)
        raise


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan
