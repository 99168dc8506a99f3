"""The dialog in which the analyst types a height."""

import math

from PySide6.QtWidgets import QDialog, QWidget

from rooftrace.heights.by_hand import HIGHEST_M, OwnHeight
from rooftrace.review import marking
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.number_box import number_box
from rooftrace_app.ui.widgets import column, dialog_buttons, label, named, row


class HeightDialog(QDialog):
    """The dialog that sets the height of the selected targets. At least one must be selected."""

    def __init__(self, parent: QWidget, workspace: Workspace) -> None:
        super().__init__(parent)
        self._workspace = workspace
        self.setWindowTitle("Height")
        self.metres = named(number_box(0, HIGHEST_M, " m", "automatic"), "Height of the eaves")
        present_height = workspace.selected_rows().optional("height_m")[0]
        self.metres.setValue(0 if math.isnan(present_height) else present_height)
        advice = label("0 takes your own height away.", quiet=True)
        buttons = dialog_buttons(self, "OK", self._apply)
        self.setLayout(column(row(label("Height of the eaves"), self.metres), advice, buttons, margin=10))
        self.metres.setFocus()
        self.metres.selectAll()

    def _apply(self) -> None:
        self.metres.interpretText()
        height = OwnHeight.typed(self.metres.value()) if self.metres.value() else None
        self._workspace.edit(lambda project: marking.set_height(project, self._workspace.selected_rows(), height))
        self.accept()
