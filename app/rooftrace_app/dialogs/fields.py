"""The dialog in which the analyst defines the buildings' fields."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QComboBox, QDialog, QGridLayout, QLineEdit, QWidget

from rooftrace.errors import RooftraceError, as_sentence
from rooftrace.review.attributes import define_fields
from rooftrace.review.fields import KINDS, UserField
from rooftrace.vectors.fields import FieldType
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.widgets import (
    button,
    column,
    dialog_buttons,
    icon_button,
    label,
    named,
    row,
    scroll_area,
    widget_of,
)

_LIST = "List of choices"
_ADVICE = (
    "Keys 1 to 9 give the selected buildings the choices of the first list. "
    "Removing a field deletes its values; Ctrl+Z brings them back."
)


class FieldRow:
    """The controls for one field."""

    def __init__(self, field: UserField | None) -> None:
        self.old = field
        field = field or UserField("")
        self.name = named(QLineEdit(field.name), "Name")
        self.kind = named(QComboBox(), "Type")
        for title, kind in KINDS.items():
            self.kind.addItem(title, kind.value)
        self.kind.addItem(_LIST, FieldType.TEXT.value)
        if self.kind.findData(field.type.value) < 0:  # a layer's own type
            self.kind.addItem(field.type.capitalize(), field.type.value)
        self.kind.setCurrentIndex(self.kind.findText(_LIST) if field.choices else self.kind.findData(field.type.value))
        self.choices = named(QLineEdit("; ".join(field.choices), placeholderText="house; shed; garage"), "Choices")
        self.required = named(QCheckBox(), "Required", "The check lists buildings that lack it")
        self.required.setChecked(field.is_required)
        self.remove = icon_button("close", "Remove this field", self._remove)
        self.widgets: list[QWidget] = [self.name, self.kind, self.choices, self.required, self.remove]
        self.is_removed = False
        self.kind.currentTextChanged.connect(lambda title: self.choices.setEnabled(title == _LIST))
        self.choices.setEnabled(bool(field.choices))

    @property
    def field(self) -> UserField:
        """The field as the controls describe it. Raises if it is a list with no choices."""
        name, kind, text = self.name.text().strip(), FieldType(self.kind.currentData()), self.choices.text()
        is_list = self.kind.currentText() == _LIST
        parts = text.split(";" if ";" in text else ",") if is_list else []
        choices = tuple(dict.fromkeys(part.strip() for part in parts if part.strip()))
        if is_list and not choices:
            raise RooftraceError(f"the list {name} needs its choices, separated by semicolons")
        width = self.old.width if self.old and self.old.type == kind and not is_list else 0
        return UserField(name, kind, choices, self.required.isChecked(), width)

    def _remove(self) -> None:
        self.is_removed = True
        for widget in self.widgets:
            widget.hide()


class FieldsDialog(QDialog):
    """The dialog that adds, renames, retypes and removes fields. It stays open, with the reason, if it cannot."""

    def __init__(self, parent: QWidget, workspace: Workspace) -> None:
        super().__init__(parent)
        self._workspace = workspace
        self.setWindowTitle("Fields")
        self.resize(640, 360)
        self.rows: list[FieldRow] = []
        self._grid = QGridLayout()
        for k, title in enumerate(("Name", "Type", "Choices", "Required")):
            self._grid.addWidget(label(title, quiet=True), 0, k)
        self._grid.setColumnStretch(2, 1)
        area = scroll_area()
        area.setWidget(widget_of(column(self._grid, None)))
        self.problem = label(wrap=True, bold=True)
        self.add = button("&Add a field", self._add)
        buttons = dialog_buttons(self, "OK", self._apply)
        self.setLayout(
            column(area, label(_ADVICE, wrap=True, quiet=True), self.problem, row(self.add, buttons), margin=10)
        )
        for field in workspace.project.state.fields:
            self._add(field)
        if not self.rows:
            self._add()

    def _add(self, field: UserField | None = None) -> None:
        self.rows.append(controls := FieldRow(field))
        for k, widget in enumerate(controls.widgets):
            self._grid.addWidget(widget, len(self.rows), k)
        controls.name.setFocus(Qt.FocusReason.OtherFocusReason)

    def _apply(self) -> None:
        rows = [each for each in self.rows if not each.is_removed and (each.old or each.name.text().strip())]
        try:
            old_names = [each.old.name if each.old else None for each in rows]
            define_fields(self._workspace.project, [each.field for each in rows], old_names)
        except RooftraceError as error:
            self.problem.setText(as_sentence(str(error)))
        else:
            self._workspace.flush()
            self.accept()
