"""The analyst's own heights: typed, or dragged from a roof's corner to its shadow's tip or its wall's foot."""

import math
from typing import NamedTuple

import numpy as np

from rooftrace.errors import RooftraceError
from rooftrace.heights.estimator import NEEDS_SCALE, Height, shadow_per_metre
from rooftrace.imagery.scene import Scene

TYPED, TO_SHADOW, TO_FOOT = "typed", "measured shadow", "measured wall"  # the values of `OwnHeight.source`
HIGHEST_M = 1000.0  # the greatest height that may be typed
_DRAG_TOLERANCE_DEG = 25.0  # between a drag and the direction of the shadow or the foot
_LEAST_DISPLACEMENT = 0.03  # metres on the ground plane for a metre of height; less cannot be measured
_DRAG_ERROR_PX = 1.0  # of the placing of a drag's two ends, together


class OwnHeight(NamedTuple):
    """A height that the analyst gave. A drag is kept as its ends, so that it follows a corrected sun or pixel size."""

    source: str
    metres: float | None = None  # if it is typed
    ends: tuple[tuple[float, float], ...] = ()  # in source pixels, the corner first

    @classmethod
    def typed(cls, metres: float) -> "OwnHeight":
        """Return a typed height. Raise `RooftraceError` unless it is above 0 and at most `HIGHEST_M`."""
        if not 0 < metres <= HIGHEST_M:
            raise RooftraceError(f"a height must be above 0 and at most {HIGHEST_M:g} m")
        return cls(TYPED, float(metres))

    @classmethod
    def dragged(cls, scene: Scene, ends: np.ndarray, *, to_foot: bool = False) -> "OwnHeight":
        """Return the height of a drag to the shadow's tip or to the wall's foot, whichever it points at.

        `ends` is (2, 2) in source pixels, the roof's corner first. With `to_foot`, only the foot is considered. Raise
        `RooftraceError` if the scene allows no such measurement, or the drag points at neither.
        """
        displacements = {
            source: displacement
            for source, displacement in _displacements_from(scene, ends[0]).items()
            if source == TO_FOOT or not to_foot
        }
        if scene.pixel_size is None:
            raise RooftraceError(f"a measured height {NEEDS_SCALE}")
        if not displacements:
            raise RooftraceError("give the sun's elevation or the view in Image properties, or type the height")
        drag = np.diff(scene.camera.to_ground(ends), axis=0)[0]
        cosines = {
            source: drag @ displacement / (np.hypot(*drag) * np.hypot(*displacement) + 1e-12)
            for source, displacement in displacements.items()
        }
        source = max(cosines, key=lambda source: cosines[source])
        if cosines[source] < math.cos(math.radians(_DRAG_TOLERANCE_DEG)):
            raise RooftraceError("drag along one of the dashed lines: to the corner's own shadow, or down to its foot")
        return cls(source, None, tuple((x, y) for x, y in ends.tolist()))

    def height(self, scene: Scene) -> Height:
        """Return the target's height columns under the scene's present sun, view and pixel size."""
        if self.metres is not None:
            return Height(self.metres, height_source=self.source)
        ends = np.array(self.ends)
        if scene.pixel_size is None:
            return Height(height_note=f"your measurement {NEEDS_SCALE}", height_lines=ends[None])
        displacement = _displacements_from(scene, ends[0]).get(self.source)
        metres = (
            math.nan
            if displacement is None
            else np.diff(scene.camera.to_ground(ends), axis=0)[0] @ displacement / (displacement @ displacement)
        )
        if displacement is None or not metres > 0:
            return Height(height_note="your measurement does not fit the present sun and view", height_lines=ends[None])
        error = _DRAG_ERROR_PX * max(scene.nominal_size) / np.hypot(*displacement)
        return Height(float(metres), height_error_m=float(error), height_source=self.source, height_lines=ends[None])


def _displacements_from(scene: Scene, corner: np.ndarray) -> dict[str, np.ndarray]:
    """Return how far the wall's foot and the shadow's tip lie from a roof's corner, for a metre of height.

    `corner` is in source pixels, and the vectors are in metres east and north. The keys are those of `TO_FOOT` and
    `TO_SHADOW` that the scene allows.
    """
    lean = scene.camera.lean_at(corner)
    shadow = shadow_per_metre(scene)
    displacements = {TO_FOOT: -lean} | ({} if shadow is None else {TO_SHADOW: shadow - lean})
    return {
        source: displacement
        for source, displacement in displacements.items()
        if np.hypot(*displacement) >= _LEAST_DISPLACEMENT
    }


def guides_from(scene: Scene, corner: np.ndarray, length: float) -> np.ndarray:
    """Return (n, 2, 2) lines of `length` source pixels from a corner, on which its shadow and its foot must lie."""
    start = scene.camera.to_ground(corner)
    directions = [
        scene.camera.project(np.append(start + displacement, 0)) - corner
        for displacement in _displacements_from(scene, corner).values()
    ]
    return np.reshape(
        [(corner, corner + length * direction / np.hypot(*direction)) for direction in directions], (-1, 2, 2)
    )
