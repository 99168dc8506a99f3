"""The 3-D view, worked out as flat polygons to be painted from the back, so that it needs no GPU."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from rooftrace.display.backdrop import Backdrop, Picture
from rooftrace.display.tones import Stretch
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.review.buildings import FALSE
from rooftrace.solids.faces import GROUND, ROOF, normal_of, solids_of
from rooftrace.surface.on_image import SceneSurface
from rooftrace.table import Table

_MOST_BUILDINGS = 400
_TERRAIN_CELLS = 24  # along each side
_FLAT_ROOF_RGB = (205, 208, 214)
_PEAKED_ROOF_RGB = (200, 110, 80)
_WALL_RGB = (232, 224, 205)


class Viewpoint(NamedTuple):
    """Where the 3-D view is seen from."""

    azimuth: float = 200.0  # degrees from north, to where the viewer stands
    elevation: float = 35.0  # degrees
    zoom: float = 1.0


class Sight(NamedTuple):
    """What is seen from a viewpoint, in screen pixels. Each list has the farthest first."""

    ground: np.ndarray  # (n, 3, 2) triangles
    texture: np.ndarray  # the same triangles on the ground's picture, in shares of its width and its height
    faces: list[tuple[list[np.ndarray], list[int]]]  # each visible face's rings, and its red, green and blue


def ground_picture(backdrop: Backdrop, window: Window, stretch: Stretch) -> Picture:
    """Return the photograph under a window, at most about 1,500 pixels a side."""
    window = window.clipped(backdrop.scene.shape)
    level = 2 ** max(0, math.ceil(math.log2(max(window.shape) / 1500)))
    part = Window(window.top // level, window.left // level, -(-window.bottom // level), -(-window.right // level))
    return backdrop.part(level, part, stretch)


class BuildingScene:
    """A 3-D model of the buildings within bounds on the image, or of those nearest the middle if they are many.

    The ground is level, unless a surface model gives its elevations. False positives are left out.
    """

    def __init__(
        self, scene: Scene, rows: Table, bounds: tuple[float, float, float, float], surface: SceneSurface | None = None
    ) -> None:
        low, high = np.reshape(bounds, (2, 2))
        # Each triangle shows its part of the picture without perspective, so a slanted photograph needs many too.
        shares, self._triangles = _mesh(_TERRAIN_CELLS if surface or scene.frame_camera else 1)
        points = low + shares * (high - low)
        levels = surface.values_at(points)[1] if surface else np.full(len(points), np.nan)
        self.has_terrain = bool(np.isfinite(levels).any())
        self._shares = shares
        self.ground = np.column_stack([scene.camera.to_ground(points), _filled(levels, points)])
        """(n, 3) ground points in metres, row by row."""
        centres = np.column_stack([rows["coord_j"], rows["coord_i"]])
        is_inside = ((low <= centres) & (centres <= high)).all(axis=1) & (rows["status"] != FALSE)
        with_height = np.flatnonzero(is_inside & (rows.optional("height_m") > 0) & (rows["area_px"] > 0))
        near = with_height[np.argsort(np.hypot(*(centres[with_height] - (low + high) / 2).T))[:_MOST_BUILDINGS]]
        self.count = len(near)
        self.without_height = int(is_inside.sum()) - len(with_height)
        self.too_far = len(with_height) - len(near)
        own_levels = rows.optional("ground_elevation_m")[near]
        mesh_levels = self.ground[KDTree(points).query(centres[near])[1], 2]
        shown = rows.take(near).adding(ground_elevation_m=np.where(np.isnan(own_levels), mesh_levels, own_levels))
        solids = [solid for parts in solids_of(scene, shown, on_terrain=self.has_terrain) for solid in parts]
        faces = [(k, face) for k, solid in enumerate(solids) for face in solid if face.kind != GROUND]
        self._rings = [face.rings for _, face in faces]
        self._normals = np.reshape([normal_of(face) for _, face in faces], (-1, 3))
        self._face_centres = np.reshape([rings[0].mean(axis=0) for rings in self._rings], (-1, 3))
        self._base_centres = np.reshape([solids[k][0].rings[0].mean(axis=0) for k, _ in faces], (-1, 3))
        self._is_roof = np.array([face.kind == ROOF for _, face in faces], bool)
        east, north = -scene.sun.shadow_direction if scene.sun else (0.5, -0.85)
        base = np.where(
            self._is_roof[:, None], np.where(self._normals[:, 2:] < 0.999, _PEAKED_ROOF_RGB, _FLAT_ROOF_RGB), _WALL_RGB
        )
        self._colours = (
            base * (0.6 + 0.4 * (self._normals @ (0.7 * east, 0.7 * north, 0.7)).clip(0, 1))[:, None]
        ).astype(int)

    def seen_from(self, eye: Viewpoint, width: int, height: int) -> Sight:
        """Return the ground and the buildings on a screen of this size."""
        azimuth = math.radians(eye.azimuth)
        elevation = math.radians(eye.elevation)
        towards = np.array(
            [math.sin(azimuth) * math.cos(elevation), math.cos(azimuth) * math.cos(elevation), math.sin(elevation)]
        )
        right = np.array([-math.cos(azimuth), math.sin(azimuth), 0])
        scale = eye.zoom * min(width, 1.4 * height) / np.linalg.norm(self.ground[-1] - self.ground[0])
        matrix = scale * np.column_stack([right, np.cross(right, towards)])
        shift = (width / 2, height / 2) - self.ground.mean(axis=0) @ matrix
        # Building by building; within one, a wall that faces the viewer never hides the roof.
        order = np.lexsort([self._face_centres @ towards, self._is_roof, self._base_centres @ towards])
        visible = order[(self._normals @ towards > 0)[order]]
        faces = [([ring @ matrix + shift for ring in self._rings[k]], self._colours[k].tolist()) for k in visible]
        triangles = self._triangles[np.argsort(self.ground[self._triangles].mean(axis=1) @ towards)]
        return Sight(self.ground[triangles] @ matrix + shift, self._shares[triangles], faces)


def _mesh(cells: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the (n, 2) points of a lattice over the unit square, and (m, 3) indices of the triangles that fill it."""
    steps = np.linspace(0, 1, cells + 1)
    points = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    top_lefts = np.arange(len(points)).reshape(cells + 1, -1)[:-1, :-1].reshape(-1, 1, 1)
    return points, (top_lefts + np.array([(0, 1, cells + 2), (0, cells + 2, cells + 1)])).reshape(-1, 3)


def _filled(levels: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the levels at (n, 2) points, with the nearest known one in place of NaN; all 0 if none is known."""
    is_known = np.isfinite(levels)
    return levels[is_known][KDTree(points[is_known]).query(points)[1]] if is_known.any() else np.zeros(len(levels))
