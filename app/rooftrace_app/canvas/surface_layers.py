"""What a surface model adds to the canvas: the height above the ground, and the likely misses."""

import math
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QPainter

from rooftrace.display.backdrop import Viewport
from rooftrace.display.relief import relief_picture
from rooftrace.display.signs import covering_outlines
from rooftrace.errors import Cancelled
from rooftrace.geometry.rasterising import sides_of
from rooftrace.geometry.sketching import outline_centroids
from rooftrace.pipeline.layers import ORANGE
from rooftrace.table import Table
from rooftrace_app.canvas.annotations import draw_lines, draw_tags
from rooftrace_app.canvas.pictures import PictureItem
from rooftrace_app.canvas.viewer import Viewer
from rooftrace_app.state.watching import Watch
from rooftrace_app.state.worker import Ticket, Worker

_LARGEST_AREA_M2 = 1e7  # in view; to find the ground under more would take minutes
_MARGIN_PX = 96  # screen pixels
_BELOW_PX = 12  # screen pixels
_MOST_MISSES = 300
_LEAST_TAGGED_M = 1.0  # for each screen pixel


class SurfaceLook(NamedTuple):
    """Which of a surface model's layers are shown. All its values are JSON's."""

    heights: bool = False
    opacity: float = 0.75  # of the heights
    misses: bool = True


class SurfaceLayers(QObject):
    """The picture of the heights, and the likely misses in view. Both follow the view once it rests."""

    changed = Signal()

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer)
        self._viewer = viewer
        self._workspace = workspace = viewer.workspace
        self.look = SurfaceLook()
        self.item = PictureItem()
        self.misses: Table | None = None
        """As `SceneSurface.likely_misses` gives them, for the part of the image in view that is in scope."""
        self._height_worker, self._miss_worker = Worker(self), Worker(self)
        self._height_request, self._miss_request = Watch(), Watch()
        for worker in (self._height_worker, self._miss_worker):
            worker.failed.connect(workspace.status_message)  # detection puts the same error in the banner
        for signal in (viewer.rested, workspace.rows_changed, workspace.detection_changed):
            signal.connect(self._request)
        workspace.scene_changed.connect(self.item.clear)

    @property
    def is_too_wide(self) -> bool:
        """Whether the view shows too much ground for these layers."""
        scene = self._workspace.scene
        window = self._viewer.window_in_view.clipped(scene.shape)
        return math.prod(window.shape) * math.prod(scene.nominal_size) > _LARGEST_AREA_M2

    def show(self, look: SurfaceLook) -> None:
        """Change which layers are shown."""
        self.look = look
        self.item.setOpacity(look.opacity)
        self._request()

    def paint(self, painter: QPainter) -> None:
        """Draw the likely misses, each with its height if there is room."""
        viewer = self._viewer
        if self.misses is not None:
            shown = self.misses.take(slice(_MOST_MISSES))
            draw_lines(painter, viewer, sides_of(shown["outline"])[0], ORANGE, 1.8, dashed=True)
            screen_pixel_m = min(self._workspace.scene.nominal_size) / viewer.magnification
            if screen_pixel_m <= _LEAST_TAGGED_M:
                texts = [f"? {height:.0f} m" for height in shown["height_median_m"].tolist()]
                positions = viewer.to_screen(outline_centroids(shown["outline"]))
                positions[:, 1] += np.sqrt(shown["area_m2"]) / 2 / screen_pixel_m + _BELOW_PX  # clear of a small roof
                draw_tags(painter, viewer, texts, positions)

    def _request(self) -> None:
        self._request_heights()
        self._request_misses()
        self.changed.emit()

    def _request_heights(self) -> None:
        surface = self._workspace.pipeline.surface if self.look.heights and not self.is_too_wide else None
        viewport = Viewport.around(self._viewer.view.grown(_MARGIN_PX)).clipped(self._workspace.scene.shape)
        angle = self._viewer.angle
        if not self._height_request.sees(surface, *viewport, angle):
            return
        if surface:
            self._height_worker.submit(
                lambda ticket: relief_picture(surface, viewport, lambda: _check(ticket), angle=angle),
                self.item.show_picture,
            )
        else:
            self._height_worker.cancel()
            self.item.clear()

    def _request_misses(self) -> None:
        workspace = self._workspace
        has_targets = workspace.detection and workspace.detection.has_all_targets
        surface = workspace.pipeline.surface if self.look.misses and has_targets and not self.is_too_wide else None
        scene, rows, areas = workspace.scene, workspace.targets, workspace.project.review.areas
        window = self._viewer.view.grown(_MARGIN_PX).window.clipped(scene.shape)
        if not self._miss_request.sees(surface, rows, areas, *window):
            return
        if not surface:
            self._miss_worker.cancel()
            self._show_misses(None)
            return

        def find(ticket: Ticket) -> Table:
            covered = covering_outlines(scene, rows["outline"])
            misses = surface.likely_misses(covered, window, lambda: _check(ticket))
            return misses.take(areas.in_scope(*outline_centroids(misses["outline"]).T))

        self._miss_worker.submit(find, self._show_misses)

    def _show_misses(self, misses: Table | None) -> None:
        if misses is not self.misses:
            self.misses = misses
            self._viewer.refresh()
            self.changed.emit()


def _check(ticket: Ticket) -> None:
    if ticket.cancelled():
        raise Cancelled
