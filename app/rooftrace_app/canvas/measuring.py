"""Tools that measure the image: a shadow for the sun, a length, and a height."""

import numpy as np
from PySide6.QtGui import QPainter

from rooftrace.heights.by_hand import OwnHeight, guides_from
from rooftrace.imagery.ruler import ground_length, pixel_length
from rooftrace.pipeline.layers import PURPLE
from rooftrace.review import marking
from rooftrace.review.navigation import picks_at
from rooftrace.review.project import Project
from rooftrace_app.canvas.annotations import draw_handles, draw_lines
from rooftrace_app.canvas.tools import Modifiers, Sketch
from rooftrace_app.canvas.viewer import Viewer

_SHORTEST_LINE_PX = 1  # of the ruler, in image pixels
_GUIDE_LENGTH_PX = 600  # the length of a guide line, in screen pixels


class ShadowRuler(Sketch):
    """The tool that measures a shadow, from which the sun's direction follows."""

    hint = "Drag along a shadow, from the foot of a corner to the tip of that corner's shadow."
    closed = False
    min_points = 2
    max_points = 2

    def grab(self, point: np.ndarray, modifiers: Modifiers) -> bool:
        self.points = self.points or [point]
        self.cursor = point
        return True

    def drop(self, point: np.ndarray, moved: bool) -> None:
        if self.points and np.hypot(*(point - self.points[0])) > self.pick_radius:
            self.click(point, Modifiers.NoModifier)

    def commit(self, points: np.ndarray) -> None:
        self.canvas.tool_finished.emit()
        self.canvas.shadow_measured.emit(points)


class Ruler(ShadowRuler):
    """The tool that measures a length on the ground, and sets the pixel size from a length that is known."""

    def __init__(self, canvas: Viewer) -> None:
        super().__init__(canvas)
        self._line: np.ndarray | None = None  # the (2, 2) ends of the last line that was finished
        self._update_hint()

    def move(self, point: np.ndarray) -> None:
        super().move(point)
        self._update_hint()

    def snap(self, point: np.ndarray) -> None:
        """Never snap: a target's outline is less exact than the eye, above all while the scale is unknown."""

    def commit(self, points: np.ndarray) -> None:
        if pixel_length(points) >= _SHORTEST_LINE_PX:
            self._line = points
            self._update_hint()
            if self.workspace.scene.pixel_size is None:
                self._ask_for_length(points)

    def finish(self) -> None:
        if self.points:
            super().finish()
        elif self._line is not None:
            self._ask_for_length(self._line)

    def paint(self, painter: QPainter) -> None:
        if self._line is not None and not self.points:
            draw_lines(painter, self.canvas, self._line[None], "#ffffff", 1.5)
            draw_handles(painter, self.canvas, self._line)
        super().paint(painter)

    def _ask_for_length(self, ends: np.ndarray) -> None:
        self.canvas.tool_finished.emit()
        self.canvas.length_measured.emit(ends)

    def _update_hint(self) -> None:
        scene = self.workspace.scene
        ends = np.array([self.points[0], self.cursor]) if self.points else self._line
        if ends is None:
            self.hint = "Drag to measure." if scene.pixel_size else "Drag along something whose length you know."
        elif (metres := ground_length(scene, ends)) is None:
            self.hint = f"{pixel_length(ends):.1f} pixels"
        else:
            advice = "" if self.points else " If you know the real length, Enter sets the pixel size from it."
            self.hint = f"{metres:.1f} m ({pixel_length(ends):.1f} pixels).{advice}"


class HeightRuler(ShadowRuler):
    """The tool that measures the selected target's height, by a drag from one of its corners."""

    hint = (
        "Select a target, and drag from a roof corner to the tip of its shadow or to the foot of its wall. "
        "With Shift it is always the wall. Enter types a height."
    )
    _to_foot = False

    def grab(self, point: np.ndarray, modifiers: Modifiers) -> bool:
        self._to_foot = bool(modifiers & Modifiers.ShiftModifier)
        return super().grab(point, modifiers)

    def drop(self, point: np.ndarray, moved: bool) -> None:
        if moved or self._is_near_selection(self.points[0] if self.points else point):
            super().drop(point, moved)
        else:
            self.points = []
            picks = picks_at(self.workspace.rows, None, point, self.pick_radius, candidates_first=False)
            self.workspace.select([number for number, _ in picks[:1] if number])

    def finish(self) -> None:
        if len(self.points) == self.max_points:
            super().finish()
        else:
            self.canvas.height_wanted.emit()

    def commit(self, points: np.ndarray) -> None:
        workspace = self.workspace

        def measure(project: Project) -> None:
            marking.set_height(
                project, workspace.selected_rows(), OwnHeight.dragged(workspace.scene, points, to_foot=self._to_foot)
            )

        if len(workspace.selection) == 1:
            workspace.edit(measure)
        else:
            workspace.status_message.emit("Select one target first.")

    def paint(self, painter: QPainter) -> None:
        if self.points:
            length = _GUIDE_LENGTH_PX / self.canvas.magnification
            draw_lines(painter, self.canvas, guides_from(self.workspace.scene, self.points[0], length), PURPLE, 1, True)
        super().paint(painter)

    def _is_near_selection(self, point: np.ndarray) -> bool:
        return bool(picks_at(self.workspace.selected_rows(), None, point, self.pick_radius, candidates_first=False))
