"""The chart of a surface model's profile along the ruler. Sizes are in screen pixels."""

import numpy as np
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from rooftrace.pipeline.layers import ORANGE, WHITE
from rooftrace.surface.on_image import Profile

_HEIGHT = 150
_WIDEST = 620
_INSET = 10
_LEAST_SPAN_M = 5.0  # or the noise on level ground would look like hills


def profile_caption(profile: Profile) -> str:
    """Return what a profile shows, in one line."""
    if np.isnan(profile.height_m).all():
        return "The surface model has no values along this line."
    what = "Elevation of the surface (white) and the ground (orange)" if _has_ground(profile) else "Height"
    return f"{what}. Highest: {np.nanmax(profile.height_m):.1f} m above the ground."


def draw_profile(painter: QPainter, profile: Profile, width: float, height: float) -> None:
    """Draw the chart at the foot of a canvas of this size. What is unknown is a gap."""
    box = QRectF(_INSET, height - _HEIGHT - _INSET, min(width - 2 * _INSET, _WIDEST), _HEIGHT)
    plot = box.adjusted(64, 30, -12, -22)
    painter.fillRect(box, QColor(0, 0, 0, 215))
    painter.setPen(QColor(WHITE))
    painter.drawText(box.adjusted(8, 4, -8, 0), profile_caption(profile))
    surface = profile.height_m + (profile.ground_m if _has_ground(profile) else 0)
    if np.isnan(surface).all():
        return
    low = float(np.nanmin([surface, profile.ground_m]))
    high = max(float(np.nanmax([surface, profile.ground_m])), low + _LEAST_SPAN_M)
    length = max(float(profile.distance_m[-1]), 1e-6)
    right = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
    for level, y in ((low, plot.bottom()), (high, plot.top())):
        painter.drawText(QRectF(box.left(), y - 10, plot.left() - box.left() - 6, 20), right, f"{level:.1f} m")
    foot = QRectF(plot.left(), plot.bottom() + 2, plot.width(), 20)
    painter.drawText(foot, Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter, "0")
    painter.drawText(foot, right, f"{length:.1f} m")
    x = plot.left() + plot.width() * profile.distance_m / length
    for values, colour in ((profile.ground_m, ORANGE), (surface, WHITE)):
        y = plot.bottom() - plot.height() * (values - low) / (high - low)
        lines = np.column_stack([x[:-1], y[:-1], x[1:], y[1:]])
        painter.setPen(QPen(QColor(colour), 1.5))
        painter.drawLines([QLineF(*line) for line in lines[np.isfinite(lines).all(axis=1)].tolist()])


def _has_ground(profile: Profile) -> bool:
    return bool(np.isfinite(profile.ground_m).any())
