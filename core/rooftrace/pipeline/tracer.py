"""The Trace tool on a scene: an outline from clicks or a box, and a block divided into its houses."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from rooftrace.errors import RooftraceError, unknown_name
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rasterising import paint_labels
from rooftrace.geometry.rings import largest_part, polygons
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.networks import trace_model
from rooftrace.networks.choice import roof_network
from rooftrace.networks.trace_layout import CROP_PER_BUILDING, MASK_PX, PointKind
from rooftrace.pipeline.neighbours import fitted_against
from rooftrace.pipeline.recipes.outline_stages import OutlineSettings
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.trace_crop import NEVER, Context, Crop, least_crop_side
from rooftrace.proposers.roofs.directions import wall_angles, wall_directions
from rooftrace.proposers.roofs.regions import Regions
from rooftrace.proposers.roofs.snapping import snapped_to_edges
from rooftrace.proposers.roofs.squaring import evenly_spaced, square_outlines
from rooftrace.proposers.trace.dividing import Samples, divided, lattice_in
from rooftrace.proposers.trace.masks import boundaries_of, chosen_region, obeying
from rooftrace.proposers.trace.node_matrix import SHAPES, squared_outline
from rooftrace.proposers.trace.prompts import Click, Prompt
from rooftrace.table import objects

_KEPT_MASKS = 24  # of the latest prompts. A crop takes 2 MB, and the masks of one building share it.
_CROP_MARGIN = 0.06  # of its side; a building that comes nearer than this to its border gets a larger crop
_MOST_ENLARGEMENTS = 4
_BOX_PROBES = 9  # points along its diagonal, of which one must have data
_LOGITS_PER_STEP = 0.6
_SLIVER_M = 1.0  # a narrower gap between an outline and its neighbour is closed
_SAMPLE_SPACING_M = 0.5  # of the points that share a block among its houses
_MOST_SAMPLES = 40_000
_HOUSE_MARGIN = 0.28  # of a crop's side; a house whose point is further in than this needs no crop of its own
_RIVALS = 4  # the nearest other houses, whose points count as clicks off a house
_LOGITS_PER_M = 0.1  # what a house loses by distance, which decides where the model sees none


class _Mask(NamedTuple):
    """The model's answer to a prompt."""

    crop: Crop
    logits: np.ndarray  # (MASK_PX, MASK_PX)


class Tracer:
    """Traces buildings on one scene. Points and outlines are in source pixels. Any thread may use it.

    An outline depends only on the arguments. The work for recent prompts is kept, so a further click is quick.
    """

    def __init__(self, scene: Scene, settings: Settings) -> None:
        self._scene = scene
        self._network = roof_network(scene, settings)
        self._squaring = settings.of(OutlineSettings)
        self._masks: dict[Prompt, _Mask] = {}
        self._lock = threading.Lock()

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
        with self._lock:
            crop, logits = self._mask(prompt)
        others = _neighbours_in(crop, prompt, objects(neighbours))
        is_free = crop.has_data & ~_covered(crop, others)
        logits = _obeying(prompt, _Mask(crop, np.where(is_free, logits + step * _LOGITS_PER_STEP, NEVER)))
        boundaries = boundaries_of(chosen_region(logits, crop.from_source(prompt.points_of(PointKind.INSIDE))), logits)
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
        scores = self._house_logits(points, lattice / metres, on_ground.area) - _LOGITS_PER_M * distances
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

    def _mask(self, prompt: Prompt) -> _Mask:
        """Return the model's answer to a prompt, building on its answers from before each click."""
        stages = _stages(prompt)
        known = max((k for k, stage in enumerate(stages) if stage in self._masks), default=-1)
        for k in range(known + 1, len(stages)):
            self._masks[stages[k]] = self._next_mask(stages[k], self._masks[stages[k - 1]] if k else None)
            if len(self._masks) > _KEPT_MASKS:
                del self._masks[next(iter(self._masks))]
        return self._masks[prompt]

    def _next_mask(self, prompt: Prompt, earlier: _Mask | None) -> _Mask:
        """Return the answer in the crop of the `earlier` one, or in a larger crop if the building needs it."""
        wanted = prompt.points_of(PointKind.INSIDE, PointKind.TOP_LEFT, PointKind.BOTTOM_RIGHT)
        if earlier and earlier.crop.holds(wanted, _CROP_MARGIN).all():
            mask = _Mask(earlier.crop, earlier.crop.logits(prompt, earlier.logits))
        else:
            mask = _replayed(prompt, self._crop_around(wanted, earlier.crop.side if earlier else 0))
        for _ in range(_MOST_ENLARGEMENTS):
            region = chosen_region(_obeying(prompt, mask), mask.crop.from_source(prompt.points_of(PointKind.INSIDE)))
            covered = mask.crop.to_source(np.argwhere(region)[:, ::-1])
            if mask.crop.holds(covered, _CROP_MARGIN / 2).all():
                break
            mask = _replayed(prompt, self._crop_around(np.concatenate([wanted, covered]), mask.crop.side))
        return mask

    def _crop_around(self, points: np.ndarray, least_side: float) -> Crop:
        """Return the crop for a building that reaches the (n, 2) points. `least_side` is in metres."""
        corners = np.array([points.min(axis=0), points.max(axis=0)]).clip(-0.5, np.array(self._scene.shape[::-1]) - 0.5)
        extent = float((np.ptp(corners, axis=0) * self._scene.nominal_size).max())
        side = max(least_side, least_crop_side(self._scene, self._network), CROP_PER_BUILDING * extent)
        return Crop(self._scene, self._network, corners.mean(axis=0), side)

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

    def _house_logits(self, points: np.ndarray, samples: np.ndarray, block_area: float) -> np.ndarray:
        """Return (houses, samples) logits, for a point in each house of a block of `block_area` square metres."""
        side = CROP_PER_BUILDING * np.sqrt(block_area / len(points))
        crops: list[Crop] = []
        logits = []
        for point in points:
            crop = next((crop for crop in crops if crop.holds(point[None], _HOUSE_MARGIN)[0]), None)
            if crop is None:
                crops.append(crop := self._crop_around(point[None], side))
            rivals = points[np.linalg.norm(points - point, axis=1).argsort()[1 : 1 + _RIVALS]]
            prompt = Prompt((Click(*point), *(Click(x, y, is_inside=False) for x, y in rivals)))
            x, y = crop.from_source(samples).T
            logits.append(ndimage.map_coordinates(_replayed(prompt, crop).logits, [y, x], order=1, cval=NEVER))
        return np.array(logits)


def _stages(prompt: Prompt) -> list[Prompt]:
    """Return the prompt as it was after each step of the user's, from the first that points at a building."""
    stages = (Prompt(prompt.clicks[:count], prompt.box) for count in range(len(prompt.clicks) + 1))
    return [stage for stage in stages if stage.is_complete]


def _replayed(prompt: Prompt, crop: Crop) -> _Mask:
    """Return the answer to a prompt in a crop, as if its clicks were made there one by one."""
    first, *later = _stages(prompt)
    logits = crop.logits(first)
    for stage in later:
        logits = crop.logits(stage, logits)
    return _Mask(crop, logits)


def _obeying(prompt: Prompt, mask: _Mask) -> np.ndarray:
    inside, outside = (mask.crop.from_source(prompt.points_of(kind)) for kind in (PointKind.INSIDE, PointKind.OUTSIDE))
    return obeying(mask.logits, inside, outside)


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
