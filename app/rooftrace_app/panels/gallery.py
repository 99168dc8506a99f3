"""Small pictures of the listed rows: one of a target, and before and after of a change.

Only those on the screen are made, on a worker thread.
"""

from typing import Any

from PySide6.QtCore import QRect, QSize, Qt, QTimer
from PySide6.QtGui import QColor, QPainter, QPen, QPixmap
from PySide6.QtWidgets import QListView, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from rooftrace.changes.explanation import caption_of
from rooftrace.display.backdrop import Picture
from rooftrace.display.thumbnails import thumbnail
from rooftrace_app.canvas.pictures import as_image
from rooftrace_app.panels.target_model import STATUS_COLOURS, Index, TargetModel
from rooftrace_app.state.watching import Watch
from rooftrace_app.state.worker import Ticket, Worker
from rooftrace_app.state.workspace import Workspace

# Screen pixels.
_SIDE_PX = 66
_GAP_PX = 2
_MARGIN_PX = 3
_MAX_CACHED = 1000
_BATCH = 30


class Gallery(QListView):
    """The listed rows as small pictures."""

    def __init__(self, workspace: Workspace, model: TargetModel) -> None:
        super().__init__(uniformItemSizes=True)
        self.setAccessibleName("Gallery")
        self._workspace = workspace
        self.listing = model
        self.thumbnails: dict[Any, list[QPixmap]] = {}  # by outline
        self._wanted: dict[Any, None] = {}  # an ordered set of the outlines that lack pictures
        self._appearance = Watch()
        self._layout = Watch()
        self.setFlow(QListView.Flow.LeftToRight)
        self.setWrapping(True)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setModel(model)
        self.setItemDelegate(_ThumbnailDelegate(self))
        self.worker = Worker(self)
        self._request_timer = QTimer(self, singleShot=True, interval=0)
        self._request_timer.timeout.connect(self._request_thumbnails)
        workspace.appearance_changed.connect(self.viewport().update)
        model.refreshed.connect(self._follow_size)

    @property
    def pictures_per_row(self) -> int:
        """Two for changes, and one for targets."""
        return 2 if "change" in self.listing.rows else 1

    def thumbnails_of(self, outline: Any) -> list[QPixmap]:
        """Return an outline's pictures. If they have not been made yet, request them and return none."""
        workspace = self._workspace
        appearance = workspace.backdrop, workspace.stretch, workspace.comparison.pictures, self.pictures_per_row
        if self._appearance.sees(*appearance) or len(self.thumbnails) > _MAX_CACHED:
            self.worker.cancel()
            self.thumbnails = {}
        if outline not in self.thumbnails:
            self._wanted[outline] = None
            self._request_timer.start()
        return self.thumbnails.get(outline, [])

    def _follow_size(self) -> None:
        if self._layout.sees(self.pictures_per_row):
            self.doItemsLayout()

    def _request_thumbnails(self) -> None:
        backdrop, stretch = self._workspace.backdrop, self._workspace.stretch
        dates = self._workspace.comparison.pictures if self.pictures_per_row == 2 else None
        side = round(_SIDE_PX * self.devicePixelRatioF())
        outlines = list(self._wanted)[:_BATCH]
        self._wanted = {}
        if self.worker.busy:
            return  # its results repaint the gallery, which then asks for what is still missing

        def task(ticket: Ticket) -> dict[Any, tuple[Picture, ...]]:
            if dates:
                return {outline: dates.pair(outline, stretch, side) for outline in outlines}
            return {outline: (thumbnail(backdrop, outline, stretch, side),) for outline in outlines}

        self.worker.submit(task, self._store_thumbnails)

    def _store_thumbnails(self, made: dict[Any, tuple[Picture, ...]]) -> None:
        for outline, pictures in made.items():
            self.thumbnails[outline] = [QPixmap.fromImage(as_image(picture).copy()) for picture in pictures]
        self.viewport().update()


class _ThumbnailDelegate(QStyledItemDelegate):
    """The delegate that draws one row: its pictures, its number, and its status or its change."""

    def __init__(self, gallery: Gallery) -> None:
        super().__init__(gallery)
        self._gallery = gallery

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        width = self._gallery.pictures_per_row * (_SIDE_PX + _GAP_PX) - _GAP_PX
        return QSize(width + 2 * _MARGIN_PX, _SIDE_PX + 2 * _MARGIN_PX)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        listing = self._gallery.listing
        row = listing.rows.row(listing.listed[index.row()])
        status = "" if "change" in row else row["status"]
        box = option.rect.adjusted(_MARGIN_PX, _MARGIN_PX, -_MARGIN_PX, -_MARGIN_PX)
        painter.save()
        painter.fillRect(box, QColor("#30343a"))
        for k, picture in enumerate(self._gallery.thumbnails_of(row["outline"])):
            painter.drawPixmap(QRect(box.left() + k * (_SIDE_PX + _GAP_PX), box.top(), _SIDE_PX, _SIDE_PX), picture)
        text = f" {row['target_id']} {caption_of(row) if 'change' in row else status}".rstrip() + " "
        tag = QRect(box.topLeft(), option.fontMetrics.size(0, text)).intersected(box)
        painter.fillRect(tag, STATUS_COLOURS[status] if status else QColor(0, 0, 0, 160))
        painter.setPen(QColor("black" if status else "white"))
        painter.drawText(tag, Qt.AlignmentFlag.AlignVCenter, text)
        if option.state & QStyle.StateFlag.State_Selected:
            painter.setPen(QPen(option.palette.highlight(), 4, j=Qt.PenJoinStyle.MiterJoin))
            painter.drawRect(option.rect.adjusted(2, 2, -2, -2))
        painter.restore()
