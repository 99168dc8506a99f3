"""Map coordinates in metres for 3-D files, which cannot be in degrees or feet."""

from typing import NamedTuple

import numpy as np

from rooftrace.imagery.crs import transform_points
from rooftrace.imagery.scene import Scene
from rooftrace.vectors.lonlat import utm_zone_at


class MapFrame(NamedTuple):
    """The coordinate system in which a scene's solids are written.

    It is the image's own CRS if that is in true metres, and otherwise its UTM zone. With a frame camera or no place on
    Earth, it is the camera's ground metres, and `epsg` is None.
    """

    scene: Scene | None  # None for solids that are in the frame already
    epsg: int | None

    @classmethod
    def of(cls, scene: Scene) -> "MapFrame":
        """Return the frame that suits a scene."""
        georeference = scene.georeference
        if scene.frame_camera or not (georeference and georeference.crs and georeference.on_earth):
            return cls(scene, None)
        column_step = np.hypot(*np.diff(georeference.to_map(scene.centre + np.array([[0, 0], [1, 0]])), axis=0)[0])
        ground_steps = georeference.ground_steps(scene.centre)[0]
        true_metres = georeference.crs.is_projected and abs(column_step / np.hypot(*ground_steps[0]) - 1) < 0.005
        # Some national grids count south and then west. In those a solid would be turned inside out.
        map_steps = georeference.to_map(scene.centre + np.eye(2)) - georeference.to_map(scene.centre)
        right_handed = np.linalg.det(map_steps) * np.linalg.det(ground_steps) > 0
        return cls(scene, (true_metres and right_handed and georeference.crs.to_epsg()) or utm_zone(scene))

    def from_ground(self, points: np.ndarray) -> np.ndarray:
        """Convert (n, 3) points from the camera's ground metres to this frame. Heights are unchanged."""
        if self.epsg is None or self.scene is None or self.scene.georeference is None or not len(points):
            return points
        georeference = self.scene.georeference
        on_map = georeference.to_map(self.scene.camera.project(points * [1, 1, 0]))
        return np.column_stack([transform_points(on_map, georeference.crs, self.epsg), points[:, 2]])


def utm_zone(scene: Scene) -> int:
    """Return the EPSG code of the UTM zone that holds a scene's centre. The scene must have a place on Earth."""
    assert scene.georeference
    return utm_zone_at(*scene.georeference.to_lonlat(scene.centre)[0])
