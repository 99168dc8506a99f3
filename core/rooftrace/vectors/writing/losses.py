"""Fitting a layer to a format that cannot hold all of it. Each function returns notices of what is lost."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyproj
import shapely

from rooftrace.imagery.crs import WGS84, ballpark_notices, can_transform, transform_points, transformer
from rooftrace.table import objects
from rooftrace.vectors.fields import Field, FieldType, encodable, free_name, type_of
from rooftrace.vectors.layers import Layer
from rooftrace.vectors.lonlat import in_wgs84, utm_zone_at, without_measures
from rooftrace.vectors.well_known import CURVED_KINDS

_TOLERANCE_M = 0.5
Fitted = tuple[Layer, list[str]]


def shapes_of(layer: Layer) -> np.ndarray:
    """Return each feature's shape, or None."""
    return objects(feature.geometry for feature in layer.features)


def with_shapes(layer: Layer, shapes: np.ndarray) -> Layer:
    """Return a layer with another shape for each feature."""
    features = [own._replace(geometry=shape, exact=None) for own, shape in zip(layer.features, shapes, strict=True)]
    return layer._replace(features=features)


def has_arcs(layer: Layer) -> list[bool]:
    """Return whether each feature is of a curved type."""
    return [bool(own.exact and any(part.kind in CURVED_KINDS for part in own.exact.walk())) for own in layer.features]


def without_arcs(layer: Layer) -> Fitted:
    """Return a layer with chords for its arcs."""
    count = sum(
        any(part.kind.name == "CIRCULARSTRING" for part in own.exact.walk()) for own in layer.features if own.exact
    )
    notices = [f"the format has no arcs, so those of {count} features become chords; .gpkg keeps them"]
    return with_shapes(layer, shapes_of(layer)), notices * bool(count)


def in_lonlat(layer: Layer) -> Fitted:
    """Return a layer as GeoJSON and KML must have it: in WGS 84, with no arcs or M, and outer rings anticlockwise."""
    crs = layer.crs
    if not (crs and can_transform(crs, WGS84)):
        raise ValueError("the format holds longitude and latitude, but the map has no CRS; use .gpkg")
    layer, notices = without_arcs(layer)
    shapes = shapes_of(layer)
    if measured := shapely.has_m(shapes).sum():
        notices.append(f"the format has no M values, so {measured} features lose theirs; .gpkg keeps them")
    for point in _first_point(layer):
        notices += ballpark_notices(crs, WGS84, point)
    shapes = in_wgs84(shapes, crs)
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    if len(lost := np.unique(owners[~np.isfinite(points).all(axis=1)])):
        notices.append(f"{len(lost)} features have no place on Earth, and lose their geometry")
        shapes[lost] = None
    return with_shapes(layer, shapely.orient_polygons(shapes))._replace(crs=WGS84), notices


def keeps_places(layer: Layer, written: pyproj.CRS | None) -> bool:
    """Return whether the CRS that a file would give back puts a layer's coordinates at the right place on Earth."""
    if not can_transform(layer.crs, WGS84):
        return True
    points = _first_point(layer)
    try:
        wanted, found = (transform_points(points, crs, WGS84) for crs in (layer.crs, written))
    except pyproj.exceptions.ProjError:
        return False
    if np.isfinite(wanted).all() and not np.isfinite(found).all():
        return False
    distances = pyproj.Geod(ellps="WGS84").inv(*wanted.T.tolist(), *found.T.tolist())[2]
    # Coordinates that are no place on Earth cannot be put at a wrong one.
    return written is not None and not any(own > _TOLERANCE_M for own in distances)


def in_utm(layer: Layer) -> Fitted:
    """Return a layer in its UTM zone, for a format that cannot hold its CRS."""
    assert layer.crs
    lonlat = transform_points(_first_point(layer), layer.crs, WGS84)
    zone = pyproj.CRS.from_epsg(utm_zone_at(*(lonlat[0] if len(lonlat) else (0, 0))))
    layer, notices = without_arcs(layer)
    to_zone = transformer(layer.crs, zone).transform  # type: ignore[arg-type]
    shapes = shapely.transform(without_measures(shapes_of(layer)), to_zone, include_z=None, interleaved=False)
    notices.append(f"the format cannot hold the CRS, so the outlines are in {zone.name}; x and y in fields are not")
    return with_shapes(layer, shapes)._replace(crs=zone), notices


def with_id_as_field(layer: Layer) -> Layer:
    """Return a layer with its key as its first field, for a format that has no such key."""
    schema = layer.schema
    if schema.id_name is None:
        return layer
    key = Field(free_name(schema.id_name, schema.names), type_of(feature.id for feature in layer.features))
    features = [own._replace(fields={key.name: own.id} | own.fields, id=None) for own in layer.features]
    return layer._replace(features=features, schema=replace(schema, id_name=None, fields=[key, *schema.fields]))


def with_legal_names(layer: Layer, legal_name: Callable[[str, list[str]], str]) -> Fitted:
    """Return a layer with the name for each field that a function gives, from its own and those that are taken."""
    names: dict[str, str] = {}
    for name in layer.schema.names:
        names[name] = legal_name(encodable(name).replace("\0", "") or "field", list(names.values()))
    if not (changed := [f"{encodable(old)} to {new}" for old, new in names.items() if old != new]):
        return layer, []
    features = [own._replace(fields={new: own.fields.get(old) for old, new in names.items()}) for own in layer.features]
    schema = replace(layer.schema, fields=[own._replace(name=names[own.name]) for own in layer.schema.fields])
    return layer._replace(features=features, schema=schema), [
        f"fields are renamed for the format: {', '.join(changed)}"
    ]


def as_text_notices(fields: list[Field]) -> list[str]:
    """Return a notice that these fields become text, or none if there are none."""
    names = ", ".join(own.name + " (hexadecimal)" * (own.type == FieldType.BLOB) for own in fields)
    return [f"the format has no type for these fields, so they become text: {names}"] * bool(fields)


def _first_point(layer: Layer) -> np.ndarray:
    """Return one (1, 2) point of a layer, or (0, 2) if it has none."""
    return shapely.get_coordinates(next(filter(None, shapes_of(layer)), None))[:1]
