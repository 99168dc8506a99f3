"""Accuracy on labelled photographs: python -m tools.measure.accuracy FOLDER [MEASURE]..."""

import itertools
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np
import shapely

from rooftrace.evaluation.metrics import SMALLEST_M2, Matching, compare_labels, pooled
from rooftrace.geometry.rasterising import paint_labels
from rooftrace.geometry.rings import polygons
from rooftrace.geometry.windows import Window
from rooftrace.pipeline.presets import changed, make_settings
from rooftrace.pipeline.recipes import assisted
from rooftrace.pipeline.recipes.roof_stages import RoofSettings, roof_boundaries, roof_evidence
from rooftrace.pipeline.run import Pipeline
from rooftrace.pipeline.settings import BRIGHTNESS
from rooftrace.pipeline.stages import TileRun
from tools.labelled import Labelled, degraded, labelled_scenes
from tools.measure.geometry import ious

_HEADER = "| | Pixel IoU | Building F1 | Off buildings | Uncovered | Tight F1 | Big roofs |\n" + "|---" * 7 + "|"
_TIGHT_IOU = 0.75
_BIG_M2 = 1000
_TOLERANCES = (5, 15, 25, 35, 45)  # degrees
_SEPARATIONS = (0, 0.3, 0.5, 0.7, 0.9)
_PHI_SCALES = (0.2, 0.4, 0.6, 0.8, 1.0, 1.5)


def label_image(labelled: Labelled, outlines: np.ndarray) -> np.ndarray:
    """Return outlines as a label image of the scene's shape."""
    return paint_labels(outlines, np.arange(len(outlines)) + 1, Window.whole(labelled.scene.shape))


def compare_with_truth(labelled: Labelled, outlines: np.ndarray) -> Matching:
    """Return the comparison of outlines with a scene's true buildings."""
    return compare_labels(label_image(labelled, outlines), labelled.truth, labelled.pixel_size**2)


def report(title: str, comparisons: list[Matching]) -> None:
    """Print one row of the table under `_HEADER`, for the comparisons pooled."""
    together = pooled(comparisons)
    scores = together.scores()
    figures = [scores[name] for name in ("pixel_iou", "f1", "false_alarm_ratio", "miss_ratio")]
    smaller = np.minimum(together.target_m2[together.target], together.building_m2[together.building])
    tight = ((together.iou >= _TIGHT_IOU) & (smaller >= SMALLEST_M2)).sum()
    figures.append(2 * tight / max(scores["targets"] + scores["buildings"], 1))
    big = together.building_m2 >= _BIG_M2
    covered = np.bincount(together.building, together.shared, len(big))[big] / together.building_px[big]
    figures.append(np.average(covered, weights=together.building_m2[big]) if big.any() else np.nan)
    print(f"| {title} |", *(f"{figure:.3f} |" for figure in figures), flush=True)


def preset_comparisons(scenes: list[Labelled], preset: str, **values: str) -> list[Matching]:
    """Run a preset on each scene, and return the comparisons with the truth."""
    settings = make_settings(preset, values=values)
    return [compare_with_truth(s, Pipeline(s.scene).run(settings).targets["outline"]) for s in scenes]


def report_each_scene(scenes: list[Labelled]) -> None:
    """Print the scores of `assisted` on each scene, and on all together."""
    comparisons = preset_comparisons(scenes, "assisted")
    for labelled, comparison in zip(scenes, comparisons, strict=True):
        report(labelled.name, [comparison])
    report("all", comparisons)


def presets(scenes: list[Labelled]) -> None:
    """Print the scores of each preset but `oblique`."""
    print(_HEADER)
    report_each_scene(scenes)
    for preset in ("guided", "classic", "shadows", "loops"):
        comparisons = preset_comparisons(scenes, preset)
        report(preset, comparisons)
        report(f"{preset}, colour scenes", [c for c, s in zip(comparisons, scenes, strict=True) if s.scene.in_colour])


def brightness(scenes: list[Labelled]) -> None:
    """Print the scores of `assisted`, `shadows` and `loops` on edges of brightness."""
    print(_HEADER)
    for preset in ("assisted", "shadows", "loops"):
        report(f"{preset} on brightness", preset_comparisons(scenes, preset, edge_source=BRIGHTNESS))


def curves(scenes: list[Labelled]) -> None:
    """Print the precision and recall of `guided` on the colour scenes, as one Φ slider moves and the others stay."""
    scenes = [s for s in scenes if s.scene.in_colour]
    detections = [Pipeline(s.scene).run(make_settings("guided")) for s in scenes]
    for name in ("phi_f", "phi_w", "phi_wmax"):
        cells = []
        for scale in _PHI_SCALES:
            limited = (detection.under(changed(detection.settings, {name: scale})) for detection in detections)
            scores = pooled(
                [compare_with_truth(s, d.targets["outline"]) for s, d in zip(scenes, limited, strict=True)]
            ).scores()
            cells.append(f"{scores['precision']:.2f} / {scores['recall']:.2f}")
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


