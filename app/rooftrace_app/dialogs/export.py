"""The dialog that asks what to export, and where."""

from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QComboBox, QDialog, QFileDialog, QFormLayout, QInputDialog, QLineEdit, QWidget

from rooftrace.errors import RooftraceError
from rooftrace.export import FORMATS, ending_of
from rooftrace.export.edited_map import MAP_ENDINGS
from rooftrace.export.profiles import Profile
from rooftrace.review.buildings import CHOICES, with_status
from rooftrace.table import Table
from rooftrace.vectors.layers import LayerNeeded
from rooftrace.vectors.reading import VECTOR_ENDINGS
from rooftrace.workflows.delivery import CountRequest
from rooftrace.workflows.exporting import (
    CHANGES_ONLY,
    COMPARISON,
    MAP_CHANGES,
    MAP_CHOICES,
    SOME_ROWS,
    UPDATED_MAP,
    ExportRequest,
    field_meanings,
)
from rooftrace_app.dialogs.profile import ProfileDialog
from rooftrace_app.dialogs.questions import Questions
from rooftrace_app.state.checking import CheckState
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
        self.profile_dialog: ProfileDialog | None = None
        self.profile_text = label(wrap=True)
        self._profiling = widget_of(row(self.profile_text, button("Fields and CRS…", self.edit_profile)))
        self.set_profile(Profile())
        self.districts = named(QLineEdit(placeholderText="Polygons to count the buildings in, if any"), "Districts")
        self._districts_layer: str | None = None
        self._counting = widget_of(row(self.districts, button("Browse…", self._browse_districts)))
        self.counts_text = label(quiet=True, wrap=True)
        self.check_text = label(wrap=True)
        self.problem = label(wrap=True, bold=True)
        buttons = dialog_buttons(self, "Export", self._accept_if_writable)
        self._form = form = QFormLayout(self)
        form.addRow("&What", self.which)
        form.addRow("", self._flagging)
        form.addRow("File", row(self.file, button("Browse…", self._browse)))
        form.addRow("&Format", self.format)
        form.addRow("", self.spreadsheet)
        form.addRow("", self.comma)
        form.addRow("Profile", self._profiling)
        form.addRow("Districts", self._counting)
        form.addRow("", self.counts_text)
        form.addRow("Check", self.check_text)
        form.setRowVisible(self.check_text, False)
        form.addRow(self.problem)
        form.addRow(buttons)
        self._suggested = ""
        self.format.activated.connect(self._change_ending)
        self.file.textChanged.connect(self._follow_name)
        self.file.textChanged.connect(self._show_counts)
        self.districts.textChanged.connect(self._follow_districts)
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
            self.profile,
            self._count_request(),
        )

    def set_profile(self, profile: Profile) -> None:
        """Take a choice of fields and CRS, and say what it is."""
        self.profile = profile
        fields = f"{len(profile.fields)} fields" if profile.fields else "All fields"
        self.profile_text.setText(f"{fields}, in {crs.name}" if (crs := profile.target_crs) else fields)

    def edit_profile(self) -> None:
        """Open the dialog for the fields, their names and the CRS."""
        workspace = self._workspace
        changes = workspace.comparison.rows if self.request.needs_comparison else None
        meanings = field_meanings(workspace.project, workspace.scene, workspace.targets if changes is None else changes)
        inputs = [*workspace.scene.files, *workspace.inputs]
        self.profile_dialog = dialog = ProfileDialog(self, self._questions, meanings, self.profile, inputs)
        dialog.accepted.connect(lambda: self.set_profile(dialog.profile))
        dialog.open()

    def show_check(self, check: CheckState) -> None:
        """Show the summary of the check before export, and have it brought up to date."""
        self._check = check
        self._form.setRowVisible(self.check_text, True)
        check.changed.connect(self._follow_check)
        self.finished.connect(
            lambda: check.changed.disconnect(self._follow_check), Qt.ConnectionType.SingleShotConnection
        )
        self._follow_check()

    def _follow_check(self) -> None:
        self._check.refresh()
        self.check_text.setText(self._check.summary)

    def _count_request(self) -> CountRequest | None:
        name = self.districts.text().strip()
        if not name or self.which.currentData() in MAP_CHOICES:
            return None
        stem = self.path.name[: len(self.path.name) - len(ending_of(self.path.name))]
        districts = self._preferences.folder / Path(name).expanduser()
        return CountRequest(districts, self.path.with_name(f"{stem}_counts.csv"), self._districts_layer)

    def _follow_districts(self) -> None:
        self._districts_layer = None
        self._show_counts()

    def _show_counts(self) -> None:
        counting = self._count_request()
        self._form.setRowVisible(self.counts_text, counting is not None)
        self.counts_text.setText(f"The counts go to {counting.counts.name}" if counting and counting.counts else "")

    def _browse_districts(self) -> None:
        kinds = f"Layers ({' '.join(f'*{ending}' for ending in VECTOR_ENDINGS)})"
        if path := self._questions.choose_file("Districts", kinds):
            self.districts.setText(str(path))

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
        for part in (self._profiling, self._counting):
            self._form.setRowVisible(part, which not in MAP_CHOICES)
        self._show_counts()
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
                request.delivery(workspace.scene, workspace.inputs)
        except LayerNeeded as needed:
            name, is_given = QInputDialog.getItem(self, "Districts", "Layer", needed.names, editable=False)
            if is_given:
                self._districts_layer = name
                self._accept_if_writable()
            return
        except RooftraceError as error:
            self.problem.setText(str(error))
            return
        question = "Add or replace this layer in" if self.path.suffix.lower() == ".gpkg" else "Replace"
        counts = request.counting.counts if request.counting else None
        if self._questions.may_replace(self.path, question) and (not counts or self._questions.may_replace(counts)):
            self.accept()
