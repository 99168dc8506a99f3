"""What is drawn straight on the screen, over the pictures: numbers, the selection and hints."""

from functools import lru_cache

import numpy as np
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter, QPen, QPixmap

from rooftrace.geometry.rasterising import sides_of
from rooftrace.geometry.sketching import middles
from rooftrace.pipeline.layers import ORANGE, PURPLE
from rooftrace_app.canvas.viewer import Viewer

_MOST_NUMBERS = 250
_LEAST_NUMBERED = 60  # screen pixels across; a number would hide too much of a smaller roof
_MOST_HIGHLIGHTS = 200
_SHADE = QColor(0, 0, 0, 160)


def draw_lines(
    painter: QPainter, canvas: Viewer, lines: np.ndarray, colour: str, width: float, dashed: bool = False
) -> None:
    """(n, 2, 2) lines in image pixels, with a dark casing."""
    strokes = [QLineF(*ends) for ends in canvas.to_screen(lines).reshape(-1, 4).tolist()]
    style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
    for pen in (QPen(_SHADE, width + 2), QPen(QColor(colour), width, style)):
        pen.setCapStyle(Qt.PenCapStyle.RoundCap)
        painter.setPen(pen)
        painter.drawLines(strokes)


def draw_handles(painter: QPainter, canvas: Viewer, points: np.ndarray) -> None:
    """Small squares at (n, 2) points in image pixels."""
    painter.setPen(QColor("black"))
    painter.setBrush(QColor("white"))
    for x, y in canvas.to_screen(points).tolist():
        painter.drawRect(QRectF(x - 3.5, y - 3.5, 7, 7))


def draw_numbers(painter: QPainter, canvas: Viewer) -> None:
    """Only where there is room for them: few targets in view, or large ones."""
    rows = canvas.workspace.rows
    view = canvas.window_in_view
    x = rows["coord_j"]
    y = rows["coord_i"]
    in_view = (x > view.left) & (x < view.right) & (y > view.top) & (y < view.bottom)
    seen = np.flatnonzero(in_view & (rows["area_px"] > (_LEAST_NUMBERED / canvas.magnification) ** 2))
    if len(seen) <= _MOST_NUMBERS:
        places = canvas.to_screen(middles(rows["outline"][seen]))
        for number, (left, top) in zip(rows["target_id"][seen].tolist(), places.tolist(), strict=True):
            tag = _tag(str(number), canvas.devicePixelRatioF())
            size = tag.deviceIndependentSize()
            painter.drawPixmap(round(left - size.width() / 2), round(top - size.height() / 2), tag)


def draw_selection(painter: QPainter, canvas: Viewer) -> None:
    """The selected targets, the edges that gave a lone one its height, and the inspected candidate with its lines."""
    workspace = canvas.workspace
    chosen = workspace.selected_rows()
    near = np.flatnonzero(
        canvas.window_in_view.grown(50).holds(np.column_stack([chosen["coord_j"], chosen["coord_i"]]))
    )
    outlines = chosen["outline"] if len(chosen) == 1 else chosen["outline"][near[:_MOST_HIGHLIGHTS]]
    draw_lines(painter, canvas, sides_of(outlines)[0], "#00f0ff", 2.4)
    if len(chosen) == 1 and isinstance(edges := chosen.optional("height_lines")[0], np.ndarray):
        draw_lines(painter, canvas, edges, PURPLE, 2.0)
    if (
        workspace.detection
        and workspace.inspected is not None
        and (not len(chosen) or "candidates" in workspace.visible)
    ):
        candidate = workspace.detection.candidates.take([workspace.inspected])
        draw_lines(painter, canvas, sides_of(candidate["outline"])[0], "#ffffff", 1.4, dashed=True)
        draw_lines(painter, canvas, candidate["support"][0], ORANGE, 2.6)


def draw_caption(painter: QPainter, canvas: Viewer, text: str) -> None:
    """A hint at the top of the canvas."""
    flags = Qt.AlignmentFlag.AlignHCenter | Qt.TextFlag.TextWordWrap
    box = painter.boundingRect(QRectF(24, 14, canvas.width() - 48, 200), flags, text)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(0, 0, 0, 190))
    painter.drawRoundedRect(box.adjusted(-10, -5, 10, 5), 5, 5)
    painter.setPen(QColor("white"))
    painter.drawText(box, flags, text)


@lru_cache(maxsize=2048)
def _tag(text: str, density: float) -> QPixmap:
    font = QFont()
    font.setPixelSize(10)
    box = QRectF(0, 0, QFontMetrics(font).horizontalAdvance(text) + 6, 13)
    tag = QPixmap((box.size() * density).toSize())
    tag.setDevicePixelRatio(density)
    tag.fill(Qt.GlobalColor.transparent)
    with QPainter(tag) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(_SHADE)
        painter.drawRoundedRect(box, 3, 3)
        painter.setFont(font)
        painter.setPen(QColor("white"))
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
    return tag
