"""The heights of a scene's targets. A shadow may fall on another roof, so they are measured together."""

import hashlib
import math
import threading
from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.geometry.matching import DUPLICATE_SHARE, measure_overlaps
from rooftrace.geometry.rings import largest_part
from rooftrace.geometry.windows import Window
from rooftrace.heights.roof import Roof
from rooftrace.heights.surroundings import Neighbour, Surroundings
from rooftrace.heights.tones import Shade, Tones, shade_of, tone_grid
from rooftrace.heights.trials import LEAST_LEAN, HeightSearch, Trials
from rooftrace.heights.trimming import sunlit_part
from rooftrace.heights.verdict import choose_trial
from rooftrace.imagery.scene import Scene
from rooftrace.table import Table, objects

_BLOCK_PX = 1536  # on the grid of the tones; the roofs in one block share a reading of the image
_KEPT_BLOCKS = 2
_LONGEST_M = 400.0  # of a shadow or a wall on the ground plane
_WIDEST_ROOF_M = 150.0  # the margin that is read around a block
_LEAST_AREA_PX = 12  # in source pixels; a smaller roof is not measured
_MOST_CACHED = 200_000  # measurements; beyond this the cache is emptied

NEEDS_SCALE = "needs the pixel size, from Image properties"


class Height(NamedTuple):
    """The height columns of one target. Lengths are in metres, and NaN is unknown."""

    height_m: float = math.nan  # of the eaves
    ridge_height_m: float = math.nan
    height_error_m: float = math.nan
    height_at_least_m: float = math.nan  # a lower bound, where the height is withheld
    roof: str | None = None  # "flat" or "peaked"
    height_source: str | None = None  # "shadow", "wall" or the source of an `OwnHeight`; None if there is no height
    height_note: str | None = None  # why there is no height
    height_lines: np.ndarray | None = None  # (n, 2, 2) in source pixels: the edges that gave the height


class Measurement(NamedTuple):
    """The cached result for one outline among one set of neighbours."""

    height: Height
    reach: shapely.Geometry  # in source pixels: the roof, walls and shadow, where another building would matter


def shadow_per_metre(scene: Scene) -> np.ndarray | None:
    """Return the shadow of a pole one metre high, in metres east and north; None without the sun's elevation."""
    sun = scene.sun
    return sun.shadow_direction / sun.height_per_length if sun and sun.elevation else None


def shows_heights(scene: Scene) -> bool:
    """Return whether the scale is known, and either the sun or a view that is slanted enough to show walls."""
    if scene.pixel_size is None:
        return False
    is_slanted = scene.frame_camera or (scene.view and np.hypot(*scene.view.lean) >= LEAST_LEAN)
    return bool(is_slanted) or shadow_per_metre(scene) is not None


