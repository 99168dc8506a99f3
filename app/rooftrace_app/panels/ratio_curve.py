"""The small curve of both ratios under a slider."""

import math
from collections.abc import Callable

from PySide6.QtCore import QPointF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QToolTip, QWidget

from rooftrace.pipeline.layers import BLUE, ORANGE
from rooftrace.review.ratios import Tally
from rooftrace.review.tuning import Curve
from rooftrace_app.ui.widgets import tooltip

LEGEND = (
    f'<span style="color: {ORANGE}">━</span> false alarm ratio &nbsp; <span style="color: {BLUE}">━</span> miss ratio '
    "&nbsp; ○ best"
)
_HEIGHT_PX = 20
_MARGIN_PX = 3
_RING_PX = 3.5


class RatioCurve(QWidget):
    """Draws a `Curve` along a slider's track. A click moves the slider to the point under it."""

    picked = Signal(float)  # a value of the setting

    def __init__(self, position_of: Callable[[float], float]) -> None:
        """`position_of` gives the x at which the slider's handle stands for a value."""
        super().__init__()
        self.curve: Curve | None = None
        self._position_of = position_of
        self.setFixedHeight(_HEIGHT_PX)
        self.setMouseTracking(True)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setAccessibleName("Curve of the ratios")
        self.hide()

    def show_curve(self, curve: Curve | None) -> None:
        """Show a curve, or hide if there is none."""
        self.curve = curve
        self.setVisible(curve is not None)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if (curve := self.curve) is None:
            return
        xs = [self._position_of(value) for value in curve.values]
        # Until ground is swept there is no miss ratio, and the share of the marked buildings that is lost stands in.
        is_swept = curve.tallies[curve.present].has_swept_ground
        false_alarms = [tally.false_alarm_ratio for tally in curve.tallies]
        misses = [tally.swept_share_lost if is_swept else tally.share_lost for tally in curve.tallies]
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(round(xs[0]), 0, round(xs[-1] - xs[0]), self.height(), self.palette().base())
            for ratios, colour, is_solid in ((misses, BLUE, is_swept), (false_alarms, ORANGE, True)):
                painter.setPen(QPen(QColor(colour), 1.6, Qt.PenStyle.SolidLine if is_solid else Qt.PenStyle.DotLine))
                known = [(x, ratio) for x, ratio in zip(xs, ratios, strict=True) if not math.isnan(ratio)]
                painter.drawPolyline(QPolygonF([QPointF(x, self._height_of(ratio)) for x, ratio in known]))
            if curve.best is not None:
                painter.setPen(QPen(self.palette().text(), 1.4))
                painter.drawEllipse(QPointF(xs[curve.best], self.height() / 2), _RING_PX, _RING_PX)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if curve := self.curve:
            k = self._index_at(curve, event.position().x())
            QToolTip.showText(
                event.globalPosition().toPoint(), tooltip(_describe(curve.values[k], curve.tallies[k])), self
            )

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if curve := self.curve:
            self.picked.emit(curve.values[self._index_at(curve, event.position().x())])

    def _index_at(self, curve: Curve, x: float) -> int:
        """Return the index of the point nearest to an x. The ring counts as one point."""
        distances = [abs(self._position_of(value) - x) for value in curve.values]
        is_on_ring = curve.best is not None and distances[curve.best] <= _RING_PX + 1
        return curve.best or 0 if is_on_ring else distances.index(min(distances))

    def _height_of(self, ratio: float) -> float:
        """Return the y of a ratio. The scale is a square root, since the small ratios matter most."""
        return _MARGIN_PX + (1 - math.sqrt(ratio)) * (self.height() - 2 * _MARGIN_PX)


def _describe(value: float, tally: Tally) -> str:
    counts = [f"{title}: {text}" for title, text in tally.describe_counts().items()]
    misses = f"{tally.miss_ratio:.3f}" if tally.has_swept_ground else "needs swept ground"
    ratios = f"False alarm ratio {tally.false_alarm_ratio:.3f}, miss ratio {misses}".replace("nan", "–")
    return "\n".join([f"At {value:g}:", *counts, ratios])
