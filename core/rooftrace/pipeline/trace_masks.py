"""The model's mask for a prompt, in a crop that is large enough for the building."""

import threading
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from rooftrace.imagery.scene import Scene
from rooftrace.networks.network import RoofNetwork
from rooftrace.networks.trace_layout import CROP_PER_BUILDING, LEAST_CROP_NETWORK_PX, PointKind
from rooftrace.pipeline.trace_context import Context, NetworkRegion, finest_pixel
from rooftrace.pipeline.trace_crop import NEVER, Crop
from rooftrace.proposers.trace.masks import chosen_region, obeying, with_doubt
from rooftrace.proposers.trace.prompts import Click, Prompt

_KEPT_MASKS = 16  # of the latest prompts. A crop takes 3 MB, and the masks of one building share it.
_POINT_MARGIN = 0.06  # of a crop's side; a point that is nearer than this to its border gets a larger crop
_MASK_MARGIN = 0.03  # the same, for the mask
_CROP_PER_WIDTH = 5.0  # of the roof's interior at a first click
_CROP_PER_HALL = 1.6  # of its length
_MOST_ENLARGEMENTS = 4
_LEAST_ENLARGEMENT = 1.3
_HOUSE_MARGIN = 0.25  # of a crop's side; a house whose point is further in than this needs no crop of its own
_RIVALS = 3  # the nearest other houses, whose points count as clicks off a house


class Mask(NamedTuple):
    """The answer to a prompt."""

    crop: Crop
    logits: np.ndarray  # (MASK_PX, MASK_PX)

    def obeying(self, prompt: Prompt) -> "Mask":
        """Return the mask with the pixels around each click as that click says."""
        inside = self.crop.from_source(prompt.points_of(PointKind.INSIDE))
        outside = self.crop.from_source(prompt.points_of(PointKind.OUTSIDE))
        return Mask(self.crop, obeying(self.logits, inside, outside))

    def region(self, prompt: Prompt) -> np.ndarray:
        """Return the boolean image of the one region that the prompt points at."""
        return chosen_region(self.logits, self.crop.from_source(prompt.points_of(PointKind.INSIDE)))


