"""Where the analyst left off: the view, the layers, the list and the selection, which the project keeps."""

from contextlib import suppress
from typing import Any

from PySide6.QtCore import QObject, QTimer

from rooftrace.review.filtering import Filter
from rooftrace.review.navigation import bookmarks_of, numbers_at
from rooftrace_app.canvas.canvas import Canvas
from rooftrace_app.panels.target_model import TargetModel
from rooftrace_app.state.workspace import Workspace

_KEEP_EVERY_MS = 10_000  # so that even a crash leaves the analyst near the place


class Place(QObject):
    """Keeps the window's state in the project, and goes back to it when the project is opened."""

    def __init__(self, workspace: Workspace, canvas: Canvas, model: TargetModel) -> None:
        super().__init__(workspace)
        self._workspace = workspace
        self._canvas = canvas
        self._model = model
        self._waiting: dict[str, Any] = {}  # what can be restored only once the rows are there
        self.timer = QTimer(self, interval=_KEEP_EVERY_MS)
        self.timer.timeout.connect(self.keep)
        self.timer.start()
        workspace.rows_changed.connect(self._restore_list)

    def keep(self) -> None:
        """Write the present place to the project, if it has a file."""
        workspace, model = self._workspace, self._model
        view = {
            "picture": self._canvas.view_state(),
            "layers": sorted(workspace.visible),
            "opacity": dict(workspace.opacity),
            "colour field": workspace.colour_field,
            "filter": list(model.filter),
            "order": [model.order, model.is_descending],
            "selection": bookmarks_of(workspace.selected_rows()),
        }
        workspace.project.keep_view(view | self._waiting)

    def restore(self) -> None:
        """Go to the place that the project has kept. A part of it that makes no sense is passed over."""
        workspace = self._workspace
        if view := workspace.project.state.view:
            with suppress(LookupError, TypeError, ValueError):
                workspace.opacity = {name: float(value) for name, value in view["opacity"].items()}
                workspace.colour_by(str(view["colour field"]))
                workspace.show_layers(set(view["layers"]))
                self._waiting = {name: view[name] for name in ("filter", "order", "selection")}
                self._canvas.restore_view(view["picture"])

    def _restore_list(self) -> None:
        workspace, model = self._workspace, self._model
        is_comparing = "changes" in workspace.visible and workspace.project.state.comparison
        is_ready = workspace.shows_changes if is_comparing else workspace.detection and workspace.detection.complete
        if self._waiting and is_ready:
            view, self._waiting = self._waiting, {}
            with suppress(LookupError, TypeError, ValueError):
                model.filter = Filter(*map(str, view["filter"]))
                model.set_order(*view["order"])
                if not workspace.selection:
                    workspace.select(numbers_at(workspace.rows, view["selection"]))
