"""The one loop over a scene's tiles. Detection, batches and comparisons all use it, here or on a cluster."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from rooftrace.compute.cores import lower_thread_priority
from rooftrace.compute.kernels import CORES
from rooftrace.compute.memory import release_freed_memory
from rooftrace.compute.preparation import prepare
from rooftrace.errors import Cancelled, never
from rooftrace.imagery.scene import Scene
from rooftrace.networks.runtime import memory_kept
from rooftrace.pipeline.presets import recipe_for
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.stages import Cache, Tile, TileRun

COMPILING = "preparing this method for your computer, which happens only once"
MOSAIC_TILES = 8  # an image of more tiles is a mosaic
_POLL_S = 0.1  # how often a loop that waits for a tile asks whether it should stop
_PRESETS_RUN: set[str] = set()  # by this process, so that their kernels are ready

_Result = TypeVar("_Result")


@dataclass
class Watcher:
    """How a run reports its progress, and learns that it should stop. Both are called from worker threads."""

    progress: Callable[[float, str], None] = lambda share, stage: None
    cancelled: Callable[[], bool] = never

    def check_cancelled(self) -> None:
        """Raise `Cancelled` if the run should stop."""
        if self.cancelled():
            raise Cancelled


class Workers:
    """What works on the tiles: a pool of threads, or with none, the thread that runs the loop."""

    def __init__(self, threads: Executor | None = None, count: int = 1) -> None:
        self._threads = threads
        self.count = count
        """How many tiles are worked on at once."""

    def submit(self, loop: "TileLoop[Any]", tile: Tile) -> Future[Any]:
        """Start the loop's work on a tile."""
        if self._threads:
            return self._threads.submit(loop.work_on, tile)
        done: Future[Any] = Future()
        done.set_result(loop.work_on(tile))
        return done

    def result(self, loop: "TileLoop[Any]", future: Future[Any]) -> Any:
        """Wait for the result of `submit`, unless the loop is cancelled first."""
        while not future.done():
            loop.check_cancelled()
            self.check_alive()
            with suppress(TimeoutError):
                future.exception(_POLL_S)
        return future.result()

    def check_alive(self) -> None:
        """Raise if no result can come any more. That never happens to threads."""


@contextmanager
def local_workers(*, low_priority: bool = False) -> Iterator[Workers]:
    """Yield a worker thread for each core. They are waited for at the end, except after Ctrl-C."""
    threads = ThreadPoolExecutor(CORES, "rooftrace-tile", lower_thread_priority if low_priority else None)
    is_interrupted = False
    with memory_kept():
        try:
            yield Workers(threads, CORES)
        except KeyboardInterrupt:
            is_interrupted = True
            raise
        finally:
            threads.shutdown(wait=not is_interrupted, cancel_futures=True)


class TileLoop(Generic[_Result]):
    """One pass of `work` over some tiles of a scene. For a cluster, `work` and its results must pickle."""

    def __init__(
        self,
        scene: Scene,
        settings: Settings,
        cache: Cache,
        tiles: list[Tile],
        work: Callable[[TileRun], _Result],
        watcher: Watcher | None = None,
    ) -> None:
        recipe_for(settings).check(scene)
        self.scene = scene
        self.settings = settings
        self.tiles = tiles
        self.work = work
        self.done: dict[Tile, _Result | None] = {}
        """The result of each tile so far. That of a tile with no imagery is None."""
        self._cache = cache
        self._watcher = watcher or Watcher()
        self._has_failed = False
        self._last_progress = 0.0, ""
        self._must_compile = prepare(settings.preset)

    @property
    def results(self) -> list[_Result]:
        """The results so far that are not None, in the order of `tiles`."""
        return [result for tile in self.tiles if (result := self.done.get(tile)) is not None]

    def run(
        self,
        workers: Workers | None = None,
        order: Sequence[Tile] | None = None,
        tile_done: Callable[[Tile], None] = lambda tile: None,
    ) -> list[_Result]:
        """Work on each tile that is not `done`, by default on every core, and return the `results`.

        The order is by default that of `tiles`: row by row, so that a file in strips is decoded once.
        """
        waiting: dict[Tile, Future[Any]] = {}
        with nullcontext(workers) if workers else local_workers() as workers:
            try:
                for tile in order or self.tiles:
                    if tile not in self.done:
                        waiting[tile] = workers.submit(self, tile)
                for tile in list(waiting):
                    self.done[tile] = workers.result(self, waiting.pop(tile))
                    tile_done(tile)
            except BaseException:
                self._has_failed = True  # which stops the tiles that have begun
                for future in waiting.values():
                    future.cancel()
                raise
        _PRESETS_RUN.add(self.settings.preset)
        return self.results

    def tile_run(self, tile: Tile) -> TileRun:
        """Return a way to run stages on one tile."""
        return TileRun(self.scene, tile, self.settings, self._cache, self.announce)

    def work_on(self, tile: Tile) -> _Result | None:
        """Return one tile's result, or None if it has no imagery. Any thread may call this."""
        run = self.tile_run(tile)
        proposal = recipe_for(self.settings).proposal
        self.check_cancelled()
        if run.is_blank(proposal):
            return None
        if len(self.tiles) > MOSAIC_TILES and not run.knows(proposal):
            release_freed_memory()
        return self.work(run)

    def check_cancelled(self) -> None:
        """Raise `Cancelled` if the loop should stop."""
        if self._has_failed:
            raise Cancelled
        self._watcher.check_cancelled()

    def announce(self, stage: str) -> None:
        """Report that a stage is about to run. Raises `Cancelled` if the loop should stop."""
        self.check_cancelled()
        is_first = self.settings.preset not in _PRESETS_RUN and not self.done
        is_compiling = is_first and self._must_compile.done() and self._must_compile.result()
        progress = len(self.done) / max(len(self.tiles), 1), f"{COMPILING}: {stage}" if is_compiling else stage
        if progress != self._last_progress:
            self._last_progress = progress
            self._watcher.progress(*progress)
