"""Preset `classic`: cycles in the endpoint graph."""

import math

import numpy as np

from rooftrace.lines.clusters import line_clusters
from rooftrace.lines.merging import merge_collinear
from rooftrace.pipeline.layers import LAYERS, Drawing, Strokes
from rooftrace.pipeline.recipes import Proposal, Recipe, candidates_from, owned
from rooftrace.pipeline.recipes.line_stages import LINE_LAYERS, grey, lines
from rooftrace.pipeline.recipes.shadow_stages import with_shadows
from rooftrace.pipeline.stages import Context, stage
from rooftrace.proposers.cycles.graph import endpoint_links
from rooftrace.proposers.cycles.search import Cycles, find_cycles

_MOST_ELONGATED = 10  # the length of a building of the largest area, over its width


@stage("line clusters")
def clusters(run: Context) -> np.ndarray:
    return line_clusters(run(lines), touch=run.settings.touch_distance, corner_tolerance=run.settings.cluster_tolerance)


@stage("merging")
def merged(run: Context) -> tuple[np.ndarray, np.ndarray]:
    settings = run.settings
    return merge_collinear(
        run(lines),
        np.zeros(len(run(lines)), np.int64) if settings.across_clusters else run(clusters),
        heading_tolerance=settings.merge_heading,
        alignment_tolerance=settings.merge_alignment,
        offset=settings.merge_offset,
    )


@stage("endpoint graph")
def links(run: Context) -> np.ndarray:
    settings = run.settings
    return endpoint_links(
        *run(merged),
        corner_tolerance=settings.corner_tolerance,
        tee_tolerance=settings.tee_tolerance,
        tee_distance=settings.tee_distance,
        parallel_tolerance=settings.parallel_tolerance,
    )


@stage("cycles")
def cycles(run: Context) -> Cycles:
    settings = run.settings
    return find_cycles(
        *run(merged),
        run(links),
        most_branches=settings.most_branches,
        fewest_lines=settings.fewest_lines,
        work_limit=settings.work_limit,
    )


@stage("measures", keep=True)
def _proposal(run: Context) -> Proposal:
    (outlines, abandoned), grid = run(cycles), run(grey).grid
    found = owned(candidates_from(run.scene, grid, outlines, "cycle"), run.tile.core)
    return Proposal(with_shadows(run, found, run(lines), grid, run.scene.sun), abandoned)


@stage("drawing")
def _draw_clusters(run: Context) -> Drawing:
    kept = run(clusters) >= 0
    number = np.unique(run(clusters)[kept], return_inverse=True)[1]
    return Strokes(run(lines)[kept], number % len(LAYERS["clusters"].inks), run(grey).grid)


@stage("drawing")
def _draw_graph(run: Context) -> Drawing:
    segments, joins = run(merged)[0], run(links)
    strokes = np.concatenate([segments, segments.reshape(-1, 2)[joins[:, :2]]])
    return Strokes(strokes, np.concatenate([np.zeros(len(segments), np.int64), joins[:, 2] - 1]), run(grey).grid)


RECIPE = Recipe(
    _proposal,
    LINE_LAYERS | {"clusters": _draw_clusters, "graph": _draw_graph},
    group=lambda pool, candidates, accepted: pool.sharing_lines(accepted),
    reach_m=lambda settings: math.sqrt(settings.max_area * _MOST_ELONGATED) / 2,
)
