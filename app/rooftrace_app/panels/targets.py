"""The list of targets or changes, as a table or a gallery, with its filters."""

import html

import numpy as np
from PySide6.QtCore import QModelIndex, QSize, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QAbstractItemView, QComboBox, QLabel, QLineEdit, QStackedWidget, QTableView, QWidget

from rooftrace.errors import as_sentence
from rooftrace.review.filtering import Filter, groups_of
from rooftrace.review.navigation import orders_of
from rooftrace_app.canvas.canvas import Canvas
from rooftrace_app.panels.changes import ChangesPanel
from rooftrace_app.panels.gallery import Gallery
from rooftrace_app.panels.target_model import TargetModel
from rooftrace_app.panels.value_delegate import ValueDelegate
from rooftrace_app.state.watching import Watch
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.widgets import action_button, column, label, named, row, toggle_button, tooltip

_FILTER_HELP = (
    "Words from a note, a number or an id, or conditions on any column's heading, joined by 'and' and 'or':\n"
    "area > 100 and score < 0.9\nstatus = false or lum >= 200"
)
_HIDDEN_WHILE_EMPTY = ("score", "change_score")


class TargetsPanel(QWidget):
    """The Targets panel. Its table and its gallery share one model and one selection."""

    def __init__(
        self, workspace: Workspace, model: TargetModel, gallery: Gallery, commands: dict[str, QAction], canvas: Canvas
    ) -> None:
        super().__init__()
        self._workspace = workspace
        self._model = model
        self.changes = ChangesPanel(workspace)
        self.table = table = QTableView(showGrid=False, wordWrap=False)
        table.setAlternatingRowColors(True)
        table.setAccessibleName("Targets")
        table.setModel(model)
        table.setTabKeyNavigation(False)
        table.setIconSize(QSize(9, 9))
        table.verticalHeader().hide()
        table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        header = table.horizontalHeader()
        header.setHighlightSections(False)
        header.setStretchLastSection(True)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        table.setSortingEnabled(True)
        table.setItemDelegate(ValueDelegate(table))
        table.setEditTriggers(QAbstractItemView.EditTrigger.DoubleClicked)
        table.activated.connect(self._edit_cell)
        self._columns = Watch()
        self._views = QStackedWidget()
        for view in (table, gallery):
            view.setSelectionModel(model.selection)
            view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
            view.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
            self._views.addWidget(view)
        self.status = named(QComboBox(), "Show")
        self.order = named(QComboBox(), "Order")
        self.order.setPlaceholderText("By column")
        self.count = label(quiet=True)
        self.legend = QLabel(textFormat=Qt.TextFormat.RichText, wordWrap=True)
        self.legend.hide()
        workspace.appearance_changed.connect(self._show_legend)
        self.problem = label(wrap=True, bold=True)
        self.search = QLineEdit(placeholderText="Filter: a note, or area > 200", clearButtonEnabled=True)
        self.search.setToolTip(tooltip(_FILTER_HELP))
        self.pictures = toggle_button("Gallery")
        self.pictures.toggled.connect(lambda on: self._views.setCurrentIndex(int(on)))
        self.pictures.toggled.connect(lambda on: self.pictures.setText("Table" if on else "Gallery"))
        self.status.activated.connect(self._apply_filter)
        self.search.textChanged.connect(self._apply_filter)
        self.search.returnPressed.connect(canvas.setFocus)
        self.order.activated.connect(self._choose_order)
        model.picked.connect(canvas.centre_on_selection)
        model.refreshed.connect(self._show)
        step_buttons = [action_button(commands[name], text=False) for name in ("previous", "next")]
        self.setLayout(
            column(
                self.changes,
                row(self.status, self.order, None, *step_buttons, spacing=3),
                row(self.search, self.count, self.pictures, spacing=3),
                self.problem,
                self._views,
                self.legend,
                margin=4,
                spacing=3,
            )
        )
        self.setFocusProxy(table)
        self._show()

    def _edit_cell(self, index: QModelIndex) -> None:
        """Edit a cell when Enter is pressed on it, which keeps a selection of several rows."""
        if index.flags() & Qt.ItemFlag.ItemIsEditable and self.table.state() != QAbstractItemView.State.EditingState:
            self.table.edit(index)

    def _apply_filter(self) -> None:
        self._model.filter = Filter(self.status.currentText(), self.search.text())
        self._model.refresh()

    def _choose_order(self) -> None:
        self.table.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self._model.set_order(self.order.currentData())

    def _show_legend(self) -> None:
        colouring = self._workspace.colouring
        swatches = (colouring.legend if colouring else {}).items()
        items = [
            f'<span style="background: #222; color: {colour}">■</span>&nbsp;{html.escape(text)}'
            for text, colour in swatches
        ]
        self.legend.setText(" &nbsp; ".join(items))
        self.legend.setVisible(bool(items))

    def _show(self) -> None:
        """Show the choices, the columns and the count that suit the listed rows."""
        model = self._model
        rows = model.rows
        groups, orders = groups_of(rows), orders_of(rows)
        if self.status.itemText(0) != next(iter(groups)):
            self.status.clear()
            self.status.addItems(list(groups))
            self.order.clear()
            for name, title in orders.items():
                self.order.addItem(title, name)
        self.status.setCurrentIndex(max(self.status.findText(model.filter.group), 0))
        self.order.setCurrentIndex(self.order.findData(model.order))
        if self.search.text() != model.filter.text:
            self.search.setText(model.filter.text)
        self.count.setText(f"{len(model.listed):,} of {len(rows):,}")
        self.count.setVisible(len(model.listed) < len(rows) or bool(model.filter.text))
        self.problem.setText(as_sentence(model.problem) if model.problem else "")
        self.problem.setVisible(bool(model.problem))
        if self._columns.sees(model.names):
            for k, name in enumerate(model.names):
                letters = 7 if model.headings[name].form else 14 if name == "rooftrace_id" else 10
                self.table.showColumn(k)
                self.table.setColumnWidth(k, self.fontMetrics().horizontalAdvance("x" * letters) + 4)
        hidden = {name: bool(np.isnan(rows.optional(name)).all()) for name in _HIDDEN_WHILE_EMPTY}
        hidden |= dict.fromkeys(("change", "change_review"), "change" not in rows)
        hidden |= {"status": "change" in rows, "sheet": self._workspace.scene.mosaic is None}
        for name, is_hidden in hidden.items():
            self.table.setColumnHidden(model.names.index(name), is_hidden)
