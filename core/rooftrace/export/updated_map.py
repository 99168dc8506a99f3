"""The user's map with the accepted changes made in it, and all else as it was."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from rooftrace.changes.kinds import GONE, is_change
from rooftrace.changes.verdicts import is_accepted
from rooftrace.errors import RooftraceError, unknown_name
from rooftrace.export import Results, check_outputs, ending_of, export, vectors
from rooftrace.export.outputs import Output
from rooftrace.imagery.scene import Scene
from rooftrace.table import Table, objects
from rooftrace.vectors.reading import POLYGON_TYPES

MAP_ENDINGS = (".gpkg", ".geojson", ".shp")
_ACCEPTED = ("confirmed", "all")


@dataclass(frozen=True)
class MapUpdate:
    """Which files to make of the user's map and the accepted changes."""

    path: Path | None = None  # the whole map, with the changes made
    changes_path: Path | None = None  # only the features that are added, altered or deleted
    accept: str = "confirmed"  # or "all"
    flag_gone: str | None = None  # "FIELD" or "FIELD=VALUE", to set that in a demolished building and keep it

    def check(self, scene: Scene, inputs: Sequence[Path], *, has_map: bool, other_outputs: Sequence[Path] = ()) -> None:
        """Refuse, before any long work, what could not be written."""
        if self.path:
            check_request(self.path, self.accept, has_map=has_map, other_outputs=other_outputs)
            check_outputs(scene, [self.path], inputs)


def save_map(results: Results, rows: Table, update: MapUpdate, tables: Sequence[Path] = ()) -> list[str]:
    """Write the files of an update, and the results to `tables`, all or none. Return what the user should know.

    `rows` are all the rows of the comparison.
    """
    if not update.path:
        return export(results, tables)
    new_map = updated_map(results, rows, update.path, update.accept)
    return export(results, tables, [Output(update.path, partial(vectors.write, new_map))]) + new_map.notices


def check_request(path: Path, accept: str, *, has_map: bool, other_outputs: Sequence[Path] = ()) -> None:
    """Refuse, before any long work, an updated map that could not be written."""
    if not has_map:
        raise RooftraceError(f"{path}: there is no map to update, since the earlier date is an image")
    if ending_of(path.name) not in MAP_ENDINGS:
        raise RooftraceError(f"{path}: an updated map's name must end in one of {', '.join(MAP_ENDINGS)}")
    if accept not in _ACCEPTED:
        raise RooftraceError(f"{unknown_name('choice of changes', accept, _ACCEPTED)}; use {' or '.join(_ACCEPTED)}")
    if path.resolve() in [other.resolve() for other in other_outputs]:
        raise RooftraceError(f"{path}: is named for two outputs; give the updated map a name of its own")


def updated_map(results: Results, rows: Table, path: Path, accept: str = "confirmed") -> Results:
    """Return results that `export` writes as the updated map. `rows` are all the rows of the comparison.

    Gone features are left out, altered ones take their new outlines, and new buildings follow with empty fields.
    """
    comparison = results.comparison
    check_request(path, accept, has_map=bool(comparison and comparison.user_map))
    assert comparison and comparison.user_map
    rows = comparison.with_map_geometry(rows, accept_all=accept == "all")
    is_made = is_accepted(rows, unreviewed=accept == "all")
    changed = rows.take(is_made & rows["is_earlier"])
    # The whole map is read afresh, so a feature is known by its geometry.
    replacements = {
        shapely.to_wkb(shape): None if kind == GONE else geometry
        for shape, kind, geometry in zip(changed["map_shape"], changed["change"], changed["map_geometry"], strict=True)
    }
    own_features = comparison.user_map.all_features()
    features: list[tuple[shapely.Geometry | None, dict[str, Any]]] = []
    for shape, fields, *_ in own_features:
        geometry = replacements.get(shapely.to_wkb(shape), shape)
        if geometry is not None or shape is None:
            features.append((geometry, {name: _none_if_nan(value) for name, value in fields.items()}))
    blank = dict.fromkeys(name for feature in own_features for name in feature.fields)
    is_added = is_made & ~rows["is_earlier"] & (rows["change"] != GONE)
    features += [(geometry, blank) for geometry in rows["map_geometry"][is_added]]

    notices = []
    if shapeless := sum(feature.shape is None for feature in own_features):
        notices.append(f"{path.name}: {shapeless} features have no geometry, as the map has none that can be read")
    if waiting := int((is_change(rows) & ~is_made).sum()):
        notices.append(f"{path.name}: {waiting} changes are not made in it; confirm them, or accept all")
    table = Table(map_geometry=objects(shape for shape, _ in features), map_fields=objects(row for _, row in features))
    if ending_of(path.name) == ".shp":
        table = _without_points_and_lines(table, path, notices)
    return replace(results, rows=table, notices=notices, is_updated_map=True)


def _without_points_and_lines(table: Table, path: Path, notices: list[str]) -> Table:
    """Return the features that a Shapefile of polygons can hold. If there are others, that joins `notices`."""
    shapes = table["map_geometry"]
    fits = shapely.is_missing(shapes) | np.isin(shapely.get_type_id(shapes), POLYGON_TYPES)
    if left_out := int((~fits).sum()):
        notices.append(f"{path.name}: a Shapefile of polygons cannot hold {left_out} points or lines; .gpkg keeps them")
    return table.take(fits)


def _none_if_nan(value: Any) -> Any:
    """Return None in place of NaN, which is how GDAL gives a number that is missing."""
    return None if isinstance(value, float) and math.isnan(value) else value
