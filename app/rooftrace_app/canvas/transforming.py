"""Tools that work on the whole selection: drag a side, move, turn and copy. Points are (x, y) in image pixels."""

import math
from typing import NamedTuple

import numpy as np
from PySide6.QtGui import QPainter

from rooftrace.geometry import side_moving, snapping
from rooftrace.geometry.rasterising import sides_of
from rooftrace.geometry.sketching import middle_of
from rooftrace.review import reshaping
from rooftrace.review.navigation import picks_at
from rooftrace.review.settling import settled
from rooftrace_app.canvas.annotations import draw_handles, draw_outlines, draw_snap
from rooftrace_app.canvas.tools import CONTROL_KEY, SNAP_HINT, SUSPENDS_SNAPPING, Modifiers, Select
from rooftrace_app.canvas.viewer import Viewer

_TURNS = Modifiers.ControlModifier | Modifiers.ShiftModifier  # as in JOSM


class _Transform(Select):
    """The base of tools that change the selected outlines by a drag. A click selects, as with the usual tool."""

    label = ""  # of the undo step
    _start: np.ndarray | None = None  # where the outlines were taken hold of

    def __init__(self, canvas: Viewer) -> None:
        super().__init__(canvas)
        self._outlines = np.empty(0, object)  # as they were then

    def take_hold(self, point: np.ndarray) -> bool:
        """Return whether a drag from this point changes the selected outlines."""
        raise NotImplementedError

    def dragged(self, start: np.ndarray) -> tuple[np.ndarray, snapping.Snap | None]:
        """Return the outlines as a drag from `start` to the cursor leaves them, and how they have snapped."""
        raise NotImplementedError

    def grab(self, point: np.ndarray, modifiers: Modifiers) -> bool:
        self._start = None
        if modifiers == Modifiers.ShiftModifier:
            return super().grab(point, modifiers)
        self.cursor = point
        self._outlines = self.workspace.selected_rows()["outline"]
        if len(self._outlines) and self.take_hold(point):
            self._start = point
        return self._start is not None

    def drop(self, point: np.ndarray, moved: bool) -> None:
        self.cursor = point
        if self._corner is not None:
            super().drop(point, moved)
        elif moved:
            self._commit()
        else:
            self._start = None
            super().click(point, self.modifiers)

    def click(self, point: np.ndarray, modifiers: Modifiers) -> None:
        """Take hold of the outlines or let them go, as the space bar must. Away from them, select a target."""
        if self._start is not None:
            self.drop(point, moved=True)
        elif modifiers & Modifiers.ShiftModifier or not self.grab(point, modifiers):
            super().click(point, modifiers)

    def paint(self, painter: QPainter) -> None:
        super().paint(painter)
        if self._start is not None:
            outlines, snap = self.dragged(self._start)
            draw_outlines(painter, self.canvas, outlines)
            draw_snap(painter, self.canvas, snap)

    def _is_on_selection(self, point: np.ndarray) -> bool:
        return bool(picks_at(self.workspace.selected_rows(), None, point, self.pick_radius, candidates_first=False))

    def _commit(self) -> None:
        workspace = self.workspace
        start = self._start
        self._start = None
        # A key, or a run that ends, may have changed the selection during the drag.
        if start is not None and list(workspace.selected_rows()["outline"]) == list(self._outlines):
            outlines, _ = self.dragged(start)
            workspace.edit(
                lambda project: reshaping.set_outlines(
                    project, workspace.scene, self.label, workspace.selected_rows(), outlines
                )
            )


class MoveSide(_Transform):
    """The tool that drags a side parallel to itself. A wall that selected targets share moves in all of them."""

    hint = f"Select a target and drag one of its sides. {SNAP_HINT}"
    label = "move of a side"
    _side = np.zeros((2, 2))

    def take_hold(self, point: np.ndarray) -> bool:
        self._side, distance = side_moving.nearest_side(self._outlines, point)
        return distance <= self.pick_radius

    def dragged(self, start: np.ndarray) -> tuple[np.ndarray, snapping.Snap | None]:
        side = self.ground.side_through(self._side, self.cursor)
        # The outline's own corners count too, so that a notch can be closed exactly.
        fixed_sides = self.sides_to_snap_to(side)
        snap = snapping.snap_line(side, fixed_sides, self.pick_radius, self._side)
        return self.ground.with_side_through(self._outlines, self._side, snap.place if snap else self.cursor), snap


