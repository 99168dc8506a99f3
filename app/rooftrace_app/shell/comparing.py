"""The commands of a comparison: choose the earlier date, and step through, confirm, reject and reclass its changes."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject

from rooftrace.changes import verdicts
from rooftrace.changes.kinds import CHANGES, UNSEEN
from rooftrace.imagery.options import SceneOptions
from rooftrace.review.project import Project
from rooftrace.review.project_state import ComparisonEntry
from rooftrace.table import Table
from rooftrace.workflows.comparing import open_earlier
from rooftrace_app.canvas.canvas import Canvas
from rooftrace_app.dialogs.layer import load_layer
from rooftrace_app.state.worker import Worker
from rooftrace_app.state.workspace import Workspace

Handlers = dict[str, Callable[[], object]]


class Comparing(QObject):
    """The commands that act on the workspace's comparison."""

    def __init__(self, workspace: Workspace, canvas: Canvas) -> None:
        super().__init__(workspace)
        self._workspace = workspace
        self._comparison = workspace.comparison
        self._canvas = canvas
        self._loader = Worker(self)
        self._loader.failed.connect(workspace.failed)

    def load(self, path: Path) -> None:
        """Open an earlier date in the background. The project takes it only if it can be laid on the image."""
        scene, settings = self._workspace.scene, self._workspace.settings

        def check(layer: str | None) -> ComparisonEntry:
            entry = ComparisonEntry(str(path.absolute()), layer)
            open_earlier(entry, scene, settings, SceneOptions(), [])
            return entry

        load_layer(self._canvas, self._loader, check, lambda entry, layer: self._workspace.compare_with(entry))

    def sharing_keys_with(self, for_targets: Handlers) -> Handlers:
        """Return the review commands, which act on the changes while those are shown and no target is selected."""
        for_changes: Handlers = {
            "correct": lambda: self._judge(verdicts.confirm),
            "false": lambda: self._judge(verdicts.reject),
            "unsure": lambda: self._judge(partial(verdicts.reclass, kind=UNSEEN)),
            "clear": self._clear,
            "next": lambda: self.go_to(self._comparison.next_index(1)),
            "previous": lambda: self.go_to(self._comparison.next_index(-1)),
            "next_unreviewed": lambda: self.go_to(self._comparison.next_index(1, unreviewed=True)),
        }

        def either(name: str) -> object:
            is_on_changes = self._workspace.shows_changes and not self._workspace.selection
            return (for_changes if is_on_changes else for_targets)[name]()

        return for_targets | {name: partial(either, name) for name in for_changes} | {"reclass": self._reclass_as_next}

    def go_to(self, index: int | None) -> None:
        """Select a row of the comparison, and centre the view on it."""
        if index is not None and self._comparison.rows is not None:
            self._workspace.select_change(index)
            self._canvas.centre_on(self._comparison.rows["outline"][index].bounds)

    def reclass(self, kind: str) -> None:
        """Give the selected row another kind."""
        self._edit(partial(verdicts.reclass, kind=kind))
        self._canvas.setFocus()

    def _reclass_as_next(self) -> None:
        if (selected := self._comparison.selected_rows()) is None:
            self._workspace.status_message.emit("Select a change first.")
            return
        kind = selected["change"][0]
        self.reclass(CHANGES[(CHANGES.index(kind) + 1) % len(CHANGES)] if kind in CHANGES else CHANGES[0])

    def _clear(self) -> None:
        if not self._canvas.tool.delete():
            self._edit(verdicts.clear)

    def _judge(self, verdict: Callable[[Project, Table], None]) -> None:
        """Give a verdict on the selected row, if there is one, and go to the next change that has none."""
        following = self._comparison.next_index(1, unreviewed=True)
        self._edit(verdict)
        if following is None:
            self._workspace.status_message.emit("Every listed change is reviewed.")
        self.go_to(following)

    def _edit(self, action: Callable[[Project, Table], None]) -> None:
        if selected := self._comparison.selected_rows():
            self._workspace.edit(lambda project: action(project, selected))
