"""The table under review as Qt sees it: filtered, ordered, and selected in step with the workspace."""

import math
from typing import Any

import numpy as np
from PySide6.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QPersistentModelIndex,
    Qt,
    Signal,
)
from PySide6.QtGui import QColor

from rooftrace.display.view import View
from rooftrace.errors import RooftraceError, as_sentence
from rooftrace.pipeline.layers import STATUS_INKS
from rooftrace.review.attributes import EDITABLE_COLUMNS, set_cell
from rooftrace.review.buildings import FALSE
from rooftrace.review.filtering import Filter, is_reviewed
from rooftrace.review.headings import column_of, headings_with
from rooftrace.review.navigation import orders_of, review_order
from rooftrace.table import Table
from rooftrace.vectors.fields import field_text
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.widgets import tooltip

Index = QModelIndex | QPersistentModelIndex
_Role = Qt.ItemDataRole
STATUS_COLOURS = {status: QColor(ink.colour) for status, ink in STATUS_INKS.items()}
_ALIGN_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class TargetModel(QAbstractTableModel):
    """The list of targets or changes. `listed` holds the indices of the rows that show, and `numbers` theirs."""

    picked = Signal()  # the user selected rows in a view
    refreshed = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._workspace = workspace
        self.rows = workspace.rows
        self.filter = Filter()
        self.problem = ""
        """Why the filter's text cannot be understood. Meanwhile it is not applied."""
        self.headings = headings_with(())
        self.names = list(self.headings)  # of the columns
        self.order = next(iter(orders_of(self.rows)))
        self.is_descending = False
        self.listed = np.empty(0, int)
        self.numbers = np.empty(0, int)
        self.selection = QItemSelectionModel(self, self)
        self._syncing = False  # while True, a change of Qt's selection is not the user's
        self.selection.selectionChanged.connect(self._push_selection)
        workspace.rows_changed.connect(self.refresh)
        workspace.settings_changed.connect(self._follow_fields)
        workspace.selection_changed.connect(self._pull_selection)
        self._follow_fields()
        self.refresh()

    def rowCount(self, parent: Index = QModelIndex()) -> int:  # noqa: B008
        return 0 if parent.isValid() else len(self.listed)

    def columnCount(self, parent: Index = QModelIndex()) -> int:  # noqa: B008
        return len(self.names)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if orientation == Qt.Orientation.Horizontal and role in (_Role.DisplayRole, _Role.ToolTipRole):
            return self.headings[self.names[section]].title if role == _Role.DisplayRole else self.names[section]
        return None

    def data(self, index: Index, role: int = _Role.DisplayRole) -> Any:
        """Return a cell's text, alignment, colour or tooltip. An unknown number is blank."""
        if role in (_Role.DisplayRole, _Role.EditRole):
            name = self.names[index.column()]
            value = self.value(index.row(), name)
            is_unknown = value is None or (isinstance(value, float) and math.isnan(value))
            return "" if is_unknown else value if isinstance(value, str) else format(value, self.headings[name].form)
        if role == _Role.TextAlignmentRole:
            return _ALIGN_RIGHT if self.headings[self.names[index.column()]].form else None
        if role == _Role.DecorationRole and self.names[index.column()] == "status":
            status = self.value(index.row(), "status")
            return STATUS_COLOURS[status] if status else None
        if role == _Role.DecorationRole and (field := self.headings[self.names[index.column()]].field):
            colours = self._workspace.outline_colours if field.name == self._workspace.colour_field else None
            colour = (colours or {}).get(self.rows["rooftrace_id"][self.listed[index.row()]])
            return QColor(colour) if colour else None
        if role == _Role.ToolTipRole and (note := self.value(index.row(), "note")):
            return tooltip(note)
        return None

    def flags(self, index: Index) -> Qt.ItemFlag:
        name = self.names[index.column()]
        is_editable = self.headings[name].field or name in EDITABLE_COLUMNS
        return super().flags(index) | (Qt.ItemFlag.ItemIsEditable if is_editable else Qt.ItemFlag.NoItemFlags)

    def setData(self, index: Index, value: Any, role: int = _Role.EditRole) -> bool:
        """Give the text of an edited cell to its building, and to all the others if it is among the selected ones."""
        workspace, name = self._workspace, self.names[index.column()]
        is_selected = self.numbers[index.row()] in workspace.selection
        rows = workspace.selected_rows() if is_selected else self.rows.take([self.listed[index.row()]])
        if value != self.data(index) or len(rows) > 1:
            try:
                set_cell(workspace.project, rows, name, self.headings[name].field, value)
            except RooftraceError as error:
                workspace.failed.emit(as_sentence(f"{error}; nothing was changed"))
                return False
            workspace.flush()
        return True

    def value(self, position: int, name: str) -> Any:
        """Return a column's value at this position in the list, or NaN if there is no such column."""
        index = self.listed[position]
        if name in self.rows and name != "rooftrace_id":
            return self.rows[name].item(index)
        row = self.rows.take([index])  # the others are worked out only for the rows in view
        if name == "rooftrace_id":
            review = self._workspace.project.review
            return next(filter(review.buildings.get, review.identified(row)[name]), "")
        if field := self.headings[name].field:
            return field_text((row["attributes"][0] or {}).get(field.name))
        return column_of(row, name, self._workspace.scene).item()

    def listed_rows(self) -> Table:
        """Return the rows that are listed."""
        return self.rows.take(self.listed)

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        """Order the list by a column. Qt calls this when a heading is clicked."""
        if column >= 0:
            self.set_order(self.names[column], order == Qt.SortOrder.DescendingOrder)

    def set_order(self, order: str, descending: bool = False) -> None:
        """Order the list by one of the review orders, or by the name of a column."""
        self.order = order
        self.is_descending = descending
        self.refresh()

    def refresh(self) -> None:
        """List the rows again. Views are reset only if their number has changed, so they keep their place."""
        workspace = self._workspace
        rows = workspace.rows
        if ("change" in rows) != ("change" in self.rows):
            self.filter = self.filter._replace(group="")
            self.order = next(iter(orders_of(rows)))
        order = review_order(rows, self.order, workspace.scene, workspace.settings, descending=self.is_descending)
        try:
            passes, self.problem = self.filter.passes(rows, workspace.scene, self.headings), ""
        except RooftraceError as error:
            passes, self.problem = Filter(self.filter.group).passes(rows, workspace.scene), str(error)
        listed = order[passes[order]]
        same_length = len(listed) == len(self.listed)
        self._syncing = True
        if not same_length:
            self.beginResetModel()
        self.rows = rows
        self.listed = listed
        self.numbers = rows["target_id"][listed]
        if not same_length:
            self.endResetModel()
        elif len(listed):
            self.dataChanged.emit(self.index(0, 0), self.index(len(listed) - 1, len(self.names) - 1))
        self._pull_selection()
        self.refreshed.emit()

    def next_number(
        self, direction: int, *, unreviewed: bool = False, within: View | None = None, lacking: str = ""
    ) -> int | None:
        """Return the number of the listed row after the selection, or before it if `direction` is -1.

        The list wraps round at its ends. None is returned if there is no such row, or none `within` a view.
        With `lacking`, it is one that has no value in that field.
        """
        is_selected = np.isin(self.numbers, self._workspace.selection)
        positions = np.arange(len(is_selected))[::direction]
        start = np.flatnonzero(is_selected[positions])[-1] + 1 if is_selected.any() else 0
        positions = np.roll(positions, -start)
        if unreviewed:
            positions = positions[~is_reviewed(self.rows)[self.listed[positions]] & ~is_selected[positions]]
        if lacking:
            has_value = np.array([bool(values and lacking in values) for values in self.rows["attributes"]], bool)
            is_wanted = ~has_value & (self.rows["status"] != FALSE)
            positions = positions[is_wanted[self.listed[positions]] & ~is_selected[positions]]
        if within:
            centres = np.column_stack([self.rows["coord_j"], self.rows["coord_i"]])
            positions = positions[within.holds(centres[self.listed[positions]])]
        return int(self.numbers[positions[0]]) if len(positions) else None

    def _follow_fields(self) -> None:
        """Give each of the analyst's fields a column."""
        if (headings := headings_with(self._workspace.project.state.fields)) != self.headings:
            self._syncing = True
            self.beginResetModel()
            self.headings, self.names = headings, list(headings)
            self.order = self.order if self.order in {*headings, *orders_of(self.rows)} else "number"
            self.endResetModel()
            self.refresh()

    def _pull_selection(self) -> None:
        """Copy the workspace's selection to Qt's selection model."""
        positions = np.flatnonzero(np.isin(self.numbers, self._workspace.selection))
        if not self._syncing and positions.tolist() == self._selected_positions():
            return
        ranges = QItemSelection()
        for run in np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1) if len(positions) else []:
            ranges.select(self.index(run[0], 0), self.index(run[-1], len(self.names) - 1))
        self._syncing = True
        self.selection.select(ranges, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        if len(positions) == 1:
            self.selection.setCurrentIndex(self.index(positions[0], 0), QItemSelectionModel.SelectionFlag.NoUpdate)
        self._syncing = False

    def _selected_positions(self) -> list[int]:
        ranges = self.selection.selection()
        parts = [ranges.at(k) for k in range(ranges.count())]
        return sorted({position for part in parts for position in range(part.top(), part.bottom() + 1)})

    def _push_selection(self) -> None:
        """Copy a selection that the user made in a view to the workspace."""
        if not self._syncing:
            self._workspace.select(sorted(self.numbers[self._selected_positions()].tolist()))
            self.picked.emit()
