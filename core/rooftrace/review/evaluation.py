"""Scores of targets against reference outlines, counted on the image's pixels."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from rooftrace.imagery.scene import Scene
from rooftrace.imagery.spans import paint_labels
from rooftrace.imagery.windows import split
from rooftrace.review.marks import ratios

SMALLEST_M2, LARGE_M2 = 20, 200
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
    target: np.ndarray
    building: np.ndarray
    shared: np.ndarray
    pixel_area: float

    @property
    def iou(self) -> np.ndarray:
        return self.shared / (self.target_px[self.target] + self.building_px[self.building] - self.shared)

    @property
    def matches(self) -> tuple[np.ndarray, np.ndarray]:
        """Targets and the buildings that they match at IoU 0.5. Specks on either side are left out."""
        smaller = np.minimum(self.target_px[self.target], self.building_px[self.building]) * self.pixel_area
        good = (self.iou >= 0.5) & (smaller >= SMALLEST_M2)
        return self.target[good], self.building[good]

    def verdicts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which targets are correct, which are false, and which buildings are missed."""
        targets, buildings = self.matches
        correct = np.isin(np.arange(len(self.target_px)), targets)
        found = np.isin(np.arange(len(self.building_px)), buildings)
        counted, wanted = (px * self.pixel_area >= SMALLEST_M2 for px in (self.target_px, self.building_px))
        return correct, counted & ~correct, wanted & ~found

    def scores(self) -> dict[str, Any]:
        """NaN stands for a ratio with nothing to count."""
        target_m2, building_m2 = self.target_px * self.pixel_area, self.building_px * self.pixel_area
        on_buildings = np.bincount(self.target, self.shared, len(target_m2)) >= self.target_px / 2
        covered = np.bincount(self.building, self.shared, len(building_m2)) >= self.building_px / 3
        counted, large = on_buildings[target_m2 >= SMALLEST_M2], covered[building_m2 >= LARGE_M2]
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
        targets, buildings = (
            (low <= px * self.pixel_area) & (px * self.pixel_area < high) for px in (self.target_px, self.building_px)
        )
        matched = int(buildings[self.matches[1]].sum())
        found, wanted = matched + int((targets & self.verdicts()[1]).sum()), int(buildings.sum())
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
    sets = targets, buildings
    trees = [shapely.STRtree(outlines) for outlines in sets]
    pixels = [np.zeros(len(outlines) + 1, np.int64) for outlines in sets]
    keys, counts, base = [], [], len(buildings) + 1
    for window in split(scene.shape, 2048):
        box, images = shapely.box(window.left - 1, window.top - 1, window.right, window.bottom), []
        for outlines, tree, total in zip(sets, trees, pixels, strict=True):
            near = np.sort(tree.query(box))
            images.append(paint_labels(outlines[near], near + 1, window).ravel())
            total += np.bincount(images[-1][images[-1] > 0], minlength=len(total))
        both = (images[0] > 0) & (images[1] > 0)
        key, count = np.unique(images[0][both].astype(np.int64) * base + images[1][both], return_counts=True)
        keys.append(key)
        counts.append(count)
    pairs, place = np.unique(np.concatenate(keys), return_inverse=True)
    shared = np.bincount(place, np.concatenate(counts), len(pairs))
    area = math.prod(scene.nominal_size)
    return Comparison(pixels[0][1:], pixels[1][1:], pairs // base - 1, pairs % base - 1, shared, area)


def _share(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan
