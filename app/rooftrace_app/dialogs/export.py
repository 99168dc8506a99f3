"""Ask what to export, and write it in the background."""

from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QCheckBox, QComboBox, QDialog, QFileDialog, QFormLayout, QLineEdit

from rooftrace.errors import RooftraceError
from rooftrace.export import FORMATS, check_outputs, ending_of, export
from rooftrace.jobs import delivery_of
from rooftrace.review.judging import describe_scores
from rooftrace.review.marks import CHOICES, with_status
from rooftrace_app.widgets import button, dialog_buttons, label, row
from rooftrace_app.worker import Worker
from rooftrace_app.workspace import Workspace

if TYPE_CHECKING:
    from rooftrace_app.window import MainWindow

_WHICH = {"not-rejected": "All but the false positives", "confirmed": "Confirmed only", "all": "All"}


class ExportDialog(QDialog):
    def __init__(self, window: "MainWindow", workspace: Workspace) -> None:
        super().__init__(window)
        self._window, self._workspace = window, workspace
        self.setWindowTitle("Export targets")
        self.setMinimumWidth(520)
        self.file = QLineEdit(str(window.preferences.folder / f"{workspace.scene.path.stem}_targets.csv"))
        self.format, self.which = QComboBox(), QComboBox()
        for ending, kind in FORMATS.items():
            self.format.addItem(f"{kind.title} ({ending})", ending)
        for name, title in _WHICH.items():
            self.which.addItem(f"{title} ({with_status(workspace.rows, CHOICES[name]).sum()})", name)
        self.comma = QCheckBox("Semicolons and decimal commas")
        self.comma.setChecked(window.preferences.text("decimal comma") == "yes")
        self.problem = label(wrap=True, bold=True)
        buttons = dialog_buttons(self, "Export", self._check)
        form = QFormLayout(self)
        form.addRow("File", row(self.file, button("Browse…", self._browse)))
        form.addRow("&Format", self.format)
        form.addRow("&Targets", self.which)
        form.addRow("", self.comma)
        form.addRow(self.problem)
        form.addRow(buttons)
        self.format.activated.connect(self._change_ending)
        self.file.textChanged.connect(self._follow_name)
        self.file.selectAll()

    @property
    def path(self) -> Path:
        name = self.file.text().strip()
        return (
            self._window.preferences.folder
            / Path(name if ending_of(name) else name + self.format.currentData()).expanduser()
        )

    def _follow_name(self, name: str) -> None:
        if ending := ending_of(name):
            self.format.setCurrentIndex(self.format.findData(ending))
            self.comma.setEnabled(ending == ".csv")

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

    def _check(self) -> None:
        try:
            check_outputs(self._workspace.scene, [self.path])
        except RooftraceError as error:
            self.problem.setText(str(error))
            return
        if self._window.documents.may_replace(self.path):
            self.accept()


class Exporter(QObject):
    """An export waits for the run in progress: a table of half an image would look plausible and be wrong."""

    def __init__(self, window: "MainWindow", workspace: Workspace) -> None:
        super().__init__(window)
        self._window, self._workspace = window, workspace
        self.dialog: ExportDialog | None = None
        self.worker = Worker(self)
        self.worker.failed.connect(window.banner.say)
        self._waiting: list[tuple[Path, str, bool]] = []
        workspace.detector.idle.connect(self._start)
        self.worker.idle.connect(self._start)

    def ask(self) -> None:
        self.dialog = ExportDialog(self._window, self._workspace)
        self.dialog.accepted.connect(self._accepted)
        self.dialog.open()

    def finish(self) -> None:
        self.worker.wait()

    def _accepted(self) -> None:
        dialog, preferences = self.dialog, self._window.preferences
        assert dialog
        self._waiting.append((dialog.path, dialog.which.currentData(), dialog.comma.isChecked()))
        preferences.setValue("folder", str(dialog.path.parent))
        preferences.setValue("decimal comma", "yes" if dialog.comma.isChecked() else "no")
        self._workspace.said.emit(
            "Exporting…" if self._workspace.up_to_date else "The export starts when detection ends."
        )
        self._start()

    def _start(self) -> None:
        workspace = self._workspace
        if not self._waiting or workspace.detector.busy or self.worker.busy:
            return
        path, which, decimal_comma = self._waiting.pop(0)
        if not workspace.up_to_date:
            self._window.banner.say(f"{path.name} was not written, because detection has not finished. F5 runs it.")
            return
        delivery = delivery_of(workspace.scene, workspace.settings, workspace.project.ledger, which)
        delivery.decimal_comma = decimal_comma
        if workspace.judgement:
            delivery.figures |= {
                f"Reference: {name}": text for name, text in describe_scores(workspace.judgement.scores).items()
            }

        def done(result: None) -> None:
            workspace.said.emit(f"Wrote {len(delivery.rows)} targets to {path}")
            if delivery.notices:
                self._window.banner.say(". ".join(delivery.notices))

        self.worker.submit(lambda ticket: export(delivery, [path]), done)
