"""What is drawn straight on the screen, over the pictures: numbers, the selection and hints."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter, QPen, QPixmap

from rooftrace.display.signs import HOUSE_SIDE_M, RING_RADIUS_PX, outline_sides
from rooftrace.geometry import sketching
from rooftrace.geometry.rasterising import sides_of
from rooftrace.geometry.snapping import Snap
from rooftrace.pipeline.explanation import open_gap
from rooftrace.pipeline.layers import ORANGE, PURPLE, VERMILION, WHITE
from rooftrace_app.canvas.viewer import Viewer

_MAX_NUMBERS = 250
_MIN_NUMBERED_SIDE_PX = 60  # screen pixels across; a number would hide too much of a smaller roof
_MAX_HIGHLIGHTS = 200
_CASING_COLOUR = QColor(0, 0, 0, 190)
_SNAP_COLOUR = QColor("#ff40ff")
_MARK_COLOUR = "#ff7ad0"
# Screen pixels.
_SNAP_RADIUS_PX = 8
_BRACKET_GAP_PX = 9
_BRACKET_PX = 9
_BELOW_RING_PX = RING_RADIUS_PX + _BRACKET_GAP_PX + 10


def draw_lines(
    painter: QPainter, canvas: Viewer, lines: np.ndarray, colour: str, width: float, dashed: bool = False
) -> None:
    """Draw (n, 2, 2) lines, given in image pixels, with a dark casing. `width` is in screen pixels."""
    _draw_on_screen(painter, canvas.to_screen(lines), colour, width, dashed)


def _draw_on_screen(painter: QPainter, lines: np.ndarray, colour: str, width: float, dashed: bool = False) -> None:
    strokes = [QLineF(*ends) for ends in lines.reshape(-1, 4).tolist()]
    style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
    for pen in (QPen(_CASING_COLOUR, width + 2), QPen(QColor(colour), width, style)):
        pen.setCapStyle(Qt.PenCapStyle.RoundCap)
        painter.setPen(pen)
        painter.drawLines(strokes)


def draw_handles(painter: QPainter, canvas: Viewer, points: np.ndarray) -> None:
    """Draw small squares at (n, 2) points, given in image pixels."""
    painter.setPen(QColor("black"))
    painter.setBrush(QColor("white"))
    for x, y in canvas.to_screen(points).tolist():
        painter.drawRect(QRectF(x - 3.5, y - 3.5, 7, 7))


def draw_outlines(painter: QPainter, canvas: Viewer, outlines: np.ndarray, dashed: bool = False) -> None:
    """Draw outlines that are being changed, given in image pixels."""
    draw_lines(painter, canvas, _sides_of(canvas, outlines[:_MAX_HIGHLIGHTS]), WHITE, 1.5, dashed)


def draw_snap(painter: QPainter, canvas: Viewer, snap: Snap | None) -> None:
    """Draw a ring around the place that has been snapped to, if there is one."""
    if snap:
        painter.setBrush(Qt.BrushStyle.NoBrush)
        for pen in (QPen(_CASING_COLOUR, 4), QPen(_SNAP_COLOUR, 2)):
            painter.setPen(pen)
            painter.drawEllipse(QPointF(*canvas.to_screen(snap.place)), _SNAP_RADIUS_PX, _SNAP_RADIUS_PX)


def draw_numbers(painter: QPainter, canvas: Viewer) -> None:
    """Draw the numbers of the targets in view that are large enough for one, unless they are too many."""
    rows = canvas.workspace.rows
    x, y = rows["coord_j"], rows["coord_i"]
    left, top, right, bottom = canvas.view.bounds
    near = np.flatnonzero((x > left) & (x < right) & (y > top) & (y < bottom))  # quick, even among 100,000
    house_px = HOUSE_SIDE_M / min(canvas.workspace.scene.nominal_size)
    areas = np.where(rows["area_px"][near] == 0, house_px**2, rows["area_px"][near])
    large = near[areas > (_MIN_NUMBERED_SIDE_PX / canvas.magnification) ** 2]
    numbered = large[canvas.view.holds(np.column_stack([x[large], y[large]]))]
    if len(numbered) <= _MAX_NUMBERS:
        positions = canvas.to_screen(sketching.outline_centroids(rows["outline"][numbered]))
        positions[rows["area_px"][numbered] == 0, 1] += _BELOW_RING_PX
        draw_tags(painter, canvas, list(map(str, rows["target_id"][numbered].tolist())), positions)


def draw_tags(painter: QPainter, canvas: Viewer, texts: Sequence[str], positions: np.ndarray) -> None:
    """Draw short texts with their middles at (n, 2) positions in the widget."""
    for text, (x, y) in zip(texts, positions.tolist(), strict=True):
        tag = _tag(text, canvas.devicePixelRatioF())
        size = tag.deviceIndependentSize()
        painter.drawPixmap(round(x - size.width() / 2), round(y - size.height() / 2), tag)


def draw_selection(painter: QPainter, canvas: Viewer) -> None:
    """Highlight the selected targets, the edges that gave a single one its height, and the inspected candidate."""
    workspace = canvas.workspace
    selected = workspace.selected_rows()
    near = np.flatnonzero(
        canvas.window_in_view.grown(50).holds(np.column_stack([selected["coord_j"], selected["coord_i"]]))
    )
    outlines = selected["outline"] if len(selected) == 1 else selected["outline"][near[:_MAX_HIGHLIGHTS]]
    sides = _sides_of(canvas, outlines)
    draw_lines(painter, canvas, sides, WHITE, 2.4)
    if len(selected) == 1 and len(sides):
        _draw_on_screen(painter, _brackets_around(canvas.to_screen(sides[:, 0])), WHITE, 2.0)
    if len(selected) == 1 and isinstance(edges := selected.optional("height_lines")[0], np.ndarray):
        draw_lines(painter, canvas, edges, PURPLE, 2.0)
    if (
        workspace.detection
        and workspace.inspected is not None
        and (not len(selected) or "candidates" in workspace.visible)
    ):
        candidate = workspace.detection.candidates.take([workspace.inspected])
        draw_lines(painter, canvas, sides_of(candidate["outline"])[0], "#ffffff", 1.4, dashed=True)
        draw_lines(painter, canvas, candidate["support"][0], ORANGE, 2.6)
        draw_lines(painter, canvas, open_gap(workspace.detection, workspace.inspected), VERMILION, 5.0)


def draw_marked(painter: QPainter, canvas: Viewer) -> None:
    """Draw the lines that point a place out."""
    draw_lines(painter, canvas, canvas.marked, _MARK_COLOUR, 3.0)


def draw_caption(painter: QPainter, canvas: Viewer, text: str) -> None:
    """Draw a hint at the top of the canvas, clear of the north arrow."""
    flags = Qt.AlignmentFlag.AlignHCenter | Qt.TextFlag.TextWordWrap
    painter.setPen(QColor("white"))  # with no pen, Qt gives a text no size
    box = painter.boundingRect(QRectF(76, 14, canvas.width() - 152, 200), flags, text)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(0, 0, 0, 190))
    painter.drawRoundedRect(box.adjusted(-10, -5, 10, 5), 5, 5)
    painter.setPen(QColor("white"))
    painter.drawText(box, flags, text)


def _sides_of(canvas: Viewer, outlines: np.ndarray) -> np.ndarray:
    return outline_sides(outlines, 1 / canvas.magnification)[0]


def _brackets_around(positions: np.ndarray) -> np.ndarray:
    """Return the (8, 2, 2) strokes of corner marks around (n, 2) positions. They show on a white roof too."""
    corners = sketching.box(positions.min(axis=0) - _BRACKET_GAP_PX, positions.max(axis=0) + _BRACKET_GAP_PX)
    inwards = np.sign(corners.mean(axis=0) - corners) * _BRACKET_PX
    return np.concatenate([np.stack([corners, corners + inwards * axis], axis=1) for axis in np.eye(2)])


@lru_cache(maxsize=2048)
def _tag(text: str, pixel_ratio: float) -> QPixmap:
    """Return white text on a dark rounded box, for a screen with this device pixel ratio."""
    font = QFont()
    font.setPixelSize(10)
    box = QRectF(0, 0, QFontMetrics(font).horizontalAdvance(text) + 6, 13)
    tag = QPixmap((box.size() * pixel_ratio).toSize())
    tag.setDevicePixelRatio(pixel_ratio)
    tag.fill(Qt.GlobalColor.transparent)
    with QPainter(tag) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(_CASING_COLOUR)
        painter.drawRoundedRect(box, 3, 3)
        painter.setFont(font)
        painter.setPen(QColor("white"))
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
    return tag
