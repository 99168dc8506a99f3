"""The changes to review, each as pictures of before and after. Only those on the screen are made, on a worker."""

from typing import Any

from PySide6.QtCore import QAbstractListModel, QModelIndex, QRect, QSize, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QPainter, QPen, QPixmap
from PySide6.QtWidgets import QListView, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from rooftrace.changes.explanation import caption_of
from rooftrace.display.backdrop import Picture
from rooftrace_app.canvas.pictures import as_image
from rooftrace_app.panels.target_model import Index
from rooftrace_app.state.comparison import ComparisonState
from rooftrace_app.state.worker import Ticket, Worker
from rooftrace_app.state.workspace import Workspace

# Screen pixels.
_SIDE_PX = 70
_GAP_PX = 2
_MARGIN_PX = 3
_MAX_CACHED = 600
_BATCH = 20


class ChangeModel(QAbstractListModel):
    """The listed changes, the surest first."""

    def __init__(self, comparison: ComparisonState) -> None:
        super().__init__(comparison)
        self._comparison = comparison
        self._count = 0

    def rowCount(self, parent: Index = QModelIndex()) -> int:  # noqa: B008
        return 0 if parent.isValid() else self._count

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        """Return a change's caption, or with `UserRole` its outline."""
        rows, listed = self._comparison.rows, self._comparison.listed
        if rows is None or index.row() >= len(listed):
            return None
        if role == Qt.ItemDataRole.UserRole:
            return rows["outline"][listed[index.row()]]
        return caption_of(rows.row(listed[index.row()])) if role == Qt.ItemDataRole.DisplayRole else None

    def refresh(self) -> None:
        """List the changes again. Views are reset only if their number has changed, so they keep their place."""
        count = len(self._comparison.listed)
        if count != self._count:
            self.beginResetModel()
            self._count = count
            self.endResetModel()
        elif count:
            self.dataChanged.emit(self.index(0), self.index(count - 1))


class ChangeGallery(QListView):
    """The listed changes as pairs of small pictures."""

    picked = Signal(int)  # the user chose the row with this index

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(uniformItemSizes=True)
        self.setAccessibleName("Gallery of changes")
        self._workspace = workspace
        self._comparison = comparison = workspace.comparison
        self.pairs: dict[Any, list[QPixmap]] = {}  # by outline
        self._wanted: dict[Any, None] = {}  # an ordered set of the outlines that lack pictures
        self._appearance = comparison.pictures, workspace.stretch
        self._is_syncing = False  # while True, a change of Qt's selection is not the user's
        self._model = ChangeModel(comparison)
        self.setFlow(QListView.Flow.LeftToRight)
        self.setWrapping(True)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setModel(self._model)
        self.setItemDelegate(_PairDelegate(self))
        self.worker = Worker(self)
        self._request_timer = QTimer(self, singleShot=True, interval=0)
        self._request_timer.timeout.connect(self._request_pairs)
        comparison.changed.connect(self._model.refresh)
        comparison.selection_changed.connect(self._pull_selection)
        workspace.appearance_changed.connect(self.viewport().update)
        self.selectionModel().selectionChanged.connect(self._push_selection)

    def pair_of(self, outline: Any) -> list[QPixmap]:
        """Return an outline's two pictures. If they have not been made yet, request them and return none."""
        appearance = self._comparison.pictures, self._workspace.stretch
        if appearance != self._appearance or len(self.pairs) > _MAX_CACHED:
            self.worker.cancel()
            self._appearance = appearance
            self.pairs = {}
        if outline is not None and outline not in self.pairs:
            self._wanted[outline] = None
            self._request_timer.start()
        return self.pairs.get(outline, [])

    def _request_pairs(self) -> None:
        pictures, stretch = self._appearance
        side = round(_SIDE_PX * self.devicePixelRatioF())
        outlines = list(self._wanted)[:_BATCH]
        self._wanted = {}
        if self.worker.busy or pictures is None:
            return  # its results repaint the gallery, which then asks for what is still missing

        def task(ticket: Ticket) -> dict[Any, tuple[Picture, Picture]]:
            return {outline: pictures.pair(outline, stretch, side) for outline in outlines}

        self.worker.submit(task, self._store_pairs)

    def _store_pairs(self, made: dict[Any, tuple[Picture, Picture]]) -> None:
        for outline, pair in made.items():
            self.pairs[outline] = [QPixmap.fromImage(as_image(picture).copy()) for picture in pair]
        self.viewport().update()

    def _pull_selection(self) -> None:
        listed = self._comparison.listed.tolist()
        self._is_syncing = True
        if self._comparison.selected in listed:
            self.setCurrentIndex(self._model.index(listed.index(self._comparison.selected)))
        else:
            self.clearSelection()
        self._is_syncing = False

    def _push_selection(self) -> None:
        if not self._is_syncing and (chosen := self.selectedIndexes()):
            self.picked.emit(int(self._comparison.listed[chosen[0].row()]))


class _PairDelegate(QStyledItemDelegate):
    """The delegate that draws one change: before, after, and its caption under them."""

    def __init__(self, gallery: ChangeGallery) -> None:
        super().__init__(gallery)
        self._gallery = gallery

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return QSize(2 * (_SIDE_PX + _MARGIN_PX) + _GAP_PX, _SIDE_PX + option.fontMetrics.height() + 2 * _MARGIN_PX)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        box = option.rect.adjusted(_MARGIN_PX, _MARGIN_PX, -_MARGIN_PX, -_MARGIN_PX)
        painter.save()
        painter.fillRect(box, QColor("#30343a"))
        for k, picture in enumerate(self._gallery.pair_of(index.data(Qt.ItemDataRole.UserRole))):
            painter.drawPixmap(QRect(box.left() + k * (_SIDE_PX + _GAP_PX), box.top(), _SIDE_PX, _SIDE_PX), picture)
        painter.setPen(QColor("white"))
        painter.drawText(box.adjusted(3, _SIDE_PX, 0, 0), Qt.AlignmentFlag.AlignVCenter, index.data() or "")
        if option.state & QStyle.StateFlag.State_Selected:
            painter.setPen(QPen(option.palette.highlight(), 4, j=Qt.PenJoinStyle.MiterJoin))
            painter.drawRect(option.rect.adjusted(2, 2, -2, -2))
        painter.restore()
