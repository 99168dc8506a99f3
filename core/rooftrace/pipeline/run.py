"""Run a preset over a scene, tile by tile."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from rooftrace.compute.kernels import CORES
from rooftrace.compute.preparation import prepare
from rooftrace.errors import Cancelled, RooftraceError, never
from rooftrace.geometry.windows import Window, split
from rooftrace.heights.survey import shows_heights
from rooftrace.imagery.description import scene_notices
from rooftrace.imagery.scene import Scene
from rooftrace.networks.runtime import memory_kept
from rooftrace.pipeline.drawn import OutlineMeasurer
from rooftrace.pipeline.layers import Drawing
from rooftrace.pipeline.limits import within_limits
from rooftrace.pipeline.presets import changed, recipe_for, uses_network
from rooftrace.pipeline.recipes import MARGIN, Proposal
from rooftrace.pipeline.recipes.roof_stages import network_notices
from rooftrace.pipeline.recipes.shadow_stages import ShadowSettings
from rooftrace.pipeline.selection import Pool
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.stages import Cache, Tile, TileRun
from rooftrace.pipeline.store import Store
from rooftrace.pipeline.stored_heights import StoredHeights
from rooftrace.table import Table

COMPILING = "preparing this method for your computer, which happens only once"
_WARM: set[str] = set()  # the presets that this process has run
_TILE = 1536  # in pixels of the finest grid that a preset works on
_MEMORY = 700 * 2**20
SMALLEST_TILE = 64
_DRAWN_TILES = 4
_MOSAIC_TILES = 8
_QUICK_CANDIDATES = 50_000
_PREVIEWED_SHARE = 0.4
_PAUSE = 1.5  # seconds, at least, between parts of a result


@dataclass
class Detection:
    """A run's candidates, and the targets that its limits make of them. Any thread may use it."""

    settings: Settings
    pool: Pool
    candidates: Table
    measurer: OutlineMeasurer  # for outlines that are not among the targets
    run_notices: list[str]
    abandoned: int  # searches for a cycle that stopped at the work limit
    complete: bool  # False while some tiles are still to come
    drawings: dict[str, list[tuple[Window, Drawing]]]
    pause: Callable[[], None] = lambda: None  # called while heights are measured; may raise Cancelled
    region: Window | None = None  # tiles outside it were left out
    within_limits: np.ndarray = field(init=False)  # for each candidate
    leaders: np.ndarray = field(init=False)  # for each candidate, the one that leads its target, or -1
    targets: Table = field(init=False)

    def __post_init__(self) -> None:
        self.within_limits = within_limits(self.candidates, self.settings)
        self.leaders = recipe_for(self.settings).group(self.pool, self.candidates, self.within_limits)
        targets = self.pool.targets(self.candidates, self.leaders, self.settings)
        self.targets = self.measurer.with_heights(targets, pause=self.pause)

    @property
    def scene(self) -> Scene:
        """The image that it is of."""
        return self.pool.scene

    @property
    def notices(self) -> list[str]:
        """What the user should know of the image and of this run. Each says what to do."""
        if len(self.targets) or not self.complete or not len(self.scene.samples):
            return self.run_notices
        size = math.sqrt(math.prod(self.scene.nominal_size))
        advice = f"check that a pixel is {size:.2g} m on the ground, or loosen the limits"
        return [*self.run_notices, f"no target was found; if there are buildings, {advice}"]

    def under(self, settings: Settings) -> "Detection":
        """The same candidates under other limits."""
        return replace(self, settings=settings, pause=lambda: None)


@dataclass
class Watcher:
    """How a run reports, and is stopped. These are called from worker threads."""

    progress: Callable[[float, str], None] = lambda share, stage: None
    cancelled: Callable[[], bool] = never
    part_done: Callable[[Detection], None] | None = None


