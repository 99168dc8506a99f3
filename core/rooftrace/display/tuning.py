"""Where the present settings undo or mend what the analyst has marked."""

from typing import NamedTuple

import numpy as np

from rooftrace.geometry.sketching import outline_centroids
from rooftrace.review.buildings import CORRECT, MISSED
from rooftrace.review.review import Review
from rooftrace.table import objects


class TuningEffects(NamedTuple):
    """What the detector does with the marked buildings that are in scope."""

    lost: np.ndarray  # for each row of the targets: it is correct, and no longer detected
    recovered: np.ndarray  # for each row: it was missed, and is now detected
    shed: np.ndarray  # the outlines of the false positives that are no longer detected, and so have no rows


def tuning_effects(review: Review) -> TuningEffects:
    """Return the effects on a review's rows. They mean something only once the detection has all its targets."""
    rows = review.rows()
    status, detected = rows["status"], rows["detected"]
    in_scope = review.areas.rows_in_scope(rows)
    shed = objects(building.outline for building in review.shed())
    shed = shed[review.areas.in_scope(*outline_centroids(shed).T)]
    return TuningEffects((status == CORRECT) & ~detected & in_scope, (status == MISSED) & detected & in_scope, shed)
