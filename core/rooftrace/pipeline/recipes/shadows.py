"""Preset `shadows`: rectangles by perceptual grouping, verified by their shadows."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from rooftrace.geometry.boxes import as_rings, distinct, side_segments
from rooftrace.heights.sun_estimate import rough_azimuth
from rooftrace.imagery.sun import Sun
from rooftrace.lines.junctions import Junctions
from rooftrace.networks.choice import roof_network
from rooftrace.pipeline.layers import ORANGE, PURPLE, SKY, Ink, Layer, Step
from rooftrace.pipeline.recipes import Proposal, Recipe, centred_in_core, proposal_stage
from rooftrace.pipeline.recipes import grouping_stages as grouping
from rooftrace.pipeline.recipes.edge_stages import EDGE_LAYER, grey, on_roof_edges
from rooftrace.pipeline.recipes.grouping_stages import long_lines
from rooftrace.pipeline.recipes.line_stages import LINE_SETTINGS
from rooftrace.pipeline.recipes.shadow_stages import SHADE_LAYER, ShadowSettings, dark_tone, shadow_step, with_shadows
from rooftrace.pipeline.selection import CandidatePool
from rooftrace.pipeline.settings import SettingGroup, angle, number
from rooftrace.pipeline.stages import Context, stage
from rooftrace.proposers.rectangles import global_rules
from rooftrace.proposers.rectangles.hypotheses import rectangles_from
from rooftrace.proposers.rectangles.local_rules import AGAINST, FOR, evaluate, goodness
from rooftrace.table import Table

_LEAST_GOODNESS = 0.3  # poorer rectangles are too many to keep as candidates
_ONE_BUILDING_SHARE = 0.15  # rectangles that overlap by this share of the smaller are parts of one building


def _weight(rule: str, default: float, help: str) -> Any:
    return number("rule weights", rule, default, (0, 1, 0.01), "", f"In a rectangle's score, the weight {help}.")


# fmt: off
class RuleWeights(SettingGroup):
    """The weights of local selection (Huertas, Lin and Nevatia 1993, 4.1.3), fitted by `tools.train.rules`."""

    weight_edges: float = _weight("Edges", 0.69, "for lines under its sides")
    weight_corners: float = _weight("Corners", 0.43, "for lines that meet at its corners")
    weight_parallels: float = _weight("Parallels", 0.47, "for lines that face each other")
    weight_shadow: float = _weight("Shadow", 1.0, "for darkness beside the sides away from the sun")
    weight_crossings: float = _weight("Crossings", 0.74, "against lines that cross a side")
    weight_junctions: float = _weight("Junctions", 0.21, "against junctions that a side runs through")
    weight_gaps: float = _weight("Gaps", 0.34, "against facing gaps in opposite sides")
    weight_displacement: float = _weight("Displacement", 0.73, "against lines that lie off its sides")

    side_reach: float = number("rule weights", "Side reach", 2.0, (1, 8, 0.5), "px",
        "A line this close to a rectangle's side lies under it.")
    side_tolerance: float = angle("rule weights", "Side tolerance", 15.0,
        "How far the direction of a line under a side may differ from the side's.")
# fmt: on


@stage("sun", scene_wide=True)
def _sun(run: Context) -> Sun | None:
    # On roof edges the network has told roofs from the ground, and a guessed sun rejects more roofs than lots.
    if run.scene.sun or on_roof_edges(run.settings):
        return run.scene.sun
    azimuth = rough_azimuth(run.scene, roof_network(run.scene, run.settings))
    return None if azimuth is None else Sun(azimuth)


@stage("junctions")
def _junctions(run: Context) -> Junctions:
    return grouping.junctions_of(run, run(long_lines))


@stage("parallels")
def _parallels(run: Context) -> np.ndarray:
    return grouping.parallels_of(run, run(long_lines))


class Rectangles(NamedTuple):
    """Hypotheses that have lines under at least half of their sides."""

    corners: np.ndarray  # (n, 4, 2)
    rule_values: np.ndarray  # (n, 8), in the order of `FOR` and `AGAINST`


@stage("rectangles")
def rectangle_hypotheses(run: Context) -> Rectangles:
    """Return the rectangles that the parallels give, with the values of the local rules."""
    shortest, longest = grouping.side_range(run)
    sun = run(_sun)
    corners = rectangles_from(run(long_lines), run(_parallels), shortest=shortest, longest=longest)
    corners = corners[distinct(corners)]
    step = shadow_step(run.scene, run(grey), sun) if sun else np.zeros(2)
    settings = run.settings.of(RuleWeights)
    values = evaluate(
        corners,
        run(long_lines),
        run(_junctions),
        run(grey).pixels,
        step / (np.hypot(*step) or 1),
        dark_tone(run),
        reach=settings.side_reach,
        tolerance=settings.side_tolerance,
    )
    on_lines = values[:, FOR.index("edges")] > 0
    return Rectangles(corners[on_lines], values[on_lines])


@proposal_stage("measures")
def _proposal(run: Context) -> Proposal:
    corners, values = run(rectangle_hypotheses)
    _, window, grid = run(grey)
    sun = run(_sun)
    score = goodness(values, np.array([getattr(run.settings, f"weight_{rule}") for rule in FOR + AGAINST]))
    kept = score >= _LEAST_GOODNESS
    candidates = grouping.local_candidates(run, as_rings(corners[kept]), run(long_lines), "rectangle")
    candidates = candidates.adding(score=score[kept], perimeter_px=shapely.length(candidates["outline"]))
    if sun is None and on_roof_edges(run.settings):
        notice = "the sun is not given, so shadows are not checked; give it with --sun or in Image properties"
        return Proposal(centred_in_core(candidates, run.tile.core), notice=notice)
    candidates = candidates.adding(shadow=np.zeros(len(candidates)))
    candidates = with_shadows(
        run, centred_in_core(candidates, run.tile.core), run(long_lines).lines + window.origin, grid, sun
    )
    if "shadow_points" not in candidates and sun:
        return Proposal(candidates, notice="the view is tilted, so shadows cannot be checked; use the oblique preset")
    if run.scene.sun:
        return Proposal(candidates)
    guess = f"its azimuth was estimated as {sun.azimuth:.0f}°" if sun else "no shadow was found to estimate it from"
    return Proposal(candidates, notice=f"the sun is not given, and {guess}; give it with --sun or in Image properties")


def _select_globally(pool: CandidatePool, candidates: Table, accepted: np.ndarray) -> np.ndarray:
    """Return the leaders after global selection. The remaining rectangles join if they overlap or share a line."""
    pairs, shared = pool.overlaps(accepted, _ONE_BUILDING_SHARE)
    measures = (candidates[name] for name in ("area_px", "perimeter_px", "f", "score"))
    kept = global_rules.select(accepted, pairs, shared, *measures)
    return pool.sharing_lines(kept, also=pairs[kept[pairs].all(axis=1)])


def _draw_parallels(run: Context) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair's lines and a tie between their middles, with their inks."""
    pairs = run(long_lines).lines[run(_parallels)]
    return np.concatenate([pairs.mean(axis=2), pairs.reshape(-1, 2, 2)]), np.repeat([1, 0, 0], len(pairs))


