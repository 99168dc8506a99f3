"""The tool that outlines a clicked roof."""

import numpy as np
from PySide6.QtGui import QPainter

from rooftrace.geometry import sketching
from rooftrace.networks.choice import roof_network
from rooftrace.pipeline.click_outline import Trace
from rooftrace.pipeline.recipes.outline_stages import OutlineSettings
from rooftrace.proposers.trace.node_matrix import SHAPES
from rooftrace.review.buildings import TRACED
from rooftrace_app.canvas.annotations import draw_handles, draw_lines
from rooftrace_app.canvas.tools import Modifiers, Tool
from rooftrace_app.canvas.viewer import Viewer

_MAX_STEPS = 12  # of the wheel, to either side of the first outline


class Tracer(Tool):
    """The trace tool. One click proposes an outline, which the wheel adjusts and Enter accepts."""

    def __init__(self, canvas: Viewer) -> None:
        super().__init__(canvas)
        self.outline: np.ndarray | None = None
        self._trace: Trace | None = None
        self._point = self.cursor
        self._step = 0.0
        self._shape_index = 0
        self._by_tone = False
        self._accept_when_ready = False
        self._update_hint()

    def click(self, point: np.ndarray, modifiers: Modifiers) -> None:
        self._point = point
        self._step = 0.0
        self._trace = None
        self._by_tone = bool(modifiers & Modifiers.ShiftModifier)
        self._request_outline()

    def wheel(self, notches: float) -> bool:
        if self._trace:
            self._step = min(max(self._step + notches, -_MAX_STEPS), _MAX_STEPS)
            self._request_outline()
        return self._trace is not None

    def right_click(self, point: np.ndarray) -> None:
        self._shape_index = (self._shape_index + 1) % len(SHAPES)
        if self._trace:
            self._request_outline()
        else:
            self._update_hint()

    def finish(self) -> None:
        self._accept_when_ready = self.canvas.tool_worker.busy
        if self.outline is not None and not self._accept_when_ready:
            outline = self.outline
            self.delete()
            self.draw_building(outline, TRACED)

    def delete(self) -> bool:
        had_outline = self.outline is not None
        self.outline = None
        self._trace = None
        self._update_hint()
        self.canvas.refresh()
        return had_outline

    def paint(self, painter: QPainter) -> None:
        if self.outline is not None:
            draw_lines(painter, self.canvas, sketching.sides(self.outline), "#ffffff", 2)
        draw_handles(painter, self.canvas, np.array([self.cursor]))

    def _request_outline(self) -> None:
        """Trace in the background. The grown region is used again when only the step or the shape has changed."""
        scene = self.workspace.scene
        x, y = self._point
        earlier_trace = self._trace
        step = round(self._step)
        shape = SHAPES[self._shape_index]
        detail = self.workspace.settings.of(OutlineSettings).detail
        settings = None if self._by_tone else self.workspace.settings

        def task(_: object) -> tuple[Trace, np.ndarray]:
            trace = earlier_trace or Trace(scene, x, y, roof_network(scene, settings) if settings else None)
            return trace, trace.outline(step, shape, detail)

        self.canvas.tool_worker.submit(task, self._show_outline)

    def _show_outline(self, result: tuple[Trace, np.ndarray]) -> None:
        self._trace, self.outline = result
        self._update_hint()
        self.canvas.refresh()
        if self._accept_when_ready:
            self.finish()

    def _update_hint(self) -> None:
        adjust_hint = "Enter accepts it. The wheel makes it looser or tighter."
        click_hint = "Click a missed roof. With Shift, it is traced by tone alone."
        advice = click_hint if self.outline is None else adjust_hint
        self.hint = f"{advice} Shape: {SHAPES[self._shape_index]} (right click to change)."
