"""An image or a project, opened for work without a window."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rooftrace.errors import RooftraceError, unknown_name
from rooftrace.evaluation.reference import Reference, read_reference
from rooftrace.export import Results
from rooftrace.files.sheet_files import ImageSource, locate
from rooftrace.files.sources import files_of
from rooftrace.imagery.description import scene_notices
from rooftrace.imagery.options import SceneOptions
from rooftrace.imagery.scene import Scene
from rooftrace.networks.choice import chosen_network, model_files
from rooftrace.networks.learnt import read_learnt
from rooftrace.pipeline.detection import Detection
from rooftrace.pipeline.presets import (
    DEFAULT_PRESET,
    changed,
    make_settings,
    models_of,
    settings_file_notices,
    uses_network,
    with_teaching_of,
)
from rooftrace.pipeline.run import Pipeline, Watcher
from rooftrace.pipeline.settings import Settings
from rooftrace.review.area import read_area
from rooftrace.review.buildings import CHOICES, with_status
from rooftrace.review.fields import UserField, with_new_fields
from rooftrace.review.layer_buildings import LayerBuildings, joined, read_buildings
from rooftrace.review.marked_areas import SEARCH_AREA, MarkedArea
from rooftrace.review.project import Project
from rooftrace.review.provenance import with_provenance
from rooftrace.review.ratios import tally
from rooftrace.review.recovery import SUFFIX
from rooftrace.review.review import Review
from rooftrace.review.trimming import targets_beside
from rooftrace.surface.files import model_paths
from rooftrace.vectors.reading import layer_names

_OBLIQUE_TILT_DEG = 10  # a photograph that is tilted more starts on the oblique preset


@dataclass(frozen=True)
class SettingsChoice:
    """The settings as the user gave them. Each part overrides those before it."""

    preset: str | None = None
    file: Path | None = None
    values: Mapping[str, Any] = field(default_factory=dict)
    learnt: Path | None = None

    @property
    def files(self) -> list[Path]:
        """The files that the settings are read from."""
        return [path for path in (self.file, self.learnt) if path]

    @property
    def notices(self) -> list[str]:
        """What the user should know of the settings file."""
        given = [*self.values, "network"] if self.learnt else self.values
        return settings_file_notices(self.file, self.preset, given) if self.file else []

    def settings(self, *, preset: str | None = None, stored: Settings | None = None) -> Settings:
        """Return the settings that this choice gives.

        `preset` serves if none is named. A project's `stored` settings serve unless a file or another preset is named.
        """
        values = {**self.values, "learnt": read_learnt(self.learnt)} if self.learnt else self.values
        if stored and not self.file and self.preset in (None, stored.preset):
            return changed(stored, values)
        settings = make_settings(self.preset or (None if self.file else preset), self.file)
        if stored and not self.file:
            settings = changed(settings, models_of(stored))
        elif stored:
            settings = with_teaching_of(stored, settings)
        return changed(settings, values)


@dataclass
class Analysis:
    """An image with the settings and the marks that apply to it."""

    scene: Scene
    settings: Settings
    review: Review = field(default_factory=Review)
    inputs: list[Path] = field(default_factory=list)  # all files that were read, besides the image's
    file_notices: list[str] = field(default_factory=list)  # about those files
    teaching_start: str = ""  # the `learnt` text that teaching starts from; it has not seen these marks
    fields: Sequence[UserField] = ()  # of the buildings' attributes

    def notices(self, detection: Detection | None = None) -> list[str]:
        """Return all that the user should know of the inputs, and of a run on them."""
        return [*self.file_notices, *(detection.notices if detection else scene_notices(self.scene))]

    def limit_to(self, area: Path, layer: str | None = None) -> None:
        """Replace any search areas with a file's polygons."""
        outlines, notices = read_area(area, self.scene, layer)
        drawn = self.review.areas.of_kind(SEARCH_AREA)
        self.review.change(drawn, [MarkedArea(SEARCH_AREA, outline) for outline in outlines])
        self.inputs += files_of(area)
        self.file_notices += notices

    def start_from(self, path: Path, layer: str | None = None) -> None:
        """Take the features of a layer as buildings, so that detection adds only what they lack."""
        buildings, fields, notices = layer_buildings(path, self.scene, layer)
        self.review.change(*joined(self.review, buildings))
        self.fields = with_new_fields(self.fields, fields)
        self.inputs += files_of(path)
        self.file_notices += notices

    def read_reference(self, reference: Path, area: Path | None, layers: Sequence[str]) -> Reference:
        """Return the reference's buildings, and limit the work to `area` if it is given.

        `layers` names the reference's layer and then the area's. A single name is the reference's, unless an area is
        given and the reference has no such layer.
        """
        if len(layers) > 1 + bool(area):
            raise RooftraceError("--layer is given more often than there are files to choose layers in")
        reference_layer, area_layer = (*layers, None, None)[:2]
        if area and len(layers) == 1 and layers[0].lower() not in map(str.lower, layer_names(reference)):
            reference_layer, area_layer = None, reference_layer
        if area:
            self.limit_to(area, area_layer)
        buildings = read_reference(reference, self.scene, reference_layer)
        self.inputs += files_of(reference)
        self.file_notices += buildings.notices
        return buildings

    def detect(self, pipeline: Pipeline, watcher: Watcher | None = None) -> Detection:
        """Run detection, leaving out the tiles that lie off the window around any search areas."""
        return pipeline.run(self.settings, search_window=self.review.areas.search_window, watcher=watcher)

    def results(self, detection: Detection, which: str) -> Results:
        """Return the targets with the marks applied. `which` is a key of `CHOICES`."""
        self.review.set_targets(targets_beside(detection, self.review.held.values()), detection.measurer)
        return replace(results_of(self.scene, self.settings, self.review, which, self.inputs), fields=self.fields)


