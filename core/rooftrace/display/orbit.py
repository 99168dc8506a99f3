"""The 3-D view, worked out as flat polygons to be painted from the back, so that it needs no GPU."""

import math
from typing import NamedTuple

import numpy as np

from rooftrace.display.backdrop import Backdrop, Picture, Stretch
from rooftrace.geometry.sketching import box
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.solids.faces import GROUND, ROOF, normal_of, solids_of
from rooftrace.table import Table

MOST_BUILDINGS = 400
_FLAT_ROOF_RGB = (205, 208, 214)
_PEAKED_ROOF_RGB = (200, 110, 80)
_WALL_RGB = (232, 224, 205)


class Viewpoint(NamedTuple):
    """Where the 3-D view is seen from."""

    azimuth: float = 200.0  # degrees from north, to where the viewer stands
    elevation: float = 35.0  # degrees
    zoom: float = 1.0


def ground_picture(backdrop: Backdrop, window: Window, stretch: Stretch) -> Picture:
    """Return the photograph under a window, at most about 1,500 pixels a side."""
    window = window.clipped(backdrop.scene.shape)
    level = 2 ** max(0, math.ceil(math.log2(max(window.shape) / 1500)))
    part = Window(window.top // level, window.left // level, -(-window.bottom // level), -(-window.right // level))
    return backdrop.part(level, part, stretch)


class BuildingScene:
    """A 3-D model of the buildings within bounds on the image, or of those nearest the middle if they are many."""

    def __init__(self, scene: Scene, rows: Table, bounds: tuple[float, float, float, float]) -> None:
        window = Window.around(bounds)
        corners = box(np.array(bounds[:2]), np.array(bounds[2:]))
        self.ground = np.pad(scene.camera.to_ground(corners), [(0, 0), (0, 1)])
        centres = np.column_stack([rows["coord_j"], rows["coord_i"]])
        near = np.flatnonzero(window.holds(centres) & (rows.optional("height_m") > 0))
        near = near[np.argsort(np.hypot(*(centres[near] - corners.mean(axis=0)).T))[:MOST_BUILDINGS]]
        solids = [solid for parts in solids_of(scene, rows.take(near)) for solid in parts]
        self.count = len(near)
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

    def seen_from(
        self, eye: Viewpoint, width: int, height: int
    ) -> tuple[np.ndarray, list[tuple[list[np.ndarray], list[int]]]]:
        """Return the ground's corners on the screen, and the visible faces' rings and colours, the farthest first."""
        azimuth = math.radians(eye.azimuth)
        elevation = math.radians(eye.elevation)
        towards = np.array(
            [math.sin(azimuth) * math.cos(elevation), math.cos(azimuth) * math.cos(elevation), math.sin(elevation)]
        )
        right = np.array([-math.cos(azimuth), math.sin(azimuth), 0])
        scale = eye.zoom * min(width, 1.4 * height) / np.linalg.norm(self.ground[2] - self.ground[0])
        matrix = scale * np.column_stack([right, np.cross(right, towards)])
        shift = (width / 2, height / 2) - self.ground.mean(axis=0) @ matrix
        # Building by building; within one, a wall that faces the viewer never hides the roof.
        order = np.lexsort([self._face_centres @ towards, self._is_roof, self._base_centres @ towards])
        visible = order[(self._normals @ towards > 0)[order]]
        faces = [([ring @ matrix + shift for ring in self._rings[k]], self._colours[k].tolist()) for k in visible]
        return self.ground @ matrix + shift, faces
