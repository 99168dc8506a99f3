"""Preset `assisted`: roof regions beside the graph's cycles, all scored by the classifier."""

import numpy as np
import shapely

from rooftrace.compute.kernels import in_ranges
from rooftrace.evidence.classifier import classifier_from
from rooftrace.evidence.features import FEATURES, features
from rooftrace.geometry.rings import exteriors, polygons
from rooftrace.geometry.windows import Grid
from rooftrace.imagery.scene import Scene
from rooftrace.lines.support import LineSet
from rooftrace.pipeline.recipes import MARGIN, Evidence, Proposal, Recipe, candidates_from, classic, owned
from rooftrace.pipeline.recipes.line_stages import grey, lines
from rooftrace.pipeline.recipes.roof_stages import EVIDENCE_LAYER, RoofSettings, roof_models, seen
from rooftrace.pipeline.recipes.shadow_stages import with_shadows
from rooftrace.pipeline.seams import cut_by, whole_roofs
from rooftrace.pipeline.selection import Pool
from rooftrace.pipeline.settings import SettingGroup, Settings, number
from rooftrace.pipeline.stages import Context, stage
from rooftrace.proposers.outlines import supported
from rooftrace.proposers.roofs.network import (
    COARSEST_M,
    RoofNetwork,
    can_see,
)
from rooftrace.proposers.roofs.regions import Regions, roof_regions
from rooftrace.proposers.roofs.squaring import square_outlines
from rooftrace.table import Table

_SEAM_SLACK = 0.02  # of the margin
_SIMPLIFIED = 1.0  # pixels; f and w are measured on the boundary simplified by this much


# fmt: off
class RegionSettings(SettingGroup):
    """From roof evidence to outlines."""

    roof_level: float = number("roof evidence", "Roof level", 0.45, (0.1, 0.9, 0.01), "",
        "A region's boundary is where the roof probability crosses this. Lower makes outlines larger.")
    interior_level: float = number("roof evidence", "Interior level", 0.5, (0.1, 0.95, 0.01), "",
        "Each patch of roof interior above this is a building. Higher parts touching roofs more readily.")

    side_penalty: float = number("outlines", "Simplicity", 9.0, (0.5, 30, 0.5), "",
        "How much better an outline must fit to earn one more side. Higher gives fewer vertices.")
    snap_distance: float = number("outlines", "Snap distance", 0.6, (0, 3, 0.1), "m",
        "A side moves onto primitive lines that are this close to it.")
# fmt: on


@stage("roof regions")
def regions(run: Context) -> Regions:
    """One boundary for each building in the roof evidence, on the network's grid."""
    patch = run(seen).brightness
    settings = run.settings.of(RegionSettings)
    found = roof_regions(run(seen).evidence, roof_level=settings.roof_level, interior_level=settings.interior_level)
    outer, holes = (rings.moved(patch.window.origin) for rings in (found.outer, found.holes))
    return Regions(outer, holes, found.hole_owners)


@stage("outlines")
def region_candidates(run: Context) -> Table:
    """The regions of the tile's whole window, squared and measured."""
    found = run(regions)
    grid = run(seen).brightness.grid
    line_grid = run(grey).grid
    line_set = LineSet.of(grid.from_source(line_grid.to_source(run(lines))))
    settings = run.settings.of(RegionSettings)
    rules = {
        "side_penalty": settings.side_penalty,
        "snap_distance": settings.snap_distance / run(seen).pixel_size,
    }
    squared, holes = (square_outlines(rings, line_set, **rules) for rings in (found.outer, found.holes))
    shapes = polygons(found.outer)
    raw = exteriors(np.concatenate(in_ranges(lambda a, b: shapely.simplify(shapes[a:b], _SIMPLIFIED), len(shapes), 32)))
    outlines = supported(raw, line_set, reach=2.0 * line_grid.step_x / grid.step_x)._replace(rings=squared)
    return candidates_from(run.scene, grid, outlines, "region", shape=raw, holes=(holes, found.hole_owners))


@stage("measures", keep=True)
def measured(run: Context) -> Proposal:
    """The tile's own regions and cycles, with the classifier's features."""
    scene = run.scene
    tile = run.tile
    cycles, abandoned = run(classic.cycles)
    roofs = run(region_candidates)
    margin = round(MARGIN * min(run(seen).brightness.grid))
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
    scene = run.scene
    (brightness, window, grid), evidence, grid_size = run(seen)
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


def _one_for_each_building(pool: Pool, candidates: Table, accepted: np.ndarray) -> np.ndarray:
    # A region's outline is the better one; a cycle is often one facet of a roof, or a roof with its shadow.
    return pool.best_of_overlapping(accepted, candidates["score"] + (candidates["method"] == "region"))


def _finest_grid(scene: Scene, settings: Settings) -> Grid:
    return min(RoofNetwork.for_scene(scene, roof_models(settings)).grid(scene), scene.grid(settings.working_pixel_size))


RECIPE = Recipe(
    settings=(RoofSettings, RegionSettings, *classic.RECIPE.settings),
    proposal=_proposal,
    layers={"evidence": EVIDENCE_LAYER} | classic.RECIPE.layers,
    origins={"region": "A roof region on {n:.0f} lines"} | classic.RECIPE.origins,
    evidence=(Evidence("roof_evidence", "roof evidence", "{roof_evidence:.2f}"),),
    group=_one_for_each_building,
    finest_grid=_finest_grid,
)
