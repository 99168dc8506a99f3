"""The commands of a review: step, mark, promote, merge, square, copy, undo."""

from collections.abc import Callable

from PySide6.QtWidgets import QApplication

from rooftrace.export.columns import target_table
from rooftrace.export.table import for_clipboard
from rooftrace.imagery.scene import Scene
from rooftrace.review import editing, reshaping
from rooftrace.review.marks import CORRECT, FALSE, REPLACED, UNREVIEWED, UNSURE
from rooftrace.review.navigation import candidates_near
from rooftrace.review.project import Change, Project
from rooftrace_app.canvas.canvas import Canvas
from rooftrace_app.panels.target_model import TargetModel
from rooftrace_app.state.workspace import Workspace


class Reviewing:
    """The review commands. They follow the order and the filter of the list of targets."""

    def __init__(self, workspace: Workspace, model: TargetModel, canvas: Canvas) -> None:
        self._workspace = workspace
        self._model = model
        self._canvas = canvas

    def handlers(self) -> dict[str, Callable[[], object]]:
        """Return the function that each review command calls, by the command's name."""
        return {
            "correct": lambda: self.mark(CORRECT),
            "false": lambda: self.mark(FALSE),
            "unsure": lambda: self.mark(UNSURE),
            "clear": self._clear,
            "next": lambda: self._go_to(self._model.next_number(1)),
            "previous": lambda: self._go_to(self._model.next_number(-1)),
            "next_unreviewed": lambda: self._go_to(self._model.next_number(1, unreviewed=True)),
            "next_candidate": self._next_candidate,
            "promote": self._promote,
            "merge": self._merge,
            "square": lambda: self._reshape(reshaping.square),
            "make_rectangles": lambda: self._reshape(reshaping.make_rectangles),
            "make_circles": lambda: self._reshape(reshaping.make_circles),
            "select_all": lambda: self._workspace.select(sorted(self._model.numbers.tolist())),
            "copy": self._copy,
            "undo": lambda: self._undo_or_redo(Project.undo, "Undid"),
            "redo": lambda: self._undo_or_redo(Project.redo, "Redid"),
        }

    def mark(self, status: str) -> None:
        """Mark the selection, and go to the next unreviewed target."""
        workspace = self._workspace
        next_number = self._model.next_number(1, unreviewed=True)
        if workspace.selection:  # with nothing selected, the key only brings up the first target
            workspace.edit(lambda project: editing.set_status(project, workspace.selection, status))
        if next_number is None:
            workspace.status_message.emit("Every listed target is reviewed.")
        self._go_to(next_number)

    def _go_to(self, number: int | None) -> None:
        if number is not None and editing.row_of(self._workspace.rows, number):
            self._workspace.select([number])
            self._canvas.centre_on_selection()

    def _clear(self) -> None:
        if not self._canvas.tool.delete():
            self._workspace.edit(lambda project: editing.set_status(project, self._workspace.selection, UNREVIEWED))

    def _next_candidate(self) -> None:
        """Inspect the next candidate near the middle of the view, so that Why? can be used without a mouse."""
        workspace = self._workspace
        near = candidates_near(workspace.detection, *self._canvas.centre) if workspace.detection else []
        if near:
            workspace.select(
                [], near[(near.index(workspace.inspected) + 1) % len(near) if workspace.inspected in near else 0]
            )

    def _promote(self) -> None:
        """Add the inspected candidate as a missed building, if it was rejected."""
        workspace = self._workspace
        detection = self._workspace.detection
        if (
            detection is None
            or workspace.inspected is None
            or detection.leaders[workspace.inspected] >= 0
            or workspace.selection
        ):
            workspace.status_message.emit("Click a rejected candidate first.")
            return
        candidate = detection.candidates.row(workspace.inspected)
        self._go_to(workspace.edit(lambda project: editing.promote(project, candidate)))

    def _merge(self) -> None:
        workspace = self._workspace
        self._go_to(workspace.edit(lambda project: editing.merge(project, workspace.selection)))

    def _reshape(self, reshape: Callable[[Project, Scene, list[int]], list[int]]) -> None:
        """Reshape the selected outlines, and report how many of them changed."""
        workspace = self._workspace
        count = len(workspace.selection)
        changed = workspace.edit(lambda project: reshape(project, workspace.scene, workspace.selection))
        if changed is not None:
            workspace.status_message.emit(f"Outlines changed: {len(changed)} of {count}.")

    def _copy(self) -> None:
        rows = self._workspace.selected_rows()
        if len(rows):
            decimal_comma = self._canvas.locale().decimalPoint() == ","  # it is about to be pasted in this locale
            QApplication.clipboard().setText(for_clipboard(target_table(self._workspace.scene, rows), decimal_comma))
            self._workspace.status_message.emit(f"Copied {len(rows)} rows.")

    def _undo_or_redo(self, step: Callable[[Project], Change | None], verb: str) -> None:
        """Undo or redo one change, report it, and go to a target that it touched. A selection of several stays."""
        if change := self._workspace.edit(step):
            self._workspace.status_message.emit(f"{verb}: {change.label}.")
            marks = [*change.added, *change.removed]
            touched = next((mark.number for mark in marks if mark.number and mark.status != REPLACED), None)
            selection = self._workspace.selection
            if len(selection) < 2 or touched not in selection:
                self._go_to(touched)
