"""The Trace tool on a scene: an outline from clicks or a box, and a block divided into its houses."""

from collections.abc import Sequence

import numpy as np
import shapely

from rooftrace.errors import RooftraceError, unknown_name
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rasterising import paint_labels
from rooftrace.geometry.rings import largest_part, polygons
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.networks import trace_model
from rooftrace.networks.choice import roof_network
from rooftrace.networks.trace_layout import MASK_PX, PointKind
from rooftrace.pipeline.neighbours import fitted_against
from rooftrace.pipeline.recipes.outline_stages import OutlineSettings
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.trace_context import Context
from rooftrace.pipeline.trace_crop import NEVER, Crop
from rooftrace.pipeline.trace_masks import Mask, Masks
from rooftrace.proposers.roofs.directions import wall_angles, wall_directions
from rooftrace.proposers.roofs.regions import Regions
from rooftrace.proposers.roofs.snapping import snapped_to_edges
from rooftrace.proposers.roofs.squaring import evenly_spaced, square_outlines
from rooftrace.proposers.trace.dividing import Samples, divided, lattice_in
from rooftrace.proposers.trace.masks import boundaries_of
from rooftrace.proposers.trace.node_matrix import SHAPES, squared_outline
from rooftrace.proposers.trace.prompts import Prompt
from rooftrace.table import objects

_BOX_PROBES = 9  # points along its diagonal, of which one must have data
_LOGITS_PER_STEP = 0.6
_SLIVER_M = 1.0  # a narrower gap between an outline and its neighbour is closed
_SAMPLE_SPACING_M = 0.5  # of the points that share a block among its houses
_MOST_SAMPLES = 40_000
_NO_HOUSE_LOGIT = -3.0  # all lower ones count alike
_LOGITS_PER_M = 0.1  # what a house loses by distance, which decides where the model sees none


