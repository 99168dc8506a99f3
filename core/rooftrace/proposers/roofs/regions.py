"""From roof probability to one region for each building."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from rooftrace.geometry.contours import trace_boundaries
from rooftrace.geometry.morphology import watershed
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rings import signed_areas
from rooftrace.networks.network import RoofEvidence

_SMALLEST_SEED_PX = 6  # the least area of an interior that a roof is grown from
_SMALLEST_REGION_PX = 20  # the least area of a region
_SMALLEST_COURTYARD_PX = 80  # the least area of a hole


class Regions(NamedTuple):
    """The boundaries of roof regions, as rings with a vertex about every pixel."""

    outer: Ragged
    holes: Ragged
    hole_owners: np.ndarray  # for each hole, the index of its outer ring

    def take(self, indices: np.ndarray) -> "Regions":
        """Return the regions with these ascending indices, with their holes."""
        holes = np.flatnonzero(np.isin(self.hole_owners, indices))
        return Regions(
            self.outer.take(indices), self.holes.take(holes), np.searchsorted(indices, self.hole_owners[holes])
        )


class RoofLabels(NamedTuple):
    """A label image of the buildings in the roof evidence."""

    labels: np.ndarray  # (rows, columns); 0 is the ground
    levels: np.ndarray  # for each label, the roof probability that bounds it


def roof_labels(evidence: RoofEvidence, *, roof_level: float, interior_level: float) -> RoofLabels:
    """Label the roofs, separating those that touch by a watershed from their interiors.

    `roof_level` and `interior_level` are thresholds on the two probabilities. Patches that reach only half of
    `roof_level` are labelled too, so that a lower score limit has more to accept.
    """
    roof = evidence.roof
    interior = evidence.interior
    mask = roof >= roof_level
    seeds, count = ndimage.label(mask & (interior >= interior_level))
    seeds *= (np.bincount(seeds.ravel()) >= _SMALLEST_SEED_PX)[seeds]
    labels = watershed(-interior, seeds, mask & (seeds == 0), span=(-1, 0))
    levels = [roof_level] * (count + 1)
    for level in (roof_level, roof_level / 2):
        patches, count = ndimage.label(roof >= level)
        is_new = np.ones(count + 1, bool)
        is_new[0] = is_new[patches[labels > 0]] = False
        is_new &= np.bincount(patches.ravel()) >= _SMALLEST_REGION_PX
        labels += np.where(is_new, np.arange(count + 1, dtype=labels.dtype) + len(levels), 0)[patches]
        levels += [level] * (count + 1)
    return RoofLabels(labels, np.array(levels))


def roof_regions(labelled: RoofLabels, roof: np.ndarray) -> Regions:
    """Return the labels' boundaries, without specks and small holes.

    They are placed to a fraction of a pixel on `roof`, the (rows, columns) roof probability.
    """
    labels, levels = labelled
    points, starts, owners = trace_boundaries(labels, np.ascontiguousarray(roof), levels)
    boundaries = Ragged(points, starts)
    area = signed_areas(*boundaries)
    outer = np.flatnonzero(area >= _SMALLEST_REGION_PX)
    holes = np.flatnonzero(area <= -_SMALLEST_COURTYARD_PX)
    ring_of_label = np.zeros(len(levels), np.int64)
    ring_of_label[owners[outer]] = np.arange(len(outer))
    return Regions(boundaries.take(outer), boundaries.take(holes), ring_of_label[owners[holes]])
