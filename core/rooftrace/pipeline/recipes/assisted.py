"""Preset `assisted`: roof regions beside the graph's cycles, all scored by the classifier."""

from typing import NamedTuple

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
from rooftrace.pipeline.recipes import MARGIN, Proposal, Recipe, candidates_from, classic, owned
from rooftrace.pipeline.recipes.line_stages import grey, lines
from rooftrace.pipeline.recipes.shadow_stages import with_shadows
from rooftrace.pipeline.seams import cut_by, whole_roofs
from rooftrace.pipeline.selection import Pool
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.stages import Context, stage
from rooftrace.pipeline.tracing import roof_models
from rooftrace.proposers.outlines import exteriors, polygons, supported
from rooftrace.proposers.roofs.network import (
    COARSEST_M,
    STRIDE,
    RoofEvidence,
    RoofNetwork,
    can_see,
    network_input,
    no_evidence,
)
from rooftrace.proposers.roofs.regions import Regions, roof_regions
from rooftrace.proposers.roofs.squaring import square_outlines
from rooftrace.table import Table

_SEAM_SLACK = 0.02  # of the margin
_SIMPLIFIED = 1.0  # pixels; f and w are measured on the boundary simplified by this much


class Seen(NamedTuple):
    """What the roof network saw of a tile, and what it answered."""

    brightness: Patch
    evidence: RoofEvidence
    pixel_size: float  # metres


@stage("roof evidence")
def seen(run: Context) -> Seen:
    network = RoofNetwork.for_scene(run.scene, roof_models(run.settings))
    grid = network.grid(run.scene)
    window = grid.cover(run.tile.window, run.scene.shape)
    window = window._replace(top=window.top - window.top % STRIDE, left=window.left - window.left % STRIDE)
    pixels = network_input(run.scene, grid, window)
    evidence = network.evidence(pixels, run.settings.roof_views) if can_see(run.scene) else no_evidence(window.shape)
    return Seen(Patch(luminance(pixels), window, grid), evidence, run.scene.nominal_size[0] * grid.step_x)


@stage("roof regions")
def regions(run: Context) -> Regions:
    patch, settings = run(seen).brightness, run.settings
    found = roof_regions(run(seen).evidence, roof_level=settings.roof_level, interior_level=settings.interior_level)
    outer, holes = (rings.moved(patch.window.origin) for rings in (found.outer, found.holes))
    return Regions(outer, holes, found.hole_owners)


@stage("outlines")
def region_candidates(run: Context) -> Table:
    found, grid, line_grid = run(regions), run(seen).brightness.grid, run(grey).grid
    line_set = LineSet.of(grid.from_source(line_grid.to_source(run(lines))))
    rules = {
        "side_penalty": run.settings.side_penalty,
        "snap_distance": run.settings.snap_distance / run(seen).pixel_size,
    }
    squared, holes = (square_outlines(rings, line_set, **rules) for rings in (found.outer, found.holes))
    shapes = polygons(found.outer)
    raw = exteriors(np.concatenate(in_ranges(lambda a, b: shapely.simplify(shapes[a:b], _SIMPLIFIED), len(shapes), 32)))
    outlines = supported(raw, line_set, reach=2.0 * line_grid.step_x / grid.step_x)._replace(rings=squared)
    return candidates_from(run.scene, grid, outlines, "region", shape=raw, holes=(holes, found.hole_owners))


@stage("measures", keep=True)
def measured(run: Context) -> Proposal:
    scene, tile, (cycles, abandoned) = run.scene, run.tile, run(classic.cycles)
    roofs, margin = run(region_candidates), round(MARGIN * min(run(seen).brightness.grid))
    is_cut = cut_by(tile.window, roofs["outline"], scene.shape, margin).any(axis=1)
    is_cut &= shapely.intersects(
        roofs["outline"], shapely.box(tile.core.left, tile.core.top, tile.core.right, tile.core.bottom)
    )
    # Two tiles outline a roof on their seam a little differently, so each might leave it to the other.
    own_roofs = owned(roofs.take(~is_cut), tile.core.grown(round(_SEAM_SLACK * margin)))
    own_cycles = owned(candidates_from(scene, run(grey).grid, cycles, "cycle"), tile.core)
    candidates = _with_features(run, Table.concat([own_roofs, own_cycles]))
    if is_cut.any():
        candidates = Table.concat([candidates, whole_roofs(run, roofs["outline"][is_cut], _measured_regions, margin)])
    return Proposal(candidates, abandoned)


@stage("measures")
def _measured_regions(run: Context) -> Table:
    return _with_features(run, owned(run(region_candidates), run.tile.core))


def _with_features(run: Context, candidates: Table) -> Table:
    scene, ((brightness, window, grid), evidence, grid_size) = run.scene, run(seen)
    candidates = with_shadows(run, candidates, run(lines), run(grey).grid, scene.sun)
    shapes = shapely.transform(candidates["outline"], lambda points: grid.from_source(points) - window.origin)
    known = features(
        candidates,
        shapes,
        brightness,
        evidence,
        grid_size=grid_size,
        source_size=min(scene.nominal_size),
        colour=scene.in_colour,
    )
    return candidates.adding(features=known, roof_evidence=known[:, FEATURES.index("roof")].astype(float))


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
    _, window, grid = run(seen).brightness
    return Shading((run(seen).evidence.roof * 150).astype(np.uint8), window, grid)


def _one_for_each_building(pool: Pool, candidates: Table, accepted: np.ndarray) -> np.ndarray:
    # A region's outline is the better one; a cycle is often one facet of a roof, or a roof with its shadow.
    return pool.best_of_overlapping(accepted, candidates["score"] + (candidates["method"] == "region"))


def _finest_grid(scene: Scene, settings: Settings) -> Grid:
    return min(RoofNetwork.for_scene(scene, roof_models(settings)).grid(scene), scene.grid(settings.working_pixel_size))


RECIPE = Recipe(
    _proposal,
    classic.RECIPE.layers | {"evidence": _draw_evidence},
    _one_for_each_building,
    _finest_grid,
    reach_m=lambda settings: 0.0,
)
