"""The state of one open image, apart from the widgets that show it. For the window's thread only."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import QObject, QTimer, Signal

from rooftrace.changes.verdicts import set_comparison
from rooftrace.compute.preparation import prepare_the_rest
from rooftrace.display.backdrop import Backdrop, Stretch, default_stretch
from rooftrace.errors import RooftraceError, as_sentence
from rooftrace.evaluation.reference import Reference
from rooftrace.geometry.windows import Window
from rooftrace.imagery.options import SceneOptions
from rooftrace.imagery.scene import Scene
from rooftrace.networks.choice import model_files
from rooftrace.pipeline.changes import TargetChange, target_change
from rooftrace.pipeline.detection import Detection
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
from rooftrace.review.editing import row_of, set_search_areas
from rooftrace.review.marks import measure_ahead
from rooftrace.review.navigation import candidate_of, same_targets
from rooftrace.review.project import Project
from rooftrace.review.project_state import ComparisonEntry
from rooftrace.table import Table
from rooftrace.workflows.analysis import search_window_of
from rooftrace_app.state.comparison import ComparisonState
from rooftrace_app.state.reference import ReferenceScores
from rooftrace_app.state.worker import Ticket, Worker

_CHANGE_SHOWN_MS = 1500  # how long the targets gained and lost stay highlighted after a drag
_SAVE_DELAY_MS = 250  # a dragged slider is written to the project once it has rested this long


class Workspace(QObject):
    """The one owner of an open image's state. Panels read its attributes, call its methods and hear its signals."""

    scene_changed = Signal()
    settings_changed = Signal()
    detection_changed = Signal()
    rows_changed = Signal()
    selection_changed = Signal()
    appearance_changed = Signal()  # layers, stretch, or anything else that only alters the picture
    overlays_toggled = Signal()
    save_state_changed = Signal()  # the project's name, its undo history, or whether it is saved may have changed
    progressed = Signal(float, str)  # the share done, and the present stage
    status_message = Signal(str)  # shown in the status bar for a few seconds
    notices_added = Signal(list)  # notices that the user has not yet been shown
    failed = Signal(str)
    needs_camera = Signal(str)  # a run failed because `oblique` has no view of walls

    def __init__(self, parent: QObject, project: Project, scene: Scene) -> None:
        super().__init__(parent)
        self.project = project
        self.settings = project.settings
        self._followed_state = project.state
        self.detection: Detection | None = None
        self.change: TargetChange | None = None
        """The targets gained and lost since a slider's drag began, or by teaching."""
        self._baseline_targets: Table | None = None
        self._compared_settings: Settings | None = None
        self._change_timer = QTimer(self, singleShot=True, interval=_CHANGE_SHOWN_MS)
        self._change_timer.timeout.connect(self._expire_change)
        self.reference = ReferenceScores(self)
        self.reference.changed.connect(self.appearance_changed)
        self.reference.loader.failed.connect(self.failed)
        self.comparison = ComparisonState(self)
        self.comparison.changed.connect(self.appearance_changed)
        self.comparison.progressed.connect(self.progressed)
        self.comparison.notices_added.connect(self.notices_added)
        self.comparison.worker.failed.connect(self.failed)
        self.selection: list[int] = []  # target numbers, sorted
        self.inspected: int | None = None
        """The index of the candidate that "Why?" explains."""
        self.visible = {"targets", "reference"}
        self.overlays_hidden = False
        self.snapping = True
        """Whether what is drawn or dragged snaps to the corners and sides of targets."""
        self.opacity: dict[str, float] = {}
        self.view: Window | None = None
        self.detector = Worker(self, late_results=True)
        self.detector.failed.connect(self._run_failed)
        self.provisional: np.ndarray | None = None
        """The (n, 2, 2) sides of rough outlines, which are shown until the first targets come."""
        self._provisional_worker = Worker(self)
        self.height_measurer = Worker(self)
        """Measures the heights of outlines that the analyst has drawn or changed."""
        project.review.defers_heights = True
        self._save_timer = QTimer(self, singleShot=True, interval=_SAVE_DELAY_MS)
        self._save_timer.timeout.connect(self._flush)
        self._search_window = search_window_of(project.review)
        self._shown_notices: set[str] = set()
        self._requested_view: tuple[list[str], list[Tile]] | None = None
        self._use_scene(scene)
        self.stretch = default_stretch(scene)
        self.reference.follow(project, scene, None)
        self._follow_comparison()

    @property
    def rows(self) -> Table:
        """The target table, with the marks applied."""
        return self.project.review.rows()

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
        return [*self.scene.files, *self.project.files, *self.comparison.files, *model_files(self.settings)]

    def selected_rows(self) -> Table:
        """Return the rows of the selected targets, in the order of their numbers."""
        return self.rows.take(self.rows["target_id"].searchsorted(self.selection))

    def set_value(self, name: str, value: Any, gesture: object = None) -> None:
        """Change one setting. Changes of one `gesture` are undone as one."""
        settings = changed(self.settings, {name: value})
        declaration = settings.declarations().get(name)
        self.set_settings(settings, f"change of {declaration.label if declaration else name}", gesture)

    def begin_drag(self) -> None:
        """Compare each new result with the present targets, until `end_drag` or `forget_change`."""
        self._change_timer.stop()
        self._compared_settings = None
        self._baseline_targets = self.detection.targets if self.detection and self.detection.has_all_targets else None

    def end_drag(self) -> None:
        """Stop showing the targets gained and lost, after a short delay."""
        self._change_timer.start()

    def forget_change(self) -> None:
        """Stop showing what was gained and lost."""
        self._baseline_targets = None
        self._compared_settings = None
        self.change = None
        self.appearance_changed.emit()

    def set_settings(self, settings: Settings, label: str, gesture: object = None, *, compared: bool = False) -> None:
        """Replace all the settings. `label` names the undo step.

        If `compared`, the targets gained and lost are shown until the settings change again, or `forget_change` is
        called.
        """
        if compared:
            self.begin_drag()
        other_presets = dict(self.project.state.other_presets)
        if settings.preset != self.settings.preset:  # keep its tuning, for when it is chosen again
            other_presets[self.settings.preset] = self.settings.model_dump(exclude={"preset", "learnt"})
        self.change_state(label, gesture, settings=settings, other_presets=other_presets)
        if compared:
            self._compared_settings = settings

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
        self.reference.use_outlines(reference, str(path.absolute()), layer, self.scene)
        self.change_state("loading of a reference", reference=self.reference.path, reference_layer=layer)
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

    def select_change(self, index: int) -> None:
        """Select a row of the comparison in place of any targets, and show the layer of changes."""
        self.select([])
        if "changes" not in self.visible:
            self.show_layers(self.visible | {"changes"})
        self.comparison.select(index)

    def set_opacity(self, layer: str, opacity: float) -> None:
        """Set a layer's opacity, from 0 to 1."""
        self.opacity[layer] = opacity
        self.appearance_changed.emit()

    def set_stretch(self, stretch: Stretch) -> None:
        """Set the contrast stretch of the picture. It has no effect on detection."""
        self.stretch = stretch
        self.appearance_changed.emit()

    def set_snapping(self, snapping: bool) -> None:
        """Turn snapping on or off."""
        self.snapping = snapping

    def hide_overlays(self, hidden: bool) -> None:
        """Hide all that is drawn over the photograph, or show it again."""
        self.overlays_hidden = hidden
        self.overlays_toggled.emit()

    def change_state(self, label: str, gesture: object = None, **fields: Any) -> None:
        """Replace fields of the project's state as one undo step, and update the workspace to match."""
        self.project.change_state(label, gesture, **fields)
        self._save_timer.start()
        self._follow_project(marks=False)

    def edit(self, action: Callable[[Project], Any]) -> Any:
        """Apply `action` to the project's marks, and return its result.

        If it raises `RooftraceError`, the reason goes to the status bar and None is returned.
        """
        try:
            result = action(self.project)
        except RooftraceError as error:
            self.status_message.emit(as_sentence(str(error)))
            return None
        self._follow_project(marks=True)
        return result

    def select(self, numbers: list[int], candidate: int | None = None) -> None:
        """Select targets by their sorted numbers. Why? explains `candidate`, or else that of a single target."""
        self.selection = numbers
        self.inspected = candidate
        if numbers or candidate is not None:
            self.comparison.select(None)
        if candidate is None and len(numbers) == 1 and self.detection and (row := row_of(self.rows, numbers[0])):
            self.inspected = candidate_of(self.detection, row["outline"]) if row["detected"] else None
        self.selection_changed.emit()

    def show_layers(self, visible: set[str]) -> None:
        """Make exactly these layers visible."""
        self.visible = visible
        self.appearance_changed.emit()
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
        marks = list(self.project.review.marks.values())
        baseline_targets = self._baseline_targets

        def ready_to_show(detection: Detection) -> tuple[Detection, TargetChange | None]:
            measure_ahead(marks, detection.targets, detection.measurer)
            if baseline_targets is None or not detection.has_all_targets:
                return detection, None
            return detection, target_change(baseline_targets, detection.targets)

        def task(ticket: Ticket) -> tuple[Detection, TargetChange | None]:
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

    def _stages_and_tiles_in_view(self) -> tuple[list[str], list[Tile]]:
        """Return the visible stage layers and the tiles in view, which decide what a run must draw."""
        stages = sorted(self.visible & self.preset.recipe.layers.keys())
        return stages, self.pipeline.tiles_in_view(self.settings, self.view)

    def _use_scene(self, scene: Scene) -> None:
        self.scene = scene
        self.pipeline = Pipeline(scene, on_disk=True)
        self.runner = ProgressiveRunner(self.pipeline)
        self.backdrop = Backdrop(scene)
        self._scene_options = self.project.state.scene

    def _follow_project(self, *, marks: bool) -> None:
        """Update the workspace to match the project, after a change or an undo. `marks` says that they changed."""
        self.selection = self.rows["target_id"][np.isin(self.rows["target_id"], self.selection)].tolist()
        settings = self.project.settings
        search_window = search_window_of(self.project.review)
        new_scene = self.project.state.scene != self._scene_options
        rerun = new_scene or settings != self.settings or search_window != self._search_window
        if settings.preset != self.settings.preset and not self.visible & set(presets()[settings.preset].layers):
            self.visible = self.visible | {"targets"}
        if self._compared_settings and self._compared_settings != settings:
            self.forget_change()
        self.settings = settings
        self._search_window = search_window
        if new_scene:
            self.stop()
            self._use_scene(self.project.open_scene())
            self.scene_changed.emit()
        if rerun:
            self.run()
        if self.reference.path and not self.project.state.reference:
            self.visible = self.visible | {"targets"}
        self.reference.follow(self.project, self.scene, self.detection)
        self._follow_comparison()
        if not marks or self.project.state != self._followed_state:
            self._followed_state = self.project.state
            self.settings_changed.emit()
        if marks:
            self.rows_changed.emit()
            self.select(self.selection, self.inspected)
            self._measure_heights()
        self.save_state_changed.emit()

    def _follow_comparison(self) -> None:
        """Bring the comparison up to date. As it starts its layer replaces the targets', and as it ends they return."""
        entry, last = self.project.state.comparison, self.comparison.entry
        if entry and (not last or entry.before != last.before):
            self.visible = self.visible - {"targets"} | {"changes"}
            self.select([])
        elif last and not entry:
            self.visible = self.visible - {"changes"} | {"targets"}
        self.comparison.follow(self.project, self.pipeline, self.backdrop, self.detection)

    def _measure_heights(self) -> None:
        """Measure in the background the heights that marked outlines still lack."""
        if (detection := self.detection) and (marks := self.project.review.marks_without_heights()):
            self.height_measurer.submit(
                lambda ticket: measure_ahead(marks, detection.targets, detection.measurer),
                lambda _: self._show_heights(),
            )

    def _show_heights(self) -> None:
        self.project.review.forget_rows()
        self.rows_changed.emit()
        self.select(self.selection, self.inspected)

    def _expire_change(self) -> None:
        if self.detector.busy:  # the drag's last result is still to come
            self._change_timer.start()
        else:
            self.forget_change()

    def _show_provisional(self, sides: np.ndarray | None) -> None:
        self.provisional = sides if self.detection is None else None
        self.overlays_toggled.emit()

    def _show_detection(self, detection: Detection, change: TargetChange | None = None) -> None:
        """Make a detection, whole or partial, the present one, and carry the selection over to its targets."""
        self._provisional_worker.cancel()
        self.provisional = None
        if detection.complete:
            prepare_the_rest()
        self.change = change
        selected = self.selected_rows()
        inspected = None
        if self.detection and self.inspected is not None:
            same_pool = self.detection.pool is detection.pool
            inspected = (
                self.inspected
                if same_pool
                else candidate_of(detection, self.detection.candidates["outline"][self.inspected], 0.7)
            )
        self.detection = detection
        self.inspected = inspected
        self.project.review.set_targets(detection.targets, detection.measurer)
        # Numbers of unmarked targets change with the settings; the selection stays on the same buildings.
        self.selection = same_targets(selected, self.rows)
        self.rows_changed.emit()
        self.detection_changed.emit()
        self.reference.follow(self.project, self.scene, detection)
        self._follow_comparison()
        self.select(self.selection, inspected)
        self._measure_heights()
        # "No target was found" comes and goes under a slider, so it stays in the status bar.
        if new_notices := [notice for notice in detection.run_notices if notice not in self._shown_notices]:
            self.notices_added.emit(new_notices)
        self._shown_notices = set(detection.run_notices)

    def _run_failed(self, message: str) -> None:
        self._requested_view = None  # or every pan would try again
        lacks_camera = self.settings.preset == "oblique" and not self.scene.camera.shows_walls
        (self.needs_camera if lacks_camera else self.failed).emit(message)

    def _flush(self) -> None:
        self.project.flush()
        self.save_state_changed.emit()