def tolerances(scenes: list[Labelled]) -> None:
    """Print the number of targets of `assisted` and `guided`, as one angle tolerance moves and the other stays."""
    counts: Counter[tuple[str, str, int]] = Counter()
    rows = list(itertools.product(("assisted", "guided"), ("corner_tolerance", "parallel_tolerance")))
    for labelled in scenes:
        pipeline = Pipeline(labelled.scene)
        for (preset, name), degrees in itertools.product(rows, _TOLERANCES):
            counts[preset, name, degrees] += len(pipeline.run(make_settings(preset, values={name: degrees})).targets)
    for preset, name in rows:
        print(f"| {preset} | {name} |", *(f"{counts[preset, name, degrees]} |" for degrees in _TOLERANCES))


def walls(scenes: list[Labelled]) -> None:
    """Print the scores of `assisted` without party walls, and with them as Separation moves."""
    rows: dict[str, dict[str, float]] = {"no party walls": {"find_walls": False}}
    rows |= {f"separation {value}": {"separation": value} for value in _SEPARATIONS}
    comparisons = defaultdict(list)
    for labelled in scenes:
        pipeline = Pipeline(labelled.scene)
        for title, values in rows.items():
            outlines = pipeline.run(make_settings(values=values)).targets["outline"]
            comparisons[title].append(compare_with_truth(labelled, outlines))
    print(_HEADER)
    for title in rows:
        report(title, comparisons[title])


def infrared(scenes: list[Labelled]) -> None:
    """Print the scores of `assisted` on the colour scenes, and on simulated infrared copies of them."""
    print(_HEADER)
    scenes = [s for s in scenes if s.scene.in_colour]
    report("in colour", preset_comparisons(scenes, "assisted"))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        report(
            "in infrared", preset_comparisons([degraded(s, Path(folder), infrared=True) for s in scenes], "assisted")
        )


def overlap(scenes: list[Labelled]) -> None:
    """Print the share of the area of the targets of `assisted` that lies under more than one target."""
    claimed = covered = 0.0
    for labelled in scenes:
        outlines = Pipeline(labelled.scene).run(make_settings("assisted")).targets["outline"]
        claimed += shapely.area(outlines).sum() * labelled.pixel_size**2
        covered += shapely.union_all(outlines).area * labelled.pixel_size**2
    print(f"{1 - covered / claimed:.4%} of the outlines' area is claimed twice")


def parts(scenes: list[Labelled]) -> None:
    """Print the scores of `assisted` without its classifier: for the network's regions, and for their outlines.

    A region is then a target if it reaches the roof level and the smallest area.
    """
    settings = make_settings("assisted")
    stages = defaultdict(list)
    roof_level = settings.of(RoofSettings).roof_level
    for labelled in scenes:
        pipeline = Pipeline(labelled.scene, tile=max(labelled.scene.shape))
        tile_run = TileRun(labelled.scene, pipeline.tiles(settings)[0], settings, pipeline.cache)
        _, window, grid = tile_run(roof_evidence).brightness
        raw = polygons(tile_run(roof_boundaries).outer)
        peaks = np.zeros(len(raw) + 1)
        np.maximum.at(peaks, paint_labels(raw, np.arange(len(raw)) + 1, window), tile_run(roof_evidence).evidence.roof)
        kept = (peaks[1:] >= roof_level) & (tile_run(assisted.region_candidates)["area_m2"] >= settings.min_area)
        outlines_by_stage = {
            "network alone": shapely.transform(raw, grid.to_source),
            "with outlines": tile_run(assisted.region_candidates)["outline"],
        }
        for name, outlines in outlines_by_stage.items():
            stages[name].append(compare_with_truth(labelled, outlines[kept]))
    print(_HEADER)
    for name, comparisons in stages.items():
        report(name, comparisons)


def coarse(scenes: list[Labelled]) -> None:
    """Print the scores of `assisted` on grey copies of the colour scenes at 2 m a pixel."""
    print(_HEADER)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        report_each_scene([degraded(s, Path(folder), grey=True, pixel_size=2.0) for s in scenes if s.scene.in_colour])


def tiles(scenes: list[Labelled]) -> None:
    """Print how many targets are the same whether a scene is one tile or many."""
    for preset in ("classic", "guided", "assisted"):
        matched = total = 0
        for labelled in scenes:
            whole, tiled = (
                Pipeline(labelled.scene, tile=size).run(make_settings(preset)).targets["outline"]
                for size in (max(labelled.scene.shape), 512)
            )
            matched += int((ious(whole, tiled).max(axis=1, initial=0) >= 0.9).sum())
            total += max(len(whole), len(tiled))
        print(f"{preset}: {matched} of {total} targets match at IoU 0.9 between one tile and tiles of 512", flush=True)


# The functions' names are the command's MEASURE arguments.
MEASURES: dict[str, Callable[[list[Labelled]], None]] = {
    f.__name__: f for f in (presets, brightness, parts, coarse, infrared, curves, tolerances, walls, overlap, tiles)
}

if __name__ == "__main__":
    for measure in sys.argv[2:] or MEASURES:
        MEASURES[measure](labelled_scenes(Path(sys.argv[1])))
