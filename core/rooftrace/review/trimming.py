"""Keeping fresh detections off the ground that the user's own layer of buildings has."""

import math
from collections.abc import Iterable

import numpy as np
import shapely

from rooftrace.geometry.rings import largest_part
from rooftrace.pipeline.detection import Detection
from rooftrace.pipeline.drawn import Drawn
from rooftrace.review.buildings import FALSE, REPLACED, Building
from rooftrace.review.claims import LEAST_TAKEN, pairs_with
from rooftrace.table import Table, objects

# What is left of a target beside the layer's buildings is another building only if it has all of these.
_LEAST_SHARE = 0.35  # of the target
_LEAST_AREA_M2 = 20
_LEAST_WIDTH_M = 3


def targets_beside(detection: Detection, buildings: Iterable[Building]) -> Table:
    """Return a detection's targets, with those that run into the layer's buildings cut back to what the layer lacks.

    A target of which too little would be left stays whole, and a building of the layer claims it.
    """
    targets = detection.targets
    mapped = objects(b.outline for b in buildings if b.is_from_layer and b.status not in (FALSE, REPLACED))
    if not len(mapped):
        return targets
    pairs, _ = pairs_with(targets["outline"], shapely.STRtree(mapped))
    covered = np.bincount(pairs.first, pairs.shared / pairs.first_area, len(targets))
    pixel_area = math.prod(detection.scene.nominal_size)
    reach = _LEAST_WIDTH_M / 2 / math.sqrt(pixel_area)
    rests = {}
    for k in np.flatnonzero((covered > 0) & (covered <= 1 - _LEAST_SHARE)).tolist():
        outline = targets["outline"][k]
        rest = largest_part(outline - shapely.union_all(mapped[pairs.second[pairs.first == k]]))
        # Where the layer lies a little off the roofs, a thin rim is left along its walls.
        wide = largest_part(rest & rest.buffer(-reach, join_style="mitre").buffer(reach, join_style="mitre"))
        if wide.area >= max(_LEAST_SHARE * outline.area, _LEAST_AREA_M2 / pixel_area):
            rests[k] = wide
        elif pairs.shared[pairs.first == k].max() < LEAST_TAKEN * outline.area:  # no building would claim it
            rests[k] = rest
    if not rests:
        return targets
    drawn = [Drawn(rest, {}) for rest in rests.values()]
    measures = Table.of_rows(detection.measurer.rows(drawn, targets, heights=detection.complete))
    order = np.arange(len(targets))
    order[list(rests)] = len(targets) + np.arange(len(rests))
    return Table.concat([targets, targets.take(list(rests)).adding(**measures.columns)]).take(order)
