"""Polygons from GeoPackage, Shapefile, GeoJSON and KML files, brought into a scene's pixels."""

import re
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pyproj
import shapely

from rooftrace.errors import RooftraceError, cause_of, unknown_name
from rooftrace.files.plain_names import plainly_named
from rooftrace.files.sources import files_of
from rooftrace.files.text import read_text
from rooftrace.imagery.georeference import WGS84
from rooftrace.imagery.scene import Scene
from rooftrace.table import objects

VECTOR_ENDINGS = (".geojson", ".json", ".gpkg", ".shp", ".kml", ".kmz")
# GDAL goes by content, and some of its other formats name a server.
_BINARY_STARTS = {".gpkg": b"SQLite format 3", ".shp": b"\0\0\x27\x0a"}
_LINKED_CRS = re.compile(
    r'(?i)"type"\s*:\s*"(link|url)"\s*,\s*"properties"\s*:\s*\{\s*"(href|url)"|"crs"[^]]*"(href|url)"'
)
_READING_ERRORS = (OSError, RuntimeError, ValueError, SyntaxError, zipfile.BadZipFile, shapely.errors.ShapelyError)
_OWN_FIELDS = ("target_id", "height_m")
_CLIP_MARGIN = 0.5  # from a pixel's centre to its edge


class LayerNeeded(RooftraceError):
    """A file has several layers of polygons, and their names do not say which is meant."""

    def __init__(self, path: Path, names: list[str]) -> None:
        super().__init__(f"{path}: has several layers; choose one with --layer: {', '.join(names)}")
        self.names = names


class Layer(NamedTuple):
    """Polygons and multipolygons in a file's own coordinates."""

    shapes: np.ndarray
    crs: pyproj.CRS | None
    heights: np.ndarray | None = None  # metres or NaN; only in Rooftrace's own exports, which hold footprints
    notices: Sequence[str] = ()


def read_layer(path: Path, name: str | None, likely_names: str) -> Layer:
    """The named layer, or the only one with polygons, or the only one whose name matches `likely_names`."""
    if path.suffix.lower() not in VECTOR_ENDINGS:
        raise RooftraceError(f"{path}: polygons are read from {', '.join(VECTOR_ENDINGS)} files")
    notices = []

    def choose(names: list[str]) -> str:
        if name is not None:
            spelt = next((known for known in (name, *names) if known in names and known.lower() == name.lower()), None)
            if spelt is None:
                raise RooftraceError(f"{path}: {unknown_name('layer', name, names)}; it has {', '.join(names)}")
            return spelt
        likely = names if len(names) == 1 else [known for known in names if re.search(likely_names, known.lower())]
        if len(likely) != 1:
            raise LayerNeeded(path, names)
        if len(names) > 1:
            notices.append(f"{path.name} has several layers, and '{likely[0]}' is used; choose another with --layer")
        return likely[0]

    try:
        layer = _reader(path)(path, choose)
    except _READING_ERRORS as error:
        raise RooftraceError(f"{path}: cannot be read: {cause_of(error)}") from error
    is_polygon = shapely.get_dimensions(layer.shapes) == 2
    if not is_polygon.any():
        raise RooftraceError(f"{path}: holds no polygons")
    heights = None if layer.heights is None else layer.heights[is_polygon]
    return Layer(layer.shapes[is_polygon], layer.crs, heights, notices)


def layer_names(path: Path) -> list[str]:
    """The layers that `read_layer` chooses from. A file that it cannot read has none."""

    def stop(names: list[str]) -> str:
        raise LayerNeeded(path, names)

    try:
        _reader(path)(path, stop)
    except LayerNeeded as listed:
        return listed.names
    except (RooftraceError, *_READING_ERRORS):
        pass
    return []


def to_pixels(path: Path, layer: Layer, scene: Scene) -> np.ndarray:
    """A layer's shapes in the scene's pixels. Footprints under a frame camera are raised to their roofs."""
    shapes = layer.shapes
    crs = layer.crs
    place = scene.georeference
    if crs and crs.is_geographic and (np.abs(shapely.total_bounds(shapes)) > (360, 90, 360, 90)).any():
        crs = None  # GeoJSON is always said to be in degrees, whatever was written into it
    if place:
        shapes = _moved(shapes, lambda points: place.from_crs(points, crs))
    elif crs and not crs.is_engineering:
        raise RooftraceError(f"{path}: is in {crs.name}, but {scene.path.name} is not georeferenced")
    if (scene.frame_camera or (place and scene.view)) and layer.heights is not None:
        ground = shapely.transform(shapes, scene.camera.to_ground) if place else shapes
        heights = np.repeat(np.nan_to_num(layer.heights), shapely.get_num_coordinates(ground))
        return shapely.transform(ground, lambda points: scene.camera.project(np.column_stack([points, heights])))
    if place:
        return shapes
    # A GIS shows a plain image either way up, so rows may be positive or negative.
    rows_are_negative = np.median(shapely.get_coordinates(shapes)[:, 1]) < 0
    return shapely.transform(shapes, lambda points: points * [1, -1 if rows_are_negative else 1] - 0.5)


