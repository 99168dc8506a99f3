"""The interpreter's own heights: typed, or dragged from a roof's corner to its shadow's tip or its wall's foot."""

import math
from typing import NamedTuple

import numpy as np

from rooftrace.errors import RooftraceError
from rooftrace.heights.estimator import NEEDS_SCALE, Height, shadow_of_a_metre
from rooftrace.imagery.scene import Scene

TYPED, TO_SHADOW, TO_FOOT = "typed", "measured shadow", "measured wall"
HIGHEST_M = 1000.0
_ASTRAY_DEG = 25.0
_SLOWEST = 0.03  # metres on the ground plane for a metre of height
_AIM_PX = 1.0  # how well the two ends of a drag are placed, together


class OwnHeight(NamedTuple):
    """What the analyst said. A drag is kept as its ends, so its height follows a corrected sun or pixel size."""

    source: str
    metres: float | None = None  # if it is typed
    ends: tuple[tuple[float, float], ...] = ()  # in source pixels, the corner first

    @classmethod
    def typed(cls, metres: float) -> "OwnHeight":
        """Raises if no building is that high."""
        if not 0 < metres <= HIGHEST_M:
            raise RooftraceError(f"a height must be above 0 and at most {HIGHEST_M:g} m")
        return cls(TYPED, float(metres))

    @classmethod
    def dragged(cls, scene: Scene, ends: np.ndarray, *, to_foot: bool = False) -> "OwnHeight":
        """To the shadow or to the foot, whichever the (2, 2) drag points at. Raises if it points at neither."""
        steps = {
            source: step for source, step in steps_from(scene, ends[0]).items() if source == TO_FOOT or not to_foot
        }
        if scene.pixel_size is None:
            raise RooftraceError(f"a measured height {NEEDS_SCALE}")
        if not steps:
            raise RooftraceError("give the sun's elevation or the view in Image properties, or type the height")
        drag = np.diff(scene.camera.to_ground(ends), axis=0)[0]
        cosines = {source: drag @ step / (np.hypot(*drag) * np.hypot(*step) + 1e-12) for source, step in steps.items()}
        source = max(cosines, key=lambda source: cosines[source])
        if cosines[source] < math.cos(math.radians(_ASTRAY_DEG)):
            raise RooftraceError("drag along one of the dashed lines: to the corner's own shadow, or down to its foot")
        return cls(source, None, tuple((x, y) for x, y in ends.tolist()))

    def height(self, scene: Scene) -> Height:
        """The columns that it gives its target."""
        if self.metres is not None:
            return Height(self.metres, height_source=self.source)
        ends = np.array(self.ends)
        if scene.pixel_size is None:
            return Height(height_note=f"your measurement {NEEDS_SCALE}", height_lines=ends[None])
        step = steps_from(scene, ends[0]).get(self.source)
        metres = math.nan if step is None else np.diff(scene.camera.to_ground(ends), axis=0)[0] @ step / (step @ step)
        if step is None or not metres > 0:
            return Height(height_note="your measurement does not fit the present sun and view", height_lines=ends[None])
        error = _AIM_PX * max(scene.nominal_size) / np.hypot(*step)
        return Height(float(metres), height_error_m=float(error), height_source=self.source, height_lines=ends[None])


def steps_from(scene: Scene, corner: np.ndarray) -> dict[str, np.ndarray]:
    """For each way of measuring that the scene allows: the way from a roof's corner, for a metre of height."""
    lean = scene.camera.lean_at(corner)
    shadow = shadow_of_a_metre(scene)
    steps = {TO_FOOT: -lean} | ({} if shadow is None else {TO_SHADOW: shadow - lean})
    return {source: step for source, step in steps.items() if np.hypot(*step) >= _SLOWEST}


def guides_from(scene: Scene, corner: np.ndarray, length: float) -> np.ndarray:
    """(n, 2, 2) lines of `length` source pixels, on which the corner's shadow and its foot must lie."""
    start = scene.camera.to_ground(corner)
    ways = [scene.camera.project(np.append(start + step, 0)) - corner for step in steps_from(scene, corner).values()]
    return np.reshape([(corner, corner + length * way / np.hypot(*way)) for way in ways], (-1, 2, 2))
