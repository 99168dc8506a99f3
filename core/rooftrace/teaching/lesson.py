"""What is known about a scene's buildings. All outlines are in source pixels."""

from functools import cached_property

import numpy as np
import shapely

from rooftrace.imagery.scene import Scene
from rooftrace.review.marks import CHECKED, CORRECT, FALSE, MISSED, UNREVIEWED, UNSURE, Review
from rooftrace.table import objects


class Lesson:
    """Within `checked`, whatever is not a building or `doubtful` is ground. All else is unknown.

    `false` are targets that are no building. With `from_a_map`, outlines may lie a few pixels off the roofs.
    """

    def __init__(
        self,
        buildings: np.ndarray,
        checked: shapely.Geometry,
        false: np.ndarray,
        doubtful: np.ndarray,
        *,
        from_a_map: bool = False,
    ) -> None:
        self.buildings = shapely.make_valid(buildings, method="structure", keep_collapsed=False)
        self.checked = checked
        self.false = false
        self.doubtful = doubtful
        self.from_a_map = from_a_map

    @classmethod
    def of_marks(cls, review: Review) -> "Lesson":
        """A target that is unreviewed or unsure is doubtful, also in a checked area."""
        rows = review.rows()
        return cls(
            np.concatenate([review.outlines(CORRECT), review.outlines(MISSED)]),
            review.surveyed_part(shapely.union_all(review.outlines(CHECKED))),
            review.outlines(FALSE),
            rows["outline"][(rows["status"] == UNREVIEWED) | (rows["status"] == UNSURE)],
        )

    @classmethod
    def of_map(cls, buildings: np.ndarray, scene: Scene, review: Review) -> "Lesson":
        """The map is complete within the review's regions, or else over the whole image."""
        checked = review.surveyed_part(shapely.box(-0.5, -0.5, scene.shape[1] - 0.5, scene.shape[0] - 0.5))
        return cls(
            buildings[shapely.intersects(checked, buildings)], checked, objects([]), objects([]), from_a_map=True
        )

    def moved(self, offset: np.ndarray) -> "Lesson":
        """With its buildings moved by (x, y)."""
        buildings = shapely.transform(self.buildings, lambda points: points + offset)
        return Lesson(buildings, self.checked, self.false, self.doubtful, from_a_map=self.from_a_map)

    def buildings_in(self, area: shapely.Geometry) -> np.ndarray:
        """Those that reach it."""
        return _reaching(self._building_tree, area)

    def known_in(self, area: shapely.Geometry, slack: float) -> shapely.Geometry:
        """The part of an area that is surely building or surely ground. A doubtful roof may be larger by `slack`."""
        doubtful = shapely.union_all(shapely.buffer(_reaching(self._doubtful_tree, area), slack, quad_segs=2))
        ground = shapely.union_all([self.checked & area, *self.false[shapely.intersects(self.false, area)]]) - doubtful
        return shapely.union_all([ground, *self.buildings_in(area)]) & area

    @cached_property
    def _building_tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.buildings)

    @cached_property
    def _doubtful_tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.doubtful)


def _reaching(tree: shapely.STRtree, area: shapely.Geometry) -> np.ndarray:
    return tree.geometries[np.sort(tree.query(area, "intersects"))]
