"""The dialogs that give buildings values: typed for a selection, or taken from a layer."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QDialog, QListWidget, QListWidgetItem, QWidget

from rooftrace.errors import RooftraceError, as_sentence
from rooftrace.review import attributes
from rooftrace.review.buildings import CHOICES, with_status
from rooftrace.review.headings import headings_with
from rooftrace.review.user_layers import UserLayer
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.widgets import column, dialog_buttons, label, named, row


class _EditDialog(QDialog):
    """A dialog that makes one edit. It stays open, with the reason, if that is refused."""

    def __init__(self, parent: QWidget, workspace: Workspace, title: str) -> None:
        super().__init__(parent)
        self.workspace = workspace
        self.setWindowTitle(title)
        self.problem = label(wrap=True, bold=True)

    def attempt(self, edit: Callable[[], object]) -> None:
        """Make an edit and close, or show why it is refused."""
        try:
            edit()
        except RooftraceError as error:
            self.problem.setText(as_sentence(str(error)))
        else:
            self.workspace.flush()
            self.accept()


class ValueDialog(_EditDialog):
    """The dialog that sets one field, the type of roof or the height of all the selected buildings."""

    def __init__(self, parent: QWidget, workspace: Workspace) -> None:
        super().__init__(parent, workspace, f"Set a value for {len(workspace.selection):,} selected")
        headings = headings_with(workspace.project.state.fields)
        self._headings = {n: h for n, h in headings.items() if h.field or n in attributes.EDITABLE_COLUMNS}
        self.field = named(QComboBox(), "Field")
        for name, heading in self._headings.items():
            self.field.addItem(heading.title, name)
        self.value = named(QComboBox(editable=True), "Value")
        self.value.setMinimumWidth(220)
        self.field.currentIndexChanged.connect(self._offer_choices)
        advice = label("A blank takes the value away.", quiet=True)
        buttons = dialog_buttons(self, "OK", lambda: self.attempt(self._set))
        self.setLayout(column(row(self.field, self.value), advice, self.problem, buttons, margin=10))
        self._offer_choices()
        self.value.setFocus()

    def _offer_choices(self) -> None:
        name = self.field.currentData()
        field = attributes.ROOF_FIELD if name == "roof" else self._headings[name].field
        self.value.clear()
        self.value.addItems(["", *(field.choices if field else ())])

    def _set(self) -> None:
        name, rows = self.field.currentData(), self.workspace.selected_rows()
        attributes.set_cell(self.workspace.project, rows, name, self._headings[name].field, self.value.currentText())


class TakeFieldsDialog(_EditDialog):
    """The dialog that asks which of a layer's fields to put on the buildings."""

    def __init__(self, parent: QWidget, workspace: Workspace, source: UserLayer) -> None:
        super().__init__(parent, workspace, "Take fields from a layer")
        self._source = source
        self.fields = named(QListWidget(), "Fields to take")
        for field in source.fields:
            QListWidgetItem(field.name, self.fields).setCheckState(Qt.CheckState.Unchecked)
        if 0 < len(source.fields) <= 2:  # a layer's key comes last
            self.fields.item(0).setCheckState(Qt.CheckState.Checked)
        self.which = named(QComboBox(), "Buildings")
        self.which.addItem("For all the buildings")
        if workspace.selection:
            self.which.addItem(f"For the {len(workspace.selection):,} selected")
        rule = "A building takes the values of the polygon that holds most of it, or of the nearest point or line."
        buttons = dialog_buttons(self, "Take", lambda: self.attempt(self._take))
        self.setLayout(column(label(rule, wrap=True), self.fields, self.which, self.problem, buttons, margin=10))

    def _take(self) -> None:
        workspace, source = self.workspace, self._source
        ticks = [self.fields.item(k).checkState() == Qt.CheckState.Checked for k in range(self.fields.count())]
        if not any(ticks):
            raise RooftraceError("tick the fields to take")
        rows = workspace.selected_rows() if self.which.currentIndex() else workspace.targets
        rows = rows.take(with_status(rows, CHOICES["not-rejected"]))
        names = [field.name for field, is_ticked in zip(source.fields, ticks, strict=True) if is_ticked]
        count = attributes.take_fields(workspace.project, rows, source, names)
        workspace.status_message.emit(f"{count:,} of {len(rows):,} buildings took values from the layer.")
