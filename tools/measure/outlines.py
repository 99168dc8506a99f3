"""How many outlines a mapper would keep: python -m tools.measure.outlines FOLDER [PRESET]

Only buildings of 60 m² or more count, if the image's border does not cut them and a target matches them at IoU 0.5.
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
import shapely

from rooftrace.evaluation.reference import read_reference
from rooftrace.geometry.complex_points import as_complex
from rooftrace.geometry.matching import find_overlaps
from rooftrace.pipeline.presets import DEFAULT_PRESET, make_settings
from rooftrace.pipeline.run import Pipeline
from tools.labelled import Labelled, labelled_scenes

_SMALLEST_M2 = 60
_RECTANGLE_FILL = 0.92  # of its smallest box; a building that fills more is a rectangle
_SHAPED_FILL = 0.75  # and one that fills less has a shape such as an L
_MOST_TURN = 5  # degrees


def tally(labelled: Labelled, outlines: np.ndarray) -> Counter[str]:
    """Count a scene's rectangular and shaped buildings, and how their outlines came out."""
    truth = labelled.truth
    buildings = read_reference(labelled.scene.path.with_suffix(".truth.tif"), labelled.scene).outlines
    is_whole = shapely.within(buildings, shapely.box(0, 0, truth.shape[1] - 1, truth.shape[0] - 1))
    buildings = buildings[is_whole & (shapely.area(buildings) * labelled.pixel_size**2 >= _SMALLEST_M2)]
    pairs = find_overlaps(buildings, outlines)
    matches = pairs.iou >= 0.5
    counts = Counter[str]()
    for building, outline in zip(buildings[pairs.first[matches]], outlines[pairs.second[matches]], strict=True):
        # A label's outline is a staircase, so the box is fitted to the centres of its pixels, and then grown.
        centres = building.buffer(-0.499, join_style="mitre")
        box = shapely.minimum_rotated_rectangle(centres).buffer(0.25, join_style="mitre")
        sides = _sides(outline)
        if building.area >= _RECTANGLE_FILL * box.area:
            is_turned = abs(np.angle(_direction(sides) / _direction(_sides(box)), deg=True)) / 4 > _MOST_TURN
            counts.update(rectangles=1, clean=int(len(sides) == 4 and not is_turned), turned=int(is_turned))
        elif building.area < _SHAPED_FILL * box.area:
            counts.update(shaped=1, boxed=int(len(sides) <= 4))
    return counts


def _sides(outline: shapely.Geometry) -> np.ndarray:
    """Return the outer sides as complex numbers. A vertex on a straight side does not divide it."""
    rings = shapely.get_exterior_ring(shapely.get_parts(outline.simplify(0.05)))
    return np.concatenate([np.diff(as_complex(shapely.get_coordinates(ring))) for ring in rings])


def _direction(sides: np.ndarray) -> complex:
    """Return the mean of four times the sides' angles, weighted by their lengths."""
    return complex((np.abs(sides) * np.exp(4j * np.angle(sides))).sum())


def main(folder: Path, preset: str = DEFAULT_PRESET) -> None:
    """Print the shares of clean and of turned rectangles, and of shaped buildings that became boxes."""
    counts = Counter[str]()
    for labelled in labelled_scenes(folder):
        counts += tally(labelled, Pipeline(labelled.scene).run(make_settings(preset)).targets["outline"])
    for name, total in (("clean", "rectangles"), ("turned", "rectangles"), ("boxed", "shaped")):
        print(f"{name}: {counts[name] / max(counts[total], 1):.2f} of {counts[total]} {total}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:3])
