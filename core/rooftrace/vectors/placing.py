"""From a vector file's coordinates to a scene's pixels."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyproj
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.imagery.crs import ballpark_notices, transformer
from rooftrace.imagery.scene import Scene
from rooftrace.vectors.reading import PolygonLayer

_CLIP_MARGIN_PX = 0.5  # from a pixel's centre to its edge
_SEARCH_MARGIN = 0.25  # of the image's extent; a footprint this far out may belong to a roof that leans into it


def boxes_around(scene: Scene, crs: pyproj.CRS | None) -> np.ndarray | None:
    """Return (n, 4) bounds in which a layer in this CRS may have shapes on the image; None if that is unknown."""
    georeference = scene.georeference
    if georeference is None or scene.frame_camera:
        return None
    rows, cols = scene.shape
    lattice = np.stack(np.meshgrid(np.linspace(0, cols, 5), np.linspace(0, rows, 5)), axis=-1).reshape(-1, 2)
    # A file may hold the image's own map coordinates, whatever CRS it names.
    point_sets = [georeference.to_map(lattice)]
    if crs and georeference.crs and not (crs.is_engineering or georeference.crs.is_engineering):
        try:
            to_layer = transformer(georeference.crs, crs)
        except pyproj.exceptions.ProjError:
            return None
        point_sets.append(np.column_stack(to_layer.transform(*point_sets[0].T.tolist())))
    if georeference.in_degrees or (crs and crs.is_geographic):
        point_sets += [points + np.array([turn, 0]) for points in point_sets for turn in (-360, 360)]
    low, high = np.min(point_sets, axis=1), np.max(point_sets, axis=1)
    if not np.isfinite([low, high]).all():
        return None
    margin = _SEARCH_MARGIN * (high - low)
    return np.hstack([low - margin, high + margin])


def to_pixels(path: Path, layer: PolygonLayer, scene: Scene) -> np.ndarray:
    """Return a layer's shapes in the scene's pixels. Footprints under a frame camera are raised to their roofs."""
    shapes = layer.shapes
    if not len(shapes):
        return shapes
    crs = layer.crs
    georeference = scene.georeference
    if crs and crs.is_geographic and (np.abs(shapely.total_bounds(shapes)) > (360, 90, 360, 90)).any():
        crs = None  # GeoJSON is always said to be in degrees, whatever was written into it
    if georeference:
        shapes = _moved(shapes, lambda points: georeference.from_crs(points, crs))
    elif crs and not crs.is_engineering:
        raise RooftraceError(f"{path}: is in {crs.name}, but {scene.path.name} is not georeferenced")
    if (scene.frame_camera or (georeference and scene.view)) and (own_heights := layer.heights) is not None:
        ground = shapely.transform(shapes, scene.camera.to_ground) if georeference else shapes
        heights = np.repeat(np.nan_to_num(own_heights), shapely.get_num_coordinates(ground))
        return shapely.transform(ground, lambda points: scene.camera.project(np.column_stack([points, heights])))
    if georeference:
        return shapes
    # A GIS shows a plain image either way up, so rows may be positive or negative.
    rows_are_negative = np.median(shapely.get_coordinates(shapes)[:, 1]) < 0
    return shapely.transform(shapes, lambda points: points * [1, -1 if rows_are_negative else 1] - 0.5)


def notices_of(layer: PolygonLayer, scene: Scene) -> list[str]:
    """Return what the user should know of a layer, and of how well it can be laid on a scene."""
    if not (georeference := scene.georeference):
        return list(layer.notices)
    return [*layer.notices, *ballpark_notices(georeference.crs, layer.crs, georeference.to_map(scene.centre)[0])]


def off_image_message(path: Path, scene: Scene, problem: str) -> str:
    """Return the message for a file that does not reach an image. That is the image's fault if it has no CRS."""
    if scene.georeference and not scene.georeference.on_earth:
        return (
            f"{scene.path}: the image's CRS is unknown, so {path.name} cannot be laid on it; "
            "give it with --crs, such as --crs EPSG:32633, or in Image properties"
        )
    return f"{path}: {problem}; check the file and its CRS"


def clipped_to(scene: Scene, shapes: np.ndarray) -> np.ndarray:
    """Return a valid polygon or multipolygon for each shape. It is empty where it is off the image."""
    rows, cols = scene.shape
    frame = shapely.box(0, 0, cols - 1, rows - 1).buffer(_CLIP_MARGIN_PX, cap_style="square", join_style="mitre")
    near = shapely.intersects(shapely.envelope(shapes), frame)
    clipped = np.full(len(shapes), shapely.Polygon())
    valid = shapely.make_valid(shapes[near], method="structure", keep_collapsed=False)
    clipped[near] = shapely.intersection(valid, frame)
    for k in np.flatnonzero(shapely.get_type_id(clipped) == shapely.GeometryType.GEOMETRYCOLLECTION):
        clipped[k] = shapely.union_all([part for part in shapely.get_parts(clipped[k]) if part.area])
    return clipped


def _moved(shapes: np.ndarray, move: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Return the shapes with their points moved. One with a point that cannot be moved becomes None."""
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    points = move(points)
    moved = shapely.set_coordinates(shapes.copy(), np.nan_to_num(points))
    moved[owners[np.isnan(points).any(axis=1)]] = None
    return moved
