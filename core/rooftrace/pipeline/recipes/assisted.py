"""Preset `assisted`: the graph's cycles, with the finer outlines of their roof regions, scored by the classifier."""

from typing import Any

import numpy as np
import shapely

from rooftrace.evidence.features import features
from rooftrace.geometry.rings import simplified
from rooftrace.geometry.windows import Window
from rooftrace.lines.support import LineSet
from rooftrace.networks.choice import classifier_for
from rooftrace.networks.classifier import FEATURES
from rooftrace.networks.inputs import is_fine_enough
from rooftrace.pipeline.recipes import (
    EvidenceLine,
    Proposal,
    Recipe,
    candidates_from,
    centred_in_core,
    classic,
    proposal_stage,
)
from rooftrace.pipeline.recipes.close_up import close_up
from rooftrace.pipeline.recipes.closed_regions import RegionSettings, closed_or_lost, closure, regions_compete
from rooftrace.pipeline.recipes.edge_stages import (
    finest_with_network,
    grey,
    on_roof_edges,
    with_faint_edges_in_f,
)
from rooftrace.pipeline.recipes.line_stages import lines
from rooftrace.pipeline.recipes.outline_stages import squared
from rooftrace.pipeline.recipes.roof_stages import EVIDENCE_LAYER, roof_boundaries, roof_evidence
from rooftrace.pipeline.recipes.seams import across_seams, near_core
from rooftrace.pipeline.recipes.shadow_stages import with_shadows
from rooftrace.pipeline.selection import CandidatePool
from rooftrace.pipeline.stages import Context, Stage, TileRun, stage
from rooftrace.proposers.outlines import with_support
from rooftrace.table import Table

_SIMPLIFIED_PX = 1.0  # f and w are measured on the boundary simplified by this much
# On roof edges a cycle must score this much more than a region to replace it, since the region's sides are the truer.
_REGION_ADVANTAGE = 0.03


@stage("outlines")
def region_candidates(run: Context) -> Table:
    """Return the regions of the tile's whole window as candidates, squared and measured."""
    boundaries = run(roof_boundaries)
    grid = run(roof_evidence).brightness.grid
    line_grid = run(grey).grid
    line_set = LineSet.of(grid.from_source(line_grid.to_source(run(lines))))
    rings, holes, hole_owners = squared(run, boundaries, grid)
    unsquared = simplified(boundaries.outer, _SIMPLIFIED_PX)
    outlines = with_support(unsquared, line_set, reach=2.0 * line_grid.step_x / grid.step_x)._replace(rings=rings)
    candidates = candidates_from(run.scene, grid, outlines, "region", shape=unsquared, holes=(holes, hole_owners))
    return with_faint_edges_in_f(run, candidates)


@stage("measures", keep=True)
def measured(run: Context) -> Proposal:
    """Return the tile's own regions and cycles, with the classifier's features."""
    return Proposal(across_seams(run, region_candidates, _regions_and_cycles), run(classic.cycles).abandoned)


@stage("measures")
def _regions_and_cycles(run: Context) -> Table:
    regions = run(_measured_regions)
    candidates = regions.without("region")
    if regions_compete(run.settings):
        cycles = near_core(run, run(classic.cycle_candidates))
    else:
        candidates = closed_or_lost(run, candidates, regions["region"])
        cycles = near_core(run, classic.as_candidates(run, run(closure).other_cycles))
    return Table.concat([candidates, _with_features(run, cycles)]) if len(cycles) else candidates


@stage("region measures")
def _measured_regions(run: Context) -> Table:
    """Return the tile's own regions with their features, and their indices in `region`. No tolerance alters them."""
    candidates = run(region_candidates)
    return _with_features(run, near_core(run, candidates.adding(region=np.arange(len(candidates)))))


def _with_features(run: Context, candidates: Table) -> Table:
    scene = run.scene
    (brightness, window, grid), evidence, grid_size = run(roof_evidence)
    candidates = with_shadows(run, candidates, run(lines), run(grey).grid, scene.sun)
    shapes = shapely.transform(candidates["outline"], lambda points: grid.from_source(points) - window.origin)
    feature_values = features(
        candidates,
        shapes,
        brightness,
        evidence,
        grid_size=grid_size,
        source_size=min(scene.nominal_size),
        colour=scene.in_colour,
    )
    return candidates.adding(
        features=feature_values, roof_evidence=feature_values[:, FEATURES.index("roof")].astype(float)
    )


@proposal_stage("classifier")
def scored(run: Context) -> Proposal:
    """Return the tile's own regions and cycles, with the classifier's scores."""
    candidates, abandoned, _ = run(measured)
    return Proposal(_with_scores(run, candidates), abandoned)


@stage("classifier")
def _scored_within_window(run: Context) -> Proposal:
    """Return `scored` for a preview: a roof that the window cuts stays cut, or the network would run again."""
    return Proposal(_with_scores(run, run(_regions_and_cycles)))


def _with_scores(run: Context, candidates: Table) -> Table:
    score = classifier_for(run.settings).scores(candidates["features"]) * is_fine_enough(run.scene)
    # A cycle of brightness is often one facet of a roof, or a roof with its shadow, so any region comes before it.
    advantage = _REGION_ADVANTAGE if on_roof_edges(run.settings) else 1
    return candidates.adding(score=score, merit=score + advantage * (candidates["method"] == "region"))


def _preview(tile_run: TileRun, view: Window) -> Proposal | None:
    """Return the candidates in view, or None unless the pieces of the roofs, or their regions and sides, are cached."""
    if not (on_roof_edges(tile_run.settings) and tile_run.knows(roof_boundaries) and tile_run.knows(classic.sides)):
        near = close_up(tile_run, view)
        return near(_scored_within_window) if near else None
    core = view.intersection(tile_run.tile.core)
    regions = tile_run(roof_boundaries)
    around = tile_run(roof_evidence).brightness.grid.cover(view, tile_run.scene.shape)
    in_view = np.unique(regions.outer.owners[around.holds(regions.outer.values)])
    parts: dict[Stage[Any], Any] = {
        roof_boundaries: regions.take(in_view),
        classic.sides: classic.sides_in_view(tile_run, view),
    }
    if tile_run.knows(_measured_regions):  # as after a change of a tolerance
        known = centred_in_core(tile_run(_measured_regions), core)
        known = known.take(np.isin(known["region"], in_view))
        parts[_measured_regions] = known.adding(region=np.searchsorted(in_view, known["region"]))
    return tile_run.with_parts(parts, core)(_scored_within_window)


def _one_for_each_building(pool: CandidatePool, candidates: Table, accepted: np.ndarray) -> np.ndarray:
    return pool.best_of_overlapping(accepted, candidates["merit"])


RECIPE = Recipe(
    settings=(*classic.RECIPE.settings, RegionSettings),
    proposal=scored,
    layers={"evidence": EVIDENCE_LAYER} | classic.RECIPE.layers,
    origins={"region": "A roof region on {n:.0f} lines"} | classic.RECIPE.origins,
    evidence=(EvidenceLine("roof_evidence", "roof evidence", "{roof_evidence:.2f}"),),
    group=_one_for_each_building,
    preview=_preview,
    finest_grid=finest_with_network,
    needs_network=True,
)
