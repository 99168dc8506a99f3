"""Tools that measure the image: a shadow for the sun, a length, and a height."""

import numpy as np
from PySide6.QtGui import QPainter

from rooftrace.display.compass import bearing, enclosed_area, knows_north
from rooftrace.geometry.sketching import sides
from rooftrace.heights.by_hand import OwnHeight, guides_from
from rooftrace.imagery.ruler import ground_length, pixel_length
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.layers import PURPLE, WHITE
from rooftrace.review import marking
from rooftrace.review.navigation import picks_at
from rooftrace.review.project import Project
from rooftrace.surface.on_image import Profile
from rooftrace_app.canvas.annotations import draw_handles, draw_lines
from rooftrace_app.canvas.profile import draw_profile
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
    """The tool that measures lengths, bearings and areas, and sets the pixel size from a length that is known.

    With a surface model, it shows the profile along what it has measured.
    """

    def __init__(self, canvas: Viewer) -> None:
        super().__init__(canvas)
        self._line: np.ndarray | None = None  # the (n, 2) points of the last line that was finished
        self.profile: Profile | None = None
        self.reading = ""
        """What has been measured, in words."""
        self._update_hint()

    def grab(self, point: np.ndarray, modifiers: Modifiers) -> bool:
        return not self._goes_on(modifiers) and super().grab(point, modifiers)

    def click(self, point: np.ndarray, modifiers: Modifiers) -> None:
        if self._line is not None and self._goes_on(modifiers):
            self._measure(np.vstack([self._line, point]))
        else:
            super().click(point, modifiers)

    def delete(self) -> bool:
        """Take back the last corner."""
        if not super().delete() and self._line is not None and len(self._line) > 2:
            self._measure(self._line[:-1])
        return True

    def move(self, point: np.ndarray) -> None:
        super().move(point)
        self._update_hint()

    def snap(self, point: np.ndarray) -> None:
        """Never snap: a target's outline is less exact than the eye, above all while the scale is unknown."""

    def commit(self, points: np.ndarray) -> None:
        if pixel_length(points) >= _SHORTEST_LINE_PX:
            self._measure(points)
            if self.workspace.scene.pixel_size is None:
                self._ask_for_length(points)

    def finish(self) -> None:
        if self.points:
            super().finish()
        elif self._line is not None and len(self._line) == 2:
            self._ask_for_length(self._line)

    def paint(self, painter: QPainter) -> None:
        if self._line is not None and not self.points:
            ring = sides(self._line)
            if len(ring) > 2:
                draw_lines(painter, self.canvas, ring[-1:], WHITE, 1, dashed=True)
            draw_lines(painter, self.canvas, ring[:-1], WHITE, 1.5)
            draw_handles(painter, self.canvas, self._line)
            if self.profile:
                draw_profile(painter, self.profile, self.canvas.width(), self.canvas.height())
        super().paint(painter)

    def _goes_on(self, modifiers: Modifiers) -> bool:
        return self._line is not None and not self.points and bool(modifiers & Modifiers.ShiftModifier)

    def _measure(self, line: np.ndarray) -> None:
        self._line, self.profile = line, None
        self._update_hint()
        if surface := self.workspace.pipeline.surface:
            self.canvas.tool_worker.submit(lambda ticket: surface.profile(line), self._show_profile)
        self.canvas.refresh()

    def _show_profile(self, profile: Profile) -> None:
        self.profile = profile
        self.canvas.refresh()

    def _ask_for_length(self, ends: np.ndarray) -> None:
        self.canvas.tool_finished.emit()
        self.canvas.length_measured.emit(ends)

    def _update_hint(self) -> None:
        scene = self.workspace.scene
        line = np.array([self.points[0], self.cursor]) if self.points else self._line
        if line is None:
            self.reading = ""
            self.hint = "Drag to measure." if scene.pixel_size else "Drag along something whose length you know."
            return
        self.hint = self.reading = _reading_of(scene, line)
        if not self.points:
            self.hint += "\nShift+click adds a corner, for an area."
            self.hint += " If you know the real length, Enter sets the pixel size from it." * (len(line) == 2)


def _reading_of(scene: Scene, line: np.ndarray) -> str:
    """Return the length of a line of (n, 2) points and its last bearing, and with three or more the area inside."""
    legs = sides(line)[:-1]
    pixels = f"{sum(map(pixel_length, legs)):.1f} pixels"
    metres = sum(ground_length(scene, leg) or 0 for leg in legs)
    parts = [f"{metres:.1f} m ({pixels})" if scene.pixel_size else pixels]
    origin = "" if knows_north(scene) else " from the top of the image"
    parts.append(f"{'last ' * (len(legs) > 1)}bearing {round(bearing(scene, legs[-1]), 1) % 360:.1f}°{origin}")
    if len(legs) > 1:
        parts.append(f"area {enclosed_area(scene, line):,.1f} {'m²' if scene.pixel_size else 'pixels'}")
    return ", ".join(parts) + "."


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
