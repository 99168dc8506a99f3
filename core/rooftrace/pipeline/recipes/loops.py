"""Preset `loops`: closed loops of traced and refined lines."""

import numpy as np

from rooftrace.geometry.boxes import as_rings, side_segments
from rooftrace.lines.chains import prewitt, traced_lines
from rooftrace.lines.edges import Gradient
from rooftrace.lines.junctions import Junctions, left_chains
from rooftrace.lines.support import LineSet
from rooftrace.pipeline.layers import GREEN, ORANGE, SKY, Ink, Layer, Step
from rooftrace.pipeline.recipes import EvidenceLine, Proposal, Recipe, centred_in_core, proposal_stage
from rooftrace.pipeline.recipes import grouping_stages as grouping
from rooftrace.pipeline.recipes.edge_stages import edge_stages, grey, on_roof_edges, roof_probability
from rooftrace.pipeline.recipes.line_stages import LINE_SETTINGS, LineSettings
from rooftrace.pipeline.recipes.shadow_stages import ShadowSettings, with_shadows
from rooftrace.pipeline.selection import CandidatePool
from rooftrace.pipeline.settings import SettingGroup, number
from rooftrace.pipeline.stages import Context, stage
from rooftrace.proposers.loops import Loops, find_loops
from rooftrace.table import Table


# fmt: off
class LoopSettings(SettingGroup):
    """The constants of Ye, Kim and Lee's method. The paper gives none, so they are fitted on the training scenes."""

    split_tolerance: float = number("edge chains", "Split tolerance", 1.5, (0.8, 5, 0.1), "px",
        "A chain of edge pixels is split where it strays farther than this from a straight line.")

    parallel_weight: float = number("loops", "Weight of P", 0.5, (0, 1, 0.01), "",
        "A loop's score is w1·P + w2·G, for parallelism and for coverage by lines. This is w1, and w2 is the rest.")
    closing_strength: float = number("loops", "Closing strength", 0.15, (0, 1.5, 0.01), "×",
        "A missing side is added if its segment measure is this share of the other sides'.")
# fmt: on


def _edge_source_image(run: Context) -> np.ndarray:
    """Return the image that edges are sought in: the roof probability or the luminance."""
    return roof_probability(run) if on_roof_edges(run.settings) else run(grey).pixels


@stage("gradient")
def _prewitt_gradient(run: Context) -> Gradient:
    return prewitt(_edge_source_image(run))


_edges, _EDGE_LAYER = edge_stages(_prewitt_gradient)


@stage("edge chains")
def _segments(run: Context) -> np.ndarray:
    return traced_lines(run(_edges), tolerance=run.settings.of(LoopSettings).split_tolerance, shortest=3)


@stage("linking")
def _long_lines(run: Context) -> LineSet:
    return grouping.linked(run, run(_segments), run(_prewitt_gradient))


@stage("junctions")
def _junctions(run: Context) -> Junctions:
    return grouping.junctions_of(run, run(_long_lines))


@stage("loops")
def _loops(run: Context) -> Loops:
    lines = run(_long_lines)
    shortest, longest = grouping.side_range(run)
    return find_loops(
        lines,
        left_chains(lines, run(_junctions), shortest=shortest, longest=longest),
        grouping.parallels_of(run, lines),
        _edge_source_image(run),
        run(_prewitt_gradient),
        selectivity=run.settings.of(LineSettings).selectivity,
        closing=run.settings.of(LoopSettings).closing_strength,
        shortest=shortest,
        longest=longest,
    )


@stage("measures", keep=True)
def _measured(run: Context) -> Table:
    loops = run(_loops)
    lines = run(_long_lines)
    _, window, grid = run(grey)
    candidates = grouping.local_candidates(run, as_rings(loops.corners), lines, "loop")
    candidates = centred_in_core(
        candidates.adding(parallelism=loops.parallelism, coverage=loops.coverage), run.tile.core
    )
    return with_shadows(run, candidates, lines.lines + window.origin, grid, run.scene.sun)


@proposal_stage("cost")
def _proposal(run: Context) -> Proposal:
    candidates = run(_measured)
    weight = run.settings.of(LoopSettings).parallel_weight
    return Proposal(candidates.adding(score=weight * candidates["parallelism"] + (1 - weight) * candidates["coverage"]))


def _join_parts(pool: CandidatePool, candidates: Table, accepted: np.ndarray) -> np.ndarray:
    """Return leaders that join the loops of one building: facets share a line, and the wings of an L overlap."""
    if "roof_inside" in candidates:
        # Roof edges show no facets, and give several loops for one roof. The one with most roof and least ground wins.
        return pool.best_of_overlapping(accepted, candidates["area_px"] * (candidates["roof_inside"] - 0.5))
    return pool.sharing_lines(accepted, also=pool.overlaps(accepted, 0.3)[0])


def _draw_loops(run: Context) -> tuple[np.ndarray, np.ndarray]:
    return side_segments(run(_loops).corners), np.repeat(run(_loops).kinds, 4)


_LOOP_INKS = Ink("closed", GREEN), Ink("U shape", ORANGE, dash=5), Ink("parallels", SKY, dash=2)
RECIPE = Recipe(
    settings=(*LINE_SETTINGS, grouping.GroupingSettings, LoopSettings, ShadowSettings),
    proposal=_proposal,
    layers={
        "edges": _EDGE_LAYER,
        "segments": Layer(
            "Traced segments",
            (Ink("", ORANGE),),
            grouping.drawing_stage(lambda run: (run(_segments), 0)),
            step=Step("edge chains", "lines", "Each chain of edge pixels is split into straight lines."),
        ),
        "linears": grouping.long_lines_layer(_long_lines),
        "junctions": grouping.junctions_layer(_junctions),
        "loops": Layer(
            "Loops",
            _LOOP_INKS,
            grouping.drawing_stage(_draw_loops),
            step=Step("loops", "sides", "Junctions are followed from line to line until a loop closes."),
        ),
    },
    origins={"loop": "A loop on {n:.0f} lines"},
    evidence=(EvidenceLine("parallelism", "P, G", "{parallelism:.2f}, {coverage:.2f}"),),
    group=_join_parts,
    reach_m=grouping.reach_m,
)
