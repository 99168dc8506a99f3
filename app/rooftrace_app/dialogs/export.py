"""The dialog that asks what to export, and where."""

from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QComboBox, QDialog, QFileDialog, QFormLayout, QLineEdit, QWidget

from rooftrace.errors import RooftraceError
from rooftrace.export import FORMATS, check_outputs, ending_of
from rooftrace.export.edited_map import MAP_ENDINGS
from rooftrace.review.buildings import CHOICES, with_status
from rooftrace.table import Table
from rooftrace.workflows.exporting import (
    CHANGES_ONLY,
    COMPARISON,
    MAP_CHANGES,
    MAP_CHOICES,
    SOME_ROWS,
    UPDATED_MAP,
    ExportRequest,
)
from rooftrace_app.dialogs.questions import Questions
from rooftrace_app.state.preferences import Preferences
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.widgets import button, dialog_buttons, label, named, row, widget_of

_TARGET_CHOICES = {"not-rejected": "All but the false positives", "confirmed": "Confirmed only", "all": "All"}
_COMPARISON_CHOICES = {
    COMPARISON: "The comparison: every building of either date",
    CHANGES_ONLY: "The comparison: all but those that are the same",
}
_MAP_CHOICES = {
    UPDATED_MAP: "The map, with the confirmed changes made in it",
    MAP_CHANGES: "The confirmed changes alone: added, altered, deleted",
}
_SUFFIXES = {COMPARISON: "changes", CHANGES_ONLY: "changes", UPDATED_MAP: "updated", MAP_CHANGES: "changes"}


class ExportDialog(QDialog):
    """The dialog that asks what to export, and where. It is accepted only with a path that can be written."""

    def __init__(
        self, window: QWidget, workspace: Workspace, preferences: Preferences, questions: Questions, listed: Table
    ) -> None:
        super().__init__(window)
        self._workspace = workspace
        self._preferences = preferences
        self._questions = questions
        self._some_rows = {"listed": listed, "selected": workspace.selected_rows()}
        self.setWindowTitle("Export")
        self.setMinimumWidth(560)
        self.file = QLineEdit()
        self.format = QComboBox()
        self.which = QComboBox()
        for ending, kind in FORMATS.items():
            self.format.addItem(f"{kind.title} ({ending})", ending)
        for name, title in _TARGET_CHOICES.items():
            self.which.addItem(f"{title} ({with_status(workspace.targets, CHOICES[name]).sum():,})", name)
        for name, rows in self._some_rows.items():
            if 0 < len(rows) < len(workspace.rows):
                self.which.addItem(f"The {name} rows ({len(rows):,})", name)
        comparison = workspace.comparison.result
        user_map = comparison.user_map if comparison else None
        for name, title in ((_COMPARISON_CHOICES if comparison else {}) | (_MAP_CHOICES if user_map else {})).items():
            self.which.addItem(title, name)
        self.flag = QCheckBox("Keep demolished buildings, and set")
        self.flag_field = named(QComboBox(editable=True), "Field that flags a demolished building")
        self.flag_field.addItems(["status", *(getattr(user_map, "field_names", []))])
        self.flag_value = named(QLineEdit("demolished"), "Value of that field")
        self._flagging = widget_of(row(self.flag, self.flag_field, label("to"), self.flag_value))
        self.comma = QCheckBox("Semicolons and decimal commas")
        self.comma.setChecked(preferences.text("decimal comma") == "yes")
        self.spreadsheet = QCheckBox("For a spreadsheet: mark the text as UTF-8")
        self.spreadsheet.setChecked(preferences.text("spreadsheet") == "yes")
        self.problem = label(wrap=True, bold=True)
        buttons = dialog_buttons(self, "Export", self._accept_if_writable)
        self._form = form = QFormLayout(self)
        form.addRow("&What", self.which)
        form.addRow("", self._flagging)
        form.addRow("File", row(self.file, button("Browse…", self._browse)))
        form.addRow("&Format", self.format)
        form.addRow("", self.spreadsheet)
        form.addRow("", self.comma)
        form.addRow(self.problem)
        form.addRow(buttons)
        self._suggested = ""
        self.format.activated.connect(self._change_ending)
        self.file.textChanged.connect(self._follow_name)
        self.which.currentIndexChanged.connect(self._follow_choice)
        self.choose(COMPARISON if workspace.shows_changes else "not-rejected")
        self._follow_choice()
        self.file.setFocus()

    @property
    def path(self) -> Path:
        """The file to write. A name with no ending gets the format's, and a relative one starts at the last folder."""
        name = self.file.text().strip()
        has_ending = ending_of(name) or (self.which.currentData() in MAP_CHOICES and name.lower().endswith(MAP_ENDINGS))
        return self._preferences.folder / Path(name if has_ending else name + self.format.currentData()).expanduser()

    @property
    def request(self) -> ExportRequest:
        """What the dialog asks for."""
        which = self.which.currentData()
        flag = f"{self.flag_field.currentText()}={self.flag_value.text()}"
        return ExportRequest(
            self.path,
            SOME_ROWS if which in self._some_rows else which,
            self._some_rows.get(which),
            self.comma.isChecked(),
            self.spreadsheet.isChecked(),
            flag if self.flag.isChecked() else None,
        )

    def choose(self, which: str) -> None:
        """Choose what to export, by its name, if it is on offer."""
        self.which.setCurrentIndex(max(self.which.findData(which), 0))

    def _follow_choice(self) -> None:
        """Suggest a file's name for what is chosen, unless the user has typed one."""
        which = self.which.currentData()
        source, ending = self._workspace.scene.path, ".csv"
        if which in MAP_CHOICES and (comparison := self._workspace.comparison.result):
            source = comparison.before_path
            ending = source.suffix if source.suffix.lower() in MAP_ENDINGS else ".gpkg"
        self._form.setRowVisible(self._flagging, which in MAP_CHOICES)
        if self.file.text() == self._suggested:
            self._suggested = str(self._preferences.folder / f"{source.stem}_{_SUFFIXES.get(which, 'targets')}{ending}")
            self.file.setText(self._suggested)
            self.file.selectAll()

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
        workspace, request = self._workspace, self.request
        try:
            if request.which in MAP_CHOICES:
                request.map_update.check(workspace.scene, workspace.inputs, has_map=True)
            else:
                check_outputs(workspace.scene, [self.path], workspace.inputs)
        except RooftraceError as error:
            self.problem.setText(str(error))
            return
        question = "Add or replace this layer in" if self.path.suffix.lower() == ".gpkg" else "Replace"
        if self._questions.may_replace(self.path, question):
            self.accept()
