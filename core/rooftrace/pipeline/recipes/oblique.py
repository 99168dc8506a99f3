"""Preset `oblique`: 3-D models from one tilted photograph and its camera."""

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.imagery.camera import Camera
from rooftrace.imagery.scene import Scene
from rooftrace.imagery.scene_file import scene_file_of
from rooftrace.lines.geometry import components
from rooftrace.lines.junctions import Junctions, left_chains
from rooftrace.pipeline.recipes import Proposal, Recipe, owned
from rooftrace.pipeline.recipes import grouping_stages as grouping
from rooftrace.pipeline.recipes.grouping_stages import linears
from rooftrace.pipeline.recipes.line_stages import LINE_LAYERS, grey, slope
from rooftrace.pipeline.recipes.shadow_stages import dark_tone
from rooftrace.pipeline.selection import Pool
from rooftrace.pipeline.stages import Context, stage
from rooftrace.proposers.boxes import as_rings, as_strokes, complete_chains, distinct, side_lengths
from rooftrace.proposers.oblique import labels
from rooftrace.proposers.oblique.fitting import Models, fit_models, vertices
from rooftrace.proposers.oblique.prediction import EAVE, RISE, View
from rooftrace.proposers.oblique.verticals import best_verticals
from rooftrace.proposers.outlines import exteriors, supported
from rooftrace.solids.footprints import on_the_ground
from rooftrace.table import Table, objects

_ONE_LEVEL_M = 1.5
_MOST_UNSUPPORTED = 0.52  # two whole sides of a box are half its perimeter


def _camera(run: Context) -> Camera:
    return run.scene.camera.on(run(grey).grid, run(grey).window.origin)


@stage("line labels")
def _labels(run: Context) -> np.ndarray:
    settings = run.settings
    return labels.label_lines(
        run(linears).ends.reshape(-1, 2, 2),
        _camera(run),
        residual=settings.vertical_residual,
        slope=settings.vertical_slope,
        least_height=settings.shortest_vertical,
        least_length=settings.shortest_horizontal,
    )


@stage("corners")
def _corners(run: Context) -> Junctions:
    lines = run(linears)
    return labels.valid_corners(
        grouping.junctions_of(run, lines), lines.ends.reshape(-1, 2, 2), run(_labels), _camera(run)
    )


@stage("boxes")
def _boxes(run: Context) -> tuple[np.ndarray, np.ndarray]:
    """Corners, and kinds."""
    lines, (shortest, longest) = run(linears), grouping.side_range(run)
    chains = left_chains(lines, run(_corners), shortest=shortest, longest=longest)
    corners = complete_chains(lines, chains)
    kept = np.flatnonzero(((side_lengths(corners) >= shortest) & (side_lengths(corners) <= longest)).all(axis=1))
    kept = kept[distinct(corners[kept], 3.0)]
    kinds = labels.facet_kinds(corners[kept], chains[kept], run(_labels), _camera(run))
    return corners[kept], kinds * (supported(as_rings(corners[kept]), lines).unsupported <= _MOST_UNSUPPORTED)


@stage("verticals")
def _roofs(run: Context) -> tuple[np.ndarray, ...]:
    """The boxes that may be roofs: their corners, kinds, verticals and heights."""
    corners, kinds = run(_boxes)
    roofs = (kinds == labels.FLAT) | (kinds == labels.FACET)
    longest = round(run.settings.tallest / run.scene.nominal_size[0] / run(grey).grid.step_x) + 2
    found = best_verticals(
        corners[roofs], run(slope), _camera(run), weakest=run.settings.edge_contrast / 2, longest=longest
    )
    return corners[roofs], kinds[roofs], *found


@stage("models")
def _models(run: Context) -> Models:
    (corners, kinds, _, heights), camera, sun, settings = run(_roofs), _camera(run), run.scene.sun, run.settings
    east, north = sun.shadow_direction / sun.height_per_length if sun and sun.elevation else (0, 0)
    view = View(
        run(grey).pixels,
        *run(slope)[:2],
        camera.matrix,
        float(east),
        float(north),
        dark_tone(run),
        settings.edge_contrast,
    )
    return fit_models(
        corners, kinds, heights, camera, view, smallest=settings.smallest_dimension, tallest=settings.tallest
    )


@stage("measures", keep=True)
def _proposal(run: Context) -> Proposal:
    models, points = run(_models), vertices(run(_models).numbers)
    eave, rise = models.numbers[:, EAVE], models.numbers[:, RISE]
    roofs = shapely.simplify(shapely.convex_hull(shapely.multipoints(_camera(run).project(points[:, 4:]))), 0.05)
    # Right angles are judged on the ground, where the camera does not distort them.
    found = grouping.local_candidates(run, exteriors(roofs), run(linears), "model", shape=as_rings(points[:, :4, :2]))
    found = found.adding(
        score=(models.strength / 0.8).clip(0, 1),
        edge_evidence=models.evidence,
        shadow_match=models.darkness,
        vertical_height_m=run(_roofs)[3][models.box],
        height_m=eave,
        ridge_height_m=eave + rise,
        roof=np.where(rise > 0, "peaked", "flat").astype(object),
        plan=objects(points[:, :4, :2].tolist()),
    )
    sunlit = run.scene.sun and run.scene.sun.elevation
    return Proposal(
        on_the_ground(run.scene, owned(found, run.tile.core)),
        notice=""
        if sunlit
        else "the sun is not given, so shadows were not checked; give it with --sun or in Image properties",
    )


def _needs_a_camera(scene: Scene) -> None:
    if scene.frame_camera is None:
        advice = f"give a [camera] table in {scene_file_of(scene.path).name}, or use Image properties"
        raise RooftraceError(f"{scene.path}: the oblique preset needs the camera; {advice}")


def _one_for_each_building(pool: Pool, candidates: Table, accepted: np.ndarray) -> np.ndarray:
    """The best of rival models; then flat wings of one height that touch are joined, as in an L."""
    kept = pool.best_of_overlapping(accepted, candidates["edge_evidence"]) >= 0
    flat = kept & (candidates["roof"] == "flat")
    own, other = pool.tree.query(candidates["outline"][flat], "dwithin", 1.0)
    pairs = np.column_stack([np.flatnonzero(flat)[own], other])
    level = flat[other] & (np.abs(np.diff(candidates["height_m"][pairs])[:, 0]) < _ONE_LEVEL_M)
    return np.where(kept, components(len(kept), pairs[level]), -1)


def _draw_verticals(run: Context) -> tuple[np.ndarray, int]:
    return run(_roofs)[2][~np.isnan(run(_roofs)[3])], 0


RECIPE = Recipe(
    _proposal,
    {
        "edges": LINE_LAYERS["edges"],
        "labels": grouping.drawing(lambda run: (run(linears).ends.reshape(-1, 2, 2), run(_labels))),
        "junctions": grouping.grouping_layers(linears, _corners)["junctions"],
        "boxes": grouping.drawing(lambda run: (as_strokes(run(_boxes)[0]), np.repeat(run(_boxes)[1], 4))),
        "verticals": grouping.drawing(_draw_verticals),
    },
    _one_for_each_building,
    check=_needs_a_camera,
)
