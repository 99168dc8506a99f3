"""How detection fares on places that teaching has not seen, counted as the analyst would count."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.compute.kernels import CORES
from rooftrace.errors import Cancelled
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import changed
from rooftrace.pipeline.recipes.roof_stages import network_grid
from rooftrace.pipeline.run import Pipeline, Watcher
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.stages import Tile, TileRun
from rooftrace.teaching.lesson import Lesson
from rooftrace.teaching.places import Place

_CONTEXT = 24  # pixels of the network's grid around what is judged
_SAME_IOU = 0.5
_FEW_ERRORS = 10
_SURELY_IOU = 0.2  # this far from `_SAME_IOU`, a match or a mismatch is no near thing


class Marking(NamedTuple):
    """The best overlap, as IoU, of each building with a target, and of each target with a building."""

    buildings: np.ndarray
    targets: np.ndarray
    wrong_areas: np.ndarray  # for each place, the pixels that are roof in the lesson or the targets but not in both

    @classmethod
    def joined(cls, parts: list["Marking"]) -> "Marking":
        """Of several places, in order."""
        return cls(*(np.concatenate([np.empty(0), *(part[k] for part in parts)]) for k in range(len(cls._fields))))

    @property
    def found(self) -> np.ndarray:
        """For each building."""
        return self.buildings >= _SAME_IOU

    @property
    def false(self) -> int:
        """How many targets are no building."""
        return int((self.targets < _SAME_IOU).sum())

    @property
    def errors(self) -> int:
        """Misses and false targets."""
        return int((~self.found).sum()) + self.false

    @property
    def graded_errors(self) -> float:
        """As `errors`, with near things counted in part. Among a few dozen buildings this is less a matter of luck."""
        overlaps = np.concatenate([self.buildings, self.targets])
        return float(np.interp(overlaps, [_SAME_IOU - _SURELY_IOU, _SAME_IOU + _SURELY_IOU], [1, 0]).sum())

    def gain_over(self, other: "Marking") -> float:
        """The share by which its graded errors and its wrong area are less, on average. More errors is no gain."""
        if self.errors > other.errors:
            return 0.0
        in_errors = (other.graded_errors - self.graded_errors) / max(other.graded_errors, _FEW_ERRORS)
        in_area = 1 - (self.wrong_areas.sum() + 1) / (other.wrong_areas.sum() + 1)
        # Outlines that were marked correct are the old network's own, so with few errors the area says little.
        return float(in_errors + in_area * min(other.errors / _FEW_ERRORS, 1)) / 2


def mark(scene: Scene, settings: Settings, lesson: Lesson, places: list[Place], watcher: Watcher) -> Marking:
    """Detect around each place, with the classifier and the limits in use, and compare with the lesson."""
    settings = changed(settings, {"measure_heights": False})
    context = round(_CONTEXT * max(network_grid(scene, settings)))

    def at(place: Place) -> Marking:
        if watcher.cancelled():
            raise Cancelled
        buildings = lesson.buildings_in(place.known)
        window = Window.around(shapely.total_bounds([place.known, *buildings])).grown(context).clipped(scene.shape)
        pipeline = Pipeline(scene, keep_rejected=False)
        proposal = pipeline.propose(TileRun(scene, Tile(window, window), settings, pipeline.cache))
        targets = pipeline.select([proposal], settings, {}, True).targets["outline"]
        own = buildings[shapely.intersects(place.known, shapely.point_on_surface(buildings))]
        judged = targets[shapely.intersects(place.known, shapely.point_on_surface(targets))]
        known = lesson.known_in(shapely.union_all(judged), 0)
        judged = judged[shapely.area(judged & known) >= shapely.area(judged) / 2]
        wrong = (shapely.union_all(buildings) ^ shapely.union_all(targets)) & place.known
        return Marking(
            _best_overlaps(own, targets), _best_overlaps(judged, lesson.buildings_in(known)), np.array([wrong.area])
        )

    with ThreadPoolExecutor(CORES, "rooftrace-place") as threads:
        return Marking.joined(list(threads.map(at, places)))


def _best_overlaps(outlines: np.ndarray, others: np.ndarray) -> np.ndarray:
    own, other = shapely.STRtree(others).query(outlines)
    shared = shapely.area(outlines[own] & others[other])
    best = np.zeros(len(outlines))
    np.maximum.at(best, own, shared / (shapely.area(outlines[own]) + shapely.area(others[other]) - shared))
    return best
