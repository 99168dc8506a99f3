"""Outlines with the table's columns, as GeoPackage, GeoJSON or Shapefile."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import shapely

from rooftrace.export import geopackage
from rooftrace.export.columns import Column
from rooftrace.export.delivered import column_records, delivered_columns
from rooftrace.export.outputs import Output
from rooftrace.export.own_columns import long_names, shapefile_names
from rooftrace.export.placement import Placed, placed, placed_on_earth
from rooftrace.export.results import Results
from rooftrace.vectors.layers import Layer, Schema
from rooftrace.vectors.writing import shapefile
from rooftrace.vectors.writing.formats import write_layer

_POINTS_SUFFIX = "_counted_points"


def write(results: Results, path: Path) -> list[str]:
    """Write the targets in the format that the path's ending names."""
    columns = delivered_columns(results)
    ending = path.suffix.lower()
    geometry = placed_on_earth(results, path) if ending == ".geojson" else placed(results, path)
    layer = _layer(geometry, _with_short_names(columns) if ending == ".shp" else columns)
    notices = write_layer(layer, path)
    if ending == ".gpkg" and (results.profile is None or results.profile.style):
        from rooftrace.export.qgis_style import add_qgis_style

        add_qgis_style(path, columns, results.rows)
    return geometry.notices + notices


def shapefile_outputs(results: Results, path: Path) -> list[Output]:
    """Return the Shapefile of the outlines, and one of points if some buildings are only counted.

    If none is, an earlier file of points is emptied, so that they are not counted twice.
    """
    is_point = shapely.get_dimensions(results.rows["outline"]) == 0
    outlines = Output(path, partial(write, replace(results, rows=results.rows.take(~is_point))))
    companion = path.with_stem(path.stem + _POINTS_SUFFIX)
    if not (is_point.any() or companion.exists()):
        return [outlines]
    return [outlines, Output(companion, partial(_write_points, replace(results, rows=results.rows.take(is_point))))]


def _write_points(results: Results, path: Path) -> list[str]:
    layer = _layer(placed(results, path), _with_short_names(delivered_columns(results)))
    notices = shapefile.write_new(layer, path, of_points=True)
    notices += [f"holds the {len(results.rows):,} buildings that are only points, as a Shapefile of outlines cannot"]
    return [f"{path.name}: {notice}" for notice in notices] if len(results.rows) else []


def _layer(geometry: Placed, columns: Sequence[Column]) -> Layer:
    rows = column_records(columns)
    features = [feature._replace(fields=row) for feature, row in zip(geometry.features, rows, strict=True)]
    return Layer(features, geometry.crs, Schema(geopackage.LAYER, [column.field for column in columns]))


def _with_short_names(columns: Sequence[Column]) -> list[Column]:
    """Return the columns with Rooftrace's own named for a Shapefile. A name that a user's field has stays its own."""
    taken = {column.name.lower() for column in columns if not column.own}
    named = []
    for column in columns:
        if column.own and column.name in long_names(column.own):
            column = column.named(next(name for name in shapefile_names(column.own) if name not in taken))
        taken.add(column.name.lower())
        named.append(column)
    return named
