"""The mouse tools of the canvas. Points are (x, y) in image pixels. A drag that no tool grabs pans the view."""

import sys
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QPainter

from rooftrace.geometry import sketching, snapping
from rooftrace.review import counting, editing, zoning
from rooftrace.review.buildings import FALSE
from rooftrace.review.ground_plane import GroundPlane
from rooftrace.review.marked_areas import SEARCH_AREA, ZONE
from rooftrace.review.navigation import picks_at
from rooftrace.review.project import Project
from rooftrace.table import Table
from rooftrace_app.canvas.annotations import draw_handles, draw_lines, draw_snap
from rooftrace_app.canvas.viewer import Viewer

Modifiers = Qt.KeyboardModifier
SUSPENDS_SNAPPING = Modifiers.ControlModifier  # as in JOSM
CONTROL_KEY = "⌘" if sys.platform == "darwin" else "Ctrl"  # on a Mac, Qt's Ctrl is the Command key
SNAP_HINT = f"Hold {CONTROL_KEY} to suspend snapping."
_PICK_RADIUS_PX = 7  # screen pixels


class Tool:
    """The base of all tools. It lists the events that a tool may handle, and ignores them."""

    hint = ""

    def __init__(self, canvas: Viewer) -> None:
        self.canvas = canvas
        self.workspace = canvas.workspace
        self.cursor = canvas.centre
        self.modifiers = Modifiers.NoModifier
        """The keys that are held. The canvas sets it before it passes an event on."""
        self._snap_targets: tuple[Table, snapping.SnapTargets] | None = None  # with the rows that they were made from

    @property
    def ground(self) -> GroundPlane:
        """The plane in which angles and shapes are true."""
        return GroundPlane(self.workspace.scene.camera)

    @property
    def pick_radius(self) -> float:
        """The distance, in image pixels, within which a click picks an outline or a vertex."""
        return _PICK_RADIUS_PX / self.canvas.magnification

    def sides_to_snap_to(self, points: np.ndarray, without: Sequence[int] = ()) -> np.ndarray:
        """Return the (m, 2, 2) sides near (n, 2) points: of the user's layers, and of the targets but for `without`.

        There are none while snapping is off or suspended, and none of what is not shown.
        """
        workspace = self.workspace
        if not workspace.snapping or self.modifiers & SUSPENDS_SNAPPING:
            return np.empty((0, 2, 2))
        of_layers = self.canvas.user_layers.sides_near(points, self.pick_radius)
        if not workspace.visible & {"targets", "changes"}:
            return of_layers
        rows = workspace.rows
        if self._snap_targets is None or self._snap_targets[0] is not rows:
            is_building = rows["status"] != FALSE
            self._snap_targets = (
                rows,
                snapping.SnapTargets(rows["outline"][is_building], rows["target_id"][is_building]),
            )
        return np.concatenate([self._snap_targets[1].sides_near(points, self.pick_radius, without), of_layers])

    def snap(self, point: np.ndarray) -> snapping.Snap | None:
        """Return how a point snaps to a corner or a side, or None if it does not."""
        return snapping.snap_points(point[None], self.sides_to_snap_to(point[None]), self.pick_radius)

    def snapped(self, point: np.ndarray) -> np.ndarray:
        """Return the place that a point snaps to, or else the point itself."""
        snap = self.snap(point)
        return snap.place if snap else point

    def move(self, point: np.ndarray) -> None:
        """Follow the cursor, which has moved with or without a button held."""
        self.cursor = point

    def grab(self, point: np.ndarray, modifiers: Modifiers) -> bool:
        """Return whether the tool takes the drag that may start here."""
        return False

    def drop(self, point: np.ndarray, moved: bool) -> None:
        """End a drag that the tool grabbed. `moved` is False if it was only a click."""

    def click(self, point: np.ndarray, modifiers: Modifiers) -> None:
        """Handle a click of the left button, or the space bar."""

    def right_click(self, point: np.ndarray) -> None:
        """Handle a right click. By default it does the same as Enter."""
        self.finish()

    def double_click(self, point: np.ndarray) -> bool:
        """Return whether the tool handled a double click. If not, it counts as a second click."""
        return False

    def wheel(self, notches: float) -> bool:
        """Return whether the tool handled a turn of the wheel. If not, the view zooms."""
        return False

    def finish(self) -> None:
        """Handle the Enter key."""

    def delete(self) -> bool:
        """Return whether the tool handled the Delete key."""
        return False

    def cancel(self) -> bool:
        """Return whether the tool had work in progress for Esc to drop. If not, Esc leaves the tool."""
        return False

    def paint(self, painter: QPainter) -> None:
        """Draw the work in progress, in screen coordinates."""


