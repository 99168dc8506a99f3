"""A simulated analyst, who checks a few squares of a labelled scene and never errs."""

from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.evaluation.metrics import compare
from rooftrace.imagery.scene import Scene
from rooftrace.review.buildings import CORRECT, FALSE, MISSED, Building
from rooftrace.review.marked_areas import CHECKED, SEARCH_AREA, MarkedArea
from rooftrace.review.review import Review
from rooftrace.table import Table
from rooftrace.teaching.lesson import Lesson

_SQUARE_SIDE_M = 77.0
_CHECKED_BUILDINGS = 40
_MAX_CHECKED_SHARE = 0.5  # of the scene's buildings, so that some are left to test on
_MAP_ERROR_PX = 3.0


class Analyst(NamedTuple):
    """An analyst who knows a scene's true buildings, and has checked the area `checked`."""

    scene: Scene
    truth: np.ndarray  # the outline of every building
    checked: shapely.Geometry

    @classmethod
    def with_random_squares(cls, scene: Scene, truth: np.ndarray, rng: np.random.Generator) -> "Analyst":
        """Return an analyst who has checked random squares until they hold about 40 buildings.

        In a small scene the squares are smaller, and hold about half of its buildings at most.
        """
        rows, cols = scene.shape
        side = min(_SQUARE_SIDE_M / min(scene.nominal_size), min(rows, cols) / 3)
        down, across = (np.linspace(-0.5, n - 0.5, round(n / side) + 1) for n in (rows, cols))
        squares = shapely.box(across[:-1], down[:-1, None], across[1:], down[1:, None]).ravel()
        checked = shapely.Polygon()
        for square in rng.permutation(squares):
            checked |= square
            if shapely.intersects(truth, checked).sum() >= 0.9 * min(
                _CHECKED_BUILDINGS, _MAX_CHECKED_SHARE * len(truth)
            ):
                break
        return cls(scene, truth, checked)

    def marks(self, targets: Table) -> Review:
        """Return a review that marks every target and every building that reaches the checked squares."""
        outlines = targets["outline"]
        correct, _, missed = compare(self.scene, outlines, self.truth).verdicts()
        seen = shapely.intersects(outlines, self.checked)
        false = outlines[seen & ~correct]
        # To call a target false is to have looked at all that lies under it.
        looked_at = shapely.union_all([self.checked, *false])
        outlines_by_status = {
            CORRECT: outlines[correct & shapely.intersects(outlines, looked_at)],
            FALSE: false,
            MISSED: self.truth[missed & shapely.intersects(self.truth, looked_at)],
        }
        pairs = [(status, outline) for status, group in outlines_by_status.items() for outline in group]
        buildings = [Building(str(k), outline, number=k, status=status) for k, (status, outline) in enumerate(pairs, 1)]
        review = Review([*buildings, *(MarkedArea(CHECKED, part) for part in shapely.get_parts(self.checked))])
        review.set_targets(targets)
        return review

    def map_lesson(self, rng: np.random.Generator) -> Lesson:
        """Return a lesson from a map of the checked squares: the true outlines, all moved by three pixels."""
        angle = rng.uniform(0, 2 * np.pi)
        moved = shapely.transform(self.truth, lambda p: p + _MAP_ERROR_PX * np.array([np.cos(angle), np.sin(angle)]))
        return Lesson.of_map(moved, self.scene, Review([MarkedArea(SEARCH_AREA, self.checked)]))

    def f1_elsewhere(self, targets: Table, lesson: Lesson) -> float:
        """Return the building F1 of targets away from the checked squares and from the lesson's buildings."""
        taught_area = shapely.union_all([self.checked, *lesson.buildings])
        unseen = shapely.area(self.truth & taught_area) < 0.25 * shapely.area(self.truth)
        seen = shapely.union_all([self.checked, *self.truth[~unseen]])
        outlines = targets["outline"][shapely.area(targets["outline"] & seen) < 0.5 * targets["area_px"]]
        return float(compare(self.scene, outlines, self.truth[unseen]).scores()["f1"])
