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

SMALLEST_M2 = 20
LARGE_M2 = 200
SIZE_CLASSES = {
    "20–100 m²": (20, 100),
    "100–200 m²": (100, 200),
    "200–1000 m²": (200, 1000),
    "1000+ m²": (1000, math.inf),
}


def area_scores(true_positive: float, false_positive: float, false_negative: float) -> dict[str, float]:
    """McGlone and Shufelt's four scores, for pixels or voxels."""
    return {
        "detection_percent": 100 * _share(true_positive, true_positive + false_negative),
        "branch_factor": _share(false_positive, true_positive),
        "miss_factor": _share(false_negative, true_positive),
        "quality_percent": 100 * _share(true_positive, true_positive + false_positive + false_negative),
    }


@dataclass(frozen=True)
class Comparison:
    """Pixel counts of targets and buildings, and of each pair that overlaps."""

    target_px: np.ndarray
    building_px: np.ndarray
    target_m2: np.ndarray
    building_m2: np.ndarray
    target: np.ndarray
    building: np.ndarray
    shared: np.ndarray

    @property
    def iou(self) -> np.ndarray:
        """Of each overlapping pair."""
        return iou_of_areas(self.shared, self.target_px[self.target], self.building_px[self.building])

    @property
    def matches(self) -> tuple[np.ndarray, np.ndarray]:
        """Targets and the buildings that they match at IoU 0.5. Specks on either side are left out."""
        smaller = np.minimum(self.target_m2[self.target], self.building_m2[self.building])
        good = (self.iou >= SAME_IOU) & (smaller >= SMALLEST_M2)
        return self.target[good], self.building[good]

    def verdicts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which targets are correct, which are false, and which buildings are missed."""
        targets, buildings = self.matches
        correct = np.isin(np.arange(len(self.target_px)), targets)
        found = np.isin(np.arange(len(self.building_px)), buildings)
        counted = self.target_m2 >= SMALLEST_M2
        wanted = self.building_m2 >= SMALLEST_M2
        return correct, counted & ~correct, wanted & ~found

    def scores(self) -> dict[str, Any]:
        """NaN stands for a ratio with nothing to count."""
        target_m2 = self.target_m2
        building_m2 = self.building_m2
        on_buildings = np.bincount(self.target, self.shared, len(target_m2)) >= self.target_px / 2
        covered = np.bincount(self.building, self.shared, len(building_m2)) >= self.building_px / 3
        counted = on_buildings[target_m2 >= SMALLEST_M2]
        large = covered[building_m2 >= LARGE_M2]
        overlap = int(self.shared.sum())
        return {
            **self._matching(SMALLEST_M2, math.inf),
            "false_alarm_ratio": ratios(int(counted.sum()), int((~counted).sum()), 0)[0],
            "miss_ratio": ratios(int(large.sum()), 0, int((~large).sum()))[1],
            "pixel_iou": _share(overlap, self.target_px.sum() + self.building_px.sum() - overlap),
            **area_scores(overlap, self.target_px.sum() - overlap, self.building_px.sum() - overlap),
            "by_size": {name: self._matching(*span) for name, span in SIZE_CLASSES.items()},
        }

    def _matching(self, low: float, high: float) -> dict[str, float]:
        """A matched pair counts in its building's size class, and an unmatched target in its own."""
        targets, buildings = ((low <= m2) & (m2 < high) for m2 in (self.target_m2, self.building_m2))
        matched = int(buildings[self.matches[1]].sum())
        found = matched + int((targets & self.verdicts()[1]).sum())
        wanted = int(buildings.sum())
        return {
            "targets": found,
            "buildings": wanted,
            "matched": matched,
            "precision": _share(matched, found),
            "recall": _share(matched, wanted),
            "f1": _share(2 * matched, found + wanted),
        }


def compare(scene: Scene, targets: np.ndarray, buildings: np.ndarray) -> Comparison:
    """Paint both sets of outlines as the label image would, a window at a time, and count."""
    trees = [shapely.STRtree(outlines) for outlines in (targets, buildings)]

    def painted(tree: shapely.STRtree, window: Window) -> np.ndarray:
        near = np.sort(tree.query(shapely.box(window.left - 1, window.top - 1, window.right, window.bottom)))
        return paint_labels(tree.geometries[near], near + 1, window)

    parts = ((painted(trees[0], window), painted(trees[1], window)) for window in split(scene.shape, 2048))
    return _count(parts, len(targets), len(buildings), math.prod(scene.nominal_size))


def compare_labels(found: np.ndarray, truth: np.ndarray, pixel_area: float) -> Comparison:
    """From two label images of one shape. `pixel_area` is in square metres."""
    return _count([(found, truth)], int(found.max()), int(truth.max()), pixel_area)


def pooled(comparisons: Sequence[Comparison]) -> Comparison:
    """Several scenes as one. Their pixels add up, and each keeps its own pixel size."""
    targets, buildings = (
        np.cumsum([0, *map(len, parts)])
        for parts in zip(*((c.target_px, c.building_px) for c in comparisons), strict=True)
    )
    shifted = [
        replace(c, target=c.target + t, building=c.building + b)
        for c, t, b in zip(comparisons, targets, buildings, strict=False)
    ]
    return Comparison(*(np.concatenate([getattr(c, field.name) for c in shifted]) for field in fields(Comparison)))


def _count(
    parts: Iterable[tuple[np.ndarray, np.ndarray]], targets: int, buildings: int, pixel_area: float
) -> Comparison:
    pixels = [np.zeros(targets + 1, np.int64), np.zeros(buildings + 1, np.int64)]
    keys = []
    counts = []
    for found, truth in parts:
        for total, image in zip(pixels, (found, truth), strict=True):
            total += np.bincount(image[image > 0], minlength=len(total))
        both = (found > 0) & (truth > 0)
        key, count = np.unique(found[both].astype(np.int64) * (buildings + 1) + truth[both], return_counts=True)
        keys.append(key)
        counts.append(count)
    pairs, place = np.unique(np.concatenate(keys), return_inverse=True)
    target, building = np.divmod(pairs, buildings + 1)
    target_px, building_px = (total[1:] for total in pixels)
    shared = np.bincount(place, np.concatenate(counts), len(pairs))
    return Comparison(
        target_px, building_px, target_px * pixel_area, building_px * pixel_area, target - 1, building - 1, shared
    )


def _share(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan


def ratios(correct: int, false: int, missed: int) -> tuple[float, float]:
    """The false alarm ratio and the miss ratio of Cardoso 1999, V.A; NaN with nothing to count."""
    return (
        false / (correct + false) if correct + false else math.nan,
        missed / (correct + missed) if correct + missed else math.nan,
    )