class Select(Tool):
    """The tool that selects targets by a click or a box, and picks the candidate that Why? explains."""

    _corner: np.ndarray | None = None  # where the drag of a box began
    _picked: tuple[int | None, int | None] | None = None  # a target's number and a candidate's index
    _last_click = np.zeros(2)

    def click(self, point: np.ndarray, modifiers: Modifiers) -> None:
        """Select what is at a point. Another click there goes on to the next of the outlines that overlap."""
        if modifiers & Modifiers.ControlModifier:
            self._toggle(point)
            return
        picks = self._picks_at(point)
        is_repeat_click = self._picked in picks and np.allclose(point, self._last_click, atol=self.pick_radius, rtol=0)
        pick_index = picks.index(self._picked) + 1 if is_repeat_click and self._picked else 0
        self._picked = picks[pick_index % len(picks)] if picks else None
        self._last_click = point
        number, candidate = self._picked or (None, None)
        self.workspace.select([number] if number else [], candidate, point)

    def grab(self, point: np.ndarray, modifiers: Modifiers) -> bool:
        self._corner = point if modifiers & Modifiers.ShiftModifier else None
        self.cursor = point
        return self._corner is not None

    def drop(self, point: np.ndarray, moved: bool) -> None:
        corner = self._corner
        self._corner = None
        if moved and corner is not None:
            rows = self.workspace.rows
            is_in_box = self.canvas.view.in_box(np.column_stack([rows["coord_j"], rows["coord_i"]]), corner, point)
            self.workspace.select(sorted({*self.workspace.selection, *rows["target_id"][is_in_box].tolist()}))
        else:
            self._toggle(point)

    def paint(self, painter: QPainter) -> None:
        if self._corner is not None:
            box = self.canvas.view.box(self._corner, self.cursor)
            draw_lines(painter, self.canvas, sketching.sides(box), "#ffffff", 1, dashed=True)

    def _picks_at(self, point: np.ndarray) -> list[tuple[int | None, int | None]]:
        workspace = self.workspace
        candidates_first = "candidates" in workspace.visible
        return picks_at(workspace.rows, workspace.detection, point, self.pick_radius / 2, candidates_first)

    def _toggle(self, point: np.ndarray) -> None:
        """Add the target at a point to the selection, or take it out if it is in."""
        numbers = [number for number, _ in self._picks_at(point) if number]
        self.workspace.select(sorted(set(self.workspace.selection) ^ set(numbers[:1])))


class Count(Tool):
    """The tool that records a missed building as a point."""

    hint = "Click each missed building to count it. You can draw or trace its outline later."

    def click(self, point: np.ndarray, modifiers: Modifiers) -> None:
        workspace = self.workspace
        workspace.select_buildings(
            workspace.edit(lambda project: [counting.count(project, workspace.scene, workspace.rows, point)])
        )

    def double_click(self, point: np.ndarray) -> bool:
        """Ignore the second click, since the first has counted the building."""
        return True

    def paint(self, painter: QPainter) -> None:
        draw_handles(painter, self.canvas, np.array([self.cursor]))


