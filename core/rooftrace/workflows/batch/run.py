"""Run a batch: detect on each image, write its outputs, and combine the tables."""

import hashlib
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from rooftrace.errors import Cancelled, RooftraceError, cause_of
from rooftrace.export import check_outputs, export, format_of
from rooftrace.export.columns import BATCH_COLUMNS, SURFACE_COLUMNS
from rooftrace.export.table import write_records
from rooftrace.files.access import refusals_reported
from rooftrace.files.plain_names import readable
from rooftrace.files.sources import files_of, stamp_of
from rooftrace.files.writing import check_writable, real_path, written_whole
from rooftrace.imagery.options import SceneOptions
from rooftrace.imagery.placement import is_crs_file, parse_crs, read_crs
from rooftrace.imagery.scene import Scene
from rooftrace.networks.choice import model_files
from rooftrace.pipeline.detection import Detection
from rooftrace.pipeline.run import Pipeline, propose
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.stages import Tile
from rooftrace.pipeline.tile_loop import Watcher, Workers
from rooftrace.review.area import AreaOffImage, area_layer
from rooftrace.surface.files import model_paths
from rooftrace.workflows.analysis import Analysis
from rooftrace.workflows.batch.checkpoints import Checkpoints
from rooftrace.workflows.batch.combining import ImageRow, combined, image_rows
from rooftrace.workflows.batch.inputs import COMBINED, find_images
from rooftrace.workflows.cluster import ClusterLost, ImageTask, workers_at

_CHECKPOINTS = ".rooftrace-batch"
_IMAGE_OUTPUTS = {".tif", ".tiff", ".png", ".height.tif"}


