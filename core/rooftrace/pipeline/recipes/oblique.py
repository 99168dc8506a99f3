"""Preset `oblique`: 3-D models from one slanted view, as the paper's boxes and as the network's roofs of any shape."""

from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.geometry.boxes import as_rings, distinct, side_lengths, side_segments
from rooftrace.geometry.graphs import components
from rooftrace.geometry.rings import exteriors
from rooftrace.imagery.camera import Camera
from rooftrace.imagery.scene import Scene
from rooftrace.imagery.scene_file import scene_file_of
from rooftrace.lines.junctions import Junctions, complete_chains, left_chains
from rooftrace.networks.inputs import is_fine_enough
from rooftrace.pipeline.layers import GREEN, ORANGE, PURPLE, SKY, VERMILION, WHITE, YELLOW, Ink, Layer, Step
from rooftrace.pipeline.recipes import EvidenceLine, Proposal, Recipe, assisted, centred_in_core, proposal_stage
from rooftrace.pipeline.recipes import grouping_stages as grouping
from rooftrace.pipeline.recipes.edge_stages import EDGE_LAYER, brightness_gradient, finest_with_network, grey
from rooftrace.pipeline.recipes.grouping_stages import long_lines
from rooftrace.pipeline.recipes.line_stages import LINE_SETTINGS
from rooftrace.pipeline.recipes.oblique_roofs import with_network_roofs
from rooftrace.pipeline.recipes.outline_stages import OutlineSettings
from rooftrace.pipeline.recipes.roof_stages import EVIDENCE_LAYER
from rooftrace.pipeline.recipes.shadow_stages import ShadowSettings, dark_tone
from rooftrace.pipeline.selection import CandidatePool
from rooftrace.pipeline.settings import Limit, SettingGroup, number, switch
from rooftrace.pipeline.stages import Context, stage
from rooftrace.proposers.oblique import labels
from rooftrace.proposers.oblique.fitting import Models, fit_models, vertices
from rooftrace.proposers.oblique.prediction import EAVE, RISE, View
from rooftrace.proposers.oblique.verticals import best_verticals
from rooftrace.proposers.outlines import with_support
from rooftrace.solids.footprints import on_the_ground
from rooftrace.table import Table, objects

_SAME_HEIGHT_M = 1.5  # wings whose heights differ by less are one building
_NO_SUN = "the sun is not given, so shadows were not checked; give it with --sun or in Image properties"
_TALLEST_BOX_M = 40.0  # a taller one is seldom a plain box, and each height that is tried costs time
_SAME_BOX_PX = 3.0
_FULL_STRENGTH = 0.8  # the mean strength of edges that scores 1; blur keeps real ones under 1
_MOST_UNSUPPORTED = 0.52  # two whole sides of a box are half its perimeter


# fmt: off
class ObliqueSettings(SettingGroup):
    """Line labels and 3-D models (McGlone and Shufelt 1994, sections 3 and 6)."""

    network_roofs: bool = switch("models", "Roofs of any shape", True,
        "The roof network proposes outlines beside the boxes, and a box counts only if it lies on a roof.")

    vertical_residual: float = number("line labels", "Vertical RMS", 2.0, (0.1, 6, 0.1), "px",
        "A vertical line fits a line through the vanishing point at least this well.")
    vertical_slope: float = number("line labels", "Vertical slope", 0.2, (0.02, 0.6, 0.01), "rad",
        "A vertical line points at the vanishing point at least this well.")
    shortest_vertical: float = number("line labels", "Shortest vertical", 3.0, (0, 20, 0.5), "m",
        "A shorter line is not labelled vertical.")
    shortest_horizontal: float = number("line labels", "Shortest horizontal", 10.0, (0, 50, 0.5), "m",
        "A shorter line is not labelled horizontal.")

    smallest_dimension: float = number("models", "Least dimension", 2.0, (0.5, 10, 0.5), "m",
        "No model is shorter, narrower or lower than this.")
    edge_contrast: float = number("models", "Edge contrast", 0.025, (0.005, 0.15, 0.005), "",
        "The gradient, in tone range per pixel, at which a predicted edge counts as half seen.")
    min_shadow_match: float = number("models", "Shadow match", 0.6, (0, 1, 0.01), "",
        "At least this share of a predicted shadow must be dark. Lower it under a clouded sky.",
        limit=Limit("shadow match", "shadow_match", at_most=False))
# fmt: on


