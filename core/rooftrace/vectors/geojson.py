"""GeoJSON (RFC 7946), as one document or as a sequence of features (RFC 8142), read in bounded memory."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from rooftrace.errors import RooftraceError
from rooftrace.imagery.crs import WGS84
from rooftrace.vectors.encodings import UTF8, from_escaped
from rooftrace.vectors.fields import KEY_NAMES, KeyCounter, inferred_fields
from rooftrace.vectors.json_stream import JsonStream, Located
from rooftrace.vectors.layers import Feature, Layer, LayerRequest, Schema
from rooftrace.vectors.unpacking import open_text, text_encoding
from rooftrace.vectors.well_known import Kind, WellKnown

LINKED_CRS_MESSAGE = "its CRS is a link, which is never followed; give a code such as EPSG:32633"
_EPSG_CODE = re.compile(r"(?i).*EPSG[:/]+(?:[\d.]*[:/])?(\d+)")
_STANDARD_MEMBERS = {"type", "id", "bbox", "crs", "name", "geometry", "properties", "coordinates", "geometries"}
_MEMBER_KINDS = {
    Kind.POLYGON: Kind.LINESTRING,
    Kind.MULTIPOINT: Kind.POINT,
    Kind.MULTILINESTRING: Kind.LINESTRING,
    Kind.MULTIPOLYGON: Kind.POLYGON,
}
_MALFORMED = (TypeError, ValueError, KeyError, IndexError, AttributeError, OverflowError, RecursionError)


class NotGeoJson(ValueError):
    """Raised for JSON of another kind, such as Esri's or TopoJSON."""


@dataclass
class JsonLayout:
    """Where the parts of a file are, in characters."""

    encoding: str  # as `from_escaped` takes it
    starts: array = field(default_factory=lambda: array("q"))  # of every feature
    ends: array = field(default_factory=lambda: array("q"))
    members: dict[str, Located] = field(default_factory=dict)  # of the collection, by their names in lower case
    collections: int = 0
    loose_items: int = 0  # features or geometries outside any collection


def read_geojson(path: Path, request: LayerRequest) -> Layer:
    """Return the file's one layer. Raises `ValueError` if it is not valid JSON."""
    encoding = text_encoding(path, request)
    header: dict[str, Any] = {}
    layer = _read(path, request, header, JsonLayout(encoding))
    if layer.crs != _crs_of(header, request):  # the CRS came after the features, so the wrong ones were skipped
        layer = _read(path, request, header, JsonLayout(encoding))
    request.choose([layer.schema.name])
    return layer


def _read(path: Path, request: LayerRequest, header: dict[str, Any], layout: JsonLayout) -> Layer:
    features: list[Feature] = []
    crs, boxes = WGS84, None
    counters: dict[str | None, KeyCounter] = defaultdict(KeyCounter)
    member_names: set[str] = set()
    elsewhere = 0
    with open_text(path) as text:
        for row, (item, start, end) in enumerate(_items(JsonStream(text), header, layout)):
            if not row:
                crs = _crs_of(header, request)
                boxes = None if (own := request.boxes(crs)) is None else own.tolist()
            members = _with_lower_keys(item) if isinstance(item, dict) else {}
            properties = members["properties"] if isinstance(members.get("properties"), dict) else {}
            if request.for_editing:
                layout.starts.append(start)
                layout.ends.append(end)
                member_names.update(members)
                _count_keys(members, properties, counters)
            feature = Feature(None, properties, row, members.get("id"))
            try:
                geometry = members["geometry"] if members["type"].strip().lower() == "feature" else members
                if geometry and boxes is not None and not _reaches(geometry, boxes):
                    elsewhere += 1
                    continue
                feature = feature.with_geometry(_well_known(geometry) if geometry else None)
            except _MALFORMED:
                pass
            features.append(feature._replace(fields=_decoded(properties, layout.encoding)))
    foreign = sorted((member_names | set(layout.members)) - _STANDARD_MEMBERS)
    schema = Schema(
        name=from_escaped(str(header.get("name") or ""), layout.encoding) or request.path.stem,
        fields=inferred_fields([feature.fields for feature in features]),
        id_name="id" if None in counters else None,
        allowed_axes="XYZ",
        counters=dict(counters),
        extras=[f"the members {', '.join(foreign)}"] if foreign else [],
    )
    is_editable = (layout.collections, layout.loose_items) == (1, 0) or not layout.collections
    return Layer(features, crs, schema, elsewhere, layout if is_editable else None)


