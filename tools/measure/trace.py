"""How well Trace outlines buildings from clicks and from a box: python -m tools.measure.trace FOLDER...

A building is hard if no detected target matches it at IoU 0.5. Up to ten hard buildings and ten others are drawn from
each scene, among those of 40 m² or more that are clear of its frame.
"""

import argparse
import zlib
from collections import defaultdict
from pathlib import Path

import numpy as np
import shapely
import tifffile
from scipy import ndimage

from rooftrace.errors import RooftraceError
from rooftrace.geometry.matching import SAME_IOU
from rooftrace.geometry.rasterising import paint_labels
from rooftrace.geometry.windows import Window
from rooftrace.pipeline.presets import DEFAULT_PRESET, make_settings
from rooftrace.pipeline.run import Pipeline
from rooftrace.pipeline.tracer import Tracer
from rooftrace.proposers.trace.prompts import Prompt
from rooftrace.table import objects
from tools.labelled import Labelled, labelled_scenes

COLUMNS = ("1 click", "2 clicks", "3 clicks", "A box")
_LEAST_AREA_M2 = 40
_MOST_PER_SCENE = 10
_BOX_ERROR = 0.05  # the deviation of a box's corners, as a share of its size


def detected_labels(labelled: Labelled, folder: Path | None) -> np.ndarray:
    """Return a label image of the scene's targets: NAME.tif in `folder`, or else those of the default settings."""
    if folder:
        return tifffile.imread(folder / f"{labelled.name}.tif")
    outlines = Pipeline(labelled.scene).run(make_settings(DEFAULT_PRESET)).targets["outline"]
    return paint_labels(outlines, np.arange(len(outlines)) + 1, Window.whole(labelled.scene.shape))


def chosen_buildings(labelled: Labelled, targets: np.ndarray, rng: np.random.Generator) -> dict[str, list[int]]:
    """Return the numbers of the "Hard" and of the "Other" buildings to trace, given a label image of the targets."""
    truth = labelled.truth
    on_frame = np.concatenate([truth[0], truth[-1], truth[:, 0], truth[:, -1]])
    numbers, sizes = np.unique(truth[truth > 0], return_counts=True)
    numbers = numbers[(sizes * labelled.pixel_size**2 >= _LEAST_AREA_M2) & ~np.isin(numbers, on_frame)]
    target_sizes = np.bincount(targets.ravel())
    boxes = ndimage.find_objects(truth)
    is_hard = np.ones(len(numbers), bool)
    for k, number in enumerate(numbers):
        box = boxes[number - 1]
        shared = np.bincount(targets[box][truth[box] == number], minlength=len(target_sizes))
        is_hard[k] = (shared / (shared.sum() + target_sizes - shared))[1:].max(initial=0) < SAME_IOU
    groups = {"Hard": numbers[is_hard], "Other": numbers[~is_hard]}
    return {title: rng.permutation(group)[:_MOST_PER_SCENE].tolist() for title, group in groups.items()}


def deepest_point(mask: np.ndarray) -> tuple[int, int]:
    """Return the (x, y) of the pixel that lies furthest inside a mask."""
    (box,) = ndimage.find_objects(mask.view(np.uint8))
    depths = ndimage.distance_transform_edt(np.pad(mask[box], 1))[1:-1, 1:-1]
    deepest = np.argwhere(depths == depths.max())
    # A long roof is equally deep all along its ridge, and a person would click the middle.
    row, col = deepest[np.linalg.norm(deepest - deepest.mean(axis=0), axis=1).argmin()].tolist()
    return col + box[1].start, row + box[0].start


def pixels_of(outline: shapely.Geometry, shape: tuple[int, int]) -> np.ndarray:
    """Return the mask of the pixels whose centres lie in an outline."""
    return paint_labels(objects([outline]), np.ones(1, int), Window.whole(shape)) > 0


def iou(first: np.ndarray, second: np.ndarray) -> float:
    """Return the intersection over union of two masks."""
    return float((first & second).sum() / (first | second).sum())


def clicked(tracer: Tracer, building: np.ndarray, clicks: int = 3) -> list[shapely.Polygon]:
    """Return the outline after each click on a building's mask, at the deepest point of the largest error."""
    prompt, found = Prompt(), np.zeros_like(building)
    outlines = []
    for _ in range(clicks):
        missed, count = ndimage.label(building & ~found)
        surplus, _ = ndimage.label(found & ~building)
        errors = np.where(surplus > 0, surplus + count, missed)
        if errors.any():
            x, y = deepest_point(errors == 1 + np.bincount(errors.ravel())[1:].argmax())
            prompt = prompt.with_click(x, y, is_inside=bool(building[y, x]))
        outlines.append(_outline(tracer, prompt))
        found = pixels_of(outlines[-1], building.shape)
    return outlines


def boxed(tracer: Tracer, building: np.ndarray, rng: np.random.Generator) -> shapely.Polygon:
    """Return the outline from a carelessly drawn box around a building's mask."""
    pixels = np.argwhere(building)[:, ::-1]
    corners = np.array([pixels.min(axis=0) - 0.5, pixels.max(axis=0) + 0.5])
    corners += rng.normal(0, _BOX_ERROR, (2, 2)) * np.ptp(corners, axis=0)
    return _outline(tracer, Prompt(box=tuple(corners.ravel().tolist())))


def _outline(tracer: Tracer, prompt: Prompt) -> shapely.Polygon:
    """Return the outline, or an empty one if Trace finds none, which then counts as an IoU of 0."""
    try:
        return tracer.outline(prompt)
    except RooftraceError:
        return shapely.Polygon()


def scene_generator(labelled: Labelled, seed: int) -> np.random.Generator:
    """Return random numbers that depend only on the seed and the scene's name."""
    return np.random.default_rng([seed, zlib.crc32(labelled.name.encode())])


def main() -> None:
    """Print the median IoU of the squared outlines, for the hard buildings and for the others."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--targets", type=Path, help="a folder with each scene's targets as a label image, NAME.tif")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    ious = defaultdict(list)
    for labelled in (labelled for folder in arguments.folders for labelled in labelled_scenes(folder)):
        rng = scene_generator(labelled, arguments.seed)
        tracer = Tracer(labelled.scene, make_settings(DEFAULT_PRESET))
        for title, numbers in chosen_buildings(labelled, detected_labels(labelled, arguments.targets), rng).items():
            for building in (labelled.truth == number for number in numbers):
                outlines = [*clicked(tracer, building), boxed(tracer, building, rng)]
                ious[title].append([iou(pixels_of(outline, building.shape), building) for outline in outlines])
    print("| Median IoU | Buildings |", *(f"{column} |" for column in COLUMNS))
    print("|---" * (len(COLUMNS) + 2) + "|")
    for title, rows in sorted(ious.items()):
        print(f"| {title} | {len(rows)} |", *(f"{median:.3f} |" for median in np.median(rows, axis=0)))


if __name__ == "__main__":
    main()