class _Boxes(NamedTuple):
    corners: np.ndarray  # (n, 4, 2)
    kinds: np.ndarray  # PRUNED, FLAT, FACET or WALL


class _Roofs(NamedTuple):
    """The boxes that may be roofs."""

    corners: np.ndarray
    kinds: np.ndarray
    verticals: np.ndarray  # (n, 2, 2): the best of each, from its top to its foot
    heights: np.ndarray  # metres; NaN with no vertical


def _camera(run: Context) -> Camera:
    """Return the camera for the tile's own working pixels."""
    return run.scene.camera.on(run(grey).grid, run(grey).window.origin)


def _tallest_box(run: Context) -> float:
    return min(run.settings.of(ShadowSettings).tallest, _TALLEST_BOX_M)


@stage("line labels")
def _labels(run: Context) -> np.ndarray:
    settings = run.settings.of(ObliqueSettings)
    return labels.label_lines(
        run(long_lines).lines,
        _camera(run),
        residual=settings.vertical_residual,
        angle_tolerance=settings.vertical_slope,
        least_height=settings.shortest_vertical,
        least_length=settings.shortest_horizontal,
    )


@stage("corners")
def _corners(run: Context) -> Junctions:
    lines = run(long_lines)
    return labels.valid_corners(grouping.junctions_of(run, lines), lines.lines, run(_labels), _camera(run))


@stage("boxes")
def _boxes(run: Context) -> _Boxes:
    lines = run(long_lines)
    shortest, longest = grouping.side_range(run)
    chains = left_chains(lines, run(_corners), shortest=shortest, longest=longest)
    corners = complete_chains(lines, chains)
    kept = np.flatnonzero(((side_lengths(corners) >= shortest) & (side_lengths(corners) <= longest)).all(axis=1))
    kept = kept[distinct(corners[kept], _SAME_BOX_PX)]
    kinds = labels.facet_kinds(corners[kept], chains[kept], run(_labels), _camera(run))
    on_lines = with_support(as_rings(corners[kept]), lines).unsupported <= _MOST_UNSUPPORTED
    return _Boxes(corners[kept], np.where(on_lines, kinds, labels.PRUNED))


@stage("verticals")
def _roofs(run: Context) -> _Roofs:
    corners, kinds = run(_boxes)
    is_roof = (kinds == labels.FLAT) | (kinds == labels.FACET)
    longest = round(_tallest_box(run) / run.scene.nominal_size[0] / run(grey).grid.step_x) + 2
    verticals_and_heights = best_verticals(
        corners[is_roof],
        run(brightness_gradient),
        _camera(run),
        weakest=run.settings.of(ObliqueSettings).edge_contrast / 2,
        longest=longest,
    )
    return _Roofs(corners[is_roof], kinds[is_roof], *verticals_and_heights)


@stage("models")
def _models(run: Context) -> Models:
    roofs = run(_roofs)
    camera = _camera(run)
    sun = run.scene.sun
    settings = run.settings.of(ObliqueSettings)
    east, north = sun.shadow_direction / sun.height_per_length if sun and sun.elevation else (0, 0)
    view = View(
        run(grey).pixels,
        run(brightness_gradient).dx,
        run(brightness_gradient).dy,
        camera.matrix,
        float(east),
        float(north),
        dark_tone(run),
        settings.edge_contrast,
    )
    return fit_models(
        roofs.corners,
        roofs.kinds,
        roofs.heights,
        camera,
        view,
        smallest=settings.smallest_dimension,
        tallest=_tallest_box(run),
    )


@stage("measures")
def _model_candidates(run: Context) -> Table:
    models = run(_models)
    points = vertices(run(_models).numbers)
    eave = models.numbers[:, EAVE]
    rise = models.numbers[:, RISE]
    plans = points[:, :4, :2]
    roof_points = points[:, 4:]
    roofs = shapely.simplify(shapely.convex_hull(shapely.multipoints(_camera(run).project(roof_points))), 0.05)
    # Right angles are judged on the ground, where the camera does not distort them.
    candidates = grouping.local_candidates(run, exteriors(roofs), run(long_lines), "model", shape=as_rings(plans))
    candidates = candidates.adding(
        score=(models.strength / _FULL_STRENGTH).clip(0, 1),
        edge_evidence=models.evidence,
        shadow_match=models.darkness,
        vertical_height_m=run(_roofs).heights[models.box],
        height_m=eave,
        ridge_height_m=eave + rise,
        roof=np.where(rise > 0, "peaked", "flat").astype(object),
        plan=objects(plans.tolist()),
        silhouette=shapely.convex_hull(shapely.multipoints(run.scene.camera.project(points))),
    )
    return centred_in_core(candidates, run.tile.core)


