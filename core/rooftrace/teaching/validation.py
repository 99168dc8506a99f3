"""How detection fares on squares that teaching has not seen, counted as the analyst would count."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.compute.kernels import CORES
from rooftrace.geometry.matching import SAME_IOU, best_ious
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.networks.choice import network_grid
from rooftrace.pipeline.presets import changed
from rooftrace.pipeline.run import Pipeline
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.stages import Cache, Tile, TileRun
from rooftrace.pipeline.tile_loop import Watcher
from rooftrace.table import Table
from rooftrace.teaching.lesson import Lesson
from rooftrace.teaching.squares import TrainingSquare

_CONTEXT = 24  # pixels of the network's grid around what is judged
_FEW_ERRORS = 10  # with fewer errors than this, a gain counts for less
_CLEAR_MARGIN = 0.2  # this far from `SAME_IOU`, a match or a mismatch counts in full


class ValidationScores(NamedTuple):
    """The targets of some squares, compared with the lesson."""

    building_ious: np.ndarray  # each building's best IoU with a target
    marked_missed: np.ndarray  # for each building, whether the analyst had to add it
    target_ious: np.ndarray  # each target's best IoU with a building
    wrong_areas: np.ndarray  # for each square, the pixels that are roof in the lesson or the targets but not in both

    @classmethod
    def joined(cls, parts: list["ValidationScores"]) -> "ValidationScores":
        """Return the scores of several sets of squares as one, in order."""
        nothing = cls(np.empty(0), np.empty(0, bool), np.empty(0), np.empty(0))
        return cls(*(np.concatenate(columns) for columns in zip(nothing, *parts, strict=True)))

    @property
    def found(self) -> np.ndarray:
        """Whether each building is matched by a target."""
        return self.building_ious >= SAME_IOU

    @property
    def false(self) -> int:
        """The number of targets that match no building."""
        return int((self.target_ious < SAME_IOU).sum())

    @property
    def errors(self) -> int:
        """The number of missed buildings and false targets."""
        return int((~self.found).sum()) + self.false

    @property
    def graded_errors(self) -> float:
        """The number of errors, with a near match counted in part. Among few buildings it depends less on luck."""
        ious = np.concatenate([self.building_ious, self.target_ious])
        return float(np.interp(ious, [SAME_IOU - _CLEAR_MARGIN, SAME_IOU + _CLEAR_MARGIN], [1, 0]).sum())

    def gain_over(self, other: "ValidationScores") -> float:
        """Return the mean of the shares by which graded errors and wrong area fell; 0 if there are more errors."""
        if self.errors > other.errors:
            return 0.0
        in_errors = (other.graded_errors - self.graded_errors) / max(other.graded_errors, _FEW_ERRORS)
        in_area = 1 - (self.wrong_areas.sum() + 1) / (other.wrong_areas.sum() + 1)
        # Outlines that were marked correct are the old network's own, so with few errors the area says little.
        return float(in_errors + in_area * min(other.errors / _FEW_ERRORS, 1)) / 2


class SquareDetector:
    """Detects around single squares, with the classifier and the limits of some settings, and keeps the targets."""

    def __init__(self, scene: Scene, settings: Settings, watcher: Watcher, cache: Cache | None = None) -> None:
        self._scene = scene
        self._settings = changed(settings, {"measure_heights": False})
        self._watcher = watcher
        self._cache = cache or Pipeline(scene, keep_rejected=False).cache  # it shares the network's windows
        self._targets: dict[Window, Table] = {}

    def with_separation(self, separation: float) -> "SquareDetector":
        """Return a detector with another Separation, which uses the windows that the network has answered for this."""
        settings = changed(self._settings, {"separation": separation})
        return SquareDetector(self._scene, settings, self._watcher, self._cache)

    def targets(self, lesson: Lesson, squares: list[TrainingSquare]) -> list[Table]:
        """Return the targets in and around each square."""
        context = round(_CONTEXT * max(network_grid(self._scene, self._settings)))
        bounds = [shapely.total_bounds([square.known, *lesson.buildings_in(square.known)]) for square in squares]
        windows = [Window.around(own).grown(context).clipped(self._scene.shape) for own in bounds]
        with ThreadPoolExecutor(CORES, "rooftrace-square") as threads:
            return list(threads.map(self._targets_in, windows))

    def _targets_in(self, window: Window) -> Table:
        self._watcher.check_cancelled()
        if window not in self._targets:
            pipeline = Pipeline(self._scene, keep_rejected=False)
            proposal = pipeline.propose(TileRun(self._scene, Tile(window, window), self._settings, self._cache))
            self._targets[window] = pipeline.select([proposal], self._settings).targets
        return self._targets[window]


def validate(detector: SquareDetector, lesson: Lesson, squares: list[TrainingSquare]) -> ValidationScores:
    """Compare the detector's targets on these squares with the lesson."""
    found = detector.targets(lesson, squares)
    return ValidationScores.joined(
        [_scores(targets["outline"], lesson, square) for targets, square in zip(found, squares, strict=True)]
    )


def centred_in(outlines: np.ndarray, square: TrainingSquare) -> np.ndarray:
    """Return which outlines belong to a square. Each outline belongs to at most one."""
    return shapely.intersects(square.known, shapely.point_on_surface(outlines))


def _scores(targets: np.ndarray, lesson: Lesson, square: TrainingSquare) -> ValidationScores:
    buildings = lesson.buildings_in(square.known)
    own_buildings = buildings[centred_in(buildings, square)]
    judged = targets[centred_in(targets, square)]
    known = lesson.known_in(shapely.union_all(judged), 0)
    judged = judged[shapely.area(judged & known) >= shapely.area(judged) / 2]
    wrong = (shapely.union_all(buildings) ^ shapely.union_all(targets)) & square.known
    return ValidationScores(
        best_ious(own_buildings, targets),
        best_ious(own_buildings, lesson.missed) > 0.99,
        best_ious(judged, lesson.buildings_in(known)),
        np.array([wrong.area]),
    )