def open_analysis(
    source: ImageSource,
    choice: SettingsChoice | None = None,
    options: SceneOptions | None = None,
    *,
    area: Path | None = None,
    layer: str | None = None,
) -> Analysis:
    """Open an image, the sheets of a mosaic or a project. What is given here overrides what a project holds."""
    choice = choice or SettingsChoice()
    path, sheets = locate(source)
    options = (options or SceneOptions()).overridden_by(SceneOptions(sheets=sheets))
    if layer is not None and area is None:
        raise RooftraceError(f"the layer '{layer}' is named, but no file with layers is given")
    if path.suffix.lower() == SUFFIX:
        project = Project.read(path)
        scene = Scene(project.image, project.state.scene.overridden_by(options))
        analysis = Analysis(
            scene, choice.settings(stored=project.settings), project.review, [*files_of(path), *project.files]
        )
        analysis.fields = project.state.fields
        has_project_learnt = analysis.settings.learnt == project.settings.learnt
        analysis.teaching_start = project.state.teaching_start if has_project_learnt else analysis.settings.learnt
    else:
        scene = Scene(path, options)
        analysis = Analysis(scene, choice.settings(preset=preset_for(scene)))
        analysis.teaching_start = analysis.settings.learnt
    analysis.inputs += [*choice.files, *model_files(analysis.settings), *model_paths(scene)]
    analysis.file_notices += choice.notices
    if area:
        analysis.limit_to(area, layer)
    return analysis


def preset_for(scene: Scene) -> str:
    """Return the preset to start with. On a tilted photograph, all but `oblique` would take walls for roofs."""
    return "oblique" if scene.frame_camera and scene.frame_camera.tilt_deg > _OBLIQUE_TILT_DEG else DEFAULT_PRESET


def results_of(scene: Scene, settings: Settings, review: Review, which: str, inputs: Sequence[Path] = ()) -> Results:
    """Return a review's rows of the statuses that `which` names, with its figures for the report."""
    if which not in CHOICES:
        raise RooftraceError(f"{unknown_name('choice of targets', which, CHOICES)}; use {', '.join(CHOICES)}")
    rows = review.rows()
    figures = {"Targets listed": which.replace("-", " ")}
    if uses_network(settings):
        network = chosen_network(settings)
        figures["Roof network"] = f"{network.name}, {network.credit}"
    if settings.learnt:
        figures["Models"] = "taught by an analyst"
    if review.held:
        marks = tally(review)
        figures |= {f"Marked {title.lower()}": text for title, text in marks.describe_counts().items()}
        figures |= {f"{name}, from the marks": text for name, text in marks.describe_ratios().items()}
    rows = with_provenance(rows, review).take(with_status(rows, CHOICES[which]))
    return Results(scene, settings, rows, list(inputs), figures=figures)


def layer_buildings(path: Path, scene: Scene, layer: str | None = None) -> LayerBuildings:
    """Return the buildings of the user's layer, or of an earlier export."""
    from rooftrace.export.own_columns import as_exported

    return read_buildings(path, scene, layer, as_exported)
