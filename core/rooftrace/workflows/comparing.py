"""Comparing an image with an earlier image, a map or a project, without a window."""

import glob
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from rooftrace.changes.alignment import Alignment, Offset
from rooftrace.changes.comparison import Comparison, check_sensitivity, compare_dates
from rooftrace.changes.maps import UserMap, is_map, read_map
from rooftrace.changes.observation import Observation, RoofTile, roof_tile
from rooftrace.changes.reviewed import ReviewedChanges
from rooftrace.errors import RooftraceError, unknown_name
from rooftrace.export import Results
from rooftrace.files.access import refusals_reported
from rooftrace.files.plain_names import readable
from rooftrace.files.sheet_files import ImageSource, locate
from rooftrace.files.sources import files_of
from rooftrace.imagery.options import SceneOptions
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.recipes import Proposal
from rooftrace.pipeline.run import Pipeline, propose
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.stages import TileRun
from rooftrace.pipeline.tile_loop import Watcher, Workers
from rooftrace.review.kinds import SAME, totals
from rooftrace.review.marking import without_comparison
from rooftrace.review.project import Project
from rooftrace.review.project_state import ComparisonEntry
from rooftrace.review.provenance import with_provenance
from rooftrace.review.recovery import SUFFIX
from rooftrace.table import Table
from rooftrace.vectors.reading import layer_names
from rooftrace.workflows.analysis import Analysis, SettingsChoice, open_analysis
from rooftrace.workflows.cluster import workers_at

BEFORE_KINDS = ("image", "map")
_DETECTION_SHARE = 0.95  # of the whole job; the rest is alignment and judging


@dataclass
class ComparisonJob:
    """The inputs of a comparison. They are read and checked before detection, which is the slow part."""

    after: Analysis
    before: Analysis | UserMap
    offset: Offset | None
    sensitivity: float
    notices: list[str] = field(default_factory=list)

    @classmethod
    def prepare(
        cls,
        source: ImageSource,
        earlier_source: ImageSource | None,
        choice: SettingsChoice,
        options: SceneOptions,
        *,
        area: Path | None = None,
        layers: Sequence[str] = (),
        before_kind: str | None = None,
        map_encoding: str | None = None,
        offset: Sequence[float] | None = None,
        sensitivity: float | None = None,
    ) -> "ComparisonJob":
        """Open both dates. If `source` is a project, its own comparison gives whatever is not given here.

        `layers` names the map's layer and then the area's. `offset` is metres east and north.
        """
        image, sheets = locate(source)
        before, earlier_sheets = locate(earlier_source) if earlier_source else (None, None)
        stored = Project.read(image).state.comparison if is_project(image) else None
        entry = stored if stored and (before is None or before.resolve() == Path(stored.before).resolve()) else None
        if entry is None and before is None:
            raise RooftraceError(f"{image}: there is nothing to compare it with; give --before")
        entry = entry or ComparisonEntry(str(before))
        map_layer, area_layer = _layers_of(Path(entry.before), area, layers)
        entry = entry._replace(layer=map_layer or entry.layer, kind=before_kind or entry.kind)
        entry = entry._replace(encoding=map_encoding or entry.encoding)
        entry = entry._replace(sheets=earlier_sheets) if before else entry
        sensitivity = entry.sensitivity if sensitivity is None else sensitivity
        check_sensitivity(sensitivity)

        notices: list[str] = []
        own_options = _unless_stated(image, SceneOptions(sheets=sheets), options, notices)
        after = open_analysis(image, choice, own_options, area=area, layer=area_layer)
        if stored and stored.before != entry.before:  # its verdicts were given on another comparison
            after.review.change(*without_comparison(list(after.review.buildings.values())))
        earlier = open_earlier(entry, after.scene, after.settings, options, notices)
        after.inputs += files_of_earlier(earlier)
        metres = entry.offset if offset is None else offset
        return cls(after, earlier, None if metres is None else Offset.given(after.scene, metres), sensitivity, notices)

    @property
    def has_map(self) -> bool:
        """Whether the earlier date is a map."""
        return isinstance(self.before, UserMap)

    def run(
        self,
        *,
        tile: int | None = None,
        targets: str = "not-rejected",
        scheduler: str | None = None,
        watcher: Watcher | None = None,
    ) -> Comparison:
        """Detect on each date that is an image, tile by tile, and compare. `targets` is a key of `CHOICES`."""
        watcher = watcher or Watcher()
        share = _DETECTION_SHARE / (1 if self.has_map else 2)

        def observed(analysis: Analysis, start: float, workers: Workers) -> Observation:
            part = Watcher(lambda done, stage: watcher.progress(start + share * done, stage), watcher.cancelled)
            pipeline = Pipeline(analysis.scene, tile=tile, keep_rejected=False)
            found, notices = observe(analysis, pipeline, part, targets, workers)
            prefix = "" if analysis is self.after else f"{analysis.scene.path.name}: "
            self.notices += [prefix + notice for notice in notices]
            return found

        with workers_at(scheduler) as workers:
            after = observed(self.after, 0, workers)
            before = observed(self.before, share, workers) if isinstance(self.before, Analysis) else self.before
        watcher.progress(_DETECTION_SHARE, "comparing")
        comparison = compare_dates(after, before, self.offset, watcher.check_cancelled)
        self.notices += comparison.notices
        return comparison

    def rows(self, comparison: Comparison) -> Table:
        """Return a row for every building, with any project's verdicts applied."""
        review = self.after.review
        return with_provenance(ReviewedChanges(comparison).rows(self.sensitivity, review), review)

    def results(self, comparison: Comparison, rows: Table, *, changes_only: bool = False) -> Results:
        """Return a comparison's `rows` for export."""
        results = comparison_results(
            comparison, rows, self.after.settings, self.after.inputs, changes_only=changes_only
        )
        results.fields = self.after.fields
        return results


