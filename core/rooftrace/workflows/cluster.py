"""Working on tiles with a dask.distributed cluster. Its workers must see each image at the same path."""

import json
import logging
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from rooftrace.environment import own_environment
from rooftrace.errors import Cancelled, RooftraceError, cause_of
from rooftrace.files.sources import stamp_of
from rooftrace.imagery.reader import Findings
from rooftrace.imagery.scene import Scene
from rooftrace.networks.choice import model_files
from rooftrace.pipeline.presets import AllSettings
from rooftrace.pipeline.run import Pipeline
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.stages import Tile, TileRun
from rooftrace.pipeline.tile_loop import TileLoop, Workers, local_workers

_CONNECT_TIMEOUT_S = 20
_CLOSE_TIMEOUT_S = 2
_DASK_LOGGERS = ("distributed", "distributed.client")


class ClusterLost(RooftraceError):
    """The scheduler has stopped answering, so that no more work can be done."""


class ImageTask(NamedTuple):
    """All that the results on one image depend on. It lets another process open the image itself."""

    image: str
    scene_options: str  # JSON
    settings: str  # JSON
    stamp: str  # of the image's files and the models

    @classmethod
    def of(cls, scene: Scene, settings: Settings) -> "ImageTask":
        """Return the task of searching a scene."""
        stamp = scene.stamp() + stamp_of(model_files(settings))
        return cls(str(scene.path.absolute()), json.dumps(scene.options.stored()), settings.model_dump_json(), stamp)


_Job = tuple[ImageTask, str]
"""A task, and a code for one loop over it. A sheet that a worker could not read must be tried again by the next."""


class Cluster(Workers):
    """The workers of a Dask client's cluster. Any thread may use them."""

    def __init__(self, client: Any, address: str) -> None:
        super().__init__(count=sum(client.nthreads().values()))
        self._executor = client.get_executor(pure=False)
        self._client = client
        self._address = address
        self._jobs: WeakKeyDictionary[TileLoop[Any], _Job] = WeakKeyDictionary()

    def submit(self, loop: TileLoop[Any], tile: Tile) -> Future[Any]:
        if loop not in self._jobs:
            self._jobs[loop] = ImageTask.of(loop.scene, loop.settings), uuid.uuid4().hex
        with self._reporting_failure(loop):
            return self._executor.submit(_work_on, self._jobs[loop], loop.work, tile)

    def result(self, loop: TileLoop[Any], future: Future[Any]) -> Any:
        with self._reporting_failure(loop):
            loop.announce("tiles")
            result, findings = super().result(loop, future)
        loop.scene.reader.add_findings(findings)
        return result

    def check_alive(self) -> None:
        if self._client.status != "running":
            raise ClusterLost(f"{self._address}: the scheduler has stopped answering; start it, and run this again")

    @contextmanager
    def _reporting_failure(self, loop: TileLoop[Any]) -> Iterator[None]:
        """Turn whatever Dask raises into a `RooftraceError`. Its errors have no common base."""
        try:
            yield
        except (RooftraceError, Cancelled):
            raise
        except (Exception, CancelledError) as error:
            self.check_alive()
            raise RooftraceError(f"{loop.scene.path}: the cluster failed on a tile: {cause_of(error)}") from error


@contextmanager
def workers_at(scheduler: str | None) -> Iterator[Workers]:
    """Yield the workers of the cluster at a scheduler's address, or with none, this computer's threads."""
    if scheduler is None:
        with local_workers() as workers:
            yield workers
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise RooftraceError(
            "--scheduler needs dask.distributed; install Rooftrace with its `cluster` extra"
        ) from error
    with _dask_silenced():
        try:
            client = Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise RooftraceError(f"{scheduler}: no scheduler answers there: {cause_of(error)}") from error
        try:
            yield _cluster_of(client, scheduler)
        finally:
            with suppress(OSError, CancelledError):  # it may be gone already
                client.close(timeout=_CLOSE_TIMEOUT_S)


def _cluster_of(client: Any, scheduler: str) -> Cluster:
    try:
        client.wait_for_workers(1, timeout=_CONNECT_TIMEOUT_S)
        return Cluster(client, scheduler)
    except TimeoutError as error:
        raise RooftraceError(f"{scheduler}: the cluster has no workers") from error
    except (OSError, RuntimeError) as error:
        raise ClusterLost(f"{scheduler}: the scheduler has stopped answering: {cause_of(error)}") from error


@contextmanager
def _dask_silenced() -> Iterator[None]:
    """Keep Dask from logging a traceback for each fault that is reported here in one line."""
    levels = {logger: logger.level for logger in map(logging.getLogger, _DASK_LOGGERS)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _work_on(job: _Job, work: Callable[[TileRun], Any], tile: Tile) -> tuple[Any, Findings]:
    """Return one tile's result, and what reading has found out. This runs in a worker's process."""
    with own_environment():
        pipeline, settings = _opened(job)
        result = TileLoop(pipeline.scene, settings, pipeline.cache, [tile], work).work_on(tile)
        return result, pipeline.scene.reader.findings()


@lru_cache(maxsize=2)
def _opened(job: _Job) -> tuple[Pipeline, Settings]:
    """Return this process's pipeline for a job, which its tiles share, and the job's settings."""
    task, _ = job
    scene = Scene(task.image, **json.loads(task.scene_options))
    return Pipeline(scene, keep_rejected=False), AllSettings.model_validate_json(task.settings)