class Turn(_Transform):
    """The tool that turns the selected outlines about their common middle."""

    hint = "Select targets, and drag one of them around their middle."
    label = "turn"

    def take_hold(self, point: np.ndarray) -> bool:
        return self._is_on_selection(point)

    def dragged(self, start: np.ndarray) -> tuple[np.ndarray, snapping.Snap | None]:
        pivot = middle_of(self._outlines)
        return self.ground.turned(self._outlines, pivot, self.ground.angle_between(pivot, start, self.cursor)), None

    def paint(self, painter: QPainter) -> None:
        super().paint(painter)
        if self._start is not None:
            draw_handles(painter, self.canvas, middle_of(self._outlines)[None])


class Move(Turn):
    """The tool that moves the selected outlines, or with Ctrl+Shift turns them."""

    hint = f"Select targets, and drag one of them. {SNAP_HINT}"
    _turns = False

    def take_hold(self, point: np.ndarray) -> bool:
        self._turns = (self.modifiers & _TURNS) == _TURNS
        self.label = Turn.label if self._turns else "move"
        return self._turns or self._is_on_selection(point)

    def dragged(self, start: np.ndarray) -> tuple[np.ndarray, snapping.Snap | None]:
        if self._turns:
            return super().dragged(start)
        outlines = self.ground.moved(self._outlines, start, self.cursor)
        sides, _ = sides_of(outlines)
        if not len(sides):  # a counted point has no wall to share
            return outlines, None
        fixed_sides = self.sides_to_snap_to(sides[:, 0], self.workspace.selection)
        if snap := snapping.snap_sides(sides, fixed_sides, self.pick_radius):
            outlines = self.ground.moved(outlines, snap.place - snap.shift, snap.place)
        return outlines, snap


class _Copies(NamedTuple):
    """What one click of the copy tool asks for."""

    outlines: np.ndarray
    sources: list[int]  # the numbers of the targets that they are copies of
    settles: bool


class Copy(Select):
    """The tool that puts a copy of the selected outlines on each roof that is clicked."""

    def __init__(self, canvas: Viewer) -> None:
        super().__init__(canvas)
        self._quarter_turns = 0
        # A new request replaces the worker's last one, so each request is for all the clicks that still wait.
        self._waiting: list[_Copies] = []
        self._update_hint()

    def move(self, point: np.ndarray) -> None:
        super().move(point)
        self._update_hint()

    def click(self, point: np.ndarray, modifiers: Modifiers) -> None:
        self.cursor = point
        if len(self._originals()):
            settles = not modifiers & SUSPENDS_SNAPPING
            self._waiting.append(_Copies(self._copies(), self.workspace.selection, settles))
            self._settle()
        else:
            super().click(point, modifiers)
            self._update_hint()

    def double_click(self, point: np.ndarray) -> bool:
        """Ignore the second click, which would put a second copy in the place of the first."""
        return True

    def right_click(self, point: np.ndarray) -> None:
        self._quarter_turns += 1

    def paint(self, painter: QPainter) -> None:
        super().paint(painter)
        for copies in self._waiting:
            draw_outlines(painter, self.canvas, copies.outlines)
        if len(self._originals()):
            draw_outlines(painter, self.canvas, self._copies(), dashed=True)

    def _originals(self) -> np.ndarray:
        """Return the selected outlines, without any counted points."""
        selected = self.workspace.selected_rows()
        return selected["outline"][selected["area_px"] > 0]

    def _copies(self) -> np.ndarray:
        """Return the selected outlines with their middle at the cursor."""
        outlines = self._originals()
        middle = middle_of(outlines)
        turned = self.ground.turned(outlines, middle, -self._quarter_turns * math.pi / 2)
        return self.ground.moved(turned, middle, self.cursor)

    def _settle(self) -> None:
        """Settle the waiting copies in the background."""
        scene = self.workspace.scene
        waiting = list(self._waiting)

        def task(_: object) -> list[_Copies]:
            return [c._replace(outlines=settled(scene, c.outlines)) if c.settles else c for c in waiting]

        self.canvas.tool_worker.submit(task, self._add_all)

    def _add_all(self, clicks: list[_Copies]) -> None:
        self._waiting = []
        for copies in clicks:
            self._add(copies)
        self.canvas.refresh()

    def _add(self, copies: _Copies) -> None:
        workspace = self.workspace
        workspace.edit(
            lambda project: reshaping.add_copies(
                project, workspace.scene, workspace.rows, copies.outlines, copies.sources
            )
        )

    def _update_hint(self) -> None:
        self.hint = (
            f"Click the middle of the next roof, and the copy settles on it; with {CONTROL_KEY} it stays where it is "
            "put. A right click gives it a quarter turn."
            if len(self._originals())
            else "Click the target to copy."
        )