def _count_keys(members: dict[str, Any], properties: dict[str, Any], counters: dict[str | None, KeyCounter]) -> None:
    if members.get("id") is not None:
        counters[None].see(members["id"])
    for name, value in properties.items():
        if name.lower() in KEY_NAMES:
            counters[name].see(value)


def _items(stream: JsonStream, header: dict[str, Any], layout: JsonLayout) -> Iterator[Located]:
    """Yield each feature or bare geometry. The name and the CRS go into `header` as they are met."""
    while stream.peek():
        start = stream.offset
        members: dict[str, Located] = {}
        is_collection = False
        for key in map(str.lower, stream.keys()):
            if key == "features" and stream.peek() == "[":
                is_collection = True
                yield from stream.items()
            elif key in ("arcs", "geometrytype", "spatialreference"):
                raise NotGeoJson("not GeoJSON")
            else:
                members[key] = stream.located_value()
                if key in ("name", "crs"):
                    header[key] = members[key].value
        if is_collection:
            layout.collections += 1
            layout.members = members
        else:
            layout.loose_items += 1
            yield Located({key: member.value for key, member in members.items()}, start, stream.offset)


def _crs_of(header: dict[str, Any], request: LayerRequest) -> pyproj.CRS:
    """Return the CRS that the 2008 specification lets a file name, or else WGS 84."""
    crs = header.get("crs")
    if not crs:
        return WGS84
    if isinstance(crs, dict):
        if str(crs.get("type")).lower() in ("link", "url"):
            raise RooftraceError(f"{request.path}: {LINKED_CRS_MESSAGE}")
        properties = crs.get("properties")
        crs = (
            properties.get("name") or properties.get("code") or properties.get("urn")
            if isinstance(properties, dict)
            else None
        )
    code = _EPSG_CODE.fullmatch(str(crs))
    try:
        return pyproj.CRS.from_user_input(f"EPSG:{code[1]}" if code else str(crs))
    except (pyproj.exceptions.CRSError, UnicodeError) as error:
        shown = " ".join(str(crs).split())[:60]
        problem = f"unknown CRS '{shown}'; give a code such as EPSG:32633"
        raise RooftraceError(f"{request.path}: {problem}") from error


def _with_lower_keys(members: dict[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in members.items()}


def _decoded(value: Any, encoding: str) -> Any:
    """Return a value with all of its text decoded."""
    if encoding == UTF8:
        return value
    if isinstance(value, dict):
        return {from_escaped(name, encoding): _decoded(own, encoding) for name, own in value.items()}
    if isinstance(value, list):
        return [_decoded(own, encoding) for own in value]
    return from_escaped(value, encoding) if isinstance(value, str) else value


def _reaches(geometry: dict[str, Any], boxes: list[list[float]]) -> bool:
    """Return whether a geometry's bounds may meet a box, as `layers.reaches` does for many.

    It makes no array, because most features of a large file are skipped.
    """
    points = [_with_lower_keys(geometry).get("coordinates")]
    while points and points[0] and isinstance(points[0][0], list):
        points = [inner for outer in points for inner in outer]  # type: ignore[union-attr]
    if not (points and all(points)):
        return True
    x, y = ([float(point[axis]) for point in points] for axis in (0, 1))  # type: ignore[index]
    west, south, east, north = min(x), min(y), max(x), max(y)
    return not all(east < left or west > right or north < bottom or south > top for left, bottom, right, top in boxes)


def _well_known(geometry: dict[str, Any]) -> WellKnown:
    geometry = _with_lower_keys(geometry)
    kind = Kind[geometry["type"].strip().upper()]
    if kind == Kind.GEOMETRYCOLLECTION:
        return WellKnown.of_members(kind, list(map(_well_known, geometry["geometries"])))
    return _from_coordinates(kind, geometry["coordinates"])


def _from_coordinates(kind: Kind, coordinates: list[Any]) -> WellKnown:
    if kind not in (Kind.POINT, Kind.LINESTRING):
        return WellKnown.of_members(kind, [_from_coordinates(_MEMBER_KINDS[kind], own) for own in coordinates if own])
    points = [coordinates] if kind == Kind.POINT else coordinates
    count = 3 if all(len(point) > 2 and point[2] is not None for point in points) else 2
    return WellKnown.of_points(kind, np.array([point[:count] for point in points], float).reshape(len(points), count))
