"""Outlines and heights on rendered scenes: python -m tools.measure.geometry FOLDER

The folder holds NAME.tif, NAME.scene.toml and NAME.truth.json. A building is found, and a target is true,
if the two overlap at IoU 0.5.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from rooftrace.evaluation.metrics import compare, pooled
from rooftrace.evaluation.voxels import read_models, voxel_scores
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.click_outline import Trace
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.run import Pipeline
from rooftrace.pipeline.tracer import Tracer
from rooftrace.proposers.trace.prompts import Prompt


def rendered(folder: Path, *, oblique: bool) -> list[Scene]:
    """Return the rendered scenes of a folder that have a frame camera if `oblique`, and otherwise the rest."""
    scenes = [Scene(str(path).replace(".truth.json", ".tif")) for path in sorted(folder.glob("*.truth.json"))]
    return [scene for scene in scenes if bool(scene.frame_camera) == oblique]


def truth_of(scene: Scene) -> tuple[np.ndarray, list[Any], list[dict[str, Any]]]:
    """Return a scene's true roof outlines in pixels, its solids, and the records of its truth file."""
    path = scene.path.with_suffix(".truth.json")
    models = read_models(path, scene)
    assert models
    return *models, json.loads(path.read_text())


def ious(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the (n, m) IoU of each of n polygons with each of m."""
    shared = shapely.area(shapely.intersection(a[:, None], b))
    return shared / (shapely.area(a)[:, None] + shapely.area(b) - shared)


def figures(scenes: list[Scene], preset: str, **values: Any) -> dict[str, float]:
    """Run a preset on the scenes, and return its scores for outlines, heights and roof types, by name."""
    found = []
    false = []
    height_errors = []
    roof_type_right = []
    comparisons = []
    voxel_qualities = []
    for scene in scenes:
        roofs, solids, buildings = truth_of(scene)
        targets = Pipeline(scene).run(make_settings(preset, values=values)).targets
        overlap = ious(roofs, targets["outline"])
        frame = shapely.box(0, 0, scene.shape[1], scene.shape[0])
        false += (overlap.max(axis=0) < 0.5).tolist()
        for k in np.flatnonzero(shapely.within(roofs, frame)):  # one that the frame cuts need not be found
            found.append(overlap[k].max(initial=0) >= 0.5)
            if found[-1]:
                # A building that was given no height counts as wholly wrong.
                height = np.nan_to_num(targets.optional("height_m")[overlap[k].argmax()])
                height_errors.append(abs(height - buildings[k]["eave_height_m"]))
                roof_type_right.append(targets.optional("roof")[overlap[k].argmax()] == buildings[k]["roof"])
        comparisons.append(compare(scene, targets["outline"], roofs))
        voxel_qualities.append(voxel_scores(scene, targets, solids)["quality_percent"])
    return {
        "found": float(np.mean(found)),
        "false": float(np.mean(false)),
        "median height error, m": float(np.median(height_errors)),
        "roof type right": float(np.mean(roof_type_right)),
        "pixel quality, %": pooled(comparisons).scores()["quality_percent"],
        "voxel quality, %": float(np.mean(voxel_qualities)),
    }


def trace_iou(scenes: list[Scene], by_tone: bool) -> float:
    """Return the median IoU of the outlines that are traced from one click inside each roof."""
    results = []
    for scene in scenes:
        roofs = truth_of(scene)[0]
        tracer = Tracer(scene, make_settings("assisted"))
        for roof in roofs[shapely.within(roofs, shapely.box(0, 0, scene.shape[1], scene.shape[0]))]:
            click = roof.representative_point()
            if by_tone:
                outline = shapely.Polygon(Trace(scene, click.x, click.y).outline())
            else:
                outline = tracer.outline(Prompt().with_click(click.x, click.y))
            results.append(ious(np.array([roof]), np.array([outline])))
    return float(np.median(results))


def share_under_classic_targets(scenes: list[Scene], largest_m2: float = np.inf) -> float:
    """Return the share of roofs that lie mostly under those targets of `classic` that are at most `largest_m2`."""
    covered = []
    for scene in scenes:
        targets = Pipeline(scene).run(make_settings("classic")).targets
        roofs = truth_of(scene)[0]
        target_area = shapely.union_all(targets["outline"][targets["area_m2"] <= largest_m2])
        covered += (shapely.area(shapely.intersection(roofs, target_area)) > shapely.area(roofs) / 2).tolist()
    return float(np.mean(covered))


def main(folder: Path) -> None:
    """Print the figures of every preset, and of the trace tool."""
    nadir, oblique = (rendered(folder, oblique=kind) for kind in (False, True))
    for preset in ("assisted", "guided", "classic", "shadows", "loops", "oblique"):
        results = figures(oblique if preset == "oblique" else nadir, preset)
        print(preset, *(f"{name} {value:.3g}" for name, value in results.items()), sep=" | ", flush=True)
    for preset in ("shadows", "loops"):
        results = figures(nadir, preset, edge_source="brightness")
        print(f"{preset} on brightness", *(f"{name} {value:.3g}" for name, value in results.items()), sep=" | ")
    of_all, of_small = share_under_classic_targets(nadir), share_under_classic_targets(nadir, 2500)
    print(f"classic: under a target {of_all:.3f}; of 2500 m² at most {of_small:.3f}")
    with_model, by_tone = trace_iou(nadir, by_tone=False), trace_iou(nadir, by_tone=True)
    print(f"trace: median IoU {with_model:.3f}, and {by_tone:.3f} by tone alone")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
