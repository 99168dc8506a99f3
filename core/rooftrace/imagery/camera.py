"""Between the image and the ground. Ground points are metres east, north and above the ground."""

import math
from typing import Any, NamedTuple

import numpy as np

from rooftrace.errors import RooftraceError
from rooftrace.geometry.windows import Grid, Shape
from rooftrace.imagery.scene_file import CameraTable


class Camera(NamedTuple):
    """A 3×4 projection. An orthophoto's has no perspective, and heights do not move its points."""

    matrix: np.ndarray

    @classmethod
    def looking_down(cls, steps: np.ndarray, shape: Shape) -> "Camera":
        """`steps` are the ground vectors of one column and one row. The origin is the image's centre."""
        matrix = np.zeros((3, 4))
        matrix[:2, :2], matrix[:, 3] = np.linalg.inv(steps.T), ((shape[1] - 1) / 2, (shape[0] - 1) / 2, 1)
        return cls(matrix)

    @classmethod
    def frame(cls, table: CameraTable, shape: Shape) -> "Camera":
        """A frame camera, checked against the image that it is said to have taken."""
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
    def position(self) -> np.ndarray:
        """Of a frame camera."""
        return -np.linalg.solve(self.matrix[:, :3], self.matrix[:, 3])

    @property
    def tilt_deg(self) -> float:
        """From straight down."""
        axis = self.matrix[2, :3]
        return math.degrees(math.atan2(math.hypot(axis[0], axis[1]), abs(axis[2])))

    @property
    def vanishing_point(self) -> np.ndarray:
        """Where the images of all vertical lines meet, for a frame camera."""
        return self.matrix[:2, 2] / self.matrix[2, 2]

    def project(self, points: np.ndarray) -> np.ndarray:
        """(…, 3) ground points as (…, 2) pixels."""
        projected = points @ self.matrix[:, :3].T + self.matrix[:, 3]
        return projected[..., :2] / projected[..., 2:]

    def to_ground(self, pixels: np.ndarray, height: Any = 0.0) -> np.ndarray:
        """(x, y) of the points at this height, or these heights, that the pixels show."""
        inverse = np.linalg.inv(self.matrix[:, [0, 1, 3]])
        ray = pixels @ inverse[:, :2].T + inverse[:, 2]
        lean = np.asarray(height)[..., None] * (inverse @ self.matrix[:, 2])
        return ray[..., :2] * (1 + lean[..., 2:]) / ray[..., 2:] - lean[..., :2]

    def ground_steps(self, pixels: np.ndarray) -> np.ndarray:
        """(n, 2, 2): the ground vectors of a step of one column, and of one row."""
        return np.stack(
            [self.to_ground(pixels + half) - self.to_ground(pixels - half) for half in np.eye(2) / 2], axis=1
        )

    def on(self, grid: Grid, origin: np.ndarray) -> "Camera":
        """The same camera, for the pixels of a window of a working grid."""
        x, y = grid.from_source(np.zeros(2)) - origin
        step_x, step_y = grid
        return Camera(np.array([[1 / step_x, 0, x], [0, 1 / step_y, y], [0, 0, 1]]) @ self.matrix)
