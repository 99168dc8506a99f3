"""Preset `shadows`: rectangles by perceptual grouping, verified by their shadows."""

import numpy as np
import shapely

from rooftrace.evidence.sun_estimate import estimate_azimuth
from rooftrace.imagery.sun import Sun
from rooftrace.lines.junctions import Junctions
from rooftrace.pipeline.recipes import Proposal, Recipe, owned
from rooftrace.pipeline.recipes import grouping_stages as grouping
from rooftrace.pipeline.recipes.grouping_stages import linears
from rooftrace.pipeline.recipes.line_stages import LINE_LAYERS, grey
from rooftrace.pipeline.recipes.shadow_stages import dark_tone, draw_shade, shadow_step, with_shadows
from rooftrace.pipeline.selection import Pool
from rooftrace.pipeline.stages import Context, stage
from rooftrace.proposers.boxes import as_rings, as_strokes, distinct
from rooftrace.proposers.rectangles import global_rules
from rooftrace.proposers.rectangles.hypotheses import rectangles_from
from rooftrace.proposers.rectangles.local_rules import AGAINST, FOR, evaluate, goodness
from rooftrace.table import Table

_LEAST_GOODNESS = 0.3  # poorer rectangles are too many to keep as candidates
_ONE_BUILDING = 0.15  # rectangles that overlap by this share of the smaller are parts of one building


@stage("sun", scene_wide=True)
def _sun(run: Context) -> Sun | None:
    if run.scene.sun:
        return run.scene.sun
    azimuth = estimate_azimuth(run.scene)
    return None if azimuth is None else Sun(azimuth)


@stage("junctions")
def _junctions(run: Context) -> Junctions:
    return grouping.junctions_of(run, run(linears))


@stage("parallels")
def _parallels(run: Context) -> np.ndarray:
    return grouping.parallels_of(run, run(linears))


@stage("rectangles")
def evaluated(run: Context) -> tuple[np.ndarray, np.ndarray]:
    """Corners, and the values of the local rules."""
    (shortest, longest), sun = grouping.side_range(run), run(_sun)
    corners = rectangles_from(run(linears), run(_parallels), shortest=shortest, longest=longest)
    corners = corners[distinct(corners)]
    step = shadow_step(run.scene, run(grey), sun) if sun else np.zeros(2)
    values = evaluate(
        corners, run(linears), run(_junctions), run(grey).pixels, step / (np.hypot(*step) or 1), dark_tone(run)
    )
    return corners[values[:, 0] > 0], values[values[:, 0] > 0]


@stage("measures", keep=True)
def _proposal(run: Context) -> Proposal:
    (corners, values), (_, window, grid), sun = run(evaluated), run(grey), run(_sun)
    score = goodness(values, np.array([getattr(run.settings, f"weight_{rule}") for rule in FOR + AGAINST]))
    kept = score >= _LEAST_GOODNESS
    found = grouping.local_candidates(run, as_rings(corners[kept]), run(linears), "rectangle")
    found = found.adding(score=score[kept], shadow=np.zeros(len(found)), perimeter_px=shapely.length(found["outline"]))
    found = with_shadows(
        run, owned(found, run.tile.core), run(linears).ends.reshape(-1, 2, 2) + window.origin, grid, sun
    )
    if "shadow_points" not in found and sun:
        return Proposal(found, notice="the view is tilted, so shadows cannot be checked; use the oblique preset")
    if run.scene.sun:
        return Proposal(found)
    guess = f"its azimuth was estimated as {sun.azimuth:.0f}°" if sun else "no shadow was found to estimate it from"
    return Proposal(found, notice=f"the sun is not given, and {guess}; give it with --sun or in Image properties")


def _select_globally(pool: Pool, candidates: Table, accepted: np.ndarray) -> np.ndarray:
    pairs, shared = pool.overlaps(accepted, _ONE_BUILDING)
    measures = (candidates[name] for name in ("area_px", "perimeter_px", "f", "score"))
    kept = global_rules.select(accepted, pairs, shared, *measures)
    return pool.sharing_lines(kept, also=pairs[kept[pairs].all(axis=1)])


def _draw_parallels(run: Context) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's lines, and a tie between their middles."""
    pairs = run(linears).ends.reshape(-1, 2, 2)[run(_parallels)]
    return np.concatenate([pairs.mean(axis=2), pairs.reshape(-1, 2, 2)]), np.repeat([1, 0, 0], len(pairs))


RECIPE = Recipe(
    _proposal,
    grouping.grouping_layers(linears, _junctions)
    | {
        "edges": LINE_LAYERS["edges"],
        "parallels": grouping.drawing(_draw_parallels),
        "rectangles": grouping.drawing(lambda run: (as_strokes(run(evaluated)[0]), 0)),
        "shade": draw_shade,
    },
    _select_globally,
)
