"""Scores of targets against reference outlines, counted on the image's pixels."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import shapely

from rooftrace.geometry.matching import SAME_IOU, iou_of_areas
from rooftrace.geometry.rasterising import paint_labels
from rooftrace.geometry.windows import Window, split
from rooftrace.imagery.scene import Scene

SMALLEST_M2 = 20  # smaller targets and buildings are not counted
LARGE_M2 = 200  # the miss ratio counts only buildings of this size and over
SIZE_CLASSES = {
    "20–100 m²": (20, 100),
    "100–200 m²": (100, 200),
    "200–1000 m²": (200, 1000),
    "1000+ m²": (1000, math.inf),
}


def area_scores(true_positive: float, false_positive: float, false_negative: float) -> dict[str, float]:
    """Return the four scores of McGlone and Shufelt 1994, from counts of pixels or voxels."""
    return {
        "detection_percent": 100 * _share(true_positive, true_positive + false_negative),
        "branch_factor": _share(false_positive, true_positive),
        "miss_factor": _share(false_negative, true_positive),
        "quality_percent": 100 * _share(true_positive, true_positive + false_positive + false_negative),
    }


@dataclass(frozen=True)
class Matching:
    """Pixel counts of targets and buildings, and of each pair that overlaps."""

    target_px: np.ndarray
    building_px: np.ndarray
    target_m2: np.ndarray
    building_m2: np.ndarray
    # For each overlapping pair:
    target: np.ndarray  # an index
    building: np.ndarray  # an index
    shared: np.ndarray  # pixels

    @property
    def iou(self) -> np.ndarray:
        """The intersection over union of each overlapping pair."""
        return iou_of_areas(self.shared, self.target_px[self.target], self.building_px[self.building])

    @property
    def matches(self) -> tuple[np.ndarray, np.ndarray]:
        """The indices of the targets and of the buildings that match at IoU 0.5, if both have `SMALLEST_M2`."""
        smaller = np.minimum(self.target_m2[self.target], self.building_m2[self.building])
        good = (self.iou >= SAME_IOU) & (smaller >= SMALLEST_M2)
        return self.target[good], self.building[good]

    def verdicts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return three masks: the correct targets, the false targets, and the missed buildings."""
        targets, buildings = self.matches
        correct = np.isin(np.arange(len(self.target_px)), targets)
        found = np.isin(np.arange(len(self.building_px)), buildings)
        counted_targets = self.target_m2 >= SMALLEST_M2
        counted_buildings = self.building_m2 >= SMALLEST_M2
        return correct, counted_targets & ~correct, counted_buildings & ~found

    def scores(self) -> dict[str, Any]:
        """Return all scores by name. A ratio with nothing to count is NaN."""
        target_m2 = self.target_m2
        building_m2 = self.building_m2
        on_buildings = np.bincount(self.target, self.shared, len(target_m2)) >= self.target_px / 2
        covered = np.bincount(self.building, self.shared, len(building_m2)) >= self.building_px / 3
        counted = on_buildings[target_m2 >= SMALLEST_M2]
        large = covered[building_m2 >= LARGE_M2]
        overlap = int(self.shared.sum())
        return {
            **self._matching(SMALLEST_M2, math.inf),
            "false_alarm_ratio": false_alarm_and_miss_ratios(int(counted.sum()), int((~counted).sum()), 0)[0],
            "miss_ratio": false_alarm_and_miss_ratios(int(large.sum()), 0, int((~large).sum()))[1],
            "pixel_iou": _share(overlap, self.target_px.sum() + self.building_px.sum() - overlap),
            **area_scores(overlap, self.target_px.sum() - overlap, self.building_px.sum() - overlap),
            "by_size": {name: self._matching(*span) for name, span in SIZE_CLASSES.items()},
        }

    def _matching(self, low: float, high: float) -> dict[str, float]:
        """Return the counts, precision, recall and F1 for areas from `low` to `high` square metres.

        A matched pair counts in its building's size class, and an unmatched target in its own.
        """
        targets, buildings = ((low <= m2) & (m2 < high) for m2 in (self.target_m2, self.building_m2))
        matched = int(buildings[self.matches[1]].sum())
        target_count = matched + int((targets & self.verdicts()[1]).sum())
        building_count = int(buildings.sum())
        return {
            "targets": target_count,
            "buildings": building_count,
            "matched": matched,
            "precision": _share(matched, target_count),
            "recall": _share(matched, building_count),
            "f1": _share(2 * matched, target_count + building_count),
        }


def compare(scene: Scene, targets: np.ndarray, buildings: np.ndarray) -> Matching:
    """Return the matching of two sets of outlines in source pixels, painted as in the label image."""
    trees = [shapely.STRtree(outlines) for outlines in (targets, buildings)]

    def painted(tree: shapely.STRtree, window: Window) -> np.ndarray:
        near = np.sort(tree.query(shapely.box(window.left - 1, window.top - 1, window.right, window.bottom)))
        return paint_labels(tree.geometries[near], near + 1, window)

    parts = ((painted(trees[0], window), painted(trees[1], window)) for window in split(scene.shape, 2048))
    return _count(parts, len(targets), len(buildings), math.prod(scene.nominal_size))


def compare_labels(found: np.ndarray, truth: np.ndarray, pixel_area: float) -> Matching:
    """Return the matching of two label images of one shape. `pixel_area` is in square metres."""
    return _count([(found, truth)], int(found.max()), int(truth.max()), pixel_area)


def pooled(matchings: Sequence[Matching]) -> Matching:
    """Return the matchings of several scenes as one. Their pixels add up, and each keeps its own pixel size."""
    target_starts, building_starts = (
        np.cumsum([0, *map(len, parts)])
        for parts in zip(*((c.target_px, c.building_px) for c in matchings), strict=True)
    )
    shifted = [
        replace(c, target=c.target + first_target, building=c.building + first_building)
        for c, first_target, first_building in zip(matchings, target_starts, building_starts, strict=False)
    ]
    return Matching(*(np.concatenate([getattr(c, field.name) for c in shifted]) for field in fields(Matching)))


def _count(
    parts: Iterable[tuple[np.ndarray, np.ndarray]], target_count: int, building_count: int, pixel_area: float
) -> Matching:
    """Return the matching of pairs of label images, each the targets and the buildings of one window."""
    pixels = [np.zeros(target_count + 1, np.int64), np.zeros(building_count + 1, np.int64)]
    keys = []
    counts = []
    for found, truth in parts:
        for total, image in zip(pixels, (found, truth), strict=True):
            total += np.bincount(image[image > 0], minlength=len(total))
        both = (found > 0) & (truth > 0)
        key, count = np.unique(found[both].astype(np.int64) * (building_count + 1) + truth[both], return_counts=True)
        keys.append(key)
        counts.append(count)
    pairs, pair_index = np.unique(np.concatenate(keys), return_inverse=True)
    target, building = np.divmod(pairs, building_count + 1)
    target_px, building_px = (total[1:] for total in pixels)
    shared = np.bincount(pair_index, np.concatenate(counts), len(pairs))
    return Matching(
        target_px, building_px, target_px * pixel_area, building_px * pixel_area, target - 1, building - 1, shared
    )


def _share(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan


def false_alarm_and_miss_ratios(correct: int, false: int, missed: int) -> tuple[float, float]:
    """Return the false alarm ratio and the miss ratio of Cardoso 1999, V.A. Each is NaN with nothing to count."""
    return (
        false / (correct + false) if correct + false else math.nan,
        missed / (correct + missed) if correct + missed else math.nan,
    )
