"""Where tiles are worked on: this computer's threads, or a dask.distributed cluster."""

import json
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple

from rooftrace.compute.kernels import CORES
from rooftrace.compute.preparation import prepare
from rooftrace.environment import own_environment
from rooftrace.errors import RooftraceError, cause_of
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import AllSettings
from rooftrace.pipeline.run import Pipeline
from rooftrace.pipeline.stages import Tile, TileRun

_CONNECT_TIMEOUT_S = 20


class TileTask(NamedTuple):
    """What a worker needs to know of an image. It opens the image itself, so it must see it at the same path."""

    image: str
    scene_options: str  # JSON
    settings: str  # JSON
    stamp: str  # of the image's files and the models, so that a worker keeps nothing of an earlier version


def work_on_tile(task: TileTask, tile: Tile) -> bytes:
    """Return one tile's accepted candidates, as from `Proposal.to_bytes`. This may run in another process."""
    with own_environment():
        pipeline = pipeline_for(task)
        settings = AllSettings.model_validate_json(task.settings)
        prepare(settings.preset)
        return pipeline.propose(TileRun(pipeline.scene, tile, settings, pipeline.cache)).to_bytes()


@lru_cache(maxsize=2)
def pipeline_for(task: TileTask) -> Pipeline:
    """Return this process's pipeline for a task. Its tiles share it."""
    return Pipeline(Scene(task.image, **json.loads(task.scene_options)), keep_rejected=False)


@contextmanager
def executor_for(scheduler: str | None) -> Iterator[tuple[Executor, int]]:
    """Yield an executor, local or on the cluster at `scheduler`, and how many tiles it works on at once."""
    if scheduler is None:
        threads = ThreadPoolExecutor(CORES, "rooftrace-tile")
        try:
            yield threads, CORES
        finally:
            threads.shutdown(cancel_futures=True)
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise RooftraceError(
            "--scheduler needs dask.distributed; install Rooftrace with its `cluster` extra"
        ) from error
    try:
        client = Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RooftraceError(f"{scheduler}: no scheduler answers there: {cause_of(error)}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_TIMEOUT_S)
        except TimeoutError as error:
            raise RooftraceError(f"{scheduler}: the cluster has no workers") from error
        yield client.get_executor(pure=False), sum(client.nthreads().values())
