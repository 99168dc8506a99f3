"""The heights of a scene's targets. A shadow may fall on another roof, so they are measured together."""

import hashlib
import math
import threading
from collections.abc import Callable
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.geometry.matching import DUPLICATE_SHARE, measure_overlaps
from rooftrace.geometry.rings import largest_part
from rooftrace.geometry.windows import Window
from rooftrace.heights.roof import Roof
from rooftrace.heights.surroundings import Neighbour, Surroundings
from rooftrace.heights.tones import Shade, Tones, shade_of, tone_grid
from rooftrace.heights.trials import LEAST_LEAN, Search, Trials
from rooftrace.heights.trimming import sunlit_part
from rooftrace.heights.verdict import judge
from rooftrace.imagery.scene import Scene
from rooftrace.table import Table, objects

_BLOCK = 1536  # pixels of the tones' grid; the roofs in one block share a reading of the image
_LONGEST_M = 400.0  # of a shadow or a wall on the ground plane
_WIDEST_ROOF_M = 150.0
_SMALLEST_PX = 12
_MOST_REMEMBERED = 200_000


NEEDS_SCALE = "needs the pixel size, from Image properties"


class Height(NamedTuple):
    """The columns that a target gets. Lengths are metres, and NaN is unknown."""

    height_m: float = math.nan  # of the eaves
    ridge_height_m: float = math.nan
    height_error_m: float = math.nan
    height_at_least_m: float = math.nan
    roof: str | None = None
    height_source: str | None = None
    height_note: str | None = None  # why there is none
    height_lines: np.ndarray | None = None  # (n, 2, 2) in source pixels: the edges that gave it


class Measured(NamedTuple):
    """What a survey remembers of one outline among some neighbours."""

    height: Height
    reach: shapely.Geometry  # in source pixels: where another building would matter


def shadow_of_a_metre(scene: Scene) -> np.ndarray | None:
    """Metres east and north; None without the sun's elevation."""
    sun = scene.sun
    return sun.shadow_direction / sun.height_per_length if sun and sun.elevation else None


def shows_heights(scene: Scene) -> bool:
    """Return whether the scale is known, and either the sun or a view that is slanted enough to show walls."""
    if scene.pixel_size is None:
        return False
    is_slanted = scene.frame_camera or (scene.view and np.hypot(*scene.view.lean) >= LEAST_LEAN)
    return bool(is_slanted) or shadow_of_a_metre(scene) is not None


