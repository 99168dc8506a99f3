"""Tools that ask the image something: the outline of a clicked roof, the sun behind a shadow, and a height."""

import numpy as np
from PySide6.QtGui import QPainter

from rooftrace.geometry import sketching
from rooftrace.heights.by_hand import OwnHeight, guides_from
from rooftrace.pipeline.click_outline import Trace
from rooftrace.pipeline.layers import PURPLE
from rooftrace.pipeline.recipes.roof_stages import roof_network
from rooftrace.proposers.trace.node_matrix import SHAPES
from rooftrace.review import editing
from rooftrace.review.marks import TRACED
from rooftrace.review.navigation import picks_at
from rooftrace.review.project import Project
from rooftrace_app.canvas.annotations import draw_handles, draw_lines
from rooftrace_app.canvas.tools import Modifiers, Sketch, Tool
from rooftrace_app.canvas.viewer import Viewer

_MOST_STEPS = 12
_GUIDE_PX = 600  # on the screen


class Tracer(Tool):
    """One click proposes an outline, which the wheel adjusts and Enter accepts."""

    def __init__(self, canvas: Viewer) -> None:
        super().__init__(canvas)
        self.outline: np.ndarray | None = None
        self._trace: Trace | None = None
        self._point = self.cursor
        self._step = 0.0
        self._shape = 0
        self._by_tone = self._accept_when_ready = False
        self._describe()

    def click(self, point: np.ndarray, modifiers: Modifiers) -> None:
        self._point = point
        self._step = 0.0
        self._trace = None
        self._by_tone = bool(modifiers & Modifiers.ShiftModifier)
        self._request()

    def wheel(self, notches: float) -> bool:
        if self._trace:
            self._step = min(max(self._step + notches, -_MOST_STEPS), _MOST_STEPS)
            self._request()
        return self._trace is not None

    def right_click(self, point: np.ndarray) -> None:
        self._shape = (self._shape + 1) % len(SHAPES)
        self._request() if self._trace else self._describe()

    def finish(self) -> None:
        self._accept_when_ready = self.canvas.tracer.busy
        if self.outline is not None and not self._accept_when_ready:
            workspace = self.workspace
            outline = self.outline
            self.delete()
            if number := workspace.edit(lambda project: editing.add_missed(project, workspace.scene, outline, TRACED)):
                workspace.select([number])

    def delete(self) -> bool:
        had = self.outline is not None
        self.outline = None
        self._trace = None
        self._describe()
        self.canvas.refresh()
        return had

    def paint(self, painter: QPainter) -> None:
        if self.outline is not None:
            draw_lines(painter, self.canvas, sketching.sides(self.outline), "#ffffff", 2)
        draw_handles(painter, self.canvas, np.array([self.cursor]))

    def _request(self) -> None:
        scene = self.workspace.scene
        x, y = self._point
        known = self._trace
        step = round(self._step)
        shape = SHAPES[self._shape]
        settings = None if self._by_tone else self.workspace.settings

        def task(_: object) -> tuple[Trace, np.ndarray]:
            trace = known or Trace(scene, x, y, roof_network(scene, settings) if settings else None)
            return trace, trace.outline(step, shape)

        self.canvas.tracer.submit(task, self._show)

    def _show(self, result: tuple[Trace, np.ndarray]) -> None:
        self._trace, self.outline = result
        self._describe()
        self.canvas.refresh()
        if self._accept_when_ready:
            self.finish()

    def _describe(self) -> None:
        adjust = "Enter accepts it. The wheel makes it looser or tighter."
        first = "Click a missed roof. With Shift, it is traced by tone alone."
        self.hint = f"{first if self.outline is None else adjust} Shape: {SHAPES[self._shape]} (right click to change)."


class ShadowRuler(Sketch):
    """Measures a shadow, from which the sun's direction follows."""

    hint = "Drag along a shadow, from the foot of a corner to the tip of that corner's shadow."
    closed = False
    fewest = 2
    most = 2

    def grab(self, point: np.ndarray, modifiers: Modifiers) -> bool:
        self.points = self.points or [point]
        self.cursor = point
        return True

    def drop(self, point: np.ndarray, moved: bool) -> None:
        if self.points and np.hypot(*(point - self.points[0])) > self.reach:
            self.click(point, Modifiers.NoModifier)

    def commit(self, points: np.ndarray) -> None:
        self.canvas.tool_finished.emit()
        self.canvas.shadow_measured.emit(points)


class HeightRuler(ShadowRuler):
    """Gives the selected target the height that a drag from one of its corners measures."""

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
            picks = picks_at(self.workspace.rows, None, point, self.reach, candidates_first=False)
            self.workspace.select([number for number, _ in picks[:1] if number])

    def finish(self) -> None:
        super().finish() if len(self.points) == self.most else self.canvas.height_wanted.emit()

    def commit(self, points: np.ndarray) -> None:
        workspace = self.workspace

        def measure(project: Project) -> None:
            editing.set_height(
                project, workspace.selection, OwnHeight.dragged(workspace.scene, points, to_foot=self._to_foot)
            )

        workspace.edit(measure) if len(workspace.selection) == 1 else workspace.status_message.emit(
            "Select one target first."
        )

    def paint(self, painter: QPainter) -> None:
        if self.points:
            length = _GUIDE_PX / self.canvas.magnification
            draw_lines(painter, self.canvas, guides_from(self.workspace.scene, self.points[0], length), PURPLE, 1, True)
        super().paint(painter)

    def _is_near_selection(self, point: np.ndarray) -> bool:
        return bool(picks_at(self.workspace.selected_rows(), None, point, self.reach, candidates_first=False))