def _draw_rectangles(run: Context) -> tuple[np.ndarray, int]:
    return side_segments(run(rectangle_hypotheses).corners), 0


_PARALLEL_INKS = Ink("line", SKY), Ink("pairing", PURPLE, width=1, dash=2)
RECIPE = Recipe(
    settings=(*LINE_SETTINGS, grouping.GroupingSettings, RuleWeights, ShadowSettings),
    proposal=_proposal,
    layers={
        "edges": EDGE_LAYER,
        "linears": grouping.long_lines_layer(long_lines),
        "junctions": grouping.junctions_layer(_junctions),
        "parallels": Layer(
            "Parallels",
            _PARALLEL_INKS,
            grouping.drawing_stage(_draw_parallels),
            step=Step("parallels", "lines", "Pairs of lines that could be opposite sides of a building."),
        ),
        "rectangles": Layer(
            "Rectangle hypotheses",
            (Ink("", ORANGE, width=1),),
            grouping.drawing_stage(_draw_rectangles),
            step=Step("rectangles", "sides", "Rectangles that the parallels and junctions suggest."),
        ),
        "shade": SHADE_LAYER,
    },
    origins={"rectangle": "A rectangle on {n:.0f} lines"},
    group=_select_globally,
    reach_m=grouping.reach_m,
)