class Tracer:
    """Traces buildings on one scene. Points and outlines are in source pixels. Any thread may use it.

    An outline depends only on the arguments. The work for recent prompts is kept, so a further click is quick.
    """

    def __init__(self, scene: Scene, settings: Settings) -> None:
        self._scene = scene
        self._masks = Masks(scene, roof_network(scene, settings))
        self._squaring = settings.of(OutlineSettings)

    def prepare(self) -> None:
        """Load the model, which the first outline does otherwise."""
        trace_model.load()

    def outline(
        self,
        prompt: Prompt,
        neighbours: Sequence[shapely.Geometry] | np.ndarray = (),
        step: int = 0,
        shape: str = "any",
    ) -> shapely.Polygon:
        """Return the squared outline of the building that a prompt points at.

        Args:
            prompt: The box and the clicks.
            neighbours: Outlines at which it stops, with a shared wall. Those that the prompt points at do not count.
            step: Above 0 the outline is looser, and below 0 tighter.
            shape: One of `SHAPES`.
        """
        if shape not in SHAPES:
            raise RooftraceError(f"{unknown_name('shape', shape, SHAPES)}; use {', '.join(SHAPES)}")
        self._check(prompt)
        crop, logits = self._masks.of_prompt(prompt)
        others = _neighbours_in(crop, prompt, objects(neighbours))
        is_free = crop.has_data & ~_covered(crop, others)
        mask = Mask(crop, np.where(is_free, logits + step * _LOGITS_PER_STEP, NEVER)).obeying(prompt)
        boundaries = boundaries_of(mask.region(prompt), mask.logits)
        if not len(boundaries.outer.sizes):
            raise RooftraceError("no building was found there; click on its roof")
        outline = largest_part(self._squared(crop, boundaries, shape) & self._frame)
        if len(others):
            outline = largest_part(fitted_against(outline, list(others), _SLIVER_M / min(self._scene.nominal_size)))
        if outline.is_empty:
            raise RooftraceError("there is no room for a building there")
        return outline

    def divide(self, block: shapely.Geometry, points: np.ndarray) -> list[shapely.Geometry]:
        """Return a piece of a block's outline for each of the (n, 2) points, which lie one in each house.

        The pieces tile the block, and share straight walls.
        """
        points = np.asarray(points, float).reshape(-1, 2)
        if len(np.unique(points, axis=0)) < max(len(points), 2):
            raise RooftraceError("click once in each house of the block, and in two at least")
        for x, y in points[~shapely.contains_xy(block, *points.T)]:
            raise RooftraceError(f"row {y:g}, column {x:g} is not in the block")
        metres = np.array(self._scene.nominal_size)
        on_ground = shapely.transform(block, lambda corners: corners * metres)
        spacing = max(_SAMPLE_SPACING_M, np.sqrt(on_ground.envelope.area / _MOST_SAMPLES))
        lattice = lattice_in(on_ground, spacing)
        distances = np.linalg.norm(lattice - (points * metres)[:, None], axis=2)
        logits = self._masks.of_houses(points, lattice / metres, on_ground.area / len(points))
        scores = np.maximum(logits, _NO_HOUSE_LOGIT) - _LOGITS_PER_M * distances
        pieces = divided(on_ground, points * metres, Samples(lattice, scores.argmax(axis=0), spacing))
        return list(shapely.transform(objects(pieces), lambda corners: corners / metres))

    @property
    def _frame(self) -> shapely.Polygon:
        rows, cols = self._scene.shape
        return shapely.box(-0.5, -0.5, cols - 0.5, rows - 0.5)

    def _check(self, prompt: Prompt) -> None:
        """Raise a `RooftraceError` unless the prompt points at a place that the image shows."""
        path = self._scene.path
        if not prompt.is_complete:
            raise RooftraceError("click on the roof first, or draw a box around it")
        if not np.isfinite(prompt.points).all():
            raise RooftraceError("a click or a box is not at a finite row and column")
        if prompt.box and not np.ptp(prompt.corners, axis=0).all():
            raise RooftraceError("the box has no area")
        if prompt.box and not (shapely.box(*prompt.corners.ravel()) & self._frame).area:
            raise RooftraceError(f"{path}: the box is off the image")
        if (
            prompt.box
            and not self._scene.has_data_at(np.linspace(prompt.corners[0], prompt.corners[1], _BOX_PROBES)).any()
        ):
            raise RooftraceError(f"{path}: the box has no data")
        for x, y, is_inside in prompt.clicks:
            point = np.array([[x, y]])
            if not Window.whole(self._scene.shape).holds(point)[0]:
                raise RooftraceError(f"{path}: row {y:g}, column {x:g} is off the image")
            if is_inside and not self._scene.has_data_at(point)[0]:
                raise RooftraceError(f"{path}: row {y:g}, column {x:g} has no data")

    def _squared(self, crop: Crop, boundaries: Regions, shape: str) -> shapely.Polygon:
        """Return the outline, in source pixels, for one region's boundaries in the pixels of a crop's mask."""
        context = crop.context
        rings = Ragged.joined([boundaries.outer, boundaries.holes])
        rings = rings._replace(values=context.from_source(crop.to_source(rings.values)))
        rings = self._of_any_shape(context, rings) if shape == "any" else _of_shape(context, rings, shape)
        shell, *courtyards = map(largest_part, polygons(rings._replace(values=context.to_source(rings.values))))
        return largest_part(shell - shapely.union_all([shapely.Polygon(), *courtyards]))

    def _of_any_shape(self, context: Context, rings: Ragged) -> Ragged:
        """Return a boundary and those of its courtyards, squared as detection squares them."""
        settings = self._squaring
        rings = evenly_spaced(rings)
        direction = wall_directions(rings.take(np.array([0])), context.brightness, context.answer.directions)
        outlines = square_outlines(
            rings,
            wall_angles(direction).repeat(len(rings.sizes)),
            pixel_size=context.pixel_size,
            detail=settings.detail,
            side_penalty=settings.side_penalty,
        )
        return snapped_to_edges(outlines, context.brightness, settings.snap_distance / context.pixel_size)


def _neighbours_in(crop: Crop, prompt: Prompt, outlines: np.ndarray) -> np.ndarray:
    """Return the outlines that reach into a crop, without those under a click on the roof or the box's middle."""
    bounds = crop.to_source(np.array([[0, 0], [MASK_PX, MASK_PX]]))
    outlines = outlines[shapely.intersects(shapely.box(*bounds.ravel()), outlines)]
    middles = [prompt.corners.mean(axis=0)] if prompt.box else []
    pointed_at = shapely.multipoints([*prompt.points_of(PointKind.INSIDE), *middles])
    return outlines[~shapely.intersects(pointed_at, outlines)]


def _covered(crop: Crop, outlines: np.ndarray) -> np.ndarray:
    """Return the mask of a crop's pixels that lie in any of the outlines."""
    on_mask = shapely.transform(outlines, crop.from_source)
    return paint_labels(on_mask, np.ones(len(outlines), int), Window.whole((MASK_PX, MASK_PX))) > 0


def _of_shape(context: Context, rings: Ragged, shape: str) -> Ragged:
    """Return the outer boundary as a rectangle, an L, a T or a U."""
    outer = rings.take(np.array([0]))
    region = paint_labels(polygons(outer), np.ones(1, int), Window.whole(context.brightness.shape)) > 0
    return Ragged.of([squared_outline(region, outer.values, context.brightness, shape)])
