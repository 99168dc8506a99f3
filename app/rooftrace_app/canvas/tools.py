"""What the mouse does on the canvas. Points are image pixels; a drag that a tool does not grab pans."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QPainter

from rooftrace.geometry import sketching
from rooftrace.review import editing
from rooftrace.review.marks import SEARCH_AREA, ZONE
from rooftrace.review.navigation import picks_at
from rooftrace_app.canvas.annotations import draw_handles, draw_lines
from rooftrace_app.canvas.viewer import Viewer

Modifiers = Qt.KeyboardModifier
_REACH = 7  # screen pixels


class Tool:
    """The events that a tool may answer. This one ignores them all."""

    hint = ""

    def __init__(self, canvas: Viewer) -> None:
        self.canvas = canvas
        self.workspace = canvas.workspace
        self.cursor = canvas.centre

    @property
    def reach(self) -> float:
        """How near, in image pixels, a click must come to what it means."""
        return _REACH / self.canvas.magnification

    def move(self, point: np.ndarray) -> None:
        """The cursor has moved, with or without a button held."""
        self.cursor = point

    def grab(self, point: np.ndarray, modifiers: Modifiers) -> bool:
        """Whether the tool takes the drag that may start here."""
        return False

    def drop(self, point: np.ndarray, moved: bool) -> None:
        """A grabbed drag has ended. It has not `moved` if it was only a click."""

    def click(self, point: np.ndarray, modifiers: Modifiers) -> None:
        """The left button, or the space bar."""

    def right_click(self, point: np.ndarray) -> None:
        """By default it finishes."""
        self.finish()

    def double_click(self, point: np.ndarray) -> bool:
        """Whether the tool had a use for it; otherwise it is a second click."""
        return False

    def wheel(self, notches: float) -> bool:
        """Whether the tool had a use for it; otherwise it zooms."""
        return False

    def finish(self) -> None:
        """Enter was pressed."""

    def delete(self) -> bool:
        """Whether the tool had a use for the Delete key."""
        return False

    def paint(self, painter: QPainter) -> None:
        """Draw the work in progress, in screen coordinates."""


class Select(Tool):
    """Selects targets by a click or a box, and picks candidates for Why?."""

    _corner: np.ndarray | None = None
    _picked: tuple[int | None, int | None] | None = None
    _clicked = np.zeros(2)

    def click(self, point: np.ndarray, modifiers: Modifiers) -> None:
        """Clicking again goes on to the next of the outlines that overlap here."""
        workspace = self.workspace
        picks = picks_at(workspace.rows, workspace.detection, point, self.reach / 2, "candidates" in workspace.visible)
        if modifiers & Modifiers.ControlModifier:
            workspace.select(sorted(set(workspace.selection) ^ set([n for n, _ in picks if n][:1])))
            return
        again = self._picked in picks and np.allclose(point, self._clicked, atol=self.reach, rtol=0)
        place = picks.index(self._picked) + 1 if again and self._picked else 0
        self._picked = picks[place % len(picks)] if picks else None
        self._clicked = point
        number, candidate = self._picked or (None, None)
        workspace.select([number] if number else [], candidate)

    def grab(self, point: np.ndarray, modifiers: Modifiers) -> bool:
        self._corner = point if modifiers & Modifiers.ShiftModifier else None
        self.cursor = point
        return self._corner is not None

    def drop(self, point: np.ndarray, moved: bool) -> None:
        corner = self._corner
        self._corner = None
        if moved and corner is not None:
            self.workspace.select(
                sorted({*self.workspace.selection, *sketching.boxed(self.workspace.rows, corner, point)})
            )
        else:
            self.click(point, Modifiers.ControlModifier)

    def paint(self, painter: QPainter) -> None:
        if self._corner is not None:
            draw_lines(
                painter, self.canvas, sketching.sides(sketching.box(self._corner, self.cursor)), "#ffffff", 1, True
            )


class Sketch(Tool):
    """Points clicked one by one."""

    hint = "Click the corners of the missed building. Enter or a double click closes it; Esc leaves the tool."
    closed = True
    fewest = 3
    most = 0

    def __init__(self, canvas: Viewer) -> None:
        super().__init__(canvas)
        self.points: list[np.ndarray] = []

    def shape(self, points: list[np.ndarray]) -> np.ndarray:
        """The (n, 2) outline that the clicked points stand for."""
        return np.array(points)

    def commit(self, points: np.ndarray) -> None:
        """Do what the tool is for with the finished shape."""
        if number := self.workspace.edit(lambda project: editing.add_missed(project, self.workspace.scene, points)):
            self.workspace.select([number])

    def click(self, point: np.ndarray, modifiers: Modifiers) -> None:
        if self.closed and len(self.points) >= 3 and np.hypot(*(point - self.points[0])) < self.reach:
            self.finish()
            return
        self.points.append(point)
        self.cursor = point
        if len(self.points) == self.most:
            self.finish()

    def double_click(self, point: np.ndarray) -> bool:
        self.finish()
        return True

    def finish(self) -> None:
        if len(self.points) >= self.fewest:
            points = self.points
            self.points = []
            self.commit(self.shape(points))

    def delete(self) -> bool:
        return bool(self.points) and self.points.pop() is not None

    def paint(self, painter: QPainter) -> None:
        if self.points:
            sides = sketching.sides(self.shape([*self.points, self.cursor]))
            draw_lines(painter, self.canvas, sides if self.closed else sides[:-1], "#ffffff", 1.5)
        draw_handles(painter, self.canvas, np.array([*self.points, self.cursor]))


class Rectangle(Sketch):
    """A missed building from three clicks, or from one drag."""

    hint = "Click both ends of one side, then the opposite side. Or drag an upright rectangle."
    most = 3
    _dragging = False

    def shape(self, points: list[np.ndarray]) -> np.ndarray:
        if self._dragging:
            return sketching.box(*points)
        return sketching.rectangle(*points) if len(points) == 3 else np.array(points)

    def grab(self, point: np.ndarray, modifiers: Modifiers) -> bool:
        self._dragging = not self.points
        if self._dragging:
            self.points = [point]
            self.cursor = point
        return self._dragging

    def drop(self, point: np.ndarray, moved: bool) -> None:
        self._dragging = False
        if moved and self.points:
            self.commit(sketching.box(self.points.pop(), point))


class Zone(Sketch):
    """A polygon in which targets are ignored."""

    hint = "Click around the zone to ignore, then press Enter. A right click deletes a zone or a region."
    status = ZONE

    def commit(self, points: np.ndarray) -> None:
        self.workspace.edit(lambda project: editing.add_area(project, self.workspace.scene, points, self.status))

    def right_click(self, point: np.ndarray) -> None:
        self.finish() if self.points else self.workspace.edit(lambda project: editing.delete_area(project, *point))

    def delete(self) -> bool:
        if not super().delete():
            self.right_click(self.cursor)
        return True


class SearchArea(Zone):
    """A polygon outside which nothing is sought."""

    hint = "Click around the region to search, then press Enter. A right click deletes a zone or a region."
    status = SEARCH_AREA


class Split(Sketch):
    """Cuts the selected target along a line."""

    hint = "Click on either side of the selected target to cut it in two."
    closed = False
    fewest = 2
    most = 2

    def commit(self, points: np.ndarray) -> None:
        workspace = self.workspace
        if len(workspace.selection) != 1:
            workspace.status_message.emit("Select one target first.")
        elif parts := workspace.edit(lambda project: editing.split(project, workspace.selection[0], points)):
            workspace.select(parts)
            self.canvas.tool_finished.emit()


class Edit(Select):
    """Moves, adds and deletes the vertices of the selected target."""

    hint = "Select a target and drag its vertices. Drag a side to add a vertex; a right click deletes one."
    _held: tuple[np.ndarray, int] | None = None

    def grab(self, point: np.ndarray, modifiers: Modifiers) -> bool:
        self._held = sketching.take_vertex(self._vertices(), point, self.reach)
        self.cursor = point
        return self._held is not None

    def drop(self, point: np.ndarray, moved: bool) -> None:
        self.cursor = point
        vertices = self._vertices()
        self._held = None
        if moved:
            self._reshape(vertices)

    def click(self, point: np.ndarray, modifiers: Modifiers) -> None:
        """The space bar picks a vertex up and puts it down."""
        if self._held:
            self.drop(point, moved=True)
        elif not self.grab(point, modifiers):
            super().click(point, modifiers)

    def right_click(self, point: np.ndarray) -> None:
        vertices = self._vertices()
        held = sketching.take_vertex(vertices, point, self.reach)
        if held and len(held[0]) == len(vertices) > 3:
            self._reshape(np.delete(vertices, held[1], axis=0))

    def paint(self, painter: QPainter) -> None:
        vertices = self._vertices()
        if self._held:
            draw_lines(painter, self.canvas, sketching.sides(vertices), "#ffffff", 1.5)
        draw_handles(painter, self.canvas, vertices)

    def _vertices(self) -> np.ndarray:
        if self._held:
            vertices, index = self._held
            vertices[index] = self.cursor
            return vertices
        chosen = self.workspace.selected_rows()
        return editing.vertices_of(chosen["outline"][0]) if len(chosen) == 1 else np.empty((0, 2))

    def _reshape(self, vertices: np.ndarray) -> None:
        workspace = self.workspace
        if len(workspace.selection) == 1:
            workspace.edit(lambda project: editing.reshape(project, workspace.scene, workspace.selection[0], vertices))
