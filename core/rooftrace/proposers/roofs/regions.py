"""From roof probability to one region for each building."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from rooftrace.geometry.contours import trace_boundaries
from rooftrace.geometry.morphology import watershed
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rings import signed_areas
from rooftrace.networks.network import RoofEvidence

_SMALLEST_CORE, _SMALLEST_REGION, _SMALLEST_COURTYARD = 6, 20, 80  # pixels


class Regions(NamedTuple):
    """Boundaries, with a point about every pixel."""

    outer: Ragged
    holes: Ragged
    hole_owners: np.ndarray


class RoofLabels(NamedTuple):
    """The buildings in the roof evidence."""

    labels: np.ndarray  # (rows, columns); 0 is the ground
    levels: np.ndarray  # for each label, the roof probability that bounds it


def roof_labels(evidence: RoofEvidence, *, roof_level: float, interior_level: float) -> RoofLabels:
    """Part roofs that touch, by growing each from its own interior.

    Patches that reach only half the level become regions too, so that a lower score limit has more to accept.
    """
    roof = evidence.roof
    interior = evidence.interior
    mask = roof >= roof_level
    cores, count = ndimage.label(mask & (interior >= interior_level))
    cores *= (np.bincount(cores.ravel()) >= _SMALLEST_CORE)[cores]
    labels = watershed(-interior, cores, mask & (cores == 0), span=(-1, 0))
    levels = [roof_level] * (count + 1)
    for level in (roof_level, roof_level / 2):
        patches, count = ndimage.label(roof >= level)
        new = np.ones(count + 1, bool)
        new[0] = new[patches[labels > 0]] = False
        new &= np.bincount(patches.ravel()) >= _SMALLEST_REGION
        labels += np.where(new, np.arange(count + 1, dtype=labels.dtype) + len(levels), 0)[patches]
        levels += [level] * (count + 1)
    return RoofLabels(labels, np.array(levels))


def roof_regions(found: RoofLabels, roof: np.ndarray) -> Regions:
    """The labels' boundaries on the roof probability, finer than a pixel, without specks and small holes."""
    labels, levels = found
    points, starts, owners = trace_boundaries(labels, np.ascontiguousarray(roof), levels)
    boundaries = Ragged(points, starts)
    area = signed_areas(*boundaries)
    outer = np.flatnonzero(area >= _SMALLEST_REGION)
    holes = np.flatnonzero(area <= -_SMALLEST_COURTYARD)
    place = np.zeros(len(levels), np.int64)
    place[owners[outer]] = np.arange(len(outer))
    return Regions(boundaries.take(outer), boundaries.take(holes), place[owners[holes]])
