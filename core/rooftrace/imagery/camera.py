"""Between the image and the ground. Ground points are metres east, north and above the ground."""

import math
from typing import Any, NamedTuple

import numpy as np

from rooftrace.errors import RooftraceError
from rooftrace.geometry.windows import Grid, Shape
from rooftrace.imagery.options import STEEPEST_VIEW_DEG
from rooftrace.imagery.scene_file import CameraTable

_DISTANT_SENSOR_HEIGHT_M = 1e7  # almost no perspective, yet a finite position and vanishing point


class ViewDirection(NamedTuple):
    """Where a distant sensor stood, seen from the ground."""

    azimuth: float  # degrees clockwise from north, towards the sensor
    off_nadir: float  # degrees from the vertical

    def checked(self) -> "ViewDirection":
        """Return this direction, or raise `RooftraceError` if its angles are out of range."""
        if not (0 <= self.azimuth <= 360 and 0 <= self.off_nadir <= STEEPEST_VIEW_DEG):
            raise RooftraceError(
                f"a view from azimuth {self.azimuth:g}°, {self.off_nadir:g}° off nadir: expected 0 to 360, "
                f"and 0 to {STEEPEST_VIEW_DEG:g}"
            )
        return self

    @property
    def lean(self) -> np.ndarray:
        """Metres east and north by which a point seems to move for each metre of its height."""
        azimuth = math.radians(self.azimuth)
        return -math.tan(math.radians(self.off_nadir)) * np.array([math.sin(azimuth), math.cos(azimuth)])


class Camera(NamedTuple):
    """A 3×4 projection from ground points to pixels. In an orthophoto, a point's height does not move it."""

    matrix: np.ndarray

    @classmethod
    def looking_down(cls, steps: np.ndarray, shape: Shape, view: ViewDirection | None = None) -> "Camera":
        """Return the camera of a map, on which buildings lean away from `view`. The origin is the image's centre.

        `steps` is (2, 2): the metres east and north of a step of one column, and of one row.
        """
        matrix = np.zeros((3, 4))
        matrix[:2, :2], matrix[:, 3] = np.linalg.inv(steps.T), ((shape[1] - 1) / 2, (shape[0] - 1) / 2, 1)
        if view and view.off_nadir:
            matrix[:, 2] = matrix[:, :2] @ view.lean - matrix[:, 3] / _DISTANT_SENSOR_HEIGHT_M
        return cls(matrix)

    @classmethod
    def frame(cls, table: CameraTable, shape: Shape) -> "Camera":
        """Return the camera of a single exposure, a frame camera, that a table describes for an image of this shape.

        Raises `RooftraceError` if the table is incomplete, or if the camera is underground or sees the horizon.
        """
        if not (table.focal_px and table.position_m and table.omega_phi_kappa_deg):
            lacking = [name for name in ("focal_px", "position_m", "omega_phi_kappa_deg") if not getattr(table, name)]
            raise RooftraceError(f"the camera has no {' and no '.join(lacking)}")
        position = np.array(table.position_m) - (0, 0, table.ground_elevation_m)
        if position[2] <= 0:
            raise RooftraceError(
                f"the camera's position_m is not above its ground_elevation_m of {table.ground_elevation_m:g}"
            )
        rotation = np.eye(3)
        for (a, b), angle in zip([(1, 2), (2, 0), (0, 1)], np.radians(table.omega_phi_kappa_deg), strict=True):
            turn = np.eye(3)
            turn[a, a], turn[a, b], turn[b, a], turn[b, b] = np.cos(angle), np.sin(angle), -np.sin(angle), np.cos(angle)
            rotation = turn @ rotation
        col, row = table.principal_point or ((shape[1] - 1) / 2, (shape[0] - 1) / 2)
        to_pixels = np.array([[table.focal_px, 0, -col], [0, -table.focal_px, -row], [0, 0, -1]]) @ rotation
        corners = np.array([(x, y, 1) for x in (0, shape[1]) for y in (0, shape[0])])
        rays = np.linalg.solve(to_pixels, corners.T).T
        if (rays[:, 2] > -0.05 * np.linalg.norm(rays, axis=1)).any():
            raise RooftraceError("by its omega_phi_kappa_deg and focal_px, the camera looks at or above the horizon")
        return cls(np.column_stack([to_pixels, -to_pixels @ position]))

    @property
    def shows_walls(self) -> bool:
        """Whether heights move points in the image. They do not in an orthophoto with no known direction of view."""
        return bool(self.matrix[:, 2].any())

    @property
    def position(self) -> np.ndarray:
        """The camera's own (3,) ground point. Only a camera that `shows_walls` has one."""
        return -np.linalg.solve(self.matrix[:, :3], self.matrix[:, 3])

    @property
    def tilt_deg(self) -> float:
        """The angle between a frame camera's axis and straight down."""
        axis = self.matrix[2, :3]
        return math.degrees(math.atan2(math.hypot(axis[0], axis[1]), abs(axis[2])))

    @property
    def vanishing_point(self) -> np.ndarray:
        """The (x, y) pixel at which the images of all vertical lines meet, for a camera that `shows_walls`."""
        return self.matrix[:2, 2] / self.matrix[2, 2]

    def project(self, points: np.ndarray) -> np.ndarray:
        """Return the (…, 2) pixels at which (…, 3) ground points appear."""
        projected = points @ self.matrix[:, :3].T + self.matrix[:, 3]
        return projected[..., :2] / projected[..., 2:]

    def to_ground(self, pixels: np.ndarray, height: Any = 0.0) -> np.ndarray:
        """Return the (…, 2) ground positions of the points that pixels show, at one height or at one for each pixel."""
        inverse = np.linalg.inv(self.matrix[:, [0, 1, 3]])
        ray = pixels @ inverse[:, :2].T + inverse[:, 2]
        lean = np.asarray(height)[..., None] * (inverse @ self.matrix[:, 2])
        return ray[..., :2] * (1 + lean[..., 2:]) / ray[..., 2:] - lean[..., :2]

    def lean_at(self, pixels: np.ndarray) -> np.ndarray:
        """Return the (…, 2) lean at pixels, in metres east and north for each metre of height.

        A point of height h stands h times the lean short of the ground that its pixel shows.
        """
        return self.to_ground(pixels) - self.to_ground(pixels, 1.0)

    def ground_steps(self, pixels: np.ndarray) -> np.ndarray:
        """Return (n, 2, 2): the metres east and north of a step of one column, and of one row, at (n, 2) pixels."""
        return np.stack(
            [self.to_ground(pixels + half) - self.to_ground(pixels - half) for half in np.eye(2) / 2], axis=1
        )

    def on(self, grid: Grid, origin: np.ndarray) -> "Camera":
        """Return the same camera for the pixels of a working grid, counted from a window's `origin`."""
        x, y = grid.from_source(np.zeros(2)) - origin
        step_x, step_y = grid
        return Camera(np.array([[1 / step_x, 0, x], [0, 1 / step_y, y], [0, 0, 1]]) @ self.matrix)
