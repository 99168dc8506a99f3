"""What the stage stepper says of a detection: how much each step holds, and which steps a change ran again."""

from collections.abc import Collection

import numpy as np

from rooftrace.geometry.windows import Window
from rooftrace.pipeline.detection import Detection
from rooftrace.pipeline.layers import Drawing, Shading
from rooftrace.pipeline.limits import LOST_AT
from rooftrace.pipeline.presets import presets


def describe_count(detection: Detection, name: str) -> str:
    """Return how much the step with this layer holds, such as "1,858 lines", or nothing if it was not drawn."""
    noun = presets()[detection.settings.preset].steps[name].counted
    if name == "targets":
        return f"{len(detection.targets):,} {noun}"
    if name == "candidates":
        candidates = detection.candidates
        lost = int(candidates[LOST_AT].astype(bool).sum()) if LOST_AT in candidates else 0
        return f"{detection.within_limits.sum():,} of {len(candidates) - lost:,} {noun}"
    if not (parts := detection.drawings.get(name)):
        return ""
    is_whole = sum(np.prod(core.shape) for core, _ in parts) == np.prod(detection.scene.shape)
    return f"{sum(_count_in(*part) for part in parts):,} {noun}{'' if is_whole else ' nearby'}"


def steps_run_again(before: Detection, after: Detection, computed: Collection[str]) -> list[str]:
    """Return the layers of the steps that were run between two detections. `computed` names the cache's stages."""
    has_new_candidates = before.pool is not after.pool or not np.array_equal(before.within_limits, after.within_limits)
    results = {"candidates": has_new_candidates, "targets": True}
    steps = presets()[after.settings.preset].steps
    return [name for name, step in steps.items() if results.get(name, step.stage in computed)]


def _count_in(core: Window, drawing: Drawing) -> int:
    """Return how many things of a tile's drawing lie in its core. The others are its neighbours'."""
    if isinstance(drawing, Shading):
        points = np.argwhere(drawing.strength)[:, ::-1] + drawing.window.origin
        return int(core.holds(drawing.grid.to_source(points)).sum())
    points = drawing.lines[:, 0]
    if drawing.groups is not None:
        points = points[np.unique(drawing.groups, return_index=True)[1]]
    return int(core.holds(drawing.grid.to_source(points)).sum())
