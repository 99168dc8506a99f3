"""The curves of the ratios over each front slider's range. For the window's thread only."""

from PySide6.QtCore import QObject, QTimer, Signal

from rooftrace.compute.cores import lower_thread_priority
from rooftrace.pipeline.presets import DECLARATIONS, changed
from rooftrace.review.tuning import FEWEST_MARKS, Curve, CurveMaker, curved_settings
from rooftrace_app.state.watching import Watch
from rooftrace_app.state.worker import Ticket, Worker
from rooftrace_app.state.workspace import Workspace

_DELAY_MS = 600  # the curves wait until the analyst rests, since marking and sliding come first


class RatioCurves(QObject):
    """The curves for the present marks and settings. The last ones stay until newer ones come."""

    changed = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._workspace = workspace
        self.curves: dict[str, Curve] = {}
        self.worker = Worker(self)
        self._maker = CurveMaker(workspace.scene)
        self._source = Watch()
        self._inputs = Watch()
        self._is_tuning = False
        self._timer = QTimer(self, singleShot=True, interval=_DELAY_MS)
        self._timer.timeout.connect(self._start)
        for signal in (workspace.rows_changed, workspace.settings_changed, workspace.scene_changed):
            signal.connect(self._follow)

    def tune(self) -> None:
        """Move the slider whose best point agrees with the most marks to that point, once the curves are known."""
        self._is_tuning = True
        self._start()

    def _follow(self) -> None:
        workspace = self._workspace
        rows = workspace.targets
        if self._source.sees(workspace.scene, workspace.settings.preset):
            self._maker, self.curves = CurveMaker(workspace.scene), {}
            self.changed.emit()
        if self._inputs.sees(workspace.settings, rows["outline"], rows["status"], workspace.project.review.areas):
            self.worker.cancel()
            self._timer.start()

    def _start(self) -> None:
        workspace = self._workspace
        detection, review, maker = workspace.detection, workspace.project.review, self._maker
        self._timer.stop()
        if detection is None or not workspace.up_to_date:
            return  # its result starts the timer again
        records = [*review.held.values(), *review.areas]
        names = curved_settings(detection.settings, has_surface=bool(workspace.scene.stated.surface))

        def task(ticket: Ticket) -> dict[str, Curve]:
            lower_thread_priority()
            curves = {}
            for curve in maker.curves(detection, records, names, ticket.cancelled):
                curves[curve.setting] = curve
                ticket.post(self._show, curve)
            return curves

        self.worker.submit(task, self._finish)

    def _show(self, curve: Curve) -> None:
        self.curves[curve.setting] = curve
        self.changed.emit()

    def _finish(self, curves: dict[str, Curve]) -> None:
        self.curves = curves
        self.changed.emit()
        if self._is_tuning:
            self._is_tuning = False
            self._workspace.status_message.emit(self._move_best_slider())

    def _move_best_slider(self) -> str:
        """Move the slider that gains most, if any does, and return what to tell the analyst."""
        if not self.curves:
            return f"Mark at least {FEWEST_MARKS} targets as correct or false first."
        curve = max(self.curves.values(), key=lambda each: each.gain)
        if curve.best is None:
            return "No slider has a place that agrees clearly better with your marks."
        workspace, value = self._workspace, curve.values[curve.best]
        workspace.set_settings(changed(workspace.settings, {curve.setting: value}), "tuning", compared=True)
        return f"{DECLARATIONS[curve.setting].label} {value:g} agrees with {curve.gain} more marks. Ctrl+Z undoes it."
