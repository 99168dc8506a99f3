"""From the earlier date's pixels to the image's, and back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyproj
import shapely
from scipy.interpolate import RegularGridInterpolator

from rooftrace.errors import RooftraceError
from rooftrace.geometry.windows import Shape
from rooftrace.imagery.crs import ballpark_notices
from rooftrace.imagery.georeference import Georeference
from rooftrace.imagery.scene import Scene

_FRAME_STEPS = 16  # an image's border may curve in another CRS, so each side is cut into this many parts
_INVERSION_STEPS = 3  # the offset varies so slowly that each step gains two digits
_NOTABLE_SPREAD_M = 1.0


@dataclass(frozen=True)
class Offset:
    """What to add to the earlier date's places to lay them on the image.

    `shifts` is (rows, columns, 2): (x, y) in the image's pixels, at the centres of equal cells that cover the image.
    """

    scene: Scene
    shifts: np.ndarray
    origin: str  # how it came about, such as "as found"
    is_doubtful: bool = False
    slip: "Offset | None" = None  # of images that are taken to be aligned; it serves only to match their buildings

    @classmethod
    def none(cls, scene: Scene, origin: str) -> "Offset":
        """Return an offset of zero."""
        return cls(scene, np.zeros((1, 1, 2)), origin)

    @classmethod
    def given(cls, scene: Scene, metres: Sequence[float]) -> "Offset":
        """Return the offset that the user gave, as metres east and north."""
        if len(metres) != 2 or not np.isfinite(metres).all():
            raise RooftraceError(f"an offset of {tuple(metres)}: expected metres east and north")
        pixels = np.linalg.solve(scene.camera.ground_steps(scene.centre)[0].T, metres)
        return cls(scene, pixels.reshape(1, 1, 2), "as given")

    @property
    def metres(self) -> tuple[float, float]:
        """The median offset, east and north. With no pixel size, a pixel counts as a metre."""
        east, north = np.median(self._cell_metres, axis=0).tolist()
        return east, north

    def at(self, points: np.ndarray) -> np.ndarray:
        """Return the (n, 2) shifts at (n, 2) pixels of the image. Off the image they are those of its border."""
        if self.shifts.size == 2:
            return np.broadcast_to(self.shifts[0, 0], points.shape)
        return self._interpolator(((points[:, ::-1] + 0.5) / self.scene.shape).clip(0, 1))

    def added_to(self, points: np.ndarray) -> np.ndarray:
        """Return (n, 2) pixels moved from where the earlier date puts them to where the image shows them."""
        return points + self.at(points)

    def taken_from(self, points: np.ndarray) -> np.ndarray:
        """Return the (n, 2) pixels that `added_to` moves to these."""
        found = points
        for _ in range(_INVERSION_STEPS):
            found = points - self.at(found)
        return found

    def __str__(self) -> str:
        east, north = (round(value, 1) + 0 for value in self.metres)
        text = f"{east:.1f} m east, {north:.1f} m north, {self.origin}"
        if self.slip and (slip_m := np.hypot(*self.slip.metres)) >= _NOTABLE_SPREAD_M:
            return f"{text}; buildings are matched across a slip of {slip_m:.1f} m"
        spread = np.hypot(*(self._cell_metres - self.metres).T).max()
        return f"{text}; it varies by up to {spread:.1f} m over the image" if spread >= _NOTABLE_SPREAD_M else text

    @property
    def _cell_metres(self) -> np.ndarray:
        return self.shifts.reshape(-1, 2) @ self.scene.camera.ground_steps(self.scene.centre)[0]

    @cached_property
    def _interpolator(self) -> RegularGridInterpolator:
        shifts = self.shifts
        for axis in (0, 1):  # it needs two cells each way
            shifts = np.repeat(shifts, 2, axis) if shifts.shape[axis] == 1 else shifts
        centres = [(np.arange(count) + 0.5) / count for count in shifts.shape[:2]]
        return RegularGridInterpolator(centres, shifts, bounds_error=False, fill_value=None)


@dataclass(frozen=True)
class Alignment:
    """How an earlier image lies on the image: by their georeferencing, or pixel for pixel, and then by an offset."""

    before: Scene
    after: Scene
    offset: Offset

    @classmethod
    def nominal(cls, before: Scene, after: Scene) -> "Alignment":
        """Return the alignment that the files state. Raises if they state none, or show different ground."""
        alignment = cls(before, after, Offset.none(after, "as the images are taken to be aligned"))
        if not alignment.is_georeferenced and before.shape != after.shape:
            sizes = [f"{cols} × {rows}" for rows, cols in (before.shape, after.shape)]
            raise RooftraceError(
                f"{before.path}: cannot be aligned with {after.path.name}: they are not both georeferenced, "
                f"and differ in size ({sizes[0]} and {sizes[1]} pixels)"
            )
        try:
            overlaps = alignment.common_ground.area > 0
        except pyproj.exceptions.ProjError:
            overlaps = False
        if not overlaps:
            raise RooftraceError(f"{before.path}: does not overlap {after.path.name}; check the files and their CRS")
        return alignment

    @property
    def is_georeferenced(self) -> bool:
        """Whether both images have map coordinates. Otherwise they are of one size."""
        return bool(self.before.georeference and self.after.georeference)

    @property
    def common_ground(self) -> shapely.Geometry:
        """The part of the image that the earlier one covers too, in the image's pixels."""
        earlier = self.to_after(shapely.get_coordinates(frame_of(self.before.shape)))
        if not np.isfinite(earlier).all():
            return shapely.Polygon()
        return shapely.make_valid(shapely.Polygon(earlier)) & frame_of(self.after.shape)

    @property
    def notices(self) -> list[str]:
        """What the user should know of the transformation between the two images."""
        before, after = self.before.georeference, self.after.georeference
        return ballpark_notices(before.crs, after.crs, before.to_map(self.before.centre)[0]) if before and after else []

    def moved_by(self, offset: Offset) -> "Alignment":
        """Return this alignment with another offset."""
        return replace(self, offset=offset)

    def to_after(self, points: np.ndarray) -> np.ndarray:
        """Return (n, 2) pixels of the earlier image as pixels of the image."""
        return self.offset.added_to(_carried(points, self.before.georeference, self.after.georeference))

    def to_before(self, points: np.ndarray) -> np.ndarray:
        """Return (n, 2) pixels of the image as pixels of the earlier image."""
        return _carried(self.offset.taken_from(points), self.after.georeference, self.before.georeference)


def frame_of(shape: Shape) -> shapely.Polygon:
    """Return the border of an image of this shape, in its own pixels."""
    frame = shapely.box(-0.5, -0.5, shape[1] - 0.5, shape[0] - 0.5)
    return frame.segmentize(max(shape) / _FRAME_STEPS)


def _carried(points: np.ndarray, source: Georeference | None, target: Georeference | None) -> np.ndarray:
    if not (source and target and len(points)):
        return points
    return target.from_crs(source.to_map(points), source.crs)