def comparison_results(
    comparison: Comparison, rows: Table, settings: Settings, inputs: Sequence[Path], *, changes_only: bool = False
) -> Results:
    """Return a comparison's rows for export, with its figures for the report."""
    figures = {"Compared with": readable(comparison.before_path.name), "Offset": str(comparison.offset)}
    figures |= {kind.capitalize(): f"{count:,}" for kind, count in totals(rows).items()}
    rows = rows.take(rows["change"] != SAME) if changes_only else rows
    rows = comparison.with_map_geometry(rows) if comparison.user_map else rows
    return Results(comparison.after.scene, settings, rows, list(inputs), figures=figures, comparison=comparison)


@refusals_reported()
def open_earlier(
    entry: ComparisonEntry, image: Scene, settings: Settings, options: SceneOptions, notices: list[str]
) -> Analysis | UserMap:
    """Open the earlier date, and check that it can be laid on the image. What the user should know joins `notices`.

    An image takes `settings`, and a project keeps its own. Both take the entry's own options, and then those
    `options` on which their files are silent.
    """
    path = Path(entry.before)
    if entry.kind not in (None, *BEFORE_KINDS):
        raise RooftraceError(f"{unknown_name('kind of earlier date', entry.kind, BEFORE_KINDS)}; use image or map")
    if not (path.exists() or glob.has_magic(entry.before)):
        raise RooftraceError(f"{path}: no such file")
    if not is_project(path) and (entry.kind == "map" or (entry.kind is None and is_map(path))):
        return read_map(path, image, entry.layer, entry.encoding)
    if entry.layer is not None:
        raise RooftraceError(f"{path}: is not a map, and has no layer '{entry.layer}'")
    stated = SceneOptions(sheets=entry.sheets).overridden_by(entry.scene)
    own_options = _unless_stated(path, stated, options.for_earlier_date(), notices)
    earlier = open_analysis(path, options=own_options)
    if earlier.scene.pixel_size is None and image.pixel_size and earlier.scene.shape == image.shape:
        earlier = open_analysis(path, options=replace(own_options, pixel_size=min(image.nominal_size)))
    if not is_project(path):
        earlier.settings = settings
    notices += Alignment.nominal(earlier.scene, image).notices
    return earlier


def files_of_earlier(earlier: Analysis | UserMap) -> list[Path]:
    """Return the files of the earlier date, which no output may replace."""
    return files_of(earlier.path) if isinstance(earlier, UserMap) else [*earlier.scene.files, *earlier.inputs]


def observe(
    analysis: Analysis,
    pipeline: Pipeline,
    watcher: Watcher,
    targets: str = "not-rejected",
    workers: Workers | None = None,
) -> tuple[Observation, list[str]]:
    """Detect on one date, here or on a cluster, and return what was found and what the user should know of it."""
    work = partial(_observe_tile, keep_rejected=pipeline.keep_rejected)
    loop = pipeline.loop(analysis.settings, work, analysis.review.areas.search_window, watcher)
    results = loop.run(workers)
    detection = pipeline.with_heights(pipeline.select([proposal for proposal, _ in results], analysis.settings), loop)
    rows = analysis.results(detection, targets).rows
    rows = rows.take(rows["area_px"] > 0)  # a miss may be marked with only a point
    roof_tiles = [roofs for _, roofs in results if roofs]
    unread = analysis.scene.reader.findings().failed_windows
    return Observation(analysis.scene, rows, roof_tiles, analysis.review.areas.in_scope, unread), analysis.notices(
        detection
    )


def _observe_tile(run: TileRun, keep_rejected: bool) -> tuple[Proposal, RoofTile | None]:
    return propose(run, keep_rejected=keep_rejected), roof_tile(run)


def is_project(path: Path) -> bool:
    """Return whether a file is named as a project."""
    return path.suffix.lower() == SUFFIX


def _layers_of(before: Path, area: Path | None, layers: Sequence[str]) -> tuple[str | None, str | None]:
    """Return the map's layer and the area's. A single name is the area's if the earlier date has no such layer."""
    if len(layers) > 1 + bool(area):
        raise RooftraceError("--layer is given more often than there are files to choose layers in")
    if area and len(layers) == 1 and layers[0].lower() not in map(str.lower, layer_names(before)):
        return None, layers[0]
    map_layer, area_layer = (*layers, None, None)[:2]
    return map_layer, area_layer


def _unless_stated(path: Path, stated: SceneOptions, options: SceneOptions, notices: list[str]) -> SceneOptions:
    """Return one date's `stated` options, with those shared `options` on which they and the date's files are silent."""
    if not options.given():
        return stated
    try:
        scene = open_analysis(path, options=stated).scene
    except RooftraceError:
        return options.overridden_by(stated)  # they may be just what it needs
    dropped = scene.overruled(options)
    notices += [f"{path.name} has its own {name.replace('_', ' ')}, which it keeps" for name in dropped]
    return replace(options, **dict.fromkeys(dropped)).overridden_by(stated)
