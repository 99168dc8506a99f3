"""The state of one open image, apart from the widgets that show it. For the window's thread only."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from PySide6.QtCore import QObject, QTimer, Signal

from rooftrace.display.backdrop import Backdrop, default_stretch
from rooftrace.errors import RooftraceError
from rooftrace.imagery.scene import Scene
from rooftrace.imagery.windows import Window
from rooftrace.jobs import region_of
from rooftrace.pipeline.presets import Preset, changed, make_settings, presets
from rooftrace.pipeline.run import Detection, Pipeline, Watcher
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.stages import Tile
from rooftrace.review.editing import row_of
from rooftrace.review.judging import Judgement
from rooftrace.review.navigation import candidate_of, same_targets
from rooftrace.review.project import Project
from rooftrace.table import Table
from rooftrace_app.worker import Ticket, Worker

_QUIET_MS = 250  # a dragged slider is written to the project once it has rested this long


class Workspace(QObject):
    scene_changed = Signal()
    settings_changed = Signal()
    detection_changed = Signal()
    rows_changed = Signal()
    selection_changed = Signal()
    look_changed = Signal()  # layers, stretch, or anything else that only alters the picture
    saved = Signal()
    progressed = Signal(float, str)
    said = Signal(str)  # in passing
    failed = Signal(str)
    needs_camera = Signal(str)

    def __init__(self, parent: QObject, project: Project, scene: Scene) -> None:
        super().__init__(parent)
        self.project, self.settings = project, project.settings
        self.detection: Detection | None = None
        self.judgement: Judgement | None = None
        self.selection: list[int] = []
        self.inspected: int | None = None
        """The candidate that "Why?" is about."""
        self.visible, self.overlays_hidden = {"targets", "reference"}, False
        self.opacity: dict[str, float] = {}
        self.view: Window | None = None
        self.detector = Worker(self, late_results=True)
        self.detector.failed.connect(self._run_failed)
        self._quiet = QTimer(self, singleShot=True, interval=_QUIET_MS)
        self._quiet.timeout.connect(self._flush)
        self._region = region_of(project.ledger)
        self._asked: tuple[list[str], list[Tile]] | None = None
        self._use(scene)
        self.stretch = default_stretch(scene)

    @property
    def rows(self) -> Table:
        return self.project.ledger.rows()

    @property
    def preset(self) -> Preset:
        return presets()[self.settings.preset]

    @property
    def layers(self) -> list[str]:
        return self.preset.layers + ["reference"] * bool(self.project.state.get("reference"))

    @property
    def up_to_date(self) -> bool:
        """Whether the targets are those of the present settings, over the whole image."""
        found = self.detection
        return bool(found and found.complete and found.settings == self.settings and not self.detector.busy)

    def selected_rows(self) -> Table:
        return self.rows.take(self.rows["target_id"].searchsorted(self.selection))

    def set_value(self, name: str, value: Any, gesture: object = None) -> None:
        self.set_settings(changed(self.settings, {name: value}), f"change {name}", gesture)

    def set_settings(self, settings: Settings, label: str, gesture: object = None) -> None:
        values = {"settings": settings.model_dump()}
        if settings.preset != self.settings.preset:  # its tuning is there again on the way back
            values["other presets"] = self._other_presets | {
                self.settings.preset: self.settings.model_dump(exclude={"preset"})
            }
        self.change_state(label, values, gesture)

    def reset_settings(self) -> None:
        self.set_settings(make_settings(self.settings.preset, values={"learnt": self.settings.learnt}), "reset")

    def choose_preset(self, name: str) -> None:
        if name != self.settings.preset:
            self.set_settings(make_settings(name, values=self._other_presets.get(name)), "change of preset")

    def set_scene_options(self, options: Mapping[str, Any]) -> None:
        """Raises if the image cannot be opened that way."""
        scene = Scene(self.scene.path, **self.scene.options | dict(options))
        self.change_state("image properties", {"scene": scene.options})

    def change_state(self, label: str, values: Mapping[str, Any], gesture: object = None) -> None:
        self.project.change_state(label, values, gesture=gesture)
        self._quiet.start()
        self._follow_project(marks=False)

    def edit(self, action: Callable[[Project], Any]) -> Any:
        """Change the project's marks. What cannot be done is said, and gives None."""
        try:
            result = action(self.project)
        except RooftraceError as error:
            self.said.emit(str(error).capitalize() + ".")
            return None
        self._follow_project(marks=True)
        return result

    def select(self, numbers: list[int], candidate: int | None = None) -> None:
        self.selection, self.inspected = numbers, candidate
        if candidate is None and len(numbers) == 1 and self.detection and (row := row_of(self.rows, numbers[0])):
            self.inspected = candidate_of(self.detection, row["outline"]) if row["detected"] else None
        self.selection_changed.emit()

    def show_layers(self, visible: set[str]) -> None:
        self.visible = visible
        self.look_changed.emit()
        self.look_at(self.view)

    def look_at(self, view: Window | None) -> None:
        """Stages are drawn for the tiles in view only, so a new view or a new layer may need a run."""
        self.view = view
        wanted = self._wanted()
        # During a run, a new view also changes which tiles should come first.
        if (
            self._asked
            and self._asked != wanted
            and (wanted[0] or (self.detector.busy and self._asked[1] != wanted[1]))
        ):
            self.run()

    def run(self) -> None:
        pipeline, settings = self.pipeline, self.settings
        options: dict[str, Any] = {"view": self.view, "layers": sorted(self.visible), "region": self._region}
        self._asked = self._wanted()

        def task(ticket: Ticket) -> Detection:
            watcher = Watcher(
                lambda share, stage: ticket.post(self.progressed.emit, share, stage),
                ticket.cancelled,
                lambda part: ticket.post(self._show, part),
            )
            return pipeline.run(settings, watcher=watcher, **options)

        self.detector.submit(task, self._show)

    def stop(self) -> None:
        self._asked = None
        self.detector.cancel()

    @property
    def _other_presets(self) -> dict[str, Any]:
        return self.project.state.get("other presets") or {}

    def _wanted(self) -> tuple[list[str], list[Tile]]:
        stages = sorted(self.visible & set(self.preset.layers) - {"candidates", "targets", "models"})
        return stages, self.pipeline.tiles_in_view(self.settings, self.view)

    def _use(self, scene: Scene) -> None:
        self.scene, self.pipeline, self.backdrop = scene, Pipeline(scene), Backdrop(scene)
        self._scene_options = self.project.state["scene"]

    def _follow_project(self, *, marks: bool) -> None:
        """Bring everything in line with the project, after a change or an undo."""
        self.selection = self.rows["target_id"][np.isin(self.rows["target_id"], self.selection)].tolist()
        settings, region = self.project.settings, region_of(self.project.ledger)
        new_scene = self.project.state["scene"] != self._scene_options
        rerun = new_scene or settings != self.settings or region != self._region
        if settings.preset != self.settings.preset and not self.visible & set(presets()[settings.preset].layers):
            self.visible = self.visible | {"targets"}
        self.settings, self._region = settings, region
        if new_scene:
            self.stop()
            self._use(self.project.open_scene())
            self.scene_changed.emit()
        if rerun:
            self.run()
        self.settings_changed.emit()
        if marks:
            self.rows_changed.emit()
            self.select(self.selection, self.inspected)
        self.saved.emit()

    def _show(self, detection: Detection) -> None:
        chosen = self.selected_rows()
        inspected = None
        if self.detection and self.inspected is not None:
            same = self.detection.pool is detection.pool
            inspected = (
                self.inspected
                if same
                else candidate_of(detection, self.detection.candidates["outline"][self.inspected], 0.7)
            )
        self.detection, self.inspected = detection, inspected
        self.project.ledger.set_targets(detection.targets)
        # Numbers of unmarked targets change with the settings; the selection stays on the same buildings.
        self.selection = same_targets(chosen, self.rows)
        self.rows_changed.emit()
        self.detection_changed.emit()
        self.select(self.selection, inspected)

    def _run_failed(self, message: str) -> None:
        self._asked = None  # or every pan would try again
        lacks_camera = self.settings.preset == "oblique" and self.scene.frame_camera is None
        (self.needs_camera if lacks_camera else self.failed).emit(message)

    def _flush(self) -> None:
        self.project.flush()
        self.saved.emit()