def clipped_to(scene: Scene, shapes: np.ndarray) -> np.ndarray:
    """Valid polygons or multipolygons, one for each shape; empty where it is off the image."""
    rows, cols = scene.shape
    frame = shapely.box(0, 0, cols - 1, rows - 1).buffer(_CLIP_MARGIN, cap_style="square", join_style="mitre")
    near = shapely.intersects(shapely.envelope(shapes), frame)
    clipped = np.full(len(shapes), shapely.Polygon())
    valid = shapely.make_valid(shapes[near], method="structure", keep_collapsed=False)
    clipped[near] = shapely.intersection(valid, frame)
    for k in np.flatnonzero(shapely.get_type_id(clipped) == shapely.GeometryType.GEOMETRYCOLLECTION):
        clipped[k] = shapely.union_all([part for part in shapely.get_parts(clipped[k]) if part.area])
    return clipped


def _moved(shapes: np.ndarray, move: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """A shape with a point that cannot be moved becomes None."""
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    points = move(points)
    moved = shapely.set_coordinates(shapes.copy(), np.nan_to_num(points))
    moved[owners[np.isnan(points).any(axis=1)]] = None
    return moved


def _reader(path: Path) -> Callable[[Path, Callable[[list[str]], str]], Layer]:
    ending = path.suffix.lower()
    return _read_binary if ending in _BINARY_STARTS else _read_kml if ending in (".kml", ".kmz") else _read_json


def _read_binary(path: Path, choose: Callable[[list[str]], str]) -> Layer:
    with path.open("rb") as stream:
        if not stream.read(32).startswith(_BINARY_STARTS[path.suffix.lower()]):
            raise RooftraceError(f"{path}: not a {path.suffix[1:]} file")
    with plainly_named(path, files_of(path)) as plain:
        if path.suffix.lower() == ".shp":
            choose([path.stem])
            return _read_with_gdal(plain, None)
        return _read_with_gdal(plain, choose(_layer_names(plain)))


def _read_json(path: Path, choose: Callable[[list[str]], str]) -> Layer:
    text = read_text(path).lstrip()
    if not text.startswith("{"):
        raise RooftraceError(f"{path}: not a {path.suffix[1:]} file")
    if _LINKED_CRS.search(text):
        raise RooftraceError(f"{path}: its CRS is a link, which is never followed; give a code such as EPSG:32633")
    names = _layer_names(text.encode())
    # GDAL names the layer of a file that does not after the copy in memory.
    named = {path.stem if name.startswith("pyogrio_") else name: name for name in names}
    return _read_with_gdal(text.encode(), named[choose(list(named))])


def _layer_names(source: Path | bytes) -> list[str]:
    """Those that may hold polygons, or else all."""
    import pyogrio

    layers = pyogrio.list_layers(source)
    with_polygons = [name for name, kind in layers if kind and not re.search("Point|LineString", kind)]
    return with_polygons or [name for name, _ in layers[:1]]


def _read_with_gdal(source: Path | bytes, name: str | None) -> Layer:
    import pyogrio.raw

    about, _, geometry, fields = pyogrio.raw.read(source, layer=name, columns=_OWN_FIELDS, force_2d=True)
    shapes = shapely.from_wkb(geometry if geometry is not None else [], on_invalid="fix")
    columns = dict(zip(about["fields"], fields, strict=True))
    heights = np.array(columns["height_m"], float) if set(columns) == set(_OWN_FIELDS) else None
    return Layer(shapes, pyproj.CRS(about["crs"]) if about["crs"] else None, heights)


def _read_kml(path: Path, choose: Callable[[list[str]], str]) -> Layer:
    """Each folder is a layer. It is read here, so that no link in it can be followed."""
    if path.suffix.lower() == ".kmz":
        with zipfile.ZipFile(path) as archive:
            documents = [name for name in archive.namelist() if name.lower().endswith(".kml")]
            root = ElementTree.fromstring(archive.read(documents[0]) if documents else b"<kml/>")
    else:
        root = ElementTree.fromstring(read_text(path).lstrip())
    layers: dict[str, list[shapely.Geometry]] = {}
    for folder in root.iter():
        for placemark in folder.iterfind("{*}Placemark"):
            if polygons := [_kml_polygon(polygon) for polygon in placemark.iterfind(".//{*}Polygon")]:
                name = (folder.findtext("{*}name") or path.stem).strip()
                layers.setdefault(name, []).append(shapely.MultiPolygon(polygons))
    return Layer(objects(layers[choose(list(layers))] if layers else []), WGS84)


def _kml_polygon(element: ElementTree.Element) -> shapely.Polygon:
    rings = []
    for side in ("outer", "inner"):
        for coordinates in element.iterfind(f"{{*}}{side}BoundaryIs//{{*}}coordinates"):
            points = re.sub(r"\s*,\s*", ",", coordinates.text or "").split()
            rings.append([[float(number) for number in point.split(",")[:2]] for point in points])
    return shapely.Polygon(rings[0], rings[1:]) if rings else shapely.Polygon()
