"""What is known about a scene's buildings. All outlines are in source pixels."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import shapely

from rooftrace.imagery.scene import Scene
from rooftrace.review.buildings import CORRECT, FALSE, MISSED, UNREVIEWED, UNSURE
from rooftrace.review.marked_areas import CHECKED
from rooftrace.review.review import Review
from rooftrace.table import objects

_POINT_RADIUS_M = 15.0  # the building that a point stands for may reach this far


def _no_outlines() -> np.ndarray:
    return objects([])


def _valid(outlines: np.ndarray) -> np.ndarray:
    """Return the outlines made valid, without any that is only a point."""
    return shapely.make_valid(outlines[shapely.get_dimensions(outlines) > 0], method="structure", keep_collapsed=False)


@dataclass(frozen=True, eq=False)
class Lesson:
    """What teaching knows of a scene: buildings, ground, and the unknown rest.

    Within `checked` and the `false` targets, whatever is not a building or `doubtful` is ground.
    """

    buildings: np.ndarray
    checked: shapely.Geometry
    false: np.ndarray = field(default_factory=_no_outlines)  # targets that are no building
    doubtful: np.ndarray = field(default_factory=_no_outlines)
    missed: np.ndarray = field(default_factory=_no_outlines)  # those of the buildings that the analyst had to add
    points: np.ndarray = field(default_factory=_no_outlines)  # on buildings that were counted, and have no outline
    from_a_map: bool = False  # then its outlines may lie off the roofs, and it may lack some
    is_trusted: bool = False  # the user insists that the map fits and is complete

    @classmethod
    def of_marks(cls, review: Review) -> "Lesson":
        """Return the lesson of a review's marks. An unreviewed or unsure target is doubtful, even where checked."""
        rows = review.rows()
        counted = np.concatenate([review.outlines(status) for status in (CORRECT, MISSED, UNSURE)])
        return cls(
            _valid(np.concatenate([review.outlines(CORRECT), review.outlines(MISSED)])),
            review.areas.part_in_scope(shapely.union_all(review.areas.outlines(CHECKED))),
            _valid(review.outlines(FALSE)),
            rows["outline"][(rows["status"] == UNREVIEWED) | (rows["status"] == UNSURE)],
            _valid(review.outlines(MISSED)),
            counted[shapely.get_dimensions(counted) == 0],
        )

    @classmethod
    def of_map(cls, buildings: np.ndarray, scene: Scene, review: Review, *, trusted: bool = False) -> "Lesson":
        """Return the lesson of a map, which is taken to be complete wherever the review is in scope."""
        checked = review.areas.part_in_scope(shapely.box(-0.5, -0.5, scene.shape[1] - 0.5, scene.shape[0] - 0.5))
        return cls(
            _valid(buildings[shapely.intersects(checked, buildings)]), checked, from_a_map=True, is_trusted=trusted
        )

    def moved(self, offset: np.ndarray) -> "Lesson":
        """Return the lesson with its buildings moved by (x, y)."""
        return replace(self, buildings=shapely.transform(self.buildings, lambda points: points + offset))

    def doubting_points(self, scene: Scene, targets: np.ndarray) -> "Lesson":
        """Return the lesson with the ground around each point as doubtful, and any of the `targets` under one."""
        discs = shapely.buffer(self.points, _POINT_RADIUS_M / min(scene.nominal_size))
        under_points = targets[shapely.intersects(targets, shapely.union_all(self.points))]
        return replace(self, doubtful=np.concatenate([self.doubtful, discs, under_points]))

    def buildings_in(self, area: shapely.Geometry) -> np.ndarray:
        """Return the buildings that reach an area."""
        return _reaching(self._building_tree, area)

    def known_in(self, area: shapely.Geometry, slack: float) -> shapely.Geometry:
        """Return the part of an area that is surely building or ground. A doubtful roof may be larger by `slack`."""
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
    """Return the tree's geometries that intersect an area, in their own order."""
    return tree.geometries[np.sort(tree.query(area, "intersects"))]