class Pipeline:
    """Detection on one scene, for one thread at a time.

    `memory` is how many bytes of stages to keep for later runs. Without `keep_rejected`, candidates outside the
    limits are dropped tile by tile and nothing is kept at all, which suits one run on a mosaic. With `on_disk`,
    the costly stages also go to the user's cache, for the next time that the image is opened.
    """

    def __init__(
        self,
        scene: Scene,
        *,
        tile: int | None = None,
        memory: int = _MEMORY,
        keep_rejected: bool = True,
        on_disk: bool = False,
    ) -> None:
        if tile is not None and tile < SMALLEST_TILE:
            raise RooftraceError(f"{scene.path}: a tile must be at least {SMALLEST_TILE} pixels wide")
        self.scene = scene
        self._store = Store(scene) if on_disk else None
        self._stored_heights: StoredHeights | None = None
        self.cache = Cache(memory if keep_rejected else 0, self._store)
        self._tile = tile
        self._keep_rejected = keep_rejected
        self._pools: dict[bool, tuple[list[Proposal], Pool]] = {}  # the last complete one, and the last partial
        self._finished: Settings | None = None
        self._candidate_count = 0
        self._measurers: dict[bool, OutlineMeasurer] = {}  # the last one with heights, and the last without

    def tiles(self, settings: Settings, region: Window | None = None) -> list[Tile]:
        """All tiles, or those that reach a region."""
        recipe = recipe_for(settings)
        shape = self.scene.shape
        step = min(recipe.finest_grid(self.scene, settings))
        margin = round(MARGIN * step)
        # It grows by doubling, so that a slider seldom changes the tiles.
        while margin < min(recipe.reach_m(settings) / min(self.scene.nominal_size), max(shape)):
            margin = max(2 * margin, 1)
        size = self._tile or max(round(_TILE * step), SMALLEST_TILE)
        if not self._tile and shape[0] * shape[1] <= (size + 2 * margin) ** 2 and max(shape) < 4 * size:
            size = max(shape)  # as one tile it is no larger than a tile with its margins
        cores = [core for core in split(shape, size) if region is None or core.overlaps(region)]
        return [Tile(core, core.grown(margin).clipped(shape)) for core in cores]

    def tiles_in_view(self, settings: Settings, view: Window | None) -> list[Tile]:
        """The tiles that have their stages drawn: those in view, if they are few."""
        visible = self.tiles(settings, view)
        return visible if len(visible) <= _DRAWN_TILES else []

    def run(
        self,
        settings: Settings,
        *,
        view: Window | None = None,
        layers: Sequence[str] = (),
        region: Window | None = None,
        watcher: Watcher | None = None,
    ) -> Detection:
        """Tiles in `view` go first, and have these `layers` drawn. Tiles outside `region` are left out."""
        watcher = watcher or Watcher()
        recipe = recipe_for(settings)
        recipe.check(self.scene)
        tiles = self.tiles(settings, region)
        view = view or Window.whole(self.scene.shape)
        visible = [tile for tile in tiles if tile.core.overlaps(view)]
        drawn = self.tiles_in_view(settings, view)
        drawers = {name: layer.draw for name, layer in recipe.layers.items() if name in layers and layer.draw}
        drawings: dict[str, list[tuple[Window, Drawing]]] = {name: [] for name in drawers}
        done: dict[Tile, Proposal] = {}
        announce = _announcer(watcher, settings.preset, lambda: len(done) / max(len(tiles), 1))

        def tile_run(tile: Tile) -> TileRun:
            return TileRun(self.scene, tile, settings, self.cache, announce)

        def work(tile: Tile) -> tuple[Proposal, dict[str, Drawing]]:
            run = tile_run(tile)
            return self.propose(run), {name: run(draw) for name, draw in drawers.items() if tile in drawn}

        # The first heights can take longer than all the rest, so the targets are shown without them meanwhile.
        heights_wait = self._finished is None and _measures_heights(settings) and shows_heights(self.scene)
        for_parts = changed(settings, {"measure_heights": False}) if heights_wait else settings

        def selected(complete: bool) -> Detection:
            proposals = [done[tile] for tile in tiles if tile in done]
            return self.select(
                proposals, settings if complete else for_parts, drawings, complete, lambda: announce("heights")
            )

        if watcher.part_done and not drawers and (previews := self._previews([*map(tile_run, visible)], view)):
            watcher.part_done(self.select(previews, for_parts, {}, False))
        queue = tiles  # row by row, so that a file in strips is decoded once
        if watcher.part_done:
            queue = sorted(tiles, key=lambda tile: (tile not in visible, _distance(tile.core, view)))
        only_limits = not drawers and all(tile_run(tile).knows(recipe.proposal) for tile in tiles)
        is_quick = only_limits and self._candidate_count < _QUICK_CANDIDATES
        # On a mosaic even a new limit takes a while, so the visible part is shown without waiting to see.
        pause = -1.0 if len(tiles) > _MOSAIC_TILES and settings != self._finished and not is_quick else _PAUSE
        shown = time.monotonic()
        with memory_kept(), ThreadPoolExecutor(CORES, "rooftrace-tile") as threads:
            results = map(work, queue) if only_limits else threads.map(work, queue)
            for tile, (proposal, own) in zip(queue, results, strict=True):
                done[tile] = proposal
                for name, drawing in own.items():
                    drawings[name].append((tile.core, drawing))
                view_done = len(done) >= min(len(visible), _DRAWN_TILES)
                if watcher.part_done and view_done and len(done) < len(tiles) and time.monotonic() > shown + pause:
                    began = time.monotonic()
                    watcher.part_done(selected(complete=False))
                    shown = time.monotonic()
                    pause = max(_PAUSE, 8 * (shown - began))
        _WARM.add(settings.preset)
        self._candidate_count = sum(len(proposal.candidates) for proposal in done.values())
        if watcher.part_done and heights_wait:
            watcher.part_done(selected(complete=False))
        detection = selected(complete=True)
        detection.region = region
        if self._stored_heights:
            self._stored_heights.update()
        self._finished = settings
        return detection

    def _previews(self, runs: list[TileRun], view: Window) -> list[Proposal]:
        """The candidates in view, where a small part of some stale tiles is all that shows. Otherwise none."""
        view = view.clipped(self.scene.shape)
        shown = math.prod(view.shape) / max(sum(math.prod(run.tile.core.shape) for run in runs), 1)
        if shown > _PREVIEWED_SHARE:
            return []
        recipe = recipe_for(runs[0].settings) if runs else None
        if recipe is None or any(run.knows(recipe.proposal) for run in runs):
            return []
        with ThreadPoolExecutor(CORES, "rooftrace-preview") as threads:
            previews = list(threads.map(lambda run: recipe.preview(run, view), runs))
        return [preview for preview in previews if preview] if all(previews) else []

    def propose(self, tile_run: TileRun) -> Proposal:
        """One tile's candidates."""
        proposal = tile_run(recipe_for(tile_run.settings).proposal)
        if self._keep_rejected:
            return proposal
        return proposal._replace(
            candidates=proposal.candidates.take(within_limits(proposal.candidates, tile_run.settings))
        )

    def select(
        self,
        proposals: list[Proposal],
        settings: Settings,
        drawings: dict[str, list[tuple[Window, Drawing]]] | None = None,
        complete: bool = True,
        pause: Callable[[], None] = lambda: None,
    ) -> Detection:
        """Targets from the tiles' proposals, which are in the order of `tiles`."""
        if complete not in self._pools or list(map(id, self._pools[complete][0])) != list(map(id, proposals)):
            tables = [proposal.candidates for proposal in proposals] or [Proposal.empty(self.scene).candidates]
            self._pools[complete] = proposals, Pool(self.scene, Table.concat(tables))
        pool = self._pools[complete][1]
        remarks = {proposal.notice for proposal in proposals}
        if uses_network(settings):
            remarks.update(network_notices(self.scene, settings))
        notices = scene_notices(self.scene) + sorted(remarks - {""})
        if self.scene.sun and self.scene.sun.elevation is None and not shows_heights(self.scene):
            notices.append(
                "there are no heights without the sun's elevation; give it with --sun or in Image properties"
            )
        measurer = self._measurer(settings)
        abandoned = sum(proposal.abandoned for proposal in proposals)
        drawings = {name: list(parts) for name, parts in (drawings or {}).items()}
        return Detection(settings, pool, pool.candidates, measurer, notices, abandoned, complete, drawings, pause)

    def _measurer(self, settings: Settings) -> OutlineMeasurer:
        measurer = self._measurers.get(_measures_heights(settings))
        if not (measurer and measurer.serves(settings)):
            measurer = self._measurers[_measures_heights(settings)] = OutlineMeasurer(self.scene, settings)
            if self._store and measurer.survey:
                self._stored_heights = StoredHeights(self._store, measurer.survey, settings)
        return measurer


def _announcer(watcher: Watcher, preset: str, share_done: Callable[[], float]) -> Callable[[str], None]:
    """What each stage calls before it runs. This also starts on the preset's kernels."""
    must_compile = prepare(preset)

    def announce(stage: str) -> None:
        if watcher.cancelled():
            raise Cancelled
        is_compiling = preset not in _WARM and not share_done() and must_compile.done() and must_compile.result()
        watcher.progress(share_done(), f"{COMPILING}: {stage}" if is_compiling else stage)

    return announce


def _measures_heights(settings: Settings) -> bool:
    return settings.of(ShadowSettings).measure_heights


def _distance(a: Window, b: Window) -> int:
    return abs(a.top + a.bottom - b.top - b.bottom) + abs(a.left + a.right - b.left - b.right)
