"""Run a preset over a scene, tile by tile."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

from rooftrace.errors import RooftraceError
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.detection import Detection, Selector
from rooftrace.pipeline.drawn import OutlineMeasurer
from rooftrace.pipeline.layers import Drawing
from rooftrace.pipeline.limits import within_limits
from rooftrace.pipeline.presets import recipe_for
from rooftrace.pipeline.recipes import MARGIN, Proposal
from rooftrace.pipeline.recipes.shadow_stages import ShadowSettings
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.sheet_store import store_for
from rooftrace.pipeline.stages import Cache, Tile, TileRun
from rooftrace.pipeline.stored_heights import StoredHeights
from rooftrace.pipeline.tile_loop import TileLoop, Watcher
from rooftrace.surface.on_image import SceneSurface

SMALLEST_TILE = 64  # source pixels
_TILE_SIDE = 1536  # in pixels of the finest grid that a preset works on
_CACHE_BYTES = 700 * 2**20
# With more tiles than this, no cache could hold more than the stages in view, and the candidates need the room.
LARGE_MOSAIC_TILES = 24
_LARGE_MOSAIC_CACHE_BYTES = 220 * 2**20
DRAWN_TILES = 4  # with more tiles in view, the layers of stages are not drawn

_Result = TypeVar("_Result")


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
        self.keep_rejected = keep_rejected
        self._selector = Selector(scene)
        self.surface = SceneSurface.of(scene)  # it outlives the measurers, since no setting changes its answers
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
        return tile in self.cache.blank_tiles or bool(self.cache.get(recipe_for(settings).proposal, tile, settings))

    def adapt_cache(self, tile_count: int, in_view: list[Tile]) -> None:
        """Set the cache up for a run over this many tiles, of which some are in view."""
        self.cache.memory = (
            min(self._memory, _LARGE_MOSAIC_CACHE_BYTES) if tile_count > LARGE_MOSAIC_TILES else self._memory
        )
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
        search = TileSearch(self, settings, view, layers, search_window, watcher)
        search.loop.run()
        return self.with_heights(search.selection(), search.loop)

    def loop(
        self,
        settings: Settings,
        work: Callable[[TileRun], _Result],
        search_window: Window | None = None,
        watcher: Watcher | None = None,
    ) -> TileLoop[_Result]:
        """Return a loop that does `work` on the tiles that reach `search_window`. Any thread may ask."""
        loop = TileLoop(self.scene, settings, self.cache, self.tiles(settings, search_window), work, watcher)
        if self.surface and settings.of(ShadowSettings).measure_heights:
            loop.announce("surface model")
            self.surface.open()  # now, so that a fault in its files is known before the slow part
        return loop

    def propose(self, tile_run: TileRun) -> Proposal:
        """Return one tile's candidates. Without `keep_rejected`, only those within the limits are returned."""
        return propose(tile_run, keep_rejected=self.keep_rejected)

    def select(self, proposals: list[Proposal], settings: Settings) -> Detection:
        """Return the targets of the tiles' proposals, which are in the order of `tiles`. They have no heights yet."""
        return self._selector.select(proposals, settings, self.measurer(settings))

    def with_heights(self, detection: Detection, loop: TileLoop[Any]) -> Detection:
        """Return the complete detection. This last step reports to the watcher of the `loop` that came before it."""
        detection = detection.with_heights(partial(loop.announce, "heights"))
        if self._stored_heights:
            self._stored_heights.update()
        return detection

    def measurer(self, settings: Settings) -> OutlineMeasurer:
        """Return the last measurer if it serves these settings, since it remembers the heights."""
        if not (self._measurer and self._measurer.serves(settings)):
            self._measurer = OutlineMeasurer(self.scene, settings, self.surface)
            if self._store and self._measurer.height_estimator:
                self._stored_heights = StoredHeights(self._store, self._measurer.height_estimator, settings)
        return self._measurer


def propose(tile_run: TileRun, *, keep_rejected: bool = False) -> Proposal:
    """Return one tile's candidates that are within the limits, or with `keep_rejected` all of them."""
    proposal = tile_run(recipe_for(tile_run.settings).proposal)
    if keep_rejected:
        return proposal
    return proposal._replace(candidates=proposal.candidates.take(within_limits(proposal.candidates, tile_run.settings)))


class TileSearch:
    """A loop that finds each tile's candidates, and draws the layers of those in view. See `Pipeline.run`."""

    def __init__(
        self,
        pipeline: Pipeline,
        settings: Settings,
        view: Window | None,
        layers: Sequence[str],
        search_window: Window | None,
        watcher: Watcher | None,
    ) -> None:
        self.recipe = recipe_for(settings)
        self.drawing_stages = stages = {
            name: layer.draw for name, layer in self.recipe.layers.items() if name in layers and layer.draw
        }
        drawn_tiles = pipeline.tiles_in_view(settings, view)

        def search_tile(run: TileRun) -> tuple[Proposal, dict[str, Drawing]]:
            proposal = pipeline.propose(run)
            return proposal, {name: run(stage) for name, stage in stages.items() if run.tile in drawn_tiles}

        self.loop = pipeline.loop(settings, search_tile, search_window, watcher)
        self.tiles = self.loop.tiles
        self.known_tiles = {tile for tile in self.tiles if pipeline.has_searched(tile, settings)}
        """The tiles whose candidates were cached at the start."""
        self._pipeline = pipeline
        self._search_window = search_window
        pipeline.adapt_cache(len(self.tiles), drawn_tiles)

    @property
    def proposals(self) -> list[Proposal]:
        """The proposals of the tiles that are done, in the order of `tiles`."""
        return [proposal for proposal, _ in self.loop.results]

    @property
    def drawings(self) -> dict[str, list[tuple[Window, Drawing]]]:
        """What has been drawn so far, for each layer."""
        drawn = [(tile.core, result[1]) for tile, result in self.loop.done.items() if result and result[1]]
        return {name: [(core, drawings[name]) for core, drawings in drawn] for name in self.drawing_stages}

    @property
    def is_cached(self) -> bool:
        """Whether every tile's candidates were known at the start, so that only the limits are to be applied."""
        return not self.drawing_stages and len(self.known_tiles) == len(self.tiles)

    def selection(self) -> Detection:
        """Return the drawings, and the targets without their heights. Run the loop first."""
        detection = self._pipeline.select(self.proposals, self.loop.settings)
        detection.drawings, detection.search_window = self.drawings, self._search_window
        return detection
