"""The tools that ask a model for outlines: one traces a building, and one divides a block into its houses."""

from collections.abc import Callable
from functools import cache
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from PySide6.QtCore import QLineF, QPointF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from rooftrace.errors import RooftraceError, as_sentence
from rooftrace.geometry import sketching
from rooftrace.pipeline import click_outline
from rooftrace.pipeline.tracer import Tracer
from rooftrace.proposers.trace.node_matrix import SHAPES
from rooftrace.proposers.trace.prompts import Click, Prompt
from rooftrace.review import editing, tracing
from rooftrace.review.buildings import TRACED
from rooftrace.review.navigation import picks_at
from rooftrace.table import objects
from rooftrace_app.canvas.annotations import draw_handles, draw_lines, draw_outlines
from rooftrace_app.canvas.tools import CONTROL_KEY, SUSPENDS_SNAPPING, Modifiers, Tool
from rooftrace_app.canvas.viewer import Viewer
from rooftrace_app.state.watching import Watch

_Request = TypeVar("_Request")
_MAX_STEPS = 12  # of the wheel, to either side of the first outline
_CLICK_RADIUS_PX = 5  # screen pixels
_LEAST_BOX_PX = 8  # screen pixels; a shorter drag is a click with an unsteady hand


class _Proposer(Tool, Generic[_Request]):
    """The base of tools whose outlines are worked out in the background, and shown until Enter or Esc."""

    def __init__(self, canvas: Viewer) -> None:
        super().__init__(canvas)
        self.outlines = objects([])
        """What Enter would keep."""
        self.request: _Request | None = None
        """All that the analyst has asked so far. The outlines may still be those of an earlier request."""
        self._answered: _Request | None = None
        self._keeps_when_ready = False
        self._tracer_source = Watch()
        tracer = self.tracer()
        canvas.tool_worker.submit(lambda _: tracer().prepare())
        self._show()

    def task_for(self, request: _Request) -> Callable[[], np.ndarray]:
        """Return the function, for the worker's thread, that gives the outlines for a request."""
        raise NotImplementedError

    def keep(self, request: _Request, outlines: np.ndarray) -> None:
        """Put a request's outlines in the project."""
        raise NotImplementedError

    def advice(self) -> str:
        """Return the hint for the present outlines."""
        raise NotImplementedError

    def tracer(self) -> Callable[[], Tracer]:
        """Return a function that gives the tracer of the present scene and settings. Its first call is slow."""
        scene, settings = self.workspace.scene, self.workspace.settings
        if self._tracer_source.sees(scene, settings):
            self._tracer = cache(lambda: Tracer(scene, settings))
        return self._tracer

    def ask(self, request: _Request) -> None:
        """Work out the outlines for a request. If that fails, the reason is shown and the last request stands."""
        if self._keeps_when_ready:  # the click was meant for the next building, and must not change this one
            return
        self.request = request
        task = self.task_for(request)

        def attempt(_: object) -> np.ndarray | str:
            try:
                return task()
            except RooftraceError as error:
                return str(error)

        self.canvas.tool_worker.submit(attempt, self._receive)

    def double_click(self, point: np.ndarray) -> bool:
        self.finish()
        return True

    def finish(self) -> None:
        request, outlines = self.request, self.outlines
        if request is not self._answered:
            self._keeps_when_ready = True
        elif request is not None and len(outlines):
            self.cancel()
            self.keep(request, outlines)

    def cancel(self) -> bool:
        if self.request is None:
            return False
        self.canvas.tool_worker.cancel()
        self.request = self._answered = None
        self.outlines = objects([])
        self._keeps_when_ready = False
        self._show()
        return True

    def _receive(self, answer: np.ndarray | str) -> None:
        is_wanted = self._keeps_when_ready
        self._keeps_when_ready = False
        if isinstance(answer, str):
            self.request = self._answered
            self.workspace.status_message.emit(as_sentence(answer))
        else:
            self._answered, self.outlines = self.request, answer
            if is_wanted:
                self.finish()
        self._show()

    def _show(self) -> None:
        self.hint = self.advice()
        self.canvas.refresh()


class _Tracing(NamedTuple):
    """What the analyst has said of one building."""

    prompt: Prompt
    stops_at_neighbours: bool
    by_tone: Callable[[], click_outline.Trace] | None = None  # gives the grown region, which the wheel uses again
    step: float = 0.0


