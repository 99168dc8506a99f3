"""Ask what to export, and write it in the background."""

from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QObject, Qt, QTimer, Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QFileDialog,
    QFormLayout,
    QLineEdit,
    QProgressDialog,
    QWidget,
)

from rooftrace.errors import RooftraceError
from rooftrace.evaluation.scores import describe_scores
from rooftrace.export import FORMATS, Results, check_outputs, ending_of, export, format_of
from rooftrace.export.updated_map import check_request, updated_map
from rooftrace.review.marks import CHOICES, with_status
from rooftrace.workflows.analysis import results_of
from rooftrace.workflows.comparing import comparison_results
from rooftrace_app.dialogs.questions import Questions
from rooftrace_app.state.preferences import Preferences
from rooftrace_app.state.worker import Ticket, Worker
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.widgets import button, dialog_buttons, label, row

_TARGET_CHOICES = {"not-rejected": "All but the false positives", "confirmed": "Confirmed only", "all": "All"}
_COMPARISON, _CHANGES_ONLY, _UPDATED_MAP = "comparison", "changes only", "updated map"
_COMPARISON_CHOICES = {
    _COMPARISON: "The comparison: every building of either date",
    _CHANGES_ONLY: "The comparison: all but those that are the same",
    _UPDATED_MAP: "The map, with the confirmed changes made in it",
}


class _Request(NamedTuple):
    path: Path
    which: str
    decimal_comma: bool
    spreadsheet: bool


class ExportDialog(QDialog):
    """The dialog that asks what to export, and where. It is accepted only with a path that can be written."""

    def __init__(self, window: QWidget, workspace: Workspace, preferences: Preferences, questions: Questions) -> None:
        super().__init__(window)
        self._workspace = workspace
        self._preferences = preferences
        self._questions = questions
        self.setWindowTitle("Export targets")
        self.setMinimumWidth(520)
        self.file = QLineEdit(str(preferences.folder / f"{workspace.scene.path.stem}_targets.csv"))
        self.format = QComboBox()
        self.which = QComboBox()
        for ending, kind in FORMATS.items():
            self.format.addItem(f"{kind.title} ({ending})", ending)
        for name, title in _TARGET_CHOICES.items():
            self.which.addItem(f"{title} ({with_status(workspace.rows, CHOICES[name]).sum()})", name)
        if comparison := workspace.comparison.result:
            for name, title in _COMPARISON_CHOICES.items():
                if name != _UPDATED_MAP or comparison.user_map:
                    self.which.addItem(title, name)
            if workspace.shows_changes:
                self.which.setCurrentIndex(self.which.findData(_COMPARISON))
                self.file.setText(str(preferences.folder / f"{workspace.scene.path.stem}_changes.csv"))
        self.comma = QCheckBox("Semicolons and decimal commas")
        self.comma.setChecked(preferences.text("decimal comma") == "yes")
        self.spreadsheet = QCheckBox("For a spreadsheet: mark the text as UTF-8")
        self.spreadsheet.setChecked(preferences.text("spreadsheet") == "yes")
        self.problem = label(wrap=True, bold=True)
        buttons = dialog_buttons(self, "Export", self._accept_if_writable)
        form = QFormLayout(self)
        form.addRow("File", row(self.file, button("Browse…", self._browse)))
        form.addRow("&Format", self.format)
        form.addRow("&Targets", self.which)
        form.addRow("", self.spreadsheet)
        form.addRow("", self.comma)
        form.addRow(self.problem)
        form.addRow(buttons)
        self.format.activated.connect(self._change_ending)
        self.file.textChanged.connect(self._follow_name)
        self.file.selectAll()

    @property
    def path(self) -> Path:
        """The file to write. A name with no ending gets the format's, and a relative one starts at the last folder."""
        name = self.file.text().strip()
        return (
            self._preferences.folder / Path(name if ending_of(name) else name + self.format.currentData()).expanduser()
        )

    def _follow_name(self, name: str) -> None:
        """Select the format that the typed name's ending stands for."""
        if ending := ending_of(name):
            self.format.setCurrentIndex(self.format.findData(ending))
            self.comma.setEnabled(ending == ".csv")
            self.spreadsheet.setEnabled(ending == ".csv")

    def _change_ending(self) -> None:
        name = self.file.text().strip()
        self.file.setText(name[: len(name) - len(ending_of(name))].rstrip(".") + self.format.currentData())

    def _browse(self) -> None:
        kind = f"{FORMATS[self.format.currentData()].title} (*{self.format.currentData()})"
        name, _ = QFileDialog.getSaveFileName(
            self, "Export", str(self.path), kind, options=QFileDialog.Option.DontConfirmOverwrite
        )
        if name:
            self.file.setText(name)

    def _accept_if_writable(self) -> None:
        try:
            if self.which.currentData() == _UPDATED_MAP:
                check_request(self.path, "confirmed", has_map=True)
            check_outputs(self._workspace.scene, [self.path], self._workspace.inputs)
        except RooftraceError as error:
            self.problem.setText(str(error))
            return
        question = "Add or replace the layer of targets in" if format_of(self.path).updates else "Replace"
        if self._questions.may_replace(self.path, question):
            self.accept()


