"""A layer's outlines while fixes are tried on them, one after another."""

import shapely

from rooftrace.pipeline.neighbours import fitted_against
from rooftrace.review.checks.layer import JOINED_M, CheckedLayer

_MOST_MOVE_M = 1.0  # a fix that moves a wall further would be a guess
_NEGLIGIBLE_M2 = 1e-3


class Draft:
    """The outlines, in metres, as the fixes so far have left them. The layer itself does not change."""

    def __init__(self, layer: CheckedLayer) -> None:
        self._layer = layer
        self.changes: dict[int, shapely.Geometry | None] = {}
        """The new outlines by their buildings' indices, with None for a building that is removed."""

    def outline(self, index: int) -> shapely.Geometry | None:
        """Return a building's present outline, or None if it is removed."""
        return self.changes.get(index, self._layer.outlines[index])

    def neighbours(self, index: int) -> list[shapely.Geometry]:
        """Return the present outlines of the other buildings that a fix of this one could reach."""
        near = self._layer.tree.query(self._layer.outlines[index], "dwithin", 2 * _MOST_MOVE_M)
        outlines = (self.outline(other) for other in near.tolist() if other != index)
        return [outline for outline in outlines if outline and outline.area]

    def offer(self, index: int, outline: shapely.Geometry) -> None:
        """Give a building a new outline, unless that is invalid or takes ground from a neighbour."""
        old = self.outline(index)
        if old and outline.is_valid and outline.area:
            taken = shapely.area(shapely.intersection(outline - old, self.neighbours(index))).sum()
            if taken < _NEGLIGIBLE_M2:
                self.changes[index] = outline

    def nudge(self, index: int, outline: shapely.Geometry) -> None:
        """Do as `offer`, but only if the walls move, and none of them far from where the layer has it."""
        old = self.outline(index)
        moves = old and outline.is_valid and (outline ^ old).area > _NEGLIGIBLE_M2
        if moves and shapely.hausdorff_distance(self._layer.outlines[index], outline) <= _MOST_MOVE_M:
            self.offer(index, outline)

    def share_wall(self, index: int, other: int) -> None:
        """Move a building's wall onto that of another, across the gap or the overlap between them."""
        outline, fixed = self.outline(index), self.outline(other)
        if outline and fixed:
            fitted = shapely.union_all([fitted_against(part, [fixed], JOINED_M) for part in shapely.get_parts(outline)])
            # A wall that has moved out may have run into a third building.
            self.nudge(index, fitted - shapely.union_all(shapely.difference(self.neighbours(index), outline)))
