"""The state of one open image, apart from the widgets that show it. For the window's thread only."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import QObject, QTimer, Signal

from rooftrace.compute.preparation import prepare_the_rest
from rooftrace.display.backdrop import Backdrop, default_stretch
from rooftrace.display.colouring import Colouring, colouring_by
from rooftrace.display.tones import Stretch
from rooftrace.errors import RooftraceError, as_sentence
from rooftrace.evaluation.reference import Reference
from rooftrace.geometry.windows import Window
from rooftrace.imagery.options import SceneOptions
from rooftrace.imagery.scene import Scene
from rooftrace.networks.choice import model_files
from rooftrace.pipeline.detection import Detection
from rooftrace.pipeline.gains import Gains, gains_between
from rooftrace.pipeline.layers import RESULT_LAYERS, Layer
from rooftrace.pipeline.presets import (
    Preset,
    changed,
    defaults_of,
    make_settings,
    models_of,
    presets,
    stored_settings,
    with_teaching_of,
)
from rooftrace.pipeline.progressive import ProgressiveRunner
from rooftrace.pipeline.provisional import provisional_sides
from rooftrace.pipeline.run import Pipeline, Watcher
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.stages import Tile
from rooftrace.review.area import Area
from rooftrace.review.marking import set_comparison
from rooftrace.review.navigation import candidate_of, numbers_of, same_buildings
from rooftrace.review.project import Project
from rooftrace.review.project_state import ComparisonEntry
from rooftrace.review.review import measure_ahead
from rooftrace.review.trimming import targets_beside
from rooftrace.review.zoning import set_search_areas
from rooftrace.surface.files import model_paths
from rooftrace.table import Table
from rooftrace_app.state.comparison import ComparisonState
from rooftrace_app.state.gains import Baseline
from rooftrace_app.state.reference import ReferenceScores
from rooftrace_app.state.watching import Watch
from rooftrace_app.state.worker import Ticket, Worker

_Shown = tuple[Detection, Table, Gains | None]
_SAME_CANDIDATE_IOU = 0.7
_SAVE_DELAY_MS = 250  # a dragged slider is written to the project once it has rested this long


class Workspace(QObject):
    """The one owner of an open image's state. Panels read its attributes, call its methods and hear its signals.

    A method changes the project or an attribute, and calls `_update`. That derives the rest, and emits the signals.
    """

    # Each of these is emitted when what `_watched` lists for it has changed.
    scene_changed = Signal()
    settings_changed = Signal()
    rows_changed = Signal()
    detection_changed = Signal()
    selection_changed = Signal()
    appearance_changed = Signal()
    overlays_toggled = Signal()
    save_state_changed = Signal()
    # These report events.
    progressed = Signal(float, str)  # the share done, and the present stage
    status_message = Signal(str)  # shown in the status bar for a few seconds
    notices_added = Signal(list)  # notices that the user has not yet been shown
    failed = Signal(str)
    needs_camera = Signal(str)  # a run failed because `oblique` has no view of walls

    def __init__(self, parent: QObject, project: Project, scene: Scene) -> None:
        super().__init__(parent)
        self.project = project
        self.detection: Detection | None = None
        self.gains: Gains | None = None
        """The targets gained and lost since a slider's drag began, or by teaching."""
        self.provisional: np.ndarray | None = None
        """The (n, 2, 2) sides of rough outlines, which are shown until the first targets come."""
        self.rows = project.review.rows()
        """The table under review: that of the changes while those are shown, and otherwise that of the targets."""
        self.selection: list[int] = []  # numbers in `rows`, sorted
        self.inspected: int | None = None
        """The index of the candidate that "Why?" explains."""
        self.asked_at: np.ndarray | None = None
        """The (x, y) of the click that made the selection, which "Why?" explains if nothing is there."""
        self.colour_field = ""
        """The name of the field that the outlines are coloured by, if any."""
        self.colouring: Colouring | None = None
        self.visible = {"changes" if project.state.comparison else "targets", "reference"}
        self.overlays_hidden = False
        self.snapping = True
        """Whether what is drawn or dragged snaps to the corners and sides of buildings."""
        self.sweeping = False
        """Whether the view is on a screen of the sweep, which marking must not move."""
        self.opacity: dict[str, float] = {}
        self.stretch = default_stretch(scene)
        self.view: Window | None = None
        self.detector = Worker(self, late_results=True)
        self.detector.failed.connect(self._run_failed)
        self.height_measurer = Worker(self)
        """Measures the heights of outlines that the analyst has drawn or changed."""
        self.reference = ReferenceScores(self)
        self.reference.changed.connect(self._update)
        self.reference.loader.failed.connect(self.failed)
        self.comparison = ComparisonState(self)
        self.comparison.changed.connect(self._update)
        self.comparison.progressed.connect(self.progressed)
        self.comparison.notices_added.connect(self.notices_added)
        self.comparison.worker.failed.connect(self.failed)
        project.review.defers_heights = True
        self._baseline = Baseline(self, lambda: self.detector.busy)
        self._baseline.ended.connect(self._forget_gains)
        self._provisional_worker = Worker(self)
        self._save_timer = QTimer(self, singleShot=True, interval=_SAVE_DELAY_MS)
        self._save_timer.timeout.connect(self.flush)
        self._shown_notices: set[str] = set()
        self._requested_view: tuple[list[str], list[Tile]] | None = None
        self._followed_state = project.state
        self._run_inputs = Watch()
        self._run_inputs.sees(self._what_a_run_needs())
        self._rows_source = Watch()
        self._coloured = Watch()
        self._waiting_for_heights = Watch()
        self._watches: defaultdict[str, Watch] = defaultdict(Watch)
        self._is_deriving = False
        self._use_scene(scene)
        self._update()

    @property
    def settings(self) -> Settings:
        """The present settings."""
        return self.project.settings

    @property
    def targets(self) -> Table:
        """The target table, with the project's buildings in it."""
        return self.project.review.rows()

    @property
    def outline_colours(self) -> dict[str, str] | None:
        """The colour of each building that has a value in `colour_field`, by its id."""
        return self.colouring.by_id if self.colouring else None

    @property
    def preset(self) -> Preset:
        """The method in use."""
        return presets()[self.settings.preset]

    @property
    def layers(self) -> dict[str, Layer]:
        """The layers that can be shown, by name, from the bottom up."""
        state = self.project.state
        optional = {"reference": state.reference, "changes": state.comparison}
        return self.preset.layers | {name: RESULT_LAYERS[name] for name, source in optional.items() if source}

    @property
    def shows_changes(self) -> bool:
        """Whether there is a comparison, and its layer is visible."""
        return self.comparison.rows is not None and "changes" in self.visible

    @property
    def shown_layers(self) -> dict[str, float]:
        """The opacity of each visible layer, from the bottom up."""
        return {name: self.opacity.get(name, 1.0) for name in self.layers if name in self.visible}

    @property
    def up_to_date(self) -> bool:
        """Whether the targets are all those of the present settings, image properties and search areas."""
        detection = self.detection
        if detection is None or not detection.complete or self.detector.busy:
            return False
        return (detection.settings, detection.scene, detection.search_window) == (
            self.settings,
            self.scene,
            self._search_window,
        )

    @property
    def inputs(self) -> list[Path]:
        """The files that nothing may be written over."""
        return [
            *self.scene.files,
            *self.project.files,
            *self.comparison.files,
            *model_files(self.settings),
            *model_paths(self.scene),
        ]

    def selected_rows(self) -> Table:
        """Return the rows of the selected buildings, in the order of their numbers."""
        return self.rows.take(self.rows["target_id"].searchsorted(self.selection))

    def set_value(self, name: str, value: Any, gesture: object = None) -> None:
        """Change one setting. Changes of one `gesture` are undone as one."""
        settings = changed(self.settings, {name: value})
        declaration = settings.declarations().get(name)
        self.set_settings(settings, f"change of {declaration.label if declaration else name}", gesture)

    def begin_drag(self) -> None:
        """Compare each new result with the present targets, until `end_drag` or `forget_gains`."""
        self._baseline.begin(self.detection)

    def end_drag(self) -> None:
        """Stop showing the targets gained and lost, after a short delay."""
        self._baseline.end_soon()

    def forget_gains(self) -> None:
        """Stop showing what was gained and lost."""
        self._baseline.end()

    def set_settings(self, settings: Settings, label: str, gesture: object = None, *, compared: bool = False) -> None:
        """Replace all the settings. `label` names the undo step.

        If `compared`, the targets gained and lost are shown until the settings change again, or `forget_gains` is
        called.
        """
        if compared:
            self.begin_drag()
        other_presets = dict(self.project.state.other_presets)
        if settings.preset != self.settings.preset:  # keep its tuning, for when it is chosen again
            other_presets[self.settings.preset] = self.settings.model_dump(exclude={"preset", "learnt"})
        self.change_state(label, gesture, settings=settings, other_presets=other_presets)
        if compared:
            self._baseline.settings = settings

    def load_settings(self, settings: Settings) -> None:
        """Use settings that were read from a file. What was taught stays, unless the file has teaching of its own."""
        if settings.learnt:
            self.change_state("loading of settings", settings=settings, teaching_start=settings.learnt)
        else:
            self.set_settings(with_teaching_of(self.settings, settings), "loading of settings")

    def reset_settings(self) -> None:
        """Restore the preset's defaults. The source of edges, the network and what was taught stay."""
        self.set_settings(changed(defaults_of(self.settings), models_of(self.settings)), "reset")

    def choose_preset(self, name: str) -> None:
        """Switch method, with whatever tuning it had before. The network and what it was taught stay."""
        if name != self.settings.preset:
            tuning = self.project.state.other_presets.get(name)
            settings = stored_settings(name, tuning) if tuning else make_settings(name)
            # Earlier formats kept what was taught with the tuning of one method.
            keeps_its_teaching = settings.learnt and not self.settings.learnt
            self.set_settings(
                changed(settings, {} if keeps_its_teaching else models_of(self.settings)), "change of preset"
            )

    def set_scene_options(self, options: SceneOptions) -> None:
        """Open the image with other options. Raise `RooftraceError` if it cannot be opened that way."""
        self.change_state("image properties", scene=Scene(self.scene.path, options).options)

    def limit_to(self, area: Area, path: Path) -> None:
        """Limit detection to an area that was read from `path`. Its polygons replace any drawn search areas."""
        self.edit(lambda project: set_search_areas(project, area.search_areas, path))
        self.notices_added.emit(list(area.notices))

    def set_reference(self, path: Path, reference: Reference, layer: str | None) -> None:
        """Score against outlines that have been read from this file, and show them in place of the targets."""
        self.visible = self.visible - {"targets"} | {"reference"}
        self.project.change_state("loading of a reference", reference=str(path.absolute()), reference_layer=layer)
        self.reference.use_outlines(reference, self.project.state.reference, layer, self.scene)
        self.notices_added.emit(list(reference.notices))

    def remove_reference(self) -> None:
        """Remove the reference from the project, and stop scoring against it."""
        self.change_state("removal of the reference", reference=None, reference_layer=None)

    def compare_with(self, entry: ComparisonEntry | None) -> None:
        """Compare the image with an earlier date, or stop comparing."""
        self.edit(lambda project: set_comparison(project, entry))

    def adjust_comparison(self, label: str, gesture: object = None, **fields: Any) -> None:
        """Replace fields of the project's `ComparisonEntry`, as one undo step."""
        if entry := self.project.state.comparison:
            self.change_state(label, gesture, comparison=entry._replace(**fields))

    def review_changes(self, changes: bool) -> None:
        """Show and review the changes in place of the targets, or the reverse."""
        self.show_layers(self.visible - {"changes", "targets"} | {"changes" if changes else "targets"})

    def colour_by(self, field_name: str) -> None:
        """Colour the outlines by a field, or with an empty name by their status."""
        self.colour_field = field_name
        self._update()

    def set_opacity(self, layer: str, opacity: float) -> None:
        """Set a layer's opacity, from 0 to 1."""
        self.opacity[layer] = opacity
        self._update()

    def set_stretch(self, stretch: Stretch) -> None:
        """Set the contrast stretch of the picture. It has no effect on detection."""
        self.stretch = stretch
        self._update()

    def set_snapping(self, snapping: bool) -> None:
        """Turn snapping on or off."""
        self.snapping = snapping

    def hide_overlays(self, hidden: bool) -> None:
        """Hide all that is drawn over the photograph, or show it again."""
        self.overlays_hidden = hidden
        self._update()

    def change_state(self, label: str, gesture: object = None, **fields: Any) -> None:
        """Replace fields of the project's state as one undo step, and update the workspace to match."""
        self.project.change_state(label, gesture, **fields)
        self._save_timer.start()
        self._update()

    def edit(self, action: Callable[[Project], Any]) -> Any:
        """Apply `action` to the project, and return its result.

        If it raises `RooftraceError`, the reason goes to the status bar and None is returned.
        """
        try:
            result = action(self.project)
        except RooftraceError as error:
            self.status_message.emit(as_sentence(str(error)))
            return None
        self._update()
        return result

    def flush(self) -> None:
        """Write what the project has not yet written."""
        self.project.flush()
        self._update()

    def select(self, numbers: list[int], candidate: int | None = None, point: np.ndarray | None = None) -> None:
        """Select rows by their sorted numbers. Why? explains `candidate`, a single target, or a clicked `point`."""
        self.asked_at = point
        self.selection = numbers
        self.inspected = candidate
        self._update()

    def select_buildings(self, ids: list[str] | None) -> None:
        """Select the rows of the buildings with these ids. None, which a refused edit gives, changes nothing."""
        if ids is not None:
            self.select(numbers_of(self.rows, ids))

    def show_layers(self, visible: set[str]) -> None:
        """Make exactly these layers visible."""
        self.visible = visible
        self._update()
        self.set_view(self.view)

    def set_view(self, view: Window | None) -> None:
        """Record the part of the image in view, and run detection again if that is needed to show it.

        Stages are drawn for the tiles in view only, so a new view or a new layer may need a run.
        """
        self.view = view
        wanted = self._stages_and_tiles_in_view()
        if not self._requested_view or self._requested_view == wanted:
            return
        stages, tiles = wanted
        # During a run, the tiles of a new view should come first, unless they are done.
        has_moved = self.detector.busy and self._requested_view[1] != tiles
        if stages or (has_moved and not all(self.pipeline.has_searched(tile, self.settings) for tile in tiles)):
            self.run()

    def run(self) -> None:
        """Detect in the background, the part in view first."""
        scene, runner = self.scene, self.runner
        settings = self.settings
        options: dict[str, Any] = {
            "view": self.view,
            "layers": sorted(self.visible),
            "search_window": self._search_window,
        }
        self._requested_view = self._stages_and_tiles_in_view()
        buildings = list(self.project.review.held.values())
        baseline_targets = self._baseline.targets

        def ready_to_show(detection: Detection) -> _Shown:
            targets = targets_beside(detection, buildings)
            measure_ahead(buildings, targets, detection.measurer)
            if baseline_targets is None or not detection.has_all_targets:
                return detection, targets, None
            return detection, targets, gains_between(baseline_targets, detection.targets)

        def task(ticket: Ticket) -> _Shown:
            def show_partial(part: Detection) -> None:
                post = ticket.post_result if part.has_all_targets else ticket.post
                post(self._show_detection, *ready_to_show(part))

            watcher = Watcher(lambda share, stage: ticket.post(self.progressed.emit, share, stage), ticket.cancelled)
            return ready_to_show(runner.run(settings, show_partial, watcher=watcher, **options))

        self.detector.submit(task, lambda result: self._show_detection(*result))
        if self.detection is None:
            self._provisional_worker.submit(
                lambda ticket: provisional_sides(scene, settings, options["view"]), self._show_provisional
            )

    def stop(self) -> None:
        """Cancel the run. The last targets stay on the screen."""
        self._requested_view = None
        self.detector.cancel()

    @property
    def _search_window(self) -> Window | None:
        return self.project.review.areas.search_window

    def _what_a_run_needs(self) -> tuple[object, ...]:
        state = self.project.state
        return state.scene, state.settings, self._search_window, state.buildings

    def _stages_and_tiles_in_view(self) -> tuple[list[str], list[Tile]]:
        """Return the visible stage layers and the tiles in view, which decide what a run must draw."""
        stages = sorted(self.visible & self.preset.recipe.layers.keys())
        return stages, self.pipeline.tiles_in_view(self.settings, self.view)

    def _use_scene(self, scene: Scene) -> None:
        self.scene = scene
        self.pipeline = Pipeline(scene, on_disk=True)
        self.runner = ProgressiveRunner(self.pipeline)
        self.backdrop = Backdrop(scene)

    def _watched(self) -> dict[str, tuple[object, ...]]:
        """Return the values that each signal reports, by its name, in the order in which they are emitted."""
        project = self.project
        appearance = (
            frozenset(self.visible),
            tuple(self.opacity.items()),
            self.stretch,
            self.gains,
            project.review.areas,
        )
        history = project.done[-1] if project.done else None, len(project.undone)
        return {
            "scene_changed": (self.scene,),
            "settings_changed": (project.state,),
            "rows_changed": (self.rows, self.targets, project.review.areas),
            "detection_changed": (self.detection,),
            "selection_changed": (self.selection, self.inspected, self.asked_at, self.rows, self.detection),
            "appearance_changed": (*appearance, self.colouring, self.reference.evaluation, self.comparison.rows),
            "overlays_toggled": (self.overlays_hidden, self.provisional),
            "save_state_changed": (*history, str(project.path), project.is_saved, project.save_error),
        }

    def _update(self) -> None:
        """Derive all that follows from the project and the detection, and emit the signals of what has changed."""
        if self._is_deriving:
            return
        self._is_deriving = True
        try:
            self._follow_project()
            self.reference.follow(self.project, self.scene, self.detection)
            self.comparison.follow(self.project, self.pipeline, self.backdrop, self.detection)
            self._follow_rows()
            self._follow_colours()
            self._measure_heights()
        finally:
            self._is_deriving = False
        for name in self._watched():
            # A slot may itself change the state, so the values are read afresh for each signal.
            if self._watches[name].sees(*self._watched()[name]):
                getattr(self, name).emit()

    def _follow_project(self) -> None:
        """Open the image again, detect again and switch layers, as far as a change of the project asks."""
        old, new = self._followed_state, self.project.state
        needs_run = self._run_inputs.sees(self._what_a_run_needs())
        self._followed_state = new
        has_no_layer = old.settings.preset != new.settings.preset and not self.visible & set(self.preset.layers)
        if has_no_layer or (old.reference and not new.reference):
            self.visible = self.visible | {"targets"}
        if new.comparison and (not old.comparison or old.comparison.before != new.comparison.before):
            self.visible = self.visible - {"targets"} | {"changes"}
        elif old.comparison and not new.comparison:
            self.visible = self.visible - {"changes"} | {"targets"}
        if self._baseline.settings not in (None, new.settings):
            self._baseline.end()
        if old.scene != new.scene:
            self.stop()
            self._use_scene(self.project.open_scene())
        if needs_run:
            self.run()

    def _follow_rows(self) -> None:
        """Take the table under review, and keep the selection on the same buildings."""
        changes = self.comparison.rows if self.shows_changes else None
        rows = self.targets if changes is None else changes
        # An edit leaves the numbers as they are, but a new result may give them to other buildings.
        if self._rows_source.sees(self.detection if changes is None else self.comparison.result):
            self.selection = same_buildings(self.selected_rows(), rows)
        elif rows is not self.rows:
            self.selection = rows["target_id"][np.isin(rows["target_id"], self.selection)].tolist()
        self.rows = rows
        if changes is not None:
            self.inspected = None
        elif self.inspected is None and self.detection and len(self.selection) == 1:
            row = self.selected_rows().row(0)
            self.inspected = candidate_of(self.detection, row["outline"]) if row["detected"] else None

    def _follow_colours(self) -> None:
        field = next((each for each in self.project.state.fields if each.name == self.colour_field), None)
        if self._coloured.sees(field, self.targets):
            self.colouring = colouring_by(self.targets, field) if field else None

    def _measure_heights(self) -> None:
        """Measure in the background the heights that the analyst's outlines still lack."""
        detection = self.detection
        if (
            detection
            and self._waiting_for_heights.sees(self.targets)
            and (waiting := self.project.review.without_heights())
        ):
            self.height_measurer.submit(
                lambda ticket: measure_ahead(waiting, detection.targets, detection.measurer),
                lambda _: self.edit(lambda project: project.review.take_heights()),
            )

    def _forget_gains(self) -> None:
        self.gains = None
        self._update()

    def _show_provisional(self, sides: np.ndarray | None) -> None:
        self.provisional = sides if self.detection is None else None
        self._update()

    def _show_detection(self, detection: Detection, targets: Table, gains: Gains | None) -> None:
        """Make a detection, whole or partial, the present one. `targets` leave out what the user's layer has."""
        self._provisional_worker.cancel()
        if detection.complete:
            prepare_the_rest()
        if self.detection and self.inspected is not None and self.detection.pool is not detection.pool:
            outline = self.detection.candidates["outline"][self.inspected]
            self.inspected = candidate_of(detection, outline, _SAME_CANDIDATE_IOU)
        self.detection, self.gains, self.provisional = detection, gains, None
        self.project.review.set_targets(targets, detection.measurer)
        self._update()
        # "No target was found" comes and goes under a slider, so it stays in the status bar.
        if new_notices := [notice for notice in detection.run_notices if notice not in self._shown_notices]:
            self.notices_added.emit(new_notices)
        self._shown_notices = set(detection.run_notices)

    def _run_failed(self, message: str) -> None:
        self._requested_view = None  # or every pan would try again
        lacks_camera = self.settings.preset == "oblique" and not self.scene.camera.shows_walls
        (self.needs_camera if lacks_camera else self.failed).emit(message)
