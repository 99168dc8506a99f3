"""Run a preset over a scene, tile by tile."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from rooftrace.compute.cores import lower_thread_priority
from rooftrace.compute.kernels import CORES
from rooftrace.compute.memory import release_freed_memory
from rooftrace.compute.preparation import prepare
from rooftrace.errors import Cancelled, RooftraceError, never
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.networks.runtime import memory_kept
from rooftrace.pipeline.detection import Detection, Selector
from rooftrace.pipeline.drawn import OutlineMeasurer
from rooftrace.pipeline.layers import Drawing
from rooftrace.pipeline.limits import within_limits
from rooftrace.pipeline.presets import recipe_for
from rooftrace.pipeline.recipes import MARGIN, Proposal
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.sheet_store import store_for
from rooftrace.pipeline.stages import Cache, Tile, TileRun
from rooftrace.pipeline.stored_heights import StoredHeights

COMPILING = "preparing this method for your computer, which happens only once"
SMALLEST_TILE = 64  # source pixels
_TILE_SIDE = 1536  # in pixels of the finest grid that a preset works on
_CACHE_BYTES = 700 * 2**20
MOSAIC_TILES = 8  # an image of more tiles is a mosaic
# With more tiles than this, no cache could hold more than the stages in view, and the candidates need the room.
SURVEY_TILES = 24
_SURVEY_CACHE_BYTES = 220 * 2**20
DRAWN_TILES = 4  # with more tiles in view, the layers of stages are not drawn
_PRESETS_RUN: set[str] = set()  # by this process, so that their kernels are ready


@dataclass
class Watcher:
    """How a run reports its progress, and learns that it should stop. Both are called from worker threads."""

    progress: Callable[[float, str], None] = lambda share, stage: None
    cancelled: Callable[[], bool] = never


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
        memory: int = _CACHE_BYTES,
        keep_rejected: bool = True,
        on_disk: bool = False,
    ) -> None:
        if tile is not None and tile < SMALLEST_TILE:
            raise RooftraceError(f"{scene.path}: a tile must be at least {SMALLEST_TILE} pixels wide")
        self.scene = scene
        self._store = store_for(scene) if on_disk else None
        self._stored_heights: StoredHeights | None = None
        self._memory = memory if keep_rejected else 0
        self.cache = Cache(self._memory, self._store)
        self._tile = tile
        self._keep_rejected = keep_rejected
        self._selector = Selector(scene)
        self._measurer: OutlineMeasurer | None = None

    def tiles(self, settings: Settings, search_window: Window | None = None) -> list[Tile]:
        """Return the scene's tiles, or only those that reach `search_window`."""
        recipe = recipe_for(settings)
        shape = self.scene.shape
        step = min(recipe.finest_grid(self.scene, settings))
        margin = round(MARGIN * step)
        # The margin grows by doubling, so that a slider seldom changes the tiles.
        while margin < min(recipe.reach_m(settings) / min(self.scene.nominal_size), max(shape)):
            margin = max(2 * margin, 1)
        size = self._tile or max(round(_TILE_SIDE * step), SMALLEST_TILE)
        if not self._tile and shape[0] * shape[1] <= (size + 2 * margin) ** 2 and max(shape) < 4 * size:
            size = max(shape)  # as one tile it is no larger than a tile with its margins
        cores = [core for core in self.scene.split(size) if search_window is None or core.overlaps(search_window)]
        return [Tile(core, core.grown(margin).clipped(shape)) for core in cores]

    def has_searched(self, tile: Tile, settings: Settings) -> bool:
        """Return whether a tile's candidates are cached. Any thread may ask."""
        return self.cache.get(recipe_for(settings).proposal, tile, settings) is not None

    def adapt_cache(self, tile_count: int, in_view: list[Tile]) -> None:
        """Set the cache up for a run over this many tiles, of which some are in view."""
        self.cache.memory = min(self._memory, _SURVEY_CACHE_BYTES) if tile_count > SURVEY_TILES else self._memory
        self.cache.in_view = frozenset(in_view)

    def tiles_in_view(self, settings: Settings, view: Window | None) -> list[Tile]:
        """Return the tiles that have their stages drawn: those in view, or none if they are many."""
        visible = self.tiles(settings, view)
        return visible if len(visible) <= DRAWN_TILES else []

    def run(
        self,
        settings: Settings,
        *,
        view: Window | None = None,
        layers: Sequence[str] = (),
        search_window: Window | None = None,
        watcher: Watcher | None = None,
    ) -> Detection:
        """Return the targets of the tiles that reach `search_window`, with `layers` drawn for those in `view`."""
        search = TileSearch(self, settings, view, layers, search_window, watcher or Watcher())
        search.search(search.tiles)  # row by row, so that a file in strips is decoded once
        return search.detection()

    def propose(self, tile_run: TileRun) -> Proposal:
        """Return one tile's candidates. Without `keep_rejected`, only those within the limits are returned."""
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
        pause: Callable[[], None] = lambda: None,
        *,
        defers_heights: bool = False,
    ) -> Detection:
        """Return the targets of the tiles' proposals, which are in the order of `tiles`."""
        measurer = self.measurer(settings)
        detection = self._selector.select(proposals, settings, measurer, pause, defers_heights=defers_heights)
        if self._stored_heights and not defers_heights:
            self._stored_heights.update()
        return detection

    def measurer(self, settings: Settings) -> OutlineMeasurer:
        """Return the last measurer if it serves these settings, since it remembers the heights."""
        if not (self._measurer and self._measurer.serves(settings)):
            self._measurer = OutlineMeasurer(self.scene, settings)
            if self._store and self._measurer.height_estimator:
                self._stored_heights = StoredHeights(self._store, self._measurer.height_estimator, settings)
        return self._measurer


