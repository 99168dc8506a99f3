"""Preset `assisted`: roof regions beside the graph's cycles, all scored by the classifier."""

import numpy as np
import shapely

from rooftrace.evidence.classifier import classifier_from
from rooftrace.evidence.features import FEATURES, features
from rooftrace.imagery.patch import Patch
from rooftrace.imagery.scene import Scene, luminance
from rooftrace.imagery.windows import Grid
from rooftrace.kernels import in_ranges
from rooftrace.lines.support import LineSet
from rooftrace.pipeline.layers import Drawing, Shading
from rooftrace.pipeline.recipes import Proposal, Recipe, candidates_from, classic, owned
from rooftrace.pipeline.recipes.line_stages import grey, lines
from rooftrace.pipeline.recipes.shadow_stages import with_shadows
from rooftrace.pipeline.selection import Pool
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.stages import Context, stage
from rooftrace.pipeline.tracing import roof_models
from rooftrace.proposers.outlines import exteriors, polygons, supported
from rooftrace.proposers.roofs.network import (
    COARSEST_M,
    PIXEL_SIZE_M,
    STRIDE,
    can_see,
    network_file,
    network_grid,
    network_input,
    roof_probability,
)
from rooftrace.proposers.roofs.regions import Regions, roof_regions
from rooftrace.proposers.roofs.squaring import square_outlines
from rooftrace.table import Table

_SIMPLIFIED = 1.0  # pixels; f and w are measured on the boundary simplified by this much


@stage("roof evidence")
def evidence(run: Context) -> Patch:
    """Three planes: the probabilities of roof and of roof interior, and the brightness that the network saw."""
    grid = network_grid(run.scene)
    window = grid.cover(run.tile.window, run.scene.shape)
    window = window._replace(top=window.top - window.top % STRIDE, left=window.left - window.left % STRIDE)
    pixels = network_input(run.scene, grid, window)
    model = network_file(roof_models(run.settings), colour=run.scene.in_colour)
    if can_see(run.scene):
        probability = roof_probability(pixels, model, run.settings.roof_views)
    else:
        probability = np.zeros((2, *window.shape), np.float32)
    return Patch(np.concatenate([probability, luminance(pixels)[None]]), window, grid)


@stage("roof regions")
def regions(run: Context) -> Regions:
    patch, settings = run(evidence), run.settings
    found = roof_regions(patch.pixels[:2], roof_level=settings.roof_level, interior_level=settings.interior_level)
    outer, holes = (rings.moved(patch.window.origin) for rings in (found.outer, found.holes))
    return Regions(outer, holes, found.hole_owners)


@stage("outlines")
def region_candidates(run: Context) -> Table:
    found, grid, line_grid = run(regions), run(evidence).grid, run(grey).grid
    line_set = LineSet.of(grid.from_source(line_grid.to_source(run(lines))))
    rules = {"side_penalty": run.settings.side_penalty, "snap_distance": run.settings.snap_distance / PIXEL_SIZE_M}
    squared, holes = (square_outlines(rings, line_set, **rules) for rings in (found.outer, found.holes))
    shapes = polygons(found.outer)
    raw = exteriors(np.concatenate(in_ranges(lambda a, b: shapely.simplify(shapes[a:b], _SIMPLIFIED), len(shapes), 32)))
    outlines = supported(raw, line_set, reach=2.0 * line_grid.step_x / grid.step_x)._replace(rings=squared)
    return candidates_from(run.scene, grid, outlines, "region", shape=raw, holes=(holes, found.hole_owners))


@stage("measures", keep=True)
def measured(run: Context) -> Proposal:
    scene, (planes, window, grid), (cycles, abandoned) = run.scene, run(evidence), run(classic.cycles)
    parts = [run(region_candidates), candidates_from(scene, run(grey).grid, cycles, "cycle")]
    candidates = with_shadows(run, owned(Table.concat(parts), run.tile.core), run(lines), run(grey).grid, scene.sun)
    shapes = shapely.transform(candidates["outline"], lambda points: grid.from_source(points) - window.origin)
    known = features(
        candidates, shapes, planes[2], planes[:2], max(min(scene.nominal_size), PIXEL_SIZE_M), scene.in_colour
    )
    return Proposal(
        candidates.adding(features=known, roof_evidence=known[:, FEATURES.index("roof")].astype(float)), abandoned
    )


@stage("classifier", keep=True)
def _proposal(run: Context) -> Proposal:
    candidates, abandoned, _ = run(measured)
    if not can_see(run.scene):
        notice = (
            f"pixels over {COARSEST_M:g} m are too coarse for the roof network; check the pixel size, or use classic"
        )
        return Proposal(candidates.adding(score=np.zeros(len(candidates))), abandoned, notice)
    return Proposal(
        candidates.adding(score=classifier_from(run.settings.learnt).scores(candidates["features"])), abandoned
    )


@stage("drawing")
def _draw_evidence(run: Context) -> Drawing:
    planes, window, grid = run(evidence)
    return Shading((planes[0] * 150).astype(np.uint8), window, grid)


def _one_for_each_building(pool: Pool, candidates: Table, accepted: np.ndarray) -> np.ndarray:
    # A region's outline is the better one; a cycle is often one facet of a roof, or a roof with its shadow.
    return pool.best_of_overlapping(accepted, candidates["score"] + (candidates["method"] == "region"))


def _finest_grid(scene: Scene, settings: Settings) -> Grid:
    return min(network_grid(scene), scene.grid(settings.working_pixel_size))


RECIPE = Recipe(_proposal, classic.RECIPE.layers | {"evidence": _draw_evidence}, _one_for_each_building, _finest_grid)
