"""An area of the drawn estate, and the check that a reference holds its roofs."""

import shapely

from rooftrace.evaluation.reference import read_reference
from support.drawn import ROOFS, best_ious

WEST = shapely.box(0, 0, 100, 189)


def holds_the_roofs(path, scene, layer=None):
    outlines = read_reference(path, scene, layer).outlines
    return len(outlines) == 4 and best_ious(ROOFS, outlines).min() > 0.95
