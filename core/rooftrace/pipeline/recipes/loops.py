"""Preset `loops`: closed loops of traced and refined lines."""

import numpy as np

from rooftrace.lines.edges import Gradient
from rooftrace.lines.junctions import Junctions, left_chains
from rooftrace.lines.support import LineSet
from rooftrace.lines.tracing import prewitt, traced_lines
from rooftrace.pipeline.recipes import Proposal, Recipe, owned
from rooftrace.pipeline.recipes import grouping_stages as grouping
from rooftrace.pipeline.recipes.line_stages import edge_stages, grey
from rooftrace.pipeline.recipes.shadow_stages import with_shadows
from rooftrace.pipeline.selection import Pool
from rooftrace.pipeline.stages import Context, stage
from rooftrace.proposers.boxes import as_rings, as_strokes
from rooftrace.proposers.loops import Loops, find_loops
from rooftrace.table import Table


@stage("gradient")
def _slope(run: Context) -> Gradient:
    return prewitt(run(grey).pixels)


_edges, _draw_edges = edge_stages(_slope)


@stage("tracing")
def _segments(run: Context) -> np.ndarray:
    return traced_lines(run(_edges), tolerance=run.settings.split_tolerance, shortest=3)


@stage("linking")
def _linears(run: Context) -> LineSet:
    return grouping.linked(run, run(_segments), run(_slope))


@stage("junctions")
def _junctions(run: Context) -> Junctions:
    return grouping.junctions_of(run, run(_linears))


@stage("loops")
def _loops(run: Context) -> Loops:
    lines, (shortest, longest) = run(_linears), grouping.side_range(run)
    return find_loops(
        lines,
        left_chains(lines, run(_junctions), shortest=shortest, longest=longest),
        grouping.parallels_of(run, lines),
        run(grey).pixels,
        run(_slope),
        selectivity=run.settings.selectivity,
        closing=run.settings.closing_strength,
        shortest=shortest,
        longest=longest,
    )


@stage("measures", keep=True)
def _measured(run: Context) -> Table:
    loops, lines, (_, window, grid) = run(_loops), run(_linears), run(grey)
    found = grouping.local_candidates(run, as_rings(loops.corners), lines, "loop")
    found = owned(found.adding(parallelism=loops.parallelism, coverage=loops.coverage), run.tile.core)
    return with_shadows(run, found, lines.ends.reshape(-1, 2, 2) + window.origin, grid, run.scene.sun)


@stage("cost", keep=True)
def _proposal(run: Context) -> Proposal:
    found, weight = run(_measured), run.settings.parallel_weight
    return Proposal(found.adding(score=weight * found["parallelism"] + (1 - weight) * found["coverage"]))


def _join_parts(pool: Pool, candidates: Table, accepted: np.ndarray) -> np.ndarray:
    """The facets of a roof share a line, and the wings of an L overlap."""
    return pool.sharing_lines(accepted, also=pool.overlaps(accepted, 0.3)[0])


RECIPE = Recipe(
    _proposal,
    grouping.grouping_layers(_linears, _junctions)
    | {
        "edges": _draw_edges,
        "segments": grouping.drawing(lambda run: (run(_segments), 0)),
        "loops": grouping.drawing(lambda run: (as_strokes(run(_loops).corners), np.repeat(run(_loops).kinds, 4))),
    },
    _join_parts,
)
