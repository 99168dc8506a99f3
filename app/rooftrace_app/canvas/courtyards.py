"""The tools that cut a courtyard and fill one."""

import numpy as np
from PySide6.QtGui import QPainter

from rooftrace.review import courtyards, editing
from rooftrace.review.project import Project
from rooftrace_app.canvas.annotations import draw_handles
from rooftrace_app.canvas.tools import SNAP_HINT, Modifiers, Sketch, Tool


class CutCourtyard(Sketch):
    """The tool that cuts a polygon out of the building that it is drawn in."""

    hint = f"Click the corners of the courtyard. Enter or a double click cuts it out. {SNAP_HINT}"

    def commit(self, points: np.ndarray) -> None:
        workspace = self.workspace

        def cut(project: Project) -> list[str]:
            return [courtyards.cut(project, workspace.rows, editing.outline_on(workspace.scene, points))]

        workspace.select_buildings(workspace.edit(cut))


class FillCourtyard(Tool):
    """The tool that makes a clicked courtyard part of its building."""

    hint = "Click inside a courtyard to fill it."

    def click(self, point: np.ndarray, modifiers: Modifiers) -> None:
        workspace = self.workspace
        workspace.select_buildings(workspace.edit(lambda project: [courtyards.fill(project, workspace.rows, point)]))

    def double_click(self, point: np.ndarray) -> bool:
        """Ignore the second click, since the first has filled the courtyard."""
        return True

    def paint(self, painter: QPainter) -> None:
        draw_handles(painter, self.canvas, np.array([self.cursor]))