class Exporter(QObject):
    """The queue of exports. Each waits for the run in progress, as a table of half an image would look plausible."""

    reported = Signal(str)  # a failure, or notices

    def __init__(self, window: QWidget, workspace: Workspace, preferences: Preferences, questions: Questions) -> None:
        super().__init__(window)
        self._window = window
        self._workspace = workspace
        self._preferences = preferences
        self._questions = questions
        self.dialog: ExportDialog | None = None
        self.worker = Worker(self)
        self.worker.failed.connect(self._fail)
        self._failed = False
        self._waiting: list[_Request] = []
        workspace.detector.idle.connect(self._start_next)
        workspace.height_measurer.idle.connect(self._start_next)
        workspace.comparison.worker.idle.connect(self._start_next, Qt.ConnectionType.QueuedConnection)
        workspace.comparison.changed.connect(self._start_next, Qt.ConnectionType.QueuedConnection)
        self.worker.idle.connect(self._start_next)

    def ask(self) -> None:
        """Open the dialog, and queue the export if it is accepted."""
        self.dialog = ExportDialog(self._window, self._workspace, self._preferences, self._questions)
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
        self._waiting.append(
            _Request(dialog.path, dialog.which.currentData(), dialog.comma.isChecked(), dialog.spreadsheet.isChecked())
        )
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
        if self._waiting[0].which in _COMPARISON_CHOICES and workspace.comparison.busy:
            return
        path, which, decimal_comma, spreadsheet = self._waiting.pop(0)
        results = self._results(which) if workspace.up_to_date else None
        if results is None:
            work = "the comparison" if workspace.up_to_date else "detection"
            self._fail(f"{path.name} was not written, because {work} has not finished. F5 runs it.")
            self._start_next()
            return
        results.decimal_comma = decimal_comma
        results.spreadsheet = spreadsheet
        if workspace.reference.evaluation:
            results.figures |= {
                f"Reference: {name}": text
                for name, text in describe_scores(workspace.reference.evaluation.scores).items()
            }

        def write(ticket: Ticket) -> Results:
            written = updated_map(results, results.rows, path) if which == _UPDATED_MAP else results
            export(written, [path])
            return written

        def done(written: Results) -> None:
            workspace.status_message.emit(f"Wrote {len(written.rows)} targets to {path}")
            if written.notices:
                self.reported.emit(". ".join(written.notices))

        self.worker.submit(write, done)

    def _results(self, which: str) -> Results | None:
        """Return what a choice of the dialog stands for, or None if that is a comparison and there is none."""
        workspace = self._workspace
        if which not in _COMPARISON_CHOICES:
            return results_of(workspace.scene, workspace.settings, workspace.project.review, which, workspace.inputs)
        comparison, rows = workspace.comparison.result, workspace.comparison.rows
        if comparison is None or rows is None:
            return None
        changes_only = which == _CHANGES_ONLY
        return comparison_results(comparison, rows, workspace.settings, workspace.inputs, changes_only=changes_only)
