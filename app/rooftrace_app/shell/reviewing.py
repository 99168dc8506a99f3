"""The commands of a review: step, mark, promote, merge, square, copy, undo."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtWidgets import QApplication

from rooftrace.export.columns import target_table
from rooftrace.export.table import for_clipboard
from rooftrace.imagery.scene import Scene
from rooftrace.review import editing, marking, reshaping
from rooftrace.review.buildings import CORRECT, FALSE, UNREVIEWED, UNSURE, Building
from rooftrace.review.kinds import CHANGES, UNSEEN
from rooftrace.review.navigation import candidates_near, numbers_of, numbers_under
from rooftrace.review.project import Project, Step
from rooftrace.table import Table
from rooftrace_app.canvas.canvas import Canvas
from rooftrace_app.panels.target_model import TargetModel
from rooftrace_app.state.workspace import Workspace

# What the key of each status says of a change.
_VERDICTS: dict[str, Callable[[Project, Table], object]] = {
    CORRECT: marking.confirm,
    FALSE: marking.reject,
    UNSURE: partial(marking.reclass, kind=UNSEEN),
    UNREVIEWED: marking.clear_verdicts,
}


class Reviewing:
    """The review commands. They serve targets and changes alike, in the order and the filter of the list."""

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
            "reclass": self._reclass,
            "next": lambda: self._step(1),
            "previous": lambda: self._step(-1),
            "next_unreviewed": lambda: self._step(1, unreviewed=True),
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
        """Give the selection a status, or its verdict, and go to the next unreviewed row."""
        self.act_and_go_on(self._judge_for(status))

    def act_and_go_on(self, action: Callable[[Project, Table], Any], lacking: str = "") -> None:
        """Act on the selection, and go to the next row that is unreviewed, or else `lacking` a value in a field.

        In a sweep, that is the next on the same screen. With nothing selected, this only brings up the first row.
        """
        workspace = self._workspace
        screen = self._canvas.view if workspace.sweeping else None
        number = self._model.next_number(1, unreviewed=not lacking, within=screen, lacking=lacking)
        if number is None:
            what = ("change" if workspace.shows_changes else "target") + (" on this screen" if screen else "")
            workspace.status_message.emit(f"Every listed {what} {f'has its {lacking}' if lacking else 'is reviewed'}.")
        self._apply(action)
        if number is not None and number in workspace.rows["target_id"]:
            workspace.select([number])
            self._bring_into_view()

    def _judge_for(self, status: str) -> Callable[[Project, Table], Any]:
        return _VERDICTS[status] if "change" in self._workspace.rows else partial(marking.set_status, status=status)

    def _apply(self, action: Callable[[Project, Table], Any]) -> None:
        """Act on the selection. The action may return how many earlier marks it overruled, which is told if many."""
        workspace = self._workspace
        rows = workspace.selected_rows()
        if len(rows) and (overruled := workspace.edit(lambda project: action(project, rows))) and len(rows) > 1:
            workspace.status_message.emit(f"This changed {overruled:,} of your earlier marks. Ctrl+Z undoes it.")

    def _step(self, direction: int, *, unreviewed: bool = False) -> None:
        if (number := self._model.next_number(direction, unreviewed=unreviewed)) is not None:
            self._workspace.select([number])
            self._canvas.centre_on_selection()

    def _bring_into_view(self) -> None:
        if not self._workspace.sweeping:
            self._canvas.centre_on_selection()

    def _clear(self) -> None:
        if not self._canvas.tool.delete():
            self._apply(self._judge_for(UNREVIEWED))

    def _reclass(self) -> None:
        """Give the selected changes the kind that follows the first one's."""
        rows = self._workspace.selected_rows()
        if "change" not in rows or not len(rows):
            self._workspace.status_message.emit("Select a change first.")
            return
        place = CHANGES.index(rows["change"][0]) + 1 if rows["change"][0] in CHANGES else 0
        self._workspace.edit(lambda project: marking.reclass(project, rows, CHANGES[place % len(CHANGES)]))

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
        workspace.select_buildings(workspace.edit(lambda project: [editing.promote(project, candidate)]))
        self._bring_into_view()

    def _merge(self) -> None:
        workspace = self._workspace
        workspace.select_buildings(workspace.edit(lambda project: [editing.merge(project, workspace.selected_rows())]))

    def _reshape(self, reshape: Callable[[Project, Scene, Table], list[str]]) -> None:
        """Reshape the selected outlines, and report how many of them changed."""
        workspace = self._workspace
        count = len(workspace.selection)
        changed = workspace.edit(lambda project: reshape(project, workspace.scene, workspace.selected_rows()))
        if changed is not None:
            workspace.status_message.emit(f"Outlines changed: {len(changed)} of {count}.")

    def _copy(self) -> None:
        if self._workspace.selection:
            rows = self._workspace.edit(lambda project: project.keep_ids(self._workspace.selected_rows()))
            decimal_comma = self._canvas.locale().decimalPoint() == ","  # it is about to be pasted in this locale
            table = target_table(self._workspace.scene, rows, self._workspace.project.state.fields)
            QApplication.clipboard().setText(for_clipboard(table, decimal_comma))
            self._workspace.status_message.emit(f"Copied {len(rows)} rows.")

    def _undo_or_redo(self, step: Callable[[Project], Step | None], verb: str) -> None:
        """Undo or redo one step, report it, and go to a building that it touched. A selection of several stays."""
        workspace = self._workspace
        if made := workspace.edit(step):
            workspace.status_message.emit(f"{verb}: {made.label}.")
            touched = [record for record in [*made.added, *made.removed] if isinstance(record, Building)]
            numbers = numbers_of(workspace.rows, [each.id for each in touched]) or numbers_under(
                workspace.rows, touched[:1]
            )
            if numbers and (len(workspace.selection) < 2 or numbers[0] not in workspace.selection):
                workspace.select(numbers[:1])
                self._bring_into_view()