class HeightEstimator:
    """Measures outlines under one scene, and remembers the answers. Any thread may use it."""

    def __init__(self, scene: Scene, tallest: float) -> None:
        self._scene = scene
        self._shadow = shadow_of_a_metre(scene)
        self._tallest = min(tallest, scene.camera.position[2] / 2) if scene.frame_camera else tallest
        self._block_px = _BLOCK * max(tone_grid(scene))
        self._tones = lru_cache(maxsize=2)(self._read)
        self._known: dict[str, Measured] = {}
        self._lock = threading.Lock()
        self.latest: dict[str, Measured] = {}
        """All that went into the last heights that were measured among each other."""

    def recall(self, measures: dict[str, Measured]) -> None:
        """Take over the `latest` of a survey with the same scene and limit."""
        self._known |= measures

    def heights(
        self, outlines: np.ndarray, others: Table | None = None, pause: Callable[[], None] = lambda: None
    ) -> Table:
        """The columns of `Height`, among `others` whose heights are known, or else among each other.

        `pause` is called now and then, and may raise.
        """
        codes = shapely.to_wkb(outlines)
        digest = cache(_digest)
        used: dict[str, Measured] = {}

        def key_of(outline: bytes, neighbours: tuple[Neighbour, ...]) -> str:
            return " ".join([digest(outline), *(f"{digest(other.outline)}:{other.height}" for other in neighbours)])

        def among(near: list[list[Neighbour]]) -> list[Measured]:
            groups = [tuple(sorted(group, key=lambda neighbour: neighbour.outline)) for group in near]
            keys = list(map(key_of, codes, groups))
            found = self._all(outlines, keys, groups, pause)
            used.update(zip(keys, found, strict=True))
            return found

        measured = among([[] for _ in outlines])
        reaches = objects(one.reach for one in measured)
        around = outlines if others is None else others["outline"]
        own, other = shapely.STRtree(around).query(reaches, "intersects")
        other_codes = codes if others is None else dict(zip(other, shapely.to_wkb(around[other]), strict=True))
        is_itself = np.array([codes[k] == other_codes[j] for k, j in zip(own, other, strict=True)], bool)
        touching = ~is_itself & shapely.intersects(outlines[own], around[other])
        overlaps = measure_overlaps(outlines, around, own[touching], other[touching])
        is_itself[touching] = overlaps.shared > DUPLICATE_SHARE * overlaps.first_area
        pairs = np.column_stack([own, other])[~is_itself]
        # Among each other, the heights that were found alone come first, and then those that they led to.
        for _ in range(2 if others is None else 1):
            levels = (
                np.array([one.height.height_m for one in measured]) if others is None else others.optional("height_m")
            )
            near: list[list[Neighbour]] = [[] for _ in outlines]
            for k, j in pairs.tolist():
                near[k].append(Neighbour(other_codes[j], None if np.isnan(levels[j]) else round(2 * levels[j]) / 2))
            measured = among(near)
        if others is None:
            self.latest = used
        return height_table([one.height for one in measured])

    def roof(self, outline: shapely.Geometry) -> Roof:
        """Of one outline in source pixels."""
        return Roof(largest_part(outline), self._scene.camera, self._tones(*self._block(outline)))

    def search(self, outline: shapely.Geometry) -> Search:
        """For one outline in source pixels."""
        return Search(self.roof(outline), self._shadow, self._tallest)

    def _all(
        self, outlines: np.ndarray, keys: list[str], near: list[tuple[Neighbour, ...]], pause: Callable[[], None]
    ) -> list[Measured]:
        found = [self._known.get(key) for key in keys]
        for k in sorted((k for k, one in enumerate(found) if one is None), key=lambda k: self._block(outlines[k])):
            pause()
            with self._lock:
                if len(self._known) > _MOST_REMEMBERED:
                    self._known.clear()
                found[k] = self._known[keys[k]] = self._measure(outlines[k], near[k])
        return [one for one in found if one]

    def _measure(self, outline: shapely.Geometry, neighbours: tuple[Neighbour, ...]) -> Measured:
        if outline.area < _SMALLEST_PX:
            return Measured(Height(height_note="the roof is too small"), shapely.Polygon())
        near = Surroundings(neighbours, self._scene.camera)
        search = self.search(outline)
        measured = self._measure_by(search, near)
        if measured.height.height_source is None and (part := sunlit_part(search.roof, search.casting)):
            again = self._measure_by(self.search(shapely.transform(part, self._in_image)), near)
            return again if again.height.height_source else measured
        return measured

    def _measure_by(self, search: Search, near: Surroundings) -> Measured:
        ceiling = search.ceiling(near)
        trials = search.trials(ceiling, near)
        roof = search.roof
        height = self._height(search, trials, near)
        top = 1.1 * height.height_m if height.height_source else ceiling
        feet = roof.corners - top * roof.corner_leans
        reach = shapely.multipoints(self._in_image(np.vstack([roof.corners, feet, feet + top * search.shadow])))
        return Measured(height, reach.convex_hull)

    def _height(self, search: Search, trials: Trials, near: Surroundings) -> Height:
        kind = "flat" if trials.rise == 0 else "peaked"
        trial, error, reason = judge(trials)
        if trial is not None:
            height = float(trials.heights[trial])
            source = "shadow" if trials.by_shadow[trial] else "wall"
            lines = self._in_image(trials.edges(trial))
            return Height(height, height + trials.rise, error, roof=kind, height_source=source, height_lines=lines)
        if not (len(search.casting.points) or len(search.standing.points)):
            reason = (
                "the building hides its own shadow" if search.shadow.any() else "no wall shows, and the sun is unknown"
            )
        return Height(height_at_least_m=search.at_least(near), roof=kind, height_note=reason)

    def _in_image(self, points: np.ndarray) -> np.ndarray:
        return self._scene.camera.project(np.concatenate([points, np.zeros((*points.shape[:-1], 1))], axis=-1))

    def _block(self, outline: shapely.Geometry) -> tuple[int, int]:
        left, top, right, bottom = outline.bounds
        return int((top + bottom) / 2 // self._block_px), int((left + right) / 2 // self._block_px)

    def _read(self, row: int, col: int) -> Tones:
        scene = self._scene
        camera = scene.camera
        block = Window.around(np.array([col, row, col + 1, row + 1]) * self._block_px).clipped(scene.shape)
        corners = np.array([(x, y) for x in (block.left, block.right) for y in (block.top, block.bottom)], float)
        leans = camera.lean_at(corners)
        steps = np.stack([0 * leans, -leans, (0 if self._shadow is None else self._shadow) - leans])
        metres = np.minimum(self._tallest, _LONGEST_M / (np.linalg.norm(steps, axis=2, keepdims=True) + 1e-9))
        reached = self._in_image(camera.to_ground(corners) + metres * steps).reshape(-1, 2)
        window = Window.around((*reached.min(axis=0), *reached.max(axis=0)))
        return Tones(
            scene, window.grown(round(_WIDEST_ROOF_M / min(scene.nominal_size))).clipped(scene.shape), self._shade
        )

    @cached_property
    def _shade(self) -> Shade:
        return shade_of(self._scene)


def _digest(wkb: bytes) -> str:
    return hashlib.sha256(wkb).hexdigest()[:20]


def height_table(heights: list[Height]) -> Table:
    """A row for each."""
    columns = {name: [height[k] for height in heights] for k, name in enumerate(Height._fields)}
    return Table(
        **{
            name: np.array(values, float) if name.endswith("_m") else objects(values)
            for name, values in columns.items()
        }
    )
