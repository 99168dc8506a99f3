"""The report's map: the image with its buildings, coordinates along its frame, a scale bar and a north arrow."""

import io
import math
from typing import NamedTuple

import numpy as np
import pyproj
from reportlab import platypus
from reportlab.lib.utils import ImageReader

from rooftrace.export.picture import annotated
from rooftrace.export.results import Results
from rooftrace.imagery.crs import transform_points
from rooftrace.imagery.scene import Scene

_LONGEST_SIDE_PX = 2400
_EDGE_SAMPLES = 65
_MOST_TICKS = 7
_CORNER_CLEARANCE = 0.3  # of the room for one label
# Lengths are in points.
_LEFT_MARGIN, _BOTTOM_MARGIN = 14, 42
_TICK = 3
_ARROW = 8
_LONGEST_BAR = 150
_POINTS_PER_LABEL = 70


class Tick(NamedTuple):
    """A round coordinate on an edge of the map."""

    share: float  # of the way along the edge
    label: str


class ReportMap(platypus.Flowable):
    """The map, as large as fits in a width and a height in points."""

    def __init__(self, results: Results, width: float, height: float, font: str) -> None:
        super().__init__()
        self._scene = scene = results.scene
        self._crs = results.profile.target_crs if results.profile else None
        self._font = font
        self._image = annotated(results, _LONGEST_SIDE_PX)
        rows, cols = scene.shape
        self._points_per_pixel = min((width - _LEFT_MARGIN) / cols, (height - _BOTTOM_MARGIN) / rows)
        self._size = cols * self._points_per_pixel, rows * self._points_per_pixel
        self.width, self.height = width, self._size[1] + _BOTTOM_MARGIN

    def draw(self) -> None:
        """Draw the map on the page."""
        canvas = self.canv
        canvas.setFont(self._font, 7)
        canvas.setLineWidth(0.5)
        canvas.translate(_LEFT_MARGIN, _BOTTOM_MARGIN)
        stream = io.BytesIO()
        self._image.save(stream, "JPEG", quality=90, subsampling=0)
        stream.seek(0)
        canvas.drawImage(ImageReader(stream), 0, 0, *self._size)
        canvas.rect(0, 0, *self._size)
        if self._scene.georeference:
            self._draw_coordinates()
        if self._scene.pixel_size and not self._scene.frame_camera:  # a tilted photograph has no one scale
            self._draw_scale_bar(self._scene.pixel_size[0] / self._points_per_pixel)
        if self._scene.georeference or self._scene.frame_camera:
            self._draw_north_arrow()

    def _draw_coordinates(self) -> None:
        canvas, scene = self.canv, self._scene
        rows, cols = scene.shape
        width, height = self._size
        corner = (-0.5, rows - 0.5)
        for share, label in edge_ticks(scene, corner, (cols - 0.5, rows - 0.5), self._crs, width / _POINTS_PER_LABEL):
            canvas.line(share * width, 0, share * width, -_TICK)
            canvas.drawCentredString(share * width, -_TICK - 7, label)
        canvas.saveState()
        canvas.rotate(90)
        for share, label in edge_ticks(scene, corner, (-0.5, -0.5), self._crs, height / _POINTS_PER_LABEL):
            canvas.line(share * height, 0, share * height, _TICK)
            canvas.drawCentredString(share * height, _TICK + 2, label)
        canvas.restoreState()

    def _draw_scale_bar(self, metres_per_point: float) -> None:
        metres = _round_below(_LONGEST_BAR * metres_per_point)
        length = metres / metres_per_point
        left, bottom = 4 * _ARROW, -26
        self.canv.rect(left, bottom, length, 4)
        self.canv.rect(left, bottom, length / 2, 4, fill=True)
        self.canv.drawCentredString(left, bottom - 8, "0")
        self.canv.drawCentredString(left + length, bottom - 8, f"{metres:,g} m")

    def _draw_north_arrow(self) -> None:
        canvas = self.canv
        canvas.saveState()
        canvas.translate(_ARROW, -27)
        canvas.rotate(-north_on_image(self._scene))
        arrow = canvas.beginPath()
        arrow.moveTo(0, _ARROW / 2)
        for x, y in ((0.5, -1.2), (0, -0.8), (-0.5, -1.2)):
            arrow.lineTo(x * _ARROW, y * _ARROW)
        canvas.drawPath(arrow, stroke=False, fill=True)
        canvas.drawCentredString(0, _ARROW / 2 + 1.5, "N")
        canvas.restoreState()


def north_on_image(scene: Scene) -> float:
    """Return the direction of north at an image's centre, in degrees clockwise from its top."""
    centre = np.pad(scene.camera.to_ground(scene.centre), [(0, 0), (0, 1)])
    across, down = np.diff(scene.camera.project(centre + np.array([[0, 0, 0], [0, 1, 0]])), axis=0)[0]
    return math.degrees(math.atan2(across, -down))


def edge_ticks(
    scene: Scene, start: tuple[float, float], end: tuple[float, float], crs: pyproj.CRS | None, room: float
) -> list[Tick]:
    """Return round values of the coordinate that changes most between two pixel positions, about `room` at most."""
    georeference = scene.georeference
    assert georeference
    points = transform_points(georeference.to_map(np.linspace(start, end, _EDGE_SAMPLES)), georeference.crs, crs)
    axis = int(np.ptp(points, axis=0).argmax())
    order = np.argsort(points[:, axis])
    values, shares = points[order, axis], np.linspace(0, 1, _EDGE_SAMPLES)[order]
    step = _round_below(2.5 * (values[-1] - values[0]) / min(room, _MOST_TICKS))
    digits = max(0, -math.floor(math.log10(step)))
    crs = crs or georeference.crs
    unit = "°" if crs and crs.is_geographic else ""
    ticks = np.arange(math.ceil(values[0] / step), math.floor(values[-1] / step) + 1) * step
    labelled = (
        Tick(float(np.interp(tick, values, shares)), f"{'xy'[axis]} {tick:,.{digits}f}{unit}") for tick in ticks
    )
    return [tick for tick in labelled if min(tick.share, 1 - tick.share) * room > _CORNER_CLEARANCE]


def _round_below(number: float) -> float:
    """Return the largest of 1, 2 and 5 times a power of ten that is not above a number."""
    power = 10.0 ** math.floor(math.log10(number))
    return power * max(first for first in (1, 2, 5) if first == 1 or first * power <= number)