@proposal_stage("measures")
def _proposal(run: Context) -> Proposal:
    candidates = run(_model_candidates)
    candidates = candidates.adding(merit=candidates["edge_evidence"])
    if run.settings.of(ObliqueSettings).network_roofs and is_fine_enough(run.scene):
        candidates = with_network_roofs(run, candidates)
    sunlit = run.scene.sun and run.scene.sun.elevation
    return Proposal(on_the_ground(run.scene, candidates.without("silhouette")), notice="" if sunlit else _NO_SUN)


def _check_camera(scene: Scene) -> None:
    if not scene.camera.shows_walls:
        advice = f"give a [camera] table, or view_azimuth_deg and off_nadir_deg, in {scene_file_of(scene.path).name}"
        raise RooftraceError(
            f"{scene.path}: the oblique preset needs the camera or a slanted view; {advice}, or use Image properties"
        )


def _one_for_each_building(pool: CandidatePool, candidates: Table, accepted: np.ndarray) -> np.ndarray:
    """Return leaders that keep the best of rivals, and join flat models of one height that touch, as in an L."""
    kept = pool.best_of_overlapping(accepted, candidates.optional("merit")) >= 0
    flat = kept & (candidates.optional("roof") == "flat")
    own, other = pool.tree.query(candidates["outline"][flat], "dwithin", 1.0)
    pairs = np.column_stack([np.flatnonzero(flat)[own], other])
    same_height = flat[other] & (np.abs(np.diff(candidates.optional("height_m")[pairs])[:, 0]) < _SAME_HEIGHT_M)
    return np.where(kept, components(len(kept), pairs[same_height]), -1)


def _draw_verticals(run: Context) -> tuple[np.ndarray, int]:
    roofs = run(_roofs)
    return roofs.verticals[~np.isnan(roofs.heights)], 0


def _draw_boxes(run: Context) -> tuple[np.ndarray, np.ndarray]:
    return side_segments(run(_boxes).corners), np.repeat(run(_boxes).kinds, 4)


def _draw_labels(run: Context) -> tuple[np.ndarray, np.ndarray]:
    return run(long_lines).lines, run(_labels)


_LABEL_INKS = (
    Ink("neither", WHITE, width=1, dash=2),
    Ink("horizontal", SKY),
    Ink("vertical", VERMILION, width=1.8),
    Ink("both", YELLOW),
)
_BOX_INKS = (
    Ink("pruned", PURPLE, width=1, dash=2),
    Ink("flat roof", SKY),
    Ink("facet", ORANGE),
    Ink("wall", GREEN, dash=5),
)
RECIPE = Recipe(
    settings=(*LINE_SETTINGS, grouping.GroupingSettings, ObliqueSettings, OutlineSettings, ShadowSettings),
    proposal=_proposal,
    layers={
        "evidence": EVIDENCE_LAYER,
        "edges": EDGE_LAYER,
        "labels": Layer(
            "Line labels",
            _LABEL_INKS,
            grouping.drawing_stage(_draw_labels),
            step=Step("line labels", "lines", "The camera tells which lines may be vertical, and which horizontal."),
        ),
        "junctions": grouping.junctions_layer(_corners),
        "boxes": Layer(
            "Boxes",
            _BOX_INKS,
            grouping.drawing_stage(_draw_boxes),
            step=Step("boxes", "sides", "Chains of corners are completed to boxes."),
        ),
        "verticals": Layer(
            "Verticals at corners",
            (Ink("", VERMILION, width=2.2),),
            grouping.drawing_stage(_draw_verticals),
            step=Step("verticals", "lines", "The edges of walls, which are followed down from the corners of a roof."),
        ),
    },
    origins={"model": "A 3-D model on {n:.0f} lines"} | assisted.RECIPE.origins,
    evidence=(
        EvidenceLine("vertical_height_m", "height by its best vertical", "{vertical_height_m:.1f} m"),
        *assisted.RECIPE.evidence,
    ),
    group=_one_for_each_building,
    finest_grid=finest_with_network,
    needs_network=True,
    reach_m=grouping.reach_m,
    check=_check_camera,
)
