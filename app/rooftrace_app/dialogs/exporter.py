"""Asking for exports, and writing them in the background."""

from collections.abc import Callable

from PySide6.QtCore import QObject, Qt, QTimer, Signal
from PySide6.QtWidgets import QProgressDialog, QWidget

from rooftrace.errors import as_sentence
from rooftrace.evaluation.scores import describe_scores
from rooftrace.export.profiles import Profile
from rooftrace.table import Table
from rooftrace.workflows.exporting import ExportRequest, prepare_export
from rooftrace_app.dialogs.export import ExportDialog
from rooftrace_app.dialogs.questions import Questions
from rooftrace_app.state.checking import CheckState
from rooftrace_app.state.preferences import Preferences
from rooftrace_app.state.worker import Worker
from rooftrace_app.state.workspace import Workspace


class Exporter(QObject):
    """The queue of exports. Each waits for the run in progress, as a table of half an image would look plausible."""

    reported = Signal(str)  # a failure, or notices

    def __init__(
        self,
        window: QWidget,
        workspace: Workspace,
        preferences: Preferences,
        questions: Questions,
        listed: Callable[[], Table],
        check: CheckState,
    ) -> None:
        super().__init__(window)
        self._window = window
        self._workspace = workspace
        self._preferences = preferences
        self._questions = questions
        self._listed = listed
        self._check = check
        self._profile = Profile()
        self.dialog: ExportDialog | None = None
        self.worker = Worker(self)
        self.worker.failed.connect(self._fail)
        self._failed = False
        self._waiting: list[ExportRequest] = []
        workspace.detector.idle.connect(self._start_next)
        workspace.height_measurer.idle.connect(self._start_next)
        workspace.comparison.worker.idle.connect(self._start_next, Qt.ConnectionType.QueuedConnection)
        workspace.comparison.changed.connect(self._start_next, Qt.ConnectionType.QueuedConnection)
        self.worker.idle.connect(self._start_next)

    def ask(self, which: str = "") -> None:
        """Open the dialog, at the choice `which` if one is given, and queue the export if it is accepted."""
        self.dialog = ExportDialog(self._window, self._workspace, self._preferences, self._questions, self._listed())
        self.dialog.set_profile(self._profile)
        self.dialog.show_check(self._check)
        if which:
            self.dialog.choose(which)
        self.dialog.accepted.connect(self._queue_export)
        self.dialog.open()

    def finish(self) -> bool:
        """Wait for the queued exports. Return False if one fails, or if the user would rather go on working."""
        self._failed = False
        if self._waiting or self.worker.busy:
            box = QProgressDialog("Finishing the export before closing…", "Do not close", 0, 0, self._window)
            box.setWindowTitle("Rooftrace")
            poll = QTimer(box, interval=50)
            poll.timeout.connect(lambda: None if self._waiting or self.worker.busy else box.accept())
            poll.start()
            box.exec()
            box.deleteLater()
        return not (self._waiting or self.worker.busy or self._failed)

    def _fail(self, message: str) -> None:
        self._failed = True
        self.reported.emit(message)

    def _queue_export(self) -> None:
        dialog = self.dialog
        preferences = self._preferences
        assert dialog
        self._waiting.append(dialog.request)
        self._profile = dialog.profile
        preferences.setValue("spreadsheet", "yes" if dialog.spreadsheet.isChecked() else "no")
        preferences.setValue("folder", str(dialog.path.parent))
        preferences.setValue("decimal comma", "yes" if dialog.comma.isChecked() else "no")
        self._workspace.status_message.emit(
            "Exporting…" if self._workspace.up_to_date else "The export starts when detection ends."
        )
        self._start_next()

    def _start_next(self) -> None:
        """Start the next queued export, unless detection, heights or another export are still in progress."""
        workspace = self._workspace
        if not self._waiting or workspace.detector.busy or workspace.height_measurer.busy or self.worker.busy:
            return
        comparison = workspace.comparison
        if self._waiting[0].needs_comparison and comparison.busy:
            return
        request = self._waiting.pop(0)
        if not workspace.up_to_date or (request.needs_comparison and comparison.rows is None):
            work = "the comparison" if workspace.up_to_date else "detection"
            self._fail(f"{request.path.name} was not written, because {work} has not finished. F5 runs it.")
            self._start_next()
            return
        scores = describe_scores(evaluation.scores) if (evaluation := workspace.reference.evaluation) else {}
        figures = {f"Reference: {name}": text for name, text in scores.items()}
        export = prepare_export(
            request, workspace.project, workspace.scene, workspace.inputs, comparison.result, comparison.rows, figures
        )

        def done(notices: list[str]) -> None:
            workspace.status_message.emit(f"Wrote {export.summary} to {request.path}")
            if notices:
                self.reported.emit(" ".join(map(as_sentence, notices)))

        self.worker.submit(lambda ticket: export.write(), done)
        workspace.flush()
