"""What a change of settings does to the targets."""

from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.geometry.matching import has_centre_nearby
from rooftrace.table import Table


class Gains(NamedTuple):
    """The outlines of the targets that were gained and lost, in source pixels."""

    gained: np.ndarray
    lost: np.ndarray

    def __str__(self) -> str:
        return f"{len(self.gained):,} gained (white), {len(self.lost):,} lost (dashed white)"


def gains_between(before: Table, after: Table) -> Gains:
    """Return the targets that were gained and lost. One that has only changed its shape is neither."""
    return Gains(_without_counterpart(after, before), _without_counterpart(before, after))


def _without_counterpart(targets: Table, others: Table) -> np.ndarray:
    centres, other_centres = (shapely.points(table["coord_j"], table["coord_i"]) for table in (targets, others))
    return targets["outline"][~has_centre_nearby(centres, targets["area_px"], other_centres)]
