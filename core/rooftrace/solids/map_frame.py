"""Map coordinates in metres for 3-D files, which cannot be in degrees or feet."""

from typing import NamedTuple

import numpy as np
import pyproj

from rooftrace.imagery.scene import Scene


class MapFrame(NamedTuple):
    """The image's own CRS if it is in true metres; else its UTM zone; else the camera's ground metres."""

    scene: Scene
    epsg: int | None

    @classmethod
    def of(cls, scene: Scene) -> "MapFrame":
        """The frame that suits a scene."""
        place = scene.georeference
        if scene.frame_camera or not (place and place.crs and place.on_earth):
            return cls(scene, None)
        on_map = np.hypot(*np.diff(place.to_map(scene.centre + np.array([[0, 0], [1, 0]])), axis=0)[0])
        true_metres = (
            place.crs.is_projected and abs(on_map / np.hypot(*place.ground_steps(scene.centre)[0, 0]) - 1) < 0.005
        )
        # Some national grids count south and then west. In those a solid would be turned inside out.
        on_grid = place.to_map(scene.centre + np.eye(2)) - place.to_map(scene.centre)
        right_handed = np.linalg.det(on_grid) * np.linalg.det(place.ground_steps(scene.centre)[0]) > 0
        return cls(scene, (true_metres and right_handed and place.crs.to_epsg()) or utm_zone(scene))

    def from_ground(self, points: np.ndarray) -> np.ndarray:
        """(n, 3) to (n, 3)."""
        if self.epsg is None or self.scene.georeference is None or not len(points):
            return points
        place = self.scene.georeference
        on_map = place.to_map(self.scene.camera.project(points * [1, 1, 0]))
        x, y = pyproj.Transformer.from_crs(place.crs, self.epsg, always_xy=True).transform(*on_map.T)
        return np.column_stack([x, y, points[:, 2]])


def utm_zone(scene: Scene) -> int:
    """The EPSG code of the zone that holds the centre of a scene on Earth."""
    assert scene.georeference
    lon, lat = scene.georeference.to_lonlat(scene.centre)[0]
    return (32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6)
