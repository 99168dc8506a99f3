"""The formats that a layer can be written in, and the choice between an edited copy and a new file."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pyproj

from rooftrace.vectors.edits import Plan
from rooftrace.vectors.fields import Field, encodable, free_name, inferred_fields
from rooftrace.vectors.geojson import JsonLayout
from rooftrace.vectors.geopackage import FeatureTable
from rooftrace.vectors.kml import KmlLayout
from rooftrace.vectors.layers import Feature, Layer, Schema, everywhere
from rooftrace.vectors.reading import PolygonLayer, read_features, unpacked
from rooftrace.vectors.shapefile import ShapefileLayout
from rooftrace.vectors.wkt_table import TableLayout
from rooftrace.vectors.writing import geojson, geopackage, kml, shapefile, wkt_table

EDIT_FIELD = "edit"  # of a file that has only the changes


class LayerFormat(NamedTuple):
    """The writers of one format. They return notices, and raise `ValueError` with the cause if they cannot write."""

    layout_type: type  # what the format's reader says of a file
    write_new: Callable[[Layer, Path], list[str]]
    can_edit: Callable[[Any, Plan, Path], bool]
    write_edited: Callable[[Path, Any, Schema, Plan, Path], list[str]]
    on_earth: bool = False  # a new file holds longitude and latitude


_GEOJSON = LayerFormat(JsonLayout, geojson.write_new, geojson.can_edit, geojson.write_edited, on_earth=True)
_TABLE = LayerFormat(TableLayout, wkt_table.write_new, wkt_table.can_edit, wkt_table.write_edited)
_KML = LayerFormat(KmlLayout, kml.write_new, kml.can_edit, kml.write_edited, on_earth=True)
LAYER_FORMATS = {
    ".gpkg": LayerFormat(FeatureTable, geopackage.write_new, geopackage.can_edit, geopackage.write_edited),
    ".shp": LayerFormat(ShapefileLayout, shapefile.write_new, shapefile.can_edit, shapefile.write_edited),
    **dict.fromkeys((".geojson", ".json", *geojson.SEQUENCE_ENDINGS), _GEOJSON),
    **dict.fromkeys((".csv", ".tsv"), _TABLE),
    **dict.fromkeys((".kml", ".kmz"), _KML),
}


def write_layer(layer: Layer, path: Path) -> list[str]:
    """Write a layer in the format of a path's ending, and return notices of what that cannot hold."""
    return _named(path, LAYER_FORMATS[path.suffix.lower()].write_new(layer, path))


def write_edited(layer: PolygonLayer, crs: pyproj.CRS | None, plan: Plan, path: Path) -> list[str]:
    """Write a whole layer with edits made: as a copy of its file if it can be, and otherwise as a new file in `crs`."""
    own_format = LAYER_FORMATS[path.suffix.lower()]
    source = layer.source
    if source and isinstance(source.layout, own_format.layout_type) and own_format.can_edit(source.layout, plan, path):
        with unpacked(replace(source.request, notices=[])) as (file, _):
            return _named(path, plan.notices + own_format.write_edited(file, source.layout, layer.schema, plan, path))
    notices: list[str] = []
    if source:
        whole = read_features(replace(source.request, boxes=everywhere, notices=[]))
    else:
        whole = Layer(list(layer.features), crs, replace(layer.schema, fields=inferred_fields(layer.fields)))
    if extras := whole.schema.extras:
        notices.append(f"only the map's own format can keep {' and '.join(extras)}")
    if shapeless := sum(feature.geometry is None for feature in whole.features):
        notices.append(f"{shapeless} features have no geometry, as the map has none that can be read")
    if spoilt := sum(map(_has_broken_text, whole.features)):
        notices.append(f"{spoilt} features have text with broken characters, which are replaced")
    return _named(path, notices) + write_layer(_retyped(plan.applied_to(whole), plan)._replace(crs=crs), path)


def write_changes(layer: PolygonLayer, crs: pyproj.CRS | None, plan: Plan, path: Path) -> list[str]:
    """Write only the features that edits touch, with a last field that says how. A deleted one is as it was."""
    fields = [*layer.schema.fields, *plan.new_fields]
    name = free_name(EDIT_FIELD, [layer.schema.id_name or "", *(own.name for own in fields)])
    edited = [
        (own.after or own.before, "deleted" if own.after is None else "flagged" if own.is_flagged else "altered")
        for _, own in sorted(plan.updates.items())
    ]
    edited += [(feature, "added") for feature in plan.added]
    features = [feature._replace(fields=feature.fields | {name: edit}) for feature, edit in edited]
    schema = replace(layer.schema, name=changes_layer_name(layer), fields=[*fields, Field(name)])
    return write_layer(_retyped(Layer(features, crs, schema), plan), path)


def changes_layer_name(layer: PolygonLayer) -> str:
    """Return the name of the layer that has only the changes to another."""
    return f"{layer.schema.name}_changes"


def _retyped(layer: Layer, plan: Plan) -> Layer:
    """Return a layer that also has the fields that only its new features have, such as serial numbers."""
    names = layer.schema.names
    more = [own for own in inferred_fields([feature.fields for feature in plan.added]) if own.name not in names]
    return layer._replace(schema=replace(layer.schema, fields=[*layer.schema.fields, *more]))


def _has_broken_text(feature: Feature) -> bool:
    return any(isinstance(value, str) and encodable(value) != value for value in feature.fields.values())


def _named(path: Path, notices: list[str]) -> list[str]:
    return [f"{path.name}: {notice}" for notice in notices]