class Trace(_Proposer[_Tracing]):
    """The tool that outlines a building from a click or a box. Further clicks add to it, or take from it."""

    _shape_index = 0
    _corner: np.ndarray | None = None  # where the drag of a box began

    def task_for(self, request: _Tracing) -> Callable[[], np.ndarray]:
        scene, tracer = self.workspace.scene, self.tracer()
        neighbours = tracing.neighbours_in(self.workspace.rows) if request.stops_at_neighbours else objects([])
        step, shape = round(request.step), SHAPES[self._shape_index]
        if grown := request.by_tone:
            return lambda: objects(
                [tracing.stopped_at(scene, grown().outline(step, shape), request.prompt, neighbours)]
            )
        return lambda: objects([tracer().outline(request.prompt, neighbours, step, shape)])

    def keep(self, request: _Tracing, outlines: np.ndarray) -> None:
        workspace = self.workspace
        aim = tracing.aim_of(request.prompt)
        workspace.select_buildings(
            workspace.edit(lambda project: [editing.draw(project, workspace.rows, outlines[0], TRACED, aim)])
        )

    def advice(self) -> str:
        shape = f"Right click: shape ({SHAPES[self._shape_index]})."
        if self.request is None:
            return f"Click a roof, or drag a box around it. Shift: by tone. {CONTROL_KEY}: ignore neighbours. {shape}"
        rows = self.workspace.rows
        covered = editing.covered_by(self.outlines[0], rows, tracing.aim_of(self.request.prompt))
        numbers = ", ".join(map(str, rows["target_id"][covered].tolist()))
        effect = "adds it" if not covered else f"corrects target {numbers}" if len(covered) == 1 else f"joins {numbers}"
        clicks = "" if self.request.by_tone else "Click outside it to add, inside to take away. "
        return f"Enter {effect}; Esc drops it. {clicks}Wheel: looser or tighter. {shape}"

    def grab(self, point: np.ndarray, modifiers: Modifiers) -> bool:
        self._corner = self.cursor = point
        return True

    def drop(self, point: np.ndarray, moved: bool) -> None:
        corner, self._corner = self._corner, None
        if corner is None:  # Esc has dropped the box
            return
        if np.hypot(*(point - corner)) * self.canvas.magnification < _LEAST_BOX_PX:
            self.click(corner, self.modifiers)
        else:
            left, top, right, bottom = self._box(corner, point).ravel().tolist()
            self.start_from((left, top, right, bottom), stops_at_neighbours=not self.modifiers & SUSPENDS_SNAPPING)

    def start_from(self, box: tuple[float, float, float, float], *, stops_at_neighbours: bool = True) -> None:
        """Propose the building in a box, which is given as in `Prompt`."""
        self.ask(_Tracing(Prompt(box=box), stops_at_neighbours))

    def click(self, point: np.ndarray, modifiers: Modifiers) -> None:
        x, y = point.tolist()
        first = _Tracing(Prompt((Click(x, y),)), not modifiers & SUSPENDS_SNAPPING)
        if modifiers & Modifiers.ShiftModifier:
            scene = self.workspace.scene
            self.ask(first._replace(by_tone=cache(lambda: click_outline.Trace(scene, x, y))))
        elif self.request is None or self.request.by_tone:
            self.ask(first)
        else:
            adds = not any(tracing.is_within(outline, point) for outline in self.outlines)
            self.ask(self.request._replace(prompt=self.request.prompt.with_click(x, y, is_inside=adds)))

    def wheel(self, notches: float) -> bool:
        if self.request:
            self.ask(self.request._replace(step=min(max(self.request.step + notches, -_MAX_STEPS), _MAX_STEPS)))
        return self.request is not None

    def right_click(self, point: np.ndarray) -> None:
        self._shape_index = (self._shape_index + 1) % len(SHAPES)
        if self.request:
            self.ask(self.request._replace())
        else:
            self._show()

    def delete(self) -> bool:
        """Take back the last click, if there is one."""
        if self.request and (earlier := self.request.prompt.without_last()).is_complete:
            self.ask(self.request._replace(prompt=earlier))
            return True
        return self.cancel()

    def cancel(self) -> bool:
        was_dragging = self._corner is not None
        self._corner = None
        return was_dragging or super().cancel()

    def paint(self, painter: QPainter) -> None:
        prompt = self.request.prompt if self.request else Prompt()
        box = prompt.corners if self._corner is None else self._box(self._corner, self.cursor)
        if len(box):
            draw_lines(painter, self.canvas, sketching.sides(sketching.box(*box)), "#ffffff", 1, dashed=True)
        draw_outlines(painter, self.canvas, self.outlines)
        draw_handles(painter, self.canvas, np.array([self.cursor]))
        _draw_clicks(painter, self.canvas, prompt.clicks)

    def _box(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Return the (2, 2) bounds of a dragged box. The model's box is upright in the image, even in a turned view."""
        corners = self.canvas.view.box(start, end)
        return np.array([corners.min(axis=0), corners.max(axis=0)])


class _Division(NamedTuple):
    """A block's outline, and a click in each of its houses."""

    block: Any
    houses: Prompt


class Divide(_Proposer[_Division]):
    """The tool that divides a joined block, from one click in each of its houses, or at its steps in height."""

    def task_for(self, request: _Division) -> Callable[[], np.ndarray]:
        tracer, surface = self.tracer(), self.workspace.pipeline.surface
        if len(request.houses.clicks) == 1:
            return lambda: tracing.parts_between_steps(surface, request.block) if surface else objects([])
        return lambda: objects(tracer().divide(request.block, request.houses.points))

    def keep(self, request: _Division, outlines: np.ndarray) -> None:
        workspace = self.workspace
        workspace.select_buildings(
            workspace.edit(lambda project: tracing.divide_block(project, workspace.rows, request.block, outlines))
        )

    def advice(self) -> str:
        if self.request is None:
            return "Click once in each house of a joined block."
        if not len(self.outlines):
            return "Click once in each of its other houses."
        if len(self.request.houses.clicks) == 1:
            return f"Enter divides it into {len(self.outlines)} at its steps in height. Or click each other house."
        return f"Enter divides it into {len(self.outlines)}; Esc drops them. Backspace takes a click back."

    def click(self, point: np.ndarray, modifiers: Modifiers) -> None:
        workspace = self.workspace
        if self.request and tracing.is_within(self.request.block, point):
            self.ask(self.request._replace(houses=self.request.houses.with_click(*point)))
        elif self.request and len(self.request.houses.clicks) > 1:
            workspace.status_message.emit("That is outside the block. Enter divides this one first.")
        elif picks := picks_at(workspace.rows, None, point, 0, candidates_first=False):
            workspace.select([number for number, _ in picks[:1] if number])
            self.ask(_Division(workspace.selected_rows()["outline"][0], Prompt().with_click(*point)))
        else:
            workspace.status_message.emit("Click inside a target.")

    def delete(self) -> bool:
        """Take back the last click, if there is one."""
        if self.request and len(self.request.houses.clicks) > 1:
            self.ask(self.request._replace(houses=self.request.houses.without_last()))
            return True
        return self.cancel()

    def paint(self, painter: QPainter) -> None:
        draw_outlines(painter, self.canvas, self.outlines)
        draw_handles(painter, self.canvas, np.array([self.cursor]))
        _draw_clicks(painter, self.canvas, self.request.houses.clicks if self.request else ())


def _draw_clicks(painter: QPainter, canvas: Viewer, clicks: tuple[Click, ...]) -> None:
    """Draw a white disc with a plus for each click that adds, and a black one with a minus for each that takes away."""
    arm = _CLICK_RADIUS_PX - 2
    for click in clicks:
        x, y = canvas.to_screen(np.array([click.x, click.y])).tolist()
        ink, paper = ("black", "white") if click.is_inside else ("white", "black")
        painter.setPen(QPen(QColor(ink), 1.2, Qt.PenStyle.SolidLine))
        painter.setBrush(QColor(paper))
        painter.drawEllipse(QPointF(x, y), _CLICK_RADIUS_PX, _CLICK_RADIUS_PX)
        painter.drawLine(QLineF(x - arm, y, x + arm, y))
        if click.is_inside:
            painter.drawLine(QLineF(x, y - arm, x, y + arm))
