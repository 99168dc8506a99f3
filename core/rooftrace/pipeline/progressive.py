"""Runs for the window, which show the part in view first and then more of the result as it comes."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

from rooftrace.compute.kernels import CORES
from rooftrace.compute.memory import release_large_arrays_at_once
from rooftrace.geometry.windows import Window
from rooftrace.pipeline.detection import Detection, Selector
from rooftrace.pipeline.recipes import Proposal
from rooftrace.pipeline.run import DRAWN_TILES, LARGE_MOSAIC_TILES, Pipeline, TileSearch
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.stages import Tile
from rooftrace.pipeline.tile_loop import MOSAIC_TILES, Watcher, Workers, local_workers

_QUICK_CANDIDATES = 50_000  # new limits are applied to fewer than this without delay
_PREVIEWED_SHARE = 0.4  # of the tiles in view; with more on the screen, a preview would save little
_LEAST_INTERVAL_S = 1.5  # between partial results
_SLIDER_REST_S = 0.1
_POLL_S = 0.002
_INTERVAL_FOR_COST = 16  # the interval is at least this many times what the last partial result took


class ProgressiveRunner:
    """Runs a pipeline, and gives partial results on the way. For one thread at a time."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        # Not the pipeline's selector, or a partial result would evict the complete one's pool.
        self._selector = Selector(pipeline.scene)
        self._last: Detection | None = None  # the last complete result
        self._last_settings: Settings | None = None  # of the last run, even if it was cancelled

    def run(
        self,
        settings: Settings,
        show: Callable[[Detection], None],
        *,
        view: Window | None = None,
        layers: Sequence[str] = (),
        search_window: Window | None = None,
        watcher: Watcher | None = None,
    ) -> Detection:
        """Return what `Pipeline.run` does, and call `show` with each partial result."""
        scene = self._pipeline.scene
        search = TileSearch(self._pipeline, settings, view, layers, search_window, watcher)
        view = (view or Window.whole(scene.shape)).clipped(scene.shape)
        if len(search.tiles) > LARGE_MOSAIC_TILES:
            release_large_arrays_at_once()
        measurer = self._pipeline.measurer(settings)

        def show_partial(proposals: list[Proposal]) -> None:
            detection = self._selector.select(proposals, settings, measurer)
            detection.has_all_targets, detection.drawings = False, search.drawings
            show(detection.with_known_heights())

        self._search_from_view(search, settings, view, show_partial)
        selection = search.selection()
        # New heights can take longer than all the rest, so the targets are shown without them meanwhile.
        if measurer.has_heights and not (self._last and self._last.settings == settings):
            show(selection.with_known_heights())
            if self._last:
                _wait_for_slider(search)
        self._last = self._pipeline.with_heights(selection, search.loop)
        return self._last

    def _search_from_view(
        self, search: TileSearch, settings: Settings, view: Window, show: Callable[[list[Proposal]], None]
    ) -> None:
        """Search all tiles, outwards from the view, and now and then `show` the proposals so far."""
        visible = [tile for tile in search.tiles if tile.core.overlaps(view)]
        if not search.drawing_stages and (previews := _previews(search, visible, view)):
            show(previews)
            _wait_for_slider(search)
        next_due = time.monotonic() + self._first_interval(search, settings)
        # A run that only follows the view must not take away the targets that an earlier one has shown.
        shown = search.known_tiles if self._last_settings == settings else set()
        self._last_settings = settings
        least_done = len(shown) + min(len(set(visible) - shown), DRAWN_TILES)

        def tile_done(tile: Tile) -> None:
            nonlocal next_due
            if least_done <= len(search.loop.done) < len(search.tiles) and (began := time.monotonic()) >= next_due:
                show(search.proposals)
                now = time.monotonic()
                next_due = now + max(_LEAST_INTERVAL_S, _INTERVAL_FOR_COST * (now - began))

        def rank(tile: Tile) -> tuple[bool, bool, int]:
            return tile not in shown, not tile.core.overlaps(view), _distance(tile.core, view)

        # A mosaic is reviewed while it is searched, so the window goes first.
        threads = local_workers(low_priority=len(search.tiles) > MOSAIC_TILES)
        with nullcontext(Workers()) if search.is_cached else threads as workers:
            search.loop.run(workers, sorted(search.tiles, key=rank), tile_done)

    def _first_interval(self, search: TileSearch, settings: Settings) -> float:
        """Return the seconds to wait before the first partial result.

        On a mosaic even a new limit takes a while, so there the part in view is shown at once.
        """
        last = self._last
        is_quick = last and (
            last.settings == settings or (search.is_cached and len(last.candidates) < _QUICK_CANDIDATES)
        )
        return 0.0 if len(search.tiles) > MOSAIC_TILES and not is_quick else _LEAST_INTERVAL_S


def _wait_for_slider(search: TileSearch) -> None:
    """Wait before long work, so that the window can paint, and a slider that is still moving cancels the run first."""
    end = time.monotonic() + _SLIDER_REST_S
    while time.monotonic() < end:
        search.loop.check_cancelled()
        time.sleep(_POLL_S)


def _previews(search: TileSearch, visible: list[Tile], view: Window) -> list[Proposal]:
    """Return the candidates in view, if a small part of some stale tiles is all that shows. Otherwise return none."""
    runs = [search.loop.tile_run(tile) for tile in visible]
    share_shown = math.prod(view.shape) / max(sum(math.prod(tile.core.shape) for tile in visible), 1)
    if share_shown > _PREVIEWED_SHARE or not search.known_tiles.isdisjoint(visible):
        return []
    with ThreadPoolExecutor(CORES, "rooftrace-preview") as threads:
        previews = list(threads.map(lambda run: search.recipe.preview(run, view), runs))
    return [preview for preview in previews if preview] if all(previews) else []


def _distance(a: Window, b: Window) -> int:
    """Return twice the distance between two windows' centres, along the rows and the columns."""
    return abs(a.top + a.bottom - b.top - b.bottom) + abs(a.left + a.right - b.left - b.right)