class Sketch(Tool):
    """The tool that draws a missed building corner by corner, and the base of tools that collect clicked points."""

    hint = f"Click the corners of the missed building. Enter or a double click closes it; Esc leaves. {SNAP_HINT}"
    closed = True
    min_points = 3
    max_points = 0  # the shape finishes itself at this many points; 0 is no limit

    def __init__(self, canvas: Viewer) -> None:
        super().__init__(canvas)
        self.points: list[np.ndarray] = []

    def shape(self, points: list[np.ndarray]) -> np.ndarray:
        """Return the (n, 2) outline that the clicked points stand for."""
        return np.array(points)

    def snap(self, point: np.ndarray) -> snapping.Snap | None:
        """Snap the corners of outlines only. An open line is a cut or a measurement, and must stay where it is put."""
        return super().snap(point) if self.closed else None

    def commit(self, points: np.ndarray) -> None:
        """Act on the finished (n, 2) shape. Here it corrects the building under it, or adds a missed one."""
        workspace = self.workspace

        def draw(project: Project) -> list[str]:
            return [editing.draw(project, workspace.rows, editing.outline_on(workspace.scene, points))]

        workspace.select_buildings(workspace.edit(draw))

    def click(self, point: np.ndarray, modifiers: Modifiers) -> None:
        if self.closed and len(self.points) >= 3 and np.hypot(*(point - self.points[0])) < self.pick_radius:
            self.finish()
            return
        self.points.append(self.snapped(point))
        self.cursor = point
        if len(self.points) == self.max_points:
            self.finish()

    def double_click(self, point: np.ndarray) -> bool:
        self.finish()
        return True

    def finish(self) -> None:
        if len(self.points) >= self.min_points:
            points = self.points
            self.points = []
            self.commit(self.shape(points))

    def delete(self) -> bool:
        """Take back the last point, if there is one."""
        had_points = bool(self.points)
        self.points = self.points[:-1]
        return had_points

    def paint(self, painter: QPainter) -> None:
        points = [*self.points, self.snapped(self.cursor)]
        if self.points:
            sides = sketching.sides(self.shape(points))
            draw_lines(painter, self.canvas, sides if self.closed else sides[:-1], "#ffffff", 1.5)
        draw_handles(painter, self.canvas, np.array(points))
        draw_snap(painter, self.canvas, self.snap(self.cursor))


class Rectangle(Sketch):
    """The tool that draws a missed building as a rectangle, from three clicks or from one drag."""

    hint = f"Click both ends of one side, then the opposite side. Or drag an upright rectangle. {SNAP_HINT}"
    max_points = 3
    _dragging = False

    def shape(self, points: list[np.ndarray]) -> np.ndarray:
        if self._dragging:
            return self.canvas.view.box(*points)
        return self.ground.rectangle(np.array(points)) if len(points) == 3 else np.array(points)

    def click(self, point: np.ndarray, modifiers: Modifiers) -> None:
        if not self._dragging:  # the space bar may be pressed in the middle of a drag
            super().click(point, modifiers)

    def grab(self, point: np.ndarray, modifiers: Modifiers) -> bool:
        self._dragging = not self.points
        if self._dragging:
            self.points = [self.snapped(point)]
            self.cursor = point
        return self._dragging

    def drop(self, point: np.ndarray, moved: bool) -> None:
        self._dragging = False
        if moved and self.points:
            self.commit(self.canvas.view.box(self.points.pop(), self.snapped(point)))


class Zone(Sketch):
    """The tool that draws a zone, in which targets are ignored."""

    hint = "Click around the zone to ignore, then press Enter. A right click deletes a zone or a search area."
    kind = ZONE

    def commit(self, points: np.ndarray) -> None:
        scene = self.workspace.scene
        self.workspace.edit(lambda project: zoning.add_area(project, self.kind, editing.outline_on(scene, points)))

    def right_click(self, point: np.ndarray) -> None:
        if self.points:
            self.finish()
        else:
            self.workspace.edit(lambda project: zoning.delete_area(project, *point))

    def delete(self) -> bool:
        if not super().delete():
            self.right_click(self.cursor)
        return True