class Masks:
    """Gives masks on one scene, and keeps the latest, since each click builds on the last. Any thread may use it."""

    def __init__(self, scene: Scene, network: RoofNetwork) -> None:
        self._scene = scene
        self._network = network
        self._least_side = LEAST_CROP_NETWORK_PX * finest_pixel(scene, network)
        self._kept: dict[Prompt, Mask] = {}
        self._lock = threading.Lock()

    def of_prompt(self, prompt: Prompt) -> Mask:
        """Return the mask for a complete prompt."""
        stages = _stages(prompt)
        with self._lock:
            known = max((k for k, stage in enumerate(stages) if stage in self._kept), default=-1)
            for k in range(known + 1, len(stages)):
                self._kept[stages[k]] = self._next_mask(stages[k], self._kept[stages[k - 1]] if k else None)
                if len(self._kept) > _KEPT_MASKS:
                    del self._kept[next(iter(self._kept))]
            return self._kept[prompt]

    def of_houses(self, points: np.ndarray, samples: np.ndarray, house_area: float) -> np.ndarray:
        """Return the (houses, samples) logits of joined houses, each of which has one of the (n, 2) points.

        `samples` are source points too, and `house_area` is the houses' mean, in square metres.
        """
        crops: list[Crop] = []
        logits = []
        for point in points:
            crop = next((crop for crop in crops if crop.holds(point[None], _HOUSE_MARGIN)[0]), None)
            if crop is None:
                crops.append(crop := self._crop_around(point[None], CROP_PER_BUILDING * np.sqrt(house_area)))
            rivals = points[np.linalg.norm(points - point, axis=1).argsort()[1 : 1 + _RIVALS]]
            prompt = Prompt((Click(*point), *(Click(x, y, is_inside=False) for x, y in rivals)))
            x, y = crop.from_source(samples).T
            logits.append(ndimage.map_coordinates(_replayed(prompt, crop).logits, [y, x], order=1, cval=NEVER))
        return np.array(logits)

    def _next_mask(self, prompt: Prompt, earlier: Mask | None) -> Mask:
        """Return the answer in the crop of the `earlier` one, or in a larger crop if the building needs it."""
        if len(prompt.points) == 1:
            return self._first_click(prompt)
        wanted = _wanted_points(prompt)
        if earlier and earlier.crop.holds(wanted, _POINT_MARGIN).all():
            mask = Mask(earlier.crop, earlier.crop.logits(prompt, earlier.logits))
        else:
            mask = _replayed(prompt, self._crop_around(wanted, earlier.crop.side if earlier else 0))
        return self._whole(prompt, mask)

    def _first_click(self, prompt: Prompt) -> Mask:
        """Return the mask for one click. The crop is scaled to the roof, so that any roof fills a like share of it."""
        point = prompt.points[0]
        context = Context(self._scene, self._network, point)
        region = context.region_at(point)
        if region.is_hall:
            return self._hall(point, context, region)
        side = np.clip(_CROP_PER_WIDTH * context.roof_width_at(point), self._least_side, context.side)
        crop = Crop(self._scene, context, point, float(side))
        logits = with_doubt(crop.logits(prompt), crop.from_context(region.logits) > 0, crop.from_source(point))
        return self._whole(prompt, Mask(crop, logits))

    def _hall(self, point: np.ndarray, context: Context, region: NetworkRegion) -> Mask:
        """Return the roof network's own region as the mask. From one click, the model would give only a part of it."""
        for _ in range(_MOST_ENLARGEMENTS):
            if not region.is_cut:
                break
            wider = Context(self._scene, self._network, point, 2 * context.side)
            if not (wider_region := wider.region_at(point)).is_hall:
                break
            context, region = wider, wider_region
        centre, extent = self._span(context.to_source(np.argwhere(region.logits > 0)[:, ::-1]))
        crop = Crop(self._scene, context, centre, max(_CROP_PER_HALL * extent, self._least_side))
        return Mask(crop, crop.from_context(region.logits, mode="constant"))

    def _whole(self, prompt: Prompt, mask: Mask) -> Mask:
        """Return the mask, or the answer in a larger crop if its region reaches the border."""
        for _ in range(_MOST_ENLARGEMENTS):
            covered = mask.crop.to_source(np.argwhere(mask.obeying(prompt).region(prompt))[:, ::-1])
            if mask.crop.holds(covered, _MASK_MARGIN).all():
                break
            points = np.concatenate([_wanted_points(prompt), covered])
            mask = _replayed(prompt, self._crop_around(points, _LEAST_ENLARGEMENT * mask.crop.side))
        return mask

    def _crop_around(self, points: np.ndarray, least_side: float) -> Crop:
        """Return the crop for a building that reaches the (n, 2) points. `least_side` is in metres."""
        centre, extent = self._span(points)
        side = max(least_side, self._least_side, CROP_PER_BUILDING * extent)
        return Crop(self._scene, Context(self._scene, self._network, centre, side), centre, side)

    def _span(self, points: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the middle, and the longer side in metres, of the part of the image around (n, 2) points."""
        corners = np.array([points.min(axis=0), points.max(axis=0)]).clip(0, np.array(self._scene.shape[::-1]) - 1)
        return corners.mean(axis=0), float((np.ptp(corners, axis=0) * self._scene.nominal_size).max())


def _wanted_points(prompt: Prompt) -> np.ndarray:
    return prompt.points_of(PointKind.INSIDE, PointKind.TOP_LEFT, PointKind.BOTTOM_RIGHT)


def _stages(prompt: Prompt) -> list[Prompt]:
    """Return the prompt as it was after each step of the user's, from the first that points at a building."""
    stages = (Prompt(prompt.clicks[:count], prompt.box) for count in range(len(prompt.clicks) + 1))
    return [stage for stage in stages if stage.is_complete]


def _replayed(prompt: Prompt, crop: Crop) -> Mask:
    """Return the answer to a prompt in a crop, as if its clicks were made there one by one."""
    first, *later = _stages(prompt)
    logits = crop.logits(first)
    for stage in later:
        logits = crop.logits(stage, logits)
    return Mask(crop, logits)
