"""Going to a building or a coordinate."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QLineEdit, QWidget

from rooftrace.display.places import find_place
from rooftrace.display.signs import PLUS, signs_at
from rooftrace.errors import RooftraceError, as_sentence
from rooftrace.review.sweep import sweep_magnification
from rooftrace_app.canvas.viewer import Viewer
from rooftrace_app.ui.widgets import column, dialog_buttons, label, named

_EXAMPLES = """A building's number or its rooftrace_id:  17
A pixel:  row 245, column 39
Map coordinates:  x 733950, y 3724800
Latitude and longitude:  33.64, -84.47  or  33°38'24"N 84°28'12"W"""
_CROSS_RADIUS_PX = 14  # screen pixels


class GoToDialog(QDialog):
    """One line for a place. If it names none, the dialog says why and stays open."""

    def __init__(self, parent: QWidget, canvas: Viewer) -> None:
        super().__init__(parent)
        self._canvas = canvas
        self.setWindowTitle("Go to")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.line = named(QLineEdit(), "Place")
        self.problem = label(wrap=True, bold=True)
        buttons = dialog_buttons(self, "Go", self._go)
        self.setLayout(column(self.line, label(_EXAMPLES, quiet=True), self.problem, buttons, margin=10))

    def _go(self) -> None:
        canvas = self._canvas
        workspace = canvas.workspace
        try:
            place = find_place(self.line.text(), workspace.scene, workspace.project.review, workspace.rows)
        except RooftraceError as error:
            self.problem.setText(as_sentence(str(error)))
            return
        self.accept()
        workspace.sweeping = False  # or the next K would check off this view in place of the sweep's
        if place.number is None:
            canvas.look(place.point, max(canvas.magnification, sweep_magnification(workspace.scene)))
            canvas.mark(signs_at(place.point[None], canvas.view.step_on_image(PLUS * _CROSS_RADIUS_PX)), briefly=True)
            workspace.status_message.emit(f"This was read as {place.reading}.")
        else:
            workspace.select([place.number])
            canvas.centre_on_selection()
        canvas.setFocus()