class SearchArea(Zone):
    """The tool that draws a search area, outside which nothing is sought."""

    hint = "Click around the area to search, then press Enter. A right click deletes a zone or a search area."
    kind = SEARCH_AREA


class Split(Sketch):
    """The tool that cuts the selected target in two along a line."""

    hint = "Click on either side of the selected target to cut it in two."
    closed = False
    min_points = 2
    max_points = 2

    def commit(self, points: np.ndarray) -> None:
        workspace = self.workspace
        if len(workspace.selection) != 1:
            workspace.status_message.emit("Select one target first.")
        elif parts := workspace.edit(lambda project: editing.split(project, workspace.selected_rows(), points)):
            workspace.select_buildings(parts)
            self.canvas.tool_finished.emit()


class Edit(Select):
    """The tool that moves, adds and deletes the vertices of the selected target, in any part or courtyard."""

    hint = f"Select a target and drag its vertices. Drag a side to add one; a right click deletes one. {SNAP_HINT}"
    _held: sketching.PickedVertex | None = None
    _taken_from: Sequence[object] = ()  # the selected outlines, as they were when the vertex was picked up

    def snap(self, point: np.ndarray) -> snapping.Snap | None:
        """Snap to the other targets only, or a vertex would cling to its old place."""
        fixed_sides = self.sides_to_snap_to(point[None], self.workspace.selection)
        return snapping.snap_points(point[None], fixed_sides, self.pick_radius)

    def grab(self, point: np.ndarray, modifiers: Modifiers) -> bool:
        self._held = sketching.pick_vertex(self._rings(), point, self.pick_radius)
        self._taken_from = list(self.workspace.selected_rows()["outline"])
        self.cursor = point
        return self._held is not None

    def drop(self, point: np.ndarray, moved: bool) -> None:
        held, self._held = self._held, None
        # A key, or a run that ends, may have changed the selection while the vertex was held.
        if held and moved and list(self.workspace.selected_rows()["outline"]) == self._taken_from:
            self._reshape(held.ring, held.moved_to(self.snapped(point)))

    def click(self, point: np.ndarray, modifiers: Modifiers) -> None:
        """Pick a vertex up or put it down, as the space bar must. Away from the outline, select a target."""
        if self._held:
            self.drop(point, moved=True)
        elif not self.grab(point, modifiers):
            super().click(point, modifiers)

    def right_click(self, point: np.ndarray) -> None:
        picked = sketching.pick_vertex(self._rings(), point, self.pick_radius)
        if picked and not picked.is_new and len(picked.vertices) > 3:
            self._reshape(picked.ring, np.delete(picked.vertices, picked.vertex, axis=0))

    def cancel(self) -> bool:
        held, self._held = self._held, None
        self.canvas.refresh()
        return held is not None

    def paint(self, painter: QPainter) -> None:
        rings = dict(enumerate(self._rings()))
        if held := self._held:
            rings[held.ring] = held.moved_to(self.snapped(self.cursor))
            draw_lines(painter, self.canvas, sketching.sides(rings[held.ring]), "#ffffff", 1.5)
            draw_snap(painter, self.canvas, self.snap(self.cursor))
        for vertices in rings.values():
            draw_handles(painter, self.canvas, vertices)

    def _rings(self) -> list[np.ndarray]:
        """Return the (n, 2) vertices of each ring of the one selected target."""
        selected = self.workspace.selected_rows()
        return editing.rings_of(selected["outline"][0]) if len(selected) == 1 else []

    def _reshape(self, ring: int, vertices: np.ndarray) -> None:
        workspace = self.workspace
        workspace.edit(
            lambda project: editing.reshape(project, workspace.scene, workspace.selected_rows(), vertices, ring)
        )
