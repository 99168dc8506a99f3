"""GeoJSON (RFC 7946), as one document or as a sequence of features (RFC 8142), read in bounded memory."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.imagery.georeference import WGS84
from rooftrace.vectors.json_stream import JsonStream
from rooftrace.vectors.layers import Feature, LayerRequest, RawLayer
from rooftrace.vectors.unpacking import open_text

LINKED_CRS_MESSAGE = "its CRS is a link, which is never followed; give a code such as EPSG:32633"
_EPSG_CODE = re.compile(r"(?i).*EPSG[:/]+(?:[\d.]*[:/])?(\d+)")
_Rings = list[list[tuple[float, float]]]


class NotGeoJson(ValueError):
    """Raised for JSON of another kind, such as Esri's or TopoJSON."""


def read_geojson(path: Path, request: LayerRequest) -> RawLayer:
    """Return the file's one layer. Raises `ValueError` if it is not valid JSON."""
    header: dict[str, Any] = {}
    layer = _read(path, request, header)
    if layer.crs != _crs_of(header, request):  # the CRS came after the features, so the wrong ones were skipped
        layer = _read(path, request, header)
    request.choose([str(header.get("name") or request.path.stem)])
    return layer


def _read(path: Path, request: LayerRequest, header: dict[str, Any]) -> RawLayer:
    features: list[Feature] = []
    crs, boxes = WGS84, None
    elsewhere = 0
    with open_text(path) as text:
        for number, item in enumerate(_items(JsonStream(text), header)):
            if not number:
                crs = _crs_of(header, request)
                boxes = request.boxes(crs)
            try:
                polygons, fields = _polygons_and_fields(item)
                if polygons and boxes is not None and not _reaches(polygons, boxes.tolist()):
                    elsewhere += 1
                    continue
                original = _original(item) if request.keeps_originals else None
                features.append(Feature(_shape(polygons), fields, original, item.get("id")))
            except (TypeError, ValueError, KeyError, IndexError, AttributeError, OverflowError):
                features.append(Feature(None, {}))
    return RawLayer(features, crs, elsewhere)


def _items(stream: JsonStream, header: dict[str, Any]) -> Iterator[Any]:
    """Yield each feature or bare geometry. The name and the CRS go into `header` as they are met."""
    while stream.peek():
        members: dict[str, Any] = {}
        is_collection = False
        for key in map(str.lower, stream.keys()):
            if key == "features" and stream.peek() == "[":
                is_collection = True
                yield from stream.items()
            elif key in ("arcs", "geometrytype", "spatialreference"):
                raise NotGeoJson("not GeoJSON")
            else:
                members[key] = stream.value()
                if key in ("name", "crs"):
                    header[key] = members[key]
        if not is_collection:
            yield members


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
        problem = f"unknown CRS '{str(crs)[:60]}'; give a code such as EPSG:32633"
        raise RooftraceError(f"{request.path}: {problem}") from error


def _polygons_and_fields(item: dict[str, Any]) -> tuple[list[_Rings], dict[str, Any]]:
    item = _with_lower_keys(item)
    if item["type"].strip().lower() != "feature":
        return _polygons(item), {}
    properties = item.get("properties")
    polygons = _polygons(item["geometry"]) if item["geometry"] else []
    return polygons, properties if isinstance(properties, dict) else {}


def _original(item: dict[str, Any]) -> shapely.Geometry | None:
    """Return an item's geometry of any type, with its Z, or None unless it is strict GeoJSON."""
    return shapely.from_geojson(json.dumps(item.get("geometry", item)), on_invalid="ignore")


def _polygons(geometry: dict[str, Any]) -> list[_Rings]:
    geometry = _with_lower_keys(geometry)
    kind = geometry["type"].strip().lower()
    if kind == "geometrycollection":
        return [polygon for part in geometry["geometries"] for polygon in _polygons(part)]
    if kind not in ("polygon", "multipolygon"):
        return []
    polygons = [geometry["coordinates"]] if kind == "polygon" else geometry["coordinates"]
    return [[[(float(x), float(y)) for x, y, *_ in ring] for ring in rings] for rings in polygons if rings]


def _with_lower_keys(members: dict[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in members.items()}


def _reaches(polygons: list[_Rings], boxes: list[list[float]]) -> bool:
    """Return whether one feature's bounds meet a box, as `layers.reaches` does for many.

    It makes no array, because most features of a large file are skipped.
    """
    x, y = zip(*(point for rings in polygons for point in rings[0]), strict=True)
    return any(
        max(x) >= left and min(x) <= right and max(y) >= bottom and min(y) <= top for left, bottom, right, top in boxes
    )


def _shape(polygons: list[_Rings]) -> shapely.Geometry | None:
    if not (polygons and all(np.isfinite(ring).all() for rings in polygons for ring in rings)):
        return None
    parts = [shapely.Polygon(rings[0], rings[1:]) for rings in polygons]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)
