"""A layer to check, from the targets of a review or from a vector file."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pyproj
import shapely

from rooftrace.errors import RooftraceError, unknown_name
from rooftrace.imagery.crs import transform_points
from rooftrace.imagery.scene import Scene
from rooftrace.review.buildings import CHOICES, UNREVIEWED, UNSURE, Building, with_status
from rooftrace.review.checks.layer import CheckedLayer
from rooftrace.review.marked_areas import MarkedAreas
from rooftrace.table import Table, objects, repeated
from rooftrace.vectors.layers import decoded_geometries
from rooftrace.vectors.outlines import outline_of
from rooftrace.vectors.reading import PolygonLayer

_FULL_RANGE_DEG = (360, 90, 360, 90)


def layer_of_review(
    scene: Scene, targets: Table, held: Mapping[str, Building], areas: MarkedAreas, required: Sequence[str] = ()
) -> CheckedLayer:
    """Return the targets that are not false positives, in source pixels. Its table keeps the targets' columns."""
    rows = targets.take(with_status(targets, CHOICES["not-rejected"]))
    is_open = with_status(rows, (UNREVIEWED, UNSURE))
    stored = [held.get(building_id) for building_id in rows["rooftrace_id"].tolist()]
    exact = _exact_shapes(stored)
    buildings = rows.adding(
        exact=exact,
        name=objects(f"target {number}" for number in rows["target_id"].tolist()),
        remarks=objects(map(_remarks_of, stored)),
        trust=(rows["rooftrace_id"] != "").astype(int) + ~is_open + shapely.is_geometry(exact),
        is_open=is_open,
    )
    frame = shapely.box(-0.5, -0.5, scene.shape[1] - 0.5, scene.shape[0] - 0.5)
    frame = frame if scene.coverage is None else frame & scene.coverage
    unswept = areas.part_in_scope(frame) - areas.checked

    def to_pixels(points: np.ndarray) -> np.ndarray:
        return scene.camera.project(np.column_stack([points, np.zeros(len(points))]))

    return CheckedLayer(buildings, scene.camera.to_ground, to_pixels, required, unswept, frame)


def layer_of_file(path: Path, layer: PolygonLayer, required: Sequence[str] = ()) -> CheckedLayer:
    """Return a file's features in its own coordinates. Without a CRS those are taken to be metres."""
    known = dict.fromkeys([*layer.schema.names, *(name for fields in layer.fields for name in fields)])
    for name in required:
        if name not in known:
            raise RooftraceError(f"{path}: {unknown_name('field', name, known)}; it has {', '.join(known) or 'none'}")
    features = layer.features
    count = len(features)
    buildings = Table(
        outline=layer.shapes,
        name=objects(f"feature {feature.row if feature.id is None else feature.id}" for feature in features),
        attributes=objects(feature.fields for feature in features),
        remarks=repeated(set(), count),
        trust=np.zeros(count, int),
        is_open=np.zeros(count, bool),
    )
    crs = crs_of(layer)
    if crs is None or crs.is_engineering:
        unit_m = crs.axis_info[0].unit_conversion_factor if crs else 1.0
        return CheckedLayer(buildings, lambda points: points * unit_m, lambda points: points / unit_m, required)
    local = _local_crs(crs, shapely.get_coordinates(layer.shapes))
    if local is None:
        raise RooftraceError(f"{path}: some of its coordinates are no place in {crs.name}; check the file's CRS")
    to_metres, from_metres = (partial(transform_points, source=a, target=b) for a, b in ((crs, local), (local, crs)))
    return CheckedLayer(buildings, to_metres, from_metres, required)


def crs_of(layer: PolygonLayer) -> pyproj.CRS | None:
    """Return a layer's CRS, unless it is only the degrees that GeoJSON is said to be in, whatever it holds."""
    is_beyond = (np.abs(shapely.total_bounds(layer.shapes)) > _FULL_RANGE_DEG).any()
    return None if layer.crs and layer.crs.is_geographic and is_beyond else layer.crs


def _exact_shapes(buildings: Sequence[Building | None]) -> np.ndarray:
    """Return the flat outline of each building's feature in the user's layer, in that layer's CRS, or None."""
    codes = {k: bytes.fromhex(each.exact_shape.wkb) for k, each in enumerate(buildings) if each and each.exact_shape}
    shapes = repeated(None, len(buildings))
    shapes[list(codes)] = objects(map(outline_of, decoded_geometries(list(codes.values()))))
    return shapes


def _remarks_of(building: Building | None) -> set[object]:
    return set(filter(None, (building.note, building.height, building.roof))) if building else set()


def _local_crs(crs: pyproj.CRS, points: np.ndarray) -> pyproj.CRS | None:
    """Return a CRS that keeps angles and has true metres around (n, 2) points, or None if one is off the Earth."""
    degrees = transform_points(points, crs, "EPSG:4326")
    if not np.isfinite(degrees).all():
        return None
    longitude, latitude = np.quantile(degrees, 0.5, axis=0, method="nearest")  # a mean would fail across 180°
    return pyproj.CRS(proj="stere", lon_0=longitude, lat_0=latitude, datum="WGS84")