@dataclass
class Batch:
    """What to do with each image. `endings` name the formats to write."""

    out_dir: Path
    settings: Settings
    endings: Sequence[str] = (".csv",)
    scene_options: SceneOptions = field(default_factory=SceneOptions)
    tile: int | None = None
    decimal_comma: bool = False
    spreadsheet: bool = False
    area: Path | None = None
    layer: str | None = None
    settings_files: Sequence[Path] = ()
    # These are called from worker threads.
    progress: Callable[[float, str], None] = lambda share, image: None
    say: Callable[[str], None] = lambda line: None

    def run(self, inputs: Sequence[str], scheduler: str | None = None) -> int:
        """Write each image's outputs and the combined table, and return the number of inputs that failed."""
        images, refusals, zips = find_images(inputs, self.out_dir)
        table = self.out_dir / f"{COMBINED}.csv"
        self._prepare(list(images), table)
        for path in zips:
            self.say(f"warning: {path}: is a zip of images, and is passed over; unpack it, or give it to detect")
        for refusal in refusals:
            self.say(f"failed: {refusal}")
        with workers_at(scheduler) as workers, ThreadPoolExecutor(workers.count, "rooftrace-image") as threads:
            # Several images at a time, or small ones of one tile each would leave workers idle.
            try:
                found = list(threads.map(lambda image: self._process_or_report(image, images[image], workers), images))
            finally:
                self._stopped.set()
        if self.area and len(self._images_outside_area) == len(images):
            raise RooftraceError(f"{self.area}: the area lies off every image; check the file and its CRS")
        by_image = {image: own or [] for image, own in zip(images, found, strict=True)}
        buildings = combined(by_image, lambda image: Scene(image, self.scene_options))
        has_surface = self.scene_options.surface or any("height_median_m" in row for _, row in buildings)
        added = dict.fromkeys(SURFACE_COLUMNS if has_surface else ())
        rows = (added | row | {"image": readable(image)} for image, row in buildings)
        with written_whole(table, self._inputs) as scratch:
            write_records(
                [*BATCH_COLUMNS, *added], rows, scratch, decimal_comma=self.decimal_comma, spreadsheet=self.spreadsheet
            )
        return found.count(None) + len(refusals)

    def _prepare(self, images: list[Path], table: Path) -> None:
        """Check the batch's options and make its folder, before any image is opened."""
        for ending in self.endings:
            format_of(Path(f"NAME{ending}"))
        if self.layer is not None and self.area is None:
            raise RooftraceError(f"the layer '{self.layer}' is named, but no file with layers is given")
        if _IMAGE_OUTPUTS & set(self.endings) and real_path(self.out_dir) in {image.parent for image in images}:
            raise RooftraceError(
                f"{self.out_dir}: holds input images, which pictures and label images would be mixed with"
            )
        if (crs := self.scene_options.crs) is not None:  # one message, rather than one for each image
            read_crs(Path(crs)) if is_crs_file(crs) else parse_crs(crs)
        if self.area:
            area_layer(self.area, self.layer)
        self._area_files = files_of(self.area) if self.area else []
        # One image's output must not replace another's source.
        self._inputs = [file for image in images for file in files_of(image)]
        self._inputs += [*self._area_files, *self.settings_files, *model_files(self.settings)]
        self._stopped = threading.Event()
        self._shares = dict.fromkeys(images, 0.0)
        self._images_outside_area: set[Path] = set()
        try:
            self.out_dir.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise RooftraceError(f"{self.out_dir}: cannot be made: {cause_of(error)}") from error
        check_writable(table, self._inputs)

    def _process_or_report(self, image: Path, name: str, workers: Workers) -> list[ImageRow] | None:
        """Return an image's rows, or report why it failed and return None."""
        try:
            with refusals_reported():
                return self._process(image, name, workers)
        except AreaOffImage:
            self._images_outside_area.add(image)
            self.say(f"{image}: is outside the area")
            return []
        except ClusterLost:
            raise
        except RooftraceError as error:
            self.say(f"failed: {error}")
        except Cancelled:
            self.say(f"stopped: {image}; the same command goes on from here")
        except Exception as error:  # such as a full disk; the other images may still succeed
            self.say(f"failed: {image}: {type(error).__name__}: {cause_of(error)}")
        finally:
            self._report_progress(image, 1)
        return None

    def _process(self, image: Path, name: str, workers: Workers) -> list[ImageRow]:
        """Write one image's outputs, unless an earlier run did, and return its rows."""
        outputs = [self.out_dir / f"{name}{ending}" for ending in self.endings]
        analysis = Analysis(Scene(image, self.scene_options), self.settings, inputs=list(self._inputs))
        forms = self.endings, self.decimal_comma, self.spreadsheet
        key = (
            ImageTask.of(analysis.scene, self.settings),
            stamp_of([*analysis.scene.files, *model_paths(analysis.scene)]),
            self.tile,
            forms,
            stamp_of(self._area_files),
            self.layer,
        )
        # A short code, because Windows limits a path to 260 characters.
        checkpoints = Checkpoints(
            self.out_dir / _CHECKPOINTS / hashlib.sha256(readable(name).encode()).hexdigest()[:10], key
        )
        done = checkpoints.load_summary()
        if done and done["outputs"] != _sizes_of(outputs):
            done = None
        remark = ", done earlier" if done else ""
        if not done:
            if self.area:
                analysis.limit_to(self.area, self.layer)
            check_outputs(analysis.scene, outputs, analysis.inputs)
            detection = self._detect(analysis, checkpoints, workers)
            results = analysis.results(detection, "all")
            results.decimal_comma = self.decimal_comma
            results.spreadsheet = self.spreadsheet
            export_notices = export(results, outputs)
            done = {
                "rows": image_rows(analysis.scene, results.rows),
                "notices": analysis.notices(detection) + export_notices,
                "outputs": _sizes_of(outputs),
            }
            checkpoints.finish(done)
        for notice in done["notices"]:
            self.say(f"warning: {image}: {notice}")
        self.say(f"{image}: {len(done['rows'])} targets{remark}")
        return [ImageRow(*fields) for fields in done["rows"]]

    def _detect(self, analysis: Analysis, checkpoints: Checkpoints, workers: Workers) -> Detection:
        image = analysis.scene.path
        pipeline = Pipeline(analysis.scene, tile=self.tile, keep_rejected=False)
        watcher = Watcher(lambda share, stage: self._report_progress(image, share), self._stopped.is_set)
        loop = pipeline.loop(self.settings, propose, analysis.review.areas.search_window, watcher)
        loop.done |= {tile: proposal for tile in loop.tiles if (proposal := checkpoints.load_tile(tile))}

        def store(tile: Tile) -> None:
            if proposal := loop.done[tile]:
                checkpoints.store_tile(tile, proposal)

        return pipeline.with_heights(pipeline.select(loop.run(workers, tile_done=store), self.settings), loop)

    def _report_progress(self, image: Path, share: float) -> None:
        self._shares[image] = share
        self.progress(sum(self._shares.values()) / len(self._shares), readable(image.name))


def _sizes_of(outputs: list[Path]) -> list[int | None]:
    """Return the size of each file of these outputs, or None for one that is missing."""
    return [file.stat().st_size if file.is_file() else None for output in outputs for file in files_of(output)]
