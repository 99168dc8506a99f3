"""The dialog in which the analyst chooses the fields, their names and the CRS of an export."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QDialog, QFormLayout, QLineEdit, QTreeWidget, QTreeWidgetItem, QWidget

from rooftrace.errors import RooftraceError, as_sentence
from rooftrace.export.profiles import Profile, read_profile, write_profile
from rooftrace_app.dialogs.questions import Questions
from rooftrace_app.ui.widgets import button, dialog_buttons, label, named, row

_FIELD, _NAME = 0, 1  # the list's columns


class ProfileDialog(QDialog):
    """The editor of a profile. Once it is accepted, `profile` is the result."""

    def __init__(
        self,
        parent: QWidget,
        questions: Questions,
        meanings: Mapping[str, str],
        profile: Profile,
        inputs: Sequence[Path],
    ) -> None:
        super().__init__(parent)
        self._questions = questions
        self._meanings = meanings
        self._inputs = inputs
        self.setWindowTitle("Fields and CRS")
        self.resize(720, 560)
        self.fields = named(QTreeWidget(), "Fields to export")
        self.fields.setHeaderLabels(["Field", "Name in the file", "Meaning"])
        self.fields.setRootIsDecorated(False)
        self.fields.setDragDropMode(QTreeWidget.DragDropMode.InternalMove)
        self.fields.setEditTriggers(QTreeWidget.EditTrigger.NoEditTriggers)
        self.fields.itemActivated.connect(lambda item: self.fields.editItem(item, _NAME))
        for column in (_FIELD, _NAME):
            self.fields.setColumnWidth(column, 170)
        self.crs = QLineEdit(placeholderText="The image's or the map's; or a code such as EPSG:32633")
        self.has_style = QCheckBox("A GeoPackage carries a style for QGIS")
        self.problem = label(wrap=True, bold=True)
        ticks = button("All", lambda: self.tick_all(True)), button("None", lambda: self.tick_all(False))
        form = QFormLayout(self)
        form.addRow(label("Tick the fields to export. Double-click one to rename it, or drag it to move it."))
        form.addRow(self.fields)
        form.addRow(row(*ticks, None, button("Open a profile…", self._open), button("Save as a profile…", self._save)))
        form.addRow("&CRS", self.crs)
        form.addRow("", self.has_style)
        form.addRow(self.problem)
        form.addRow(dialog_buttons(self, "OK", self._accept_if_sound))
        self._show(profile)

    @property
    def items(self) -> list[QTreeWidgetItem]:
        """The list's lines, in order."""
        return [item for k in range(self.fields.topLevelItemCount()) if (item := self.fields.topLevelItem(k))]

    @property
    def profile(self) -> Profile:
        """What the dialog shows. Raises with the cause if that is no profile."""
        ticked = (item for item in self.items if item.checkState(_FIELD) == Qt.CheckState.Checked)
        names = [(item.text(_FIELD), item.text(_NAME)) for item in ticked]
        is_everything = names == [(name, name) for name in self._meanings]
        return Profile(None if is_everything else dict(names), self.crs.text().strip(), self.has_style.isChecked())

    def tick_all(self, is_ticked: bool) -> None:
        """Tick every field, or none."""
        for item in self.items:
            item.setCheckState(_FIELD, Qt.CheckState.Checked if is_ticked else Qt.CheckState.Unchecked)

    def _show(self, profile: Profile) -> None:
        chosen = profile.fields or {name: name for name in self._meanings}
        self.fields.clear()
        for name in dict.fromkeys([*chosen, *self._meanings]):
            meaning = self._meanings.get(name, "These buildings do not have it")
            item = QTreeWidgetItem(self.fields, [name, chosen.get(name, name), meaning])
            item.setFlags((item.flags() | Qt.ItemFlag.ItemIsEditable) & ~Qt.ItemFlag.ItemIsDropEnabled)
            item.setCheckState(_FIELD, Qt.CheckState.Checked if name in chosen else Qt.CheckState.Unchecked)
        self.crs.setText(profile.crs)
        self.has_style.setChecked(profile.style)

    def _open(self) -> None:
        with self._showing_problems():
            if path := self._questions.choose_file("Open a profile", "Profiles (*.toml)"):
                self._show(read_profile(path))

    def _save(self) -> None:
        with self._showing_problems():
            profile = self.profile
            if path := self._questions.choose_new_file("Save the profile", "Profiles", "profile", ".toml"):
                write_profile(profile, path, self._inputs)

    def _accept_if_sound(self) -> None:
        with self._showing_problems():
            if self.profile:
                self.accept()

    @contextmanager
    def _showing_problems(self) -> Iterator[None]:
        self.problem.clear()
        try:
            yield
        except RooftraceError as error:
            self.problem.setText(as_sentence(str(error)))
