"""Closed solids whose faces all look outwards."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.geometry.boxes import enclosing_rectangles
from rooftrace.imagery.scene import Scene
from rooftrace.solids.footprints import footprints
from rooftrace.table import Table, objects

GROUND = "GroundSurface"
WALL = "WallSurface"
ROOF = "RoofSurface"
_USUAL_PITCH = math.tan(math.radians(25))  # rise over run, for a peaked roof whose ridge casts no shadow of its own


class Face(NamedTuple):
    """A flat side of a solid, in ground metres."""

    kind: str  # `GROUND`, `WALL` or `ROOF`
    rings: list[np.ndarray]  # (n, 3); the outer one runs counter-clockwise seen from outside, and holes the other way


Solid = list[Face]


def solids_of(scene: Scene, rows: Table, *, on_terrain: bool = False) -> list[list[Solid]]:
    """Return, for each row, a solid for each part of its footprint. A row of unknown height has none.

    They stand at height 0, or with `on_terrain` at their `ground_levels`.
    """
    measured = np.flatnonzero((rows.optional("height_m") > 0) & (shapely.area(rows["outline"]) > 0))
    solids: list[list[Solid]] = [[] for _ in range(len(rows))]
    eaves, ridges, roofs = (rows.optional(name) for name in ("height_m", "ridge_height_m", "roof"))
    grounds = ground_levels(rows) if on_terrain else np.zeros(len(rows))
    for k, footprint in zip(measured, footprints(scene, rows.take(measured)), strict=True):
        plan = np.array(rows["plan"][k]) if "plan" in rows and isinstance(rows["plan"][k], list) else None
        solids[k] = solids_on(footprint, eaves[k], ridges[k], roofs[k], grounds[k], plan)
    return solids


def ground_levels(rows: Table) -> np.ndarray:
    """Return each row's ground elevation in metres. One that has none takes the median of the others, or else 0."""
    levels = rows.optional("ground_elevation_m")
    is_known = np.isfinite(levels)
    return np.where(is_known, levels, np.median(levels[is_known]) if is_known.any() else 0)


def solids_on(
    footprint: shapely.Geometry, eave: float, ridge: float, roof: str, ground: float = 0, plan: np.ndarray | None = None
) -> list[Solid]:
    """Return a solid for each part of a footprint. All lengths are in metres, and the heights count from `ground`.

    A peaked roof's ridge runs along the first side of a model's (4, 2) `plan`, and otherwise the long way.
    """
    solids = []
    for part in shapely.get_parts(footprint):
        corners, rectangular = enclosing_rectangles(objects([part]))
        is_gabled = roof == "peaked" and rectangular[0]
        solid = gabled(corners[0] if plan is None else plan, eave, ridge) if is_gabled else prism(part, eave)
        solids.append([Face(kind, [ring + np.array([0, 0, ground]) for ring in rings]) for kind, rings in solid])
    return solids


def prism(footprint: shapely.Polygon, height: float) -> Solid:
    """Return a flat-roofed solid on a footprint, which may have courtyards. All lengths are in metres."""
    rings = [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(shapely.orient_polygons(footprint))]
    low, high = ([_raised(ring, z) for ring in rings] for z in (0, height))
    walls = [
        Face(WALL, [np.array([bottom[k - 1], bottom[k], top[k], top[k - 1]])])
        for bottom, top in zip(low, high, strict=True)
        for k in range(len(bottom))
    ]
    return [Face(GROUND, [ring[::-1] for ring in low]), *walls, Face(ROOF, high)]


def gabled(corners: np.ndarray, eave: float, ridge: float) -> Solid:
    """Return a solid with a gable roof on a rectangle of (4, 2) corners, whose first side is parallel to the ridge.

    `eave` and `ridge` are heights in metres. If `ridge` is NaN or not above `eave`, the roof gets a usual pitch.
    """
    corners = corners if shapely.LinearRing(corners).is_ccw else corners[[1, 0, 3, 2]]
    if not ridge > eave:
        ridge = eave + _USUAL_PITCH * float(np.hypot(*(corners[3] - corners[0]))) / 2
    a, b, c, d = _raised(corners, 0)
    e, f, g, h = _raised(corners, eave)
    p, q = _raised(np.array([corners[0] + corners[3], corners[1] + corners[2]]) / 2, ridge)
    faces = {
        GROUND: [(d, c, b, a)],
        WALL: [(a, b, f, e), (b, c, g, q, f), (c, d, h, g), (d, a, e, p, h)],
        ROOF: [(e, f, q, p), (g, h, p, q)],
    }
    return [Face(kind, [np.array(ring)]) for kind, rings in faces.items() for ring in rings]


def normal_of(face: Face) -> np.ndarray:
    """Return the unit vector that points outwards from a face."""
    ring = face.rings[0] - face.rings[0][0]
    normal = np.cross(ring, np.roll(ring, -1, axis=0)).sum(axis=0)
    return normal / max(np.linalg.norm(normal), 1e-12)


def wireframes(scene: Scene, rows: Table) -> np.ndarray:
    """Return the edges of the faces that look towards the camera, as (n, 2, 2) lines in the image's pixels."""
    edges = [np.empty((0, 2, 2))]
    for face in (
        face for solids in solids_of(scene, rows) for solid in solids for face in solid if face.kind != GROUND
    ):
        rings = [scene.camera.project(ring) for ring in face.rings]
        x, y = (rings[0] - rings[0][0]).T
        is_visible = x @ np.roll(y, -1) < y @ np.roll(x, -1) if scene.camera.shows_walls else face.kind == ROOF
        edges += [np.stack([ring, np.roll(ring, 1, axis=0)], axis=1) for ring in rings if is_visible]
    return np.concatenate(edges)


def _raised(points: np.ndarray, height: float) -> np.ndarray:
    return np.column_stack([points, np.full(len(points), height)])
