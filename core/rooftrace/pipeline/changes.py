"""What a change of settings does to the targets."""

from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.table import Table

_SAME_TARGET = 0.5  # of its own width, the square root of its area, between the centres


class TargetChange(NamedTuple):
    """Outlines, in source pixels."""

    gained: np.ndarray
    lost: np.ndarray

    def __str__(self) -> str:
        return f"{len(self.gained):,} gained (white), {len(self.lost):,} lost (dashed red)"


def target_change(before: Table, after: Table) -> TargetChange:
    """A target that has only changed its shape is neither gained nor lost."""
    return TargetChange(_without_counterpart(after, before), _without_counterpart(before, after))


def _without_counterpart(targets: Table, others: Table) -> np.ndarray:
    centres, other_centres = (shapely.points(table["coord_j"], table["coord_i"]) for table in (targets, others))
    matched = shapely.STRtree(other_centres).query(centres, "dwithin", _SAME_TARGET * np.sqrt(targets["area_px"]))[0]
    return np.delete(targets["outline"], matched)
