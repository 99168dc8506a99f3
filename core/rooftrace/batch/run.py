"""The batch itself."""

import json
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rooftrace.batch.checkpoints import Checkpoints, decode
from rooftrace.batch.executors import executor_for, work_on_tile
from rooftrace.batch.inputs import COMBINED, find_images
from rooftrace.errors import RooftraceError, cause_of
from rooftrace.export import check_outputs, export, format_of
from rooftrace.export.columns import COLUMNS, records, target_table
from rooftrace.export.table import write_records
from rooftrace.files import written_whole
from rooftrace.imagery.scene import Scene
from rooftrace.jobs import Work
from rooftrace.pipeline.run import Pipeline, recipe_for
from rooftrace.pipeline.settings import Settings
from rooftrace.review.marks import Ledger


@dataclass
class Batch:
    out_dir: Path
    settings: Settings
    endings: Sequence[str] = (".csv",)
    scene_options: Mapping[str, Any] = field(default_factory=dict)
    tile: int | None = None
    decimal_comma: bool = False
    # These are called from worker threads.
    progress: Callable[[float, str], None] = lambda share, image: None
    say: Callable[[str], None] = lambda line: None

    def run(self, inputs: Sequence[str], scheduler: str | None = None) -> int:
        """Write each image's outputs and the combined table, and give the number of images that failed."""
        for ending in self.endings:
            format_of(Path(f"NAME{ending}"))
        images = find_images(inputs, self.out_dir)
        if any(image.parent == self.out_dir.resolve() for image in images) and set(self.endings) & {
            ".tif",
            ".png",
            ".height.tif",
        }:
            raise RooftraceError(
                f"{self.out_dir}: holds input images, which pictures and label images would be mixed with"
            )
        try:
            self.out_dir.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise RooftraceError(f"{self.out_dir}: cannot be made: {cause_of(error)}") from error
        self._shares = dict.fromkeys(images, 0.0)
        with executor_for(scheduler) as (executor, width):
            # Several images at a time, or small ones of one tile each would leave workers idle.
            threads = ThreadPoolExecutor(width, "rooftrace-image")
            try:
                tables = list(threads.map(lambda image: self._try(image, images[image], executor), images))
            finally:
                threads.shutdown(wait=False, cancel_futures=True)
        rows = (row | {"image": str(image)} for image, table in zip(images, tables, strict=True) for row in table or [])
        with written_whole(self.out_dir / f"{COMBINED}.csv") as scratch:
            write_records([*COLUMNS, "image"], rows, scratch, self.decimal_comma)
        return tables.count(None)

    def _try(self, image: Path, name: str, executor: Executor) -> list[dict[str, Any]] | None:
        try:
            return self._do(image, name, executor)
        except RooftraceError as error:
            self.say(f"failed: {error}")
        except CancelledError:
            self.say(f"stopped: {image}; the same command goes on from here")
        except Exception as error:  # a lost cluster or a full disk; the other images may still succeed
            self.say(f"failed: {image}: {type(error).__name__}: {cause_of(error)}")
        finally:
            self._report(image, 1)
        return None

    def _do(self, image: Path, name: str, executor: Executor) -> list[dict[str, Any]]:
        outputs = [self.out_dir / f"{name}{ending}" for ending in self.endings]
        options = self.settings.model_dump_json(), dict(self.scene_options), self.tile, self.endings, self.decimal_comma
        checkpoints = Checkpoints(self.out_dir / ".rooftrace-batch" / f"of {name}", image, options)
        if (rows := checkpoints.load("done")) is not None and all(path.exists() for path in outputs):
            self.say(f"{image}: {len(rows)} targets, done earlier")
            return rows
        work = Work(Scene(image, **self.scene_options), self.settings, Ledger())
        check_outputs(work.scene, outputs)
        recipe_for(self.settings).check(work.scene)
        pipeline = Pipeline(work.scene, tile=self.tile, memory=0)
        tiles = pipeline.tiles(self.settings)
        proposals = {k: decode(stored) for k in range(len(tiles)) if (stored := checkpoints.load(f"tile_{k}"))}
        task = str(image), json.dumps(work.scene.options), self.settings.model_dump_json()
        waiting = {k: executor.submit(work_on_tile, *task, tile) for k, tile in enumerate(tiles) if k not in proposals}
        try:
            for k in list(waiting):
                stored = waiting.pop(k).result()
                checkpoints.store(f"tile_{k}", stored)
                proposals[k] = decode(stored)
                self._report(image, len(proposals) / len(tiles))
        finally:
            for future in waiting.values():
                future.cancel()
        detection = pipeline.select([proposals[k] for k in range(len(tiles))], self.settings, {}, True)
        delivery = work.deliver(detection, "all")
        delivery.decimal_comma = self.decimal_comma
        export(delivery, outputs)
        rows = records(target_table(work.scene, delivery.rows))
        checkpoints.store("done", rows)
        checkpoints.drop_tiles()
        for notice in work.notices + [f"{image}: {notice}" for notice in detection.notices] + delivery.notices:
            self.say(f"warning: {notice}")
        self.say(f"{image}: {len(rows)} targets")
        return rows

    def _report(self, image: Path, share: float) -> None:
        self._shares[image] = share
        self.progress(sum(self._shares.values()) / len(self._shares), image.name)
