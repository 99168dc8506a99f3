"""The library's public interface: `detect`, `compare`, `teach` and `measure_heights`."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from rooftrace.environment import own_environment
from rooftrace.errors import RooftraceError
from rooftrace.export import Results
from rooftrace.export.columns import records, target_table
from rooftrace.files.access import refusals_reported
from rooftrace.files.sheet_files import ImageSource, paths_of
from rooftrace.imagery.options import SceneOptions, with_scene_arguments
from rooftrace.pipeline.run import Pipeline
from rooftrace.review.kinds import totals
from rooftrace.table import Table
from rooftrace.workflows.analysis import SettingsChoice, open_analysis
from rooftrace.workflows.delivery import CountRequest, Delivery

if TYPE_CHECKING:
    from rooftrace.workflows.layer_heights import LayerHeights

_Path = str | os.PathLike[str]


class Targets(Sequence[dict[str, Any]]):
    """The result of `detect`. Each item has the columns of the target table, with None for an unknown number.

    It also has `outline`, a shapely polygon whose points are (column, row). `notices` lists what the user should
    know of the run; each was also given as a warning.
    """

    def __init__(self, results: Results, notices: Sequence[str] = ()) -> None:
        self._results = results
        self._rows = records(
            target_table(results.scene, results.rows, results.fields).adding(outline=results.rows["outline"])
        )
        self.notices = list(notices)

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: Any) -> Any:
        return self._rows[index]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self._rows)

    def __repr__(self) -> str:
        return f"<{len(self)} targets in {self._results.scene.path.name}>"

    def save(
        self, path: _Path, *, decimal_comma: bool = False, spreadsheet: bool = False, profile: _Path | None = None
    ) -> None:
        """Write the targets in the format that the ending names, as `rooftrace detect --out` does."""
        self._deliver([Path(path)], _absolute(profile), None, decimal_comma=decimal_comma, spreadsheet=spreadsheet)

    def save_counts(
        self,
        path: _Path,
        districts: _Path,
        *,
        layer: str | None = None,
        decimal_comma: bool = False,
        spreadsheet: bool = False,
    ) -> None:
        """Write the number of buildings in each polygon of `districts` as CSV, as `--counts` does."""
        counting = CountRequest(Path(districts), Path(path), layer)
        self._deliver([], None, counting, decimal_comma=decimal_comma, spreadsheet=spreadsheet)

    def _deliver(self, paths: list[Path], profile: Path | None, counting: CountRequest | None, **form: Any) -> None:
        results = replace(self._results, **form)
        with own_environment(), refusals_reported():
            notices = Delivery.prepare(results.scene, paths, results.inputs, profile, counting).write(results)
        for notice in notices:
            warnings.warn(notice, stacklevel=3)


@with_scene_arguments
def detect(
    image: ImageSource,
    *,
    preset: str | None = None,
    settings: Mapping[str, Any] | _Path | None = None,
    learnt: _Path | None = None,
    tile: int | None = None,
    targets: str = "not-rejected",
    area: _Path | None = None,
    layer: str | None = None,
    buildings: _Path | None = None,
    buildings_layer: str | None = None,
    **scene_options: Any,
) -> Targets:
    """Find the buildings in an image, or in a project's image with its marks applied.

    `image` may also be a folder of sheets, a pattern or a list of files, which are then one mosaic. The pixel size of
    a scan may be given as its photo scale, such as "1:10000", or with its dpi as "1:10000@1200".

    `settings` is a mapping of names to values, or a settings file. `learnt` is a file that `teach` wrote.
    `pixel_size` is in metres, and `sun` is the azimuth and the elevation in degrees. `view` is the azimuth towards
    the sensor and its angle off nadir. Bands and pages count from 1. `targets` is "all", "not-rejected" or
    "confirmed". `nodata` is a value or "none", and `crs` a code or a .prj file. `area` is a file of polygons to
    search in, and `layer` names one of its layers. `invert` turns a film negative into a positive. `surface`,
    `terrain` and `height_unit` are as for `measure_heights`. `buildings` is a file of outlines to start from, to which
    detection adds only what they lack, and `buildings_layer` names its layer. Bad input raises `RooftraceError`.
    """
    choice = _settings_choice(preset, settings, learnt)
    options = SceneOptions.from_arguments(scene_options)
    with own_environment(), refusals_reported():
        analysis = open_analysis(image, choice, options, area=_absolute(area), layer=layer)
        if buildings:
            analysis.start_from(Path(buildings).absolute(), buildings_layer)
        elif buildings_layer is not None:
            raise RooftraceError(f"the layer '{buildings_layer}' is named, but no buildings are given")
        # The program may change its working folder before it saves.
        analysis.inputs = [path.absolute() for path in (*analysis.inputs, *analysis.scene.files)]
        detection = analysis.detect(Pipeline(analysis.scene, tile=tile, keep_rejected=False))
        result = Targets(analysis.results(detection, targets), analysis.notices(detection))
    for notice in result.notices:
        warnings.warn(f"{analysis.scene.path}: {notice}", stacklevel=2)
    return result


class Changes(Targets):
    """The result of `compare`: `Targets` with the columns of a comparison, and any map's fields.

    `offset` is the metres east and north that were added to the earlier date, and `totals` counts each kind of change.
    """

    def __init__(self, results: Results, every_row: Table, notices: Sequence[str]) -> None:
        super().__init__(results, notices)
        assert results.comparison
        self._every_row = every_row
        self.offset = results.comparison.offset.metres
        self.totals = totals(every_row)

    def save_map(self, path: _Path, *, accept: str = "confirmed", flag_gone: str | None = None) -> None:
        """Write the updated map, as `rooftrace compare --updated-map` does. `accept` is "confirmed" or "all".

        `flag_gone` is "FIELD" or "FIELD=VALUE": a demolished building is then kept, with that field set.
        """
        self._save_update(path=Path(path), accept=accept, flag_gone=flag_gone)

    def save_map_changes(self, path: _Path, *, accept: str = "confirmed", flag_gone: str | None = None) -> None:
        """Write only the features that `save_map` adds, alters or deletes, as `--map-changes` does."""
        self._save_update(changes_path=Path(path), accept=accept, flag_gone=flag_gone)

    def _save_update(self, **update: Any) -> None:
        with own_environment(), refusals_reported():
            from rooftrace.export.updated_map import MapUpdate, save_map

            notices = save_map(self._results, self._every_row, MapUpdate(**update))
        for notice in notices:
            warnings.warn(notice, stacklevel=3)


@with_scene_arguments
def compare(
    image: ImageSource,
    before: ImageSource | None = None,
    *,
    changes_only: bool = False,
    offset: tuple[float, float] | None = None,
    sensitivity: float | None = None,
    before_kind: str | None = None,
    map_encoding: str | None = None,
    scheduler: str | None = None,
    preset: str | None = None,
    settings: Mapping[str, Any] | _Path | None = None,
    learnt: _Path | None = None,
    tile: int | None = None,
    targets: str = "not-rejected",
    area: _Path | None = None,
    layer: str | Sequence[str] | None = None,
    **scene_options: Any,
) -> Changes:
    """Say of each building whether it is new, gone, altered, the same or unseen since an earlier image, map or project.

    `before` may be left out if `image` is a project that holds a comparison. `offset` is the metres east and north to
    add to the earlier date; by default it is found. `sensitivity` is from 0 to 1, and 0.5 by default. `before_kind`
    is "image" or "map", for a raster that would be taken for the other. `layer` names the map's layer, or that and
    the area's. `map_encoding` is that of the text in a Shapefile or a CSV map. The other arguments are those of
    `detect`, and apply to each date unless its own files say otherwise.
    """
    options = SceneOptions.from_arguments(scene_options)
    with own_environment(), refusals_reported():
        from rooftrace.workflows.comparing import ComparisonJob

        job = ComparisonJob.prepare(
            _absolute_source(image),
            _absolute_source(before) if before else None,
            _settings_choice(preset, settings, learnt),
            options,
            area=_absolute(area),
            layers=[layer] if isinstance(layer, str) else layer or [],
            before_kind=before_kind,
            map_encoding=map_encoding,
            offset=offset,
            sensitivity=sensitivity,
        )
        comparison = job.run(tile=tile, targets=targets, scheduler=scheduler)
        rows = job.rows(comparison)
        result = Changes(job.results(comparison, rows, changes_only=changes_only), rows, job.notices)
    for notice in result.notices:
        warnings.warn(f"{job.after.scene.path}: {notice}", stacklevel=2)
    return result


class Teaching(NamedTuple):
    """The result of `teach`."""

    gained: bool  # False if the file changes nothing
    report: str  # how detection fared on places that were held out


@with_scene_arguments
def teach(
    image: ImageSource,
    out: _Path,
    *,
    reference: _Path | None = None,
    trust_map: bool = False,
    area: _Path | None = None,
    layer: str | Sequence[str] | None = None,
    preset: str | None = None,
    settings: Mapping[str, Any] | _Path | None = None,
    learnt: _Path | None = None,
    **scene_options: Any,
) -> Teaching:
    """Teach the roof network from a project's marks, or from a `reference`, and write a `.learnt` file.

    The reference is complete within `area`, or else over the whole image. `layer` names the reference's layer, or
    that and the area's. `learnt` is earlier teaching to go on from. With `trust_map` the reference is neither moved
    nor checked. The other arguments are those of `detect`.
    """
    options = SceneOptions.from_arguments(scene_options)
    layers = [layer] if isinstance(layer, str) else layer or []
    with own_environment(), refusals_reported():
        from rooftrace.workflows.teaching import teach_to_file

        analysis = open_analysis(image, _settings_choice(preset, settings, learnt), options)
        outcome = teach_to_file(
            analysis,
            Path(out),
            reference=_absolute(reference),
            area=_absolute(area),
            layers=layers,
            trust_map=trust_map,
        )
    for notice in analysis.notices():
        warnings.warn(f"{analysis.scene.path}: {notice}", stacklevel=2)
    return Teaching(outcome.gained, outcome.report)


class Heights(Sequence[dict[str, Any]]):
    """The result of `measure_heights`. Each item has a feature's own fields and its heights, with None for unknown.

    `outlines` holds the features' shapely geometries, in the layer's own coordinates.
    """

    def __init__(self, job: "LayerHeights") -> None:
        self._job = job
        self._buildings = job.measure()
        self._rows = [own | new for own, new in zip(job.layer.fields, job.new_fields(self._buildings), strict=True)]
        self.outlines = list(job.layer.shapes)
        self.notices = job.notices

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: Any) -> Any:
        return self._rows[index]

    def save(self, path: _Path) -> None:
        """Write a copy of the layer with the heights as new fields, as `rooftrace heights --out` does."""
        with own_environment(), refusals_reported():
            notices = self._job.write(self._buildings, [Path(path)])
        for notice in notices:
            warnings.warn(notice, stacklevel=2)


def measure_heights(
    buildings: _Path,
    surface: _Path,
    *,
    terrain: _Path | None = None,
    height_unit: str | None = None,
    layer: str | None = None,
    map_encoding: str | None = None,
) -> Heights:
    """Give a file of buildings' outlines their heights, with no image.

    `surface` and `terrain` are each a raster, a LAS or LAZ file, or a folder of them. `height_unit` is "m", "ft" or
    "us-ft", in place of what those files say. `layer` names one of the layers of `buildings`.
    """
    with own_environment(), refusals_reported():
        from rooftrace.workflows.layer_heights import LayerHeights

        options = SceneOptions.from_arguments({"surface": surface, "terrain": terrain, "height_unit": height_unit})
        result = Heights(
            LayerHeights.prepare(Path(buildings).absolute(), options, layer_name=layer, encoding=map_encoding)
        )
    for notice in result.notices:
        warnings.warn(f"{buildings}: {notice}", stacklevel=2)
    return result


def _settings_choice(
    preset: str | None, settings: Mapping[str, Any] | _Path | None, learnt: _Path | None
) -> SettingsChoice:
    file, values = (None, settings) if isinstance(settings, Mapping) else (settings, {})
    return SettingsChoice(preset, _absolute(file), values, _absolute(learnt))


def _absolute_source(source: ImageSource) -> list[Path]:
    return [path.absolute() for path in paths_of(source)]


def _absolute(path: _Path | None) -> Path | None:
    return Path(path).absolute() if path else None
