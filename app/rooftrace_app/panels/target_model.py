"""The target table as Qt sees it: filtered, ordered, and selected in step with the workspace."""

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

from rooftrace.pipeline.layers import RESULT_LAYERS
from rooftrace.review.marks import CHOICES, UNREVIEWED
from rooftrace.review.navigation import Filter, review_order
from rooftrace.table import Table, repeated
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.widgets import tooltip

Index = QModelIndex | QPersistentModelIndex
_Role = Qt.ItemDataRole
# Each column's heading and format.
COLUMNS = {
    "target_id": ("No.", "d"),
    "status": ("Status", ""),
    "area_m2": ("m²", ",.0f"),
    "score": ("Score", ".2f"),
    "height_m": ("Height", ".1f"),
    "mean_luminance": ("Lum.", ".4g"),
    "std_luminance": ("± Lum.", ".3g"),
    "coord_i": ("Row", ".0f"),
    "coord_j": ("Column", ".0f"),
    "f": ("f", ".2f"),
    "w": ("w", ".2f"),
    "wmax": ("wmax", ".2f"),
    "n": ("n", ".0f"),
    "sheet": ("Sheet", ""),
    "note": ("Note", ""),
}
STATUS_COLOURS = {
    status: QColor(ink.colour) for status, ink in zip(CHOICES["all"], RESULT_LAYERS["targets"].inks, strict=True)
}
_COLUMN_NAMES = list(COLUMNS)
_ALIGN_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class TargetModel(QAbstractTableModel):
    """The list of targets. `listed` holds the indices of the rows that show, and `numbers` their target numbers."""

    picked = Signal()  # the user selected rows in a view

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._workspace = workspace
        self.rows = workspace.rows
        self.filter = Filter()
        self.order = "number"
        self._descending = False
        self.listed = np.empty(0, int)
        self.numbers = np.empty(0, int)
        self.selection = QItemSelectionModel(self, self)
        self._syncing = False  # while True, a change of Qt's selection is not the user's
        self.selection.selectionChanged.connect(self._push_selection)
        workspace.rows_changed.connect(self.refresh)
        workspace.selection_changed.connect(self._pull_selection)
        self.refresh()

    def rowCount(self, parent: Index = QModelIndex()) -> int:  # noqa: B008
        return 0 if parent.isValid() else len(self.listed)

    def columnCount(self, parent: Index = QModelIndex()) -> int:  # noqa: B008
        return len(COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if orientation == Qt.Orientation.Horizontal and role in (_Role.DisplayRole, _Role.ToolTipRole):
            return COLUMNS[_COLUMN_NAMES[section]][0] if role == _Role.DisplayRole else _COLUMN_NAMES[section]
        return None

    def data(self, index: Index, role: int = _Role.DisplayRole) -> Any:
        """Return a cell's text, alignment, colour or tooltip. An unknown number is blank."""
        if role == _Role.DisplayRole:
            name = _COLUMN_NAMES[index.column()]
            value = self.value(index.row(), name)
            return "" if isinstance(value, float) and math.isnan(value) else format(value, COLUMNS[name][1])
        if role == _Role.TextAlignmentRole:
            return _ALIGN_RIGHT if COLUMNS[_COLUMN_NAMES[index.column()]][1] else None
        if role == _Role.DecorationRole and index.column() == 1:
            status = self.value(index.row(), "status")
            return STATUS_COLOURS[status] if status else None
        if role == _Role.ToolTipRole and (note := self.value(index.row(), "note")):
            return tooltip(note)
        return None

    def value(self, position: int, name: str) -> Any:
        """Return a column's value at this position in the list, or NaN if there is no such column."""
        if name == "sheet" and name not in self.rows:  # looked up only for the rows in view
            return self._with_sheets(self.rows.take(self.listed[position : position + 1]))[name].item()
        return self.rows[name].item(self.listed[position]) if name in self.rows else math.nan

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        """Order the list by a column. Qt calls this when a heading is clicked."""
        if column >= 0:
            self.set_order(_COLUMN_NAMES[column], order == Qt.SortOrder.DescendingOrder)

    def set_order(self, order: str, descending: bool = False) -> None:
        """Order the list by one of the review orders, or by the name of a column."""
        self.order = order
        self._descending = descending
        self.refresh()

    def refresh(self) -> None:
        """List the rows again. Views are reset only if their number has changed, so they keep their place."""
        rows = self._workspace.rows
        if self.order == "sheet":
            rows = self._with_sheets(rows)
        order = review_order(rows, self.order, self._workspace.settings, descending=self._descending)
        listed = order[self.filter.passes(rows)[order]]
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
            self.dataChanged.emit(self.index(0, 0), self.index(len(listed) - 1, len(COLUMNS) - 1))
        self._pull_selection()

    def next_number(self, direction: int, *, unreviewed: bool = False) -> int | None:
        """Return the number of the listed target after the selection, or before it if `direction` is -1.

        The list wraps round at its ends. None is returned if there is no such target.
        """
        is_selected = np.isin(self.numbers, self._workspace.selection)
        positions = np.arange(len(is_selected))[::direction]
        start = np.flatnonzero(is_selected[positions])[-1] + 1 if is_selected.any() else 0
        positions = np.roll(positions, -start)
        if unreviewed:
            positions = positions[(self.rows["status"] == UNREVIEWED)[self.listed[positions]] & ~is_selected[positions]]
        return int(self.numbers[positions[0]]) if len(positions) else None

    def _pull_selection(self) -> None:
        """Copy the workspace's selection to Qt's selection model."""
        positions = np.flatnonzero(np.isin(self.numbers, self._workspace.selection))
        if not self._syncing and positions.tolist() == self._selected_positions():
            return
        ranges = QItemSelection()
        for run in np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1) if len(positions) else []:
            ranges.select(self.index(run[0], 0), self.index(run[-1], len(COLUMNS) - 1))
        self._syncing = True
        self.selection.select(ranges, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        if len(positions) == 1:
            self.selection.setCurrentIndex(self.index(positions[0], 0), QItemSelectionModel.SelectionFlag.NoUpdate)
        self._syncing = False

    def _selected_positions(self) -> list[int]:
        ranges = self.selection.selection()
        parts = [ranges.at(k) for k in range(ranges.count())]
        return sorted({position for part in parts for position in range(part.top(), part.bottom() + 1)})

    def _with_sheets(self, rows: Table) -> Table:
        """Return the rows with the names of their sheets, which are empty on a single image."""
        mosaic = self._workspace.scene.mosaic
        centres = np.column_stack([rows["coord_j"], rows["coord_i"]])
        return rows.adding(sheet=mosaic.names_at(centres) if mosaic else repeated("", len(rows)))

    def _push_selection(self) -> None:
        """Copy a selection that the user made in a view to the workspace."""
        if not self._syncing:
            self._workspace.select(sorted(self.numbers[self._selected_positions()].tolist()))
            self.picked.emit()
