"""The detection's layers and the review's outlines on the canvas."""

from PySide6.QtCore import QObject

from rooftrace.display.backdrop import Viewport
from rooftrace.display.overlay import OverlayContent, draw_overlay
from rooftrace.display.tuning import TuningEffects, tuning_effects
from rooftrace_app.canvas.pictures import PictureItem
from rooftrace_app.canvas.viewer import Viewer
from rooftrace_app.state.watching import Watch
from rooftrace_app.state.worker import Worker


class OverlayPicture(QObject):
    """Keeps a picture of the workspace's visible layers under the view."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer)
        self._viewer = viewer
        self._workspace = viewer.workspace
        self.item = PictureItem()
        self.worker = Worker(self, late_results=True)
        self.worker.failed.connect(viewer.workspace.failed)
        self._requested = Watch()
        self._effects: TuningEffects | None = None
        self._effects_source = Watch()

    def request(self, viewport: Viewport, density: float) -> None:
        """Have the layers drawn for a viewport, unless nothing has changed, as when only the stretch has."""
        workspace = self._workspace
        if not (workspace.detection or workspace.project.review.records):
            return
        subject = OverlayContent(
            workspace.detection,
            workspace.targets,
            workspace.project.review.areas,
            workspace.reference.evaluation,
            workspace.gains,
            workspace.comparison.rows,
            self._tuning_effects(),
            workspace.outline_colours,
            self._viewer.angle,
        )
        layers = workspace.shown_layers
        if self._requested.sees(*vars(subject).values(), tuple(layers.items()), *viewport):
            self.worker.submit(lambda ticket: draw_overlay(subject, layers, viewport, density), self.item.show_picture)

    def _tuning_effects(self) -> TuningEffects | None:
        """Return what the settings do to the marked buildings, or None until that is known."""
        workspace = self._workspace
        review = workspace.project.review
        if self._effects_source.sees(workspace.targets, workspace.detection, review.revision):
            is_known = workspace.detection and workspace.detection.has_all_targets
            self._effects = tuning_effects(review) if is_known else None
        return self._effects
