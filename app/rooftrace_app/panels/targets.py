"""The list of targets, as a table or a gallery, with its filters."""

import numpy as np
from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QAbstractItemView, QComboBox, QLineEdit, QStackedWidget, QTableView, QWidget

from rooftrace.review.marks import CHOICES, UNREVIEWED
from rooftrace.review.navigation import ORDERS, Filter
from rooftrace_app.canvas.canvas import Canvas
from rooftrace_app.panels.gallery import Gallery
from rooftrace_app.panels.target_model import COLUMNS, TargetModel
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.widgets import action_button, column, named, row, toggle_button, tooltip

_STATUSES = {"All": CHOICES["all"], "Unreviewed": (UNREVIEWED,)} | {s.capitalize(): (s,) for s in CHOICES["all"][1:]}
_FILTER_HELP = "Words from a note, a target's number, or a condition such as area > 200 or score < 0.7"


class TargetsPanel(QWidget):
    """The Targets panel. Its table and its gallery share one model and one selection."""

    def __init__(
        self, workspace: Workspace, model: TargetModel, gallery: Gallery, commands: dict[str, QAction], canvas: Canvas
    ) -> None:
        super().__init__()
        self._model = model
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
        for k, name in enumerate(COLUMNS):
            table.setColumnWidth(
                k, self.fontMetrics().horizontalAdvance("x" * (10 if name in ("status", "sheet") else 7)) + 4
            )
        table.setColumnHidden(list(COLUMNS).index("sheet"), workspace.scene.mosaic is None)
        self._views = QStackedWidget()
        for view in (table, gallery):
            view.setSelectionModel(model.selection)
            view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
            view.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
            self._views.addWidget(view)
        self.status = named(QComboBox(), "Show")
        self.order = named(QComboBox(), "Order")
        self.status.addItems(list(_STATUSES))
        self.order.setPlaceholderText("By column")
        for name, title in ORDERS.items():
            self.order.addItem(title, name)
        self.order.setCurrentIndex(0)
        self.search = QLineEdit(placeholderText="Filter: a note, or area > 200", clearButtonEnabled=True)
        self.search.setToolTip(tooltip(_FILTER_HELP))
        self.pictures = toggle_button("Gallery")
        self.pictures.toggled.connect(lambda on: self._views.setCurrentIndex(int(on)))
        self.pictures.toggled.connect(lambda on: self.pictures.setText("Table" if on else "Gallery"))
        self.status.activated.connect(self._apply_filter)
        self.search.textChanged.connect(self._apply_filter)
        self.search.returnPressed.connect(canvas.setFocus)
        self.order.activated.connect(self._choose_order)
        header.sectionClicked.connect(lambda: self.order.setCurrentIndex(-1))
        model.picked.connect(canvas.centre_on_selection)
        workspace.rows_changed.connect(self._hide_empty_columns)
        step_buttons = [action_button(commands[name], text=False) for name in ("previous", "next")]
        self.setLayout(
            column(
                row(self.status, self.order, None, *step_buttons, spacing=3),
                row(self.search, self.pictures, spacing=3),
                self._views,
                margin=4,
                spacing=3,
            )
        )
        self.setFocusProxy(table)
        self._hide_empty_columns()

    def _apply_filter(self) -> None:
        self._model.filter = Filter(_STATUSES[self.status.currentText()], self.search.text())
        self._model.refresh()

    def _choose_order(self) -> None:
        self.table.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self._model.set_order(self.order.currentData())

    def _hide_empty_columns(self) -> None:
        for name in ("score", "height_m"):
            self.table.setColumnHidden(list(COLUMNS).index(name), bool(np.isnan(self._model.rows.optional(name)).all()))