class HeightEstimator:
    """Measures the heights of outlines in one scene, up to `tallest` metres, and caches them. Any thread may use it."""

    def __init__(self, scene: Scene, tallest: float) -> None:
        self._scene = scene
        self._shadow = shadow_per_metre(scene)
        self._tallest = min(tallest, scene.camera.position[2] / 2) if scene.frame_camera else tallest
        self._block_source_px = _BLOCK_PX * max(tone_grid(scene))
        self._tones: dict[tuple[int, int], Tones] = {}  # of the last blocks
        self._cache: dict[str, Measurement] = {}
        self._lock = threading.Lock()
        self.latest: dict[str, Measurement] = {}
        """Every cache entry that was used by the last call of `heights` without `others`."""

    def preload(self, measures: dict[str, Measurement]) -> None:
        """Add to the cache the `latest` of an earlier estimator with the same scene and the same `tallest`."""
        self._cache |= measures

    def heights(
        self, outlines: np.ndarray, others: Table | None = None, check_cancelled: Callable[[], None] = lambda: None
    ) -> Table:
        """Return a table with the columns of `Height`, and a row for each outline in source pixels.

        Each outline is measured alone first, and then again among the neighbours that its walls or shadow reach.

        Args:
            others: The neighbours, as targets whose heights are known. By default the outlines are each other's
                neighbours.
            check_cancelled: Called before each pass, and each measurement that is not cached. It may raise.
        """
        wkbs = shapely.to_wkb(outlines)
        digest = cache(_digest)
        used: dict[str, Measurement] = {}

        def cache_key(outline: bytes, neighbours: tuple[Neighbour, ...]) -> str:
            return " ".join([digest(outline), *(f"{digest(other.outline)}:{other.height}" for other in neighbours)])

        def measure_among(neighbour_lists: list[list[Neighbour]]) -> list[Measurement]:
            check_cancelled()
            groups = [tuple(sorted(group, key=lambda neighbour: neighbour.outline)) for group in neighbour_lists]
            keys = list(map(cache_key, wkbs, groups))
            found = self._measure_all(outlines, keys, groups, check_cancelled)
            used.update(zip(keys, found, strict=True))
            return found

        measured = measure_among([[] for _ in outlines])
        reaches = objects(one.reach for one in measured)
        other_outlines = outlines if others is None else others["outline"]
        own, other = shapely.STRtree(other_outlines).query(reaches, "intersects")
        other_wkbs = wkbs if others is None else dict(zip(other, shapely.to_wkb(other_outlines[other]), strict=True))
        is_itself = np.array([wkbs[k] == other_wkbs[j] for k, j in zip(own, other, strict=True)], bool)
        touching = ~is_itself & shapely.intersects(outlines[own], other_outlines[other])
        overlaps = measure_overlaps(outlines, other_outlines, own[touching], other[touching])
        is_itself[touching] = overlaps.shared > DUPLICATE_SHARE * overlaps.first_area
        pairs = np.column_stack([own, other])[~is_itself]
        # Without `others`, the first pass takes the neighbours' heights as measured alone, and the second as corrected.
        for _ in range(2 if others is None else 1):
            other_heights = (
                np.array([one.height.height_m for one in measured]) if others is None else others.optional("height_m")
            )
            neighbour_lists: list[list[Neighbour]] = [[] for _ in outlines]
            for k, j in pairs.tolist():
                neighbour_lists[k].append(
                    Neighbour(other_wkbs[j], None if np.isnan(other_heights[j]) else round(2 * other_heights[j]) / 2)
                )
            measured = measure_among(neighbour_lists)
        if others is None:
            self.latest = used
        return height_table([one.height for one in measured])

    def roof(self, outline: shapely.Geometry) -> Roof:
        """Return the `Roof` of an outline in source pixels, or of its largest part."""
        return Roof(largest_part(outline), self._scene.camera, self._block_tones(self._block_of(outline)))

    def search(self, outline: shapely.Geometry) -> HeightSearch:
        """Return the search for the height of an outline in source pixels."""
        return HeightSearch(self.roof(outline), self._shadow, self._tallest)

    def _measure_all(
        self,
        outlines: np.ndarray,
        keys: list[str],
        neighbours: list[tuple[Neighbour, ...]],
        check_cancelled: Callable[[], None],
    ) -> list[Measurement]:
        """Return the result for each outline, measuring those that are not cached in the order of their blocks."""
        found = [self._cache.get(key) for key in keys]
        for k in sorted((k for k, one in enumerate(found) if one is None), key=lambda k: self._block_of(outlines[k])):
            check_cancelled()
            with self._lock:
                if len(self._cache) > _MOST_CACHED:
                    self._cache.clear()
                found[k] = self._cache[keys[k]] = self._measure(outlines[k], neighbours[k])
        return [one for one in found if one]

    def _measure(self, outline: shapely.Geometry, neighbours: tuple[Neighbour, ...]) -> Measurement:
        """Measure one outline. If it gets no height and takes in some shade, try its sunlit part."""
        if outline.area < _LEAST_AREA_PX:
            return Measurement(Height(height_note="the roof is too small"), shapely.Polygon())
        surroundings = Surroundings(neighbours, self._scene.camera)
        search = self.search(outline)
        measured = self._run_search(search, surroundings)
        if measured.height.height_source is None and (part := sunlit_part(search.roof, search.shadow_border)):
            trimmed = self._run_search(self.search(shapely.transform(part, self._to_source)), surroundings)
            return trimmed if trimmed.height.height_source else measured
        return measured

    def _run_search(self, search: HeightSearch, surroundings: Surroundings) -> Measurement:
        ceiling = search.upper_bound(surroundings)
        trials = search.trials(ceiling, surroundings)
        roof = search.roof
        height = self._choose_height(search, trials, surroundings)
        top = 1.1 * height.height_m if height.height_source else ceiling
        feet = roof.corners - top * roof.corner_leans
        reach = shapely.multipoints(self._to_source(np.vstack([roof.corners, feet, feet + top * search.shadow])))
        return Measurement(height, reach.convex_hull)

    def _choose_height(self, search: HeightSearch, trials: Trials, surroundings: Surroundings) -> Height:
        """Return the height of the chosen trial, or else the reason for withholding it and any lower bound."""
        kind = "flat" if trials.rise == 0 else "peaked"
        trial, error, reason = choose_trial(trials)
        if trial is not None:
            height = float(trials.heights[trial])
            source = "shadow" if trials.by_shadow[trial] else "wall"
            lines = self._to_source(trials.edges(trial))
            return Height(height, height + trials.rise, error, roof=kind, height_source=source, height_lines=lines)
        if not (len(search.shadow_border.points) or len(search.wall_border.points)):
            reason = (
                "the building hides its own shadow" if search.shadow.any() else "no wall shows, and the sun is unknown"
            )
        return Height(height_at_least_m=search.at_least(surroundings), roof=kind, height_note=reason)

    def _to_source(self, points: np.ndarray) -> np.ndarray:
        """Return the source pixels of (…, 2) points of the ground plane."""
        return self._scene.camera.project(np.concatenate([points, np.zeros((*points.shape[:-1], 1))], axis=-1))

    def _block_of(self, outline: shapely.Geometry) -> tuple[int, int]:
        """Return the row and the column of the block that holds the middle of an outline."""
        left, top, right, bottom = outline.bounds
        return int((top + bottom) / 2 // self._block_source_px), int((left + right) / 2 // self._block_source_px)

    def _block_tones(self, block: tuple[int, int]) -> Tones:
        # An `lru_cache` of a method would refer back to the estimator, and so keep its scene in memory.
        tones = self._tones.pop(block, None) or self._read_tones(*block)
        self._tones = dict([*self._tones.items(), (block, tones)][-_KEPT_BLOCKS:])
        return tones

    def _read_tones(self, row: int, col: int) -> Tones:
        """Read the tones of a block, and of all that the walls and shadows of its roofs may reach."""
        scene = self._scene
        camera = scene.camera
        block = Window.around(np.array([col, row, col + 1, row + 1]) * self._block_source_px).clipped(scene.shape)
        corners = np.array([(x, y) for x in (block.left, block.right) for y in (block.top, block.bottom)], float)
        leans = camera.lean_at(corners)
        displacements = np.stack([0 * leans, -leans, (0 if self._shadow is None else self._shadow) - leans])
        heights = np.minimum(self._tallest, _LONGEST_M / (np.linalg.norm(displacements, axis=2, keepdims=True) + 1e-9))
        reached = self._to_source(camera.to_ground(corners) + heights * displacements).reshape(-1, 2)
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
    """Return a table with a row for each `Height`, and a column for each of its fields."""
    columns = {name: [height[k] for height in heights] for k, name in enumerate(Height._fields)}
    return Table(
        **{
            name: np.array(values, float) if name.endswith("_m") else objects(values)
            for name, values in columns.items()
        }
    )