class TileSearch:
    """One run of a pipeline over its tiles. The arguments are those of `Pipeline.run`."""

    def __init__(
        self,
        pipeline: Pipeline,
        settings: Settings,
        view: Window | None,
        layers: Sequence[str],
        search_window: Window | None,
        watcher: Watcher,
    ) -> None:
        self.recipe = recipe_for(settings)
        self.recipe.check(pipeline.scene)
        self.tiles = pipeline.tiles(settings, search_window)
        self.known_tiles = {tile for tile in self.tiles if pipeline.has_searched(tile, settings)}
        """The tiles whose candidates were cached at the start."""
        self.drawing_stages = {
            name: layer.draw for name, layer in self.recipe.layers.items() if name in layers and layer.draw
        }
        self._pipeline = pipeline
        self._settings = settings
        self._search_window = search_window
        self._watcher = watcher
        self._drawn_tiles = pipeline.tiles_in_view(settings, view)
        pipeline.adapt_cache(len(self.tiles), self._drawn_tiles)
        self._proposals: dict[Tile, Proposal] = {}
        self._drawings: dict[str, list[tuple[Window, Drawing]]] = {name: [] for name in self.drawing_stages}
        self._last_progress = 0.0, ""
        self._must_compile = prepare(settings.preset)

    @property
    def proposals(self) -> list[Proposal]:
        """The proposals of the tiles that are done, in the order of `tiles`."""
        return [self._proposals[tile] for tile in self.tiles if tile in self._proposals]

    @property
    def drawings(self) -> dict[str, list[tuple[Window, Drawing]]]:
        """A copy of what has been drawn so far, for each layer."""
        return {name: list(parts) for name, parts in self._drawings.items()}

    @property
    def is_cached(self) -> bool:
        """Whether every tile's candidates were known at the start, so that only the limits are to be applied."""
        return not self.drawing_stages and len(self.known_tiles) == len(self.tiles)

    def tile_run(self, tile: Tile) -> TileRun:
        """Return a way to run stages on one tile."""
        return TileRun(self._pipeline.scene, tile, self._settings, self._pipeline.cache, self.announce)

    def search(
        self, order: list[Tile], tile_done: Callable[[int], None] = lambda count: None, *, low_priority: bool = False
    ) -> None:
        """Find the candidates of all tiles, in this order. `tile_done` is told how many are done after each."""
        start_thread = lower_thread_priority if low_priority else None
        with memory_kept(), ThreadPoolExecutor(CORES, "rooftrace-tile", start_thread) as threads:
            results = map(self._search_tile, order) if self.is_cached else threads.map(self._search_tile, order)
            for tile, (proposal, drawings) in zip(order, results, strict=True):
                self._proposals[tile] = proposal
                for name, drawing in drawings.items():
                    self._drawings[name].append((tile.core, drawing))
                tile_done(len(self._proposals))
        _PRESETS_RUN.add(self._settings.preset)

    def detection(self, *, defers_heights: bool = False) -> Detection:
        """Return the targets and the drawings. Call `search` first. `defers_heights` is as in `Detection`."""
        detection = self._pipeline.select(
            self.proposals, self._settings, lambda: self.announce("heights"), defers_heights=defers_heights
        )
        detection.drawings, detection.search_window = self.drawings, self._search_window
        return detection

    def check_cancelled(self) -> None:
        """Raise `Cancelled` if the run should stop."""
        if self._watcher.cancelled():
            raise Cancelled

    def announce(self, stage: str) -> None:
        """Report that a stage is about to run. Raises `Cancelled` if the run should stop."""
        self.check_cancelled()
        is_first = self._settings.preset not in _PRESETS_RUN and not self._proposals
        is_compiling = is_first and self._must_compile.done() and self._must_compile.result()
        share_done = len(self._proposals) / max(len(self.tiles), 1)
        progress = share_done, f"{COMPILING}: {stage}" if is_compiling else stage
        if progress != self._last_progress:
            self._last_progress = progress
            self._watcher.progress(*progress)

    def _search_tile(self, tile: Tile) -> tuple[Proposal, dict[str, Drawing]]:
        if len(self.tiles) > MOSAIC_TILES and tile not in self.known_tiles:
            release_freed_memory()
        run = self.tile_run(tile)
        proposal = self._pipeline.propose(run)
        return proposal, {name: run(stage) for name, stage in self.drawing_stages.items() if tile in self._drawn_tiles}
