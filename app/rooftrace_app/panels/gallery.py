"""Thumbnails of the listed targets. Only those on the screen are made, on a worker thread."""

from typing import Any

from PySide6.QtCore import QRect, QSize, Qt, QTimer
from PySide6.QtGui import QColor, QPainter, QPen, QPixmap
from PySide6.QtWidgets import QListView, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from rooftrace.display.backdrop import Picture
from rooftrace.display.thumbnails import thumbnail
from rooftrace_app.canvas.pictures import as_image
from rooftrace_app.panels.target_model import STATUS_COLOURS, Index, TargetModel
from rooftrace_app.state.worker import Ticket, Worker
from rooftrace_app.state.workspace import Workspace

_THUMBNAIL_SIDE_PX = 66  # screen pixels
_MAX_CACHED = 1500


class Gallery(QListView):
    """The listed targets as small pictures."""

    def __init__(self, workspace: Workspace, model: TargetModel) -> None:
        super().__init__(uniformItemSizes=True)
        self.setAccessibleName("Gallery of targets")
        self._workspace = workspace
        self.targets = model
        self.thumbnails: dict[Any, QPixmap] = {}
        self._wanted: dict[Any, None] = {}  # an ordered set of the outlines that lack a thumbnail
        self._appearance = workspace.backdrop, workspace.stretch
        self.setFlow(QListView.Flow.LeftToRight)
        self.setWrapping(True)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setModel(model)
        self.setItemDelegate(_ThumbnailDelegate(self))
        self.worker = Worker(self)
        self._request_timer = QTimer(self, singleShot=True, interval=0)
        self._request_timer.timeout.connect(self._request_thumbnails)
        workspace.appearance_changed.connect(self.viewport().update)

    def thumbnail_of(self, outline: Any) -> QPixmap | None:
        """Return an outline's thumbnail. If it has not been made yet, request it and return None."""
        appearance = self._workspace.backdrop, self._workspace.stretch
        if appearance != self._appearance or len(self.thumbnails) > _MAX_CACHED:
            self._appearance = appearance
            self.thumbnails = {}
        if outline not in self.thumbnails:
            self._wanted[outline] = None
            self._request_timer.start()
        return self.thumbnails.get(outline)

    def _request_thumbnails(self) -> None:
        backdrop, stretch = self._appearance
        side = round(_THUMBNAIL_SIDE_PX * self.devicePixelRatioF())
        outlines = list(self._wanted)
        self._wanted = {}
        if self.worker.busy:
            return  # its results repaint the gallery, which then asks for what is still missing

        def task(ticket: Ticket) -> list[tuple[Any, Picture]]:
            return [(outline, thumbnail(backdrop, outline, stretch, side)) for outline in outlines[:40]]

        self.worker.submit(task, self._store_thumbnails)

    def _store_thumbnails(self, made: list[tuple[Any, Picture]]) -> None:
        self.thumbnails.update({outline: QPixmap.fromImage(as_image(picture).copy()) for outline, picture in made})
        self.viewport().update()


class _ThumbnailDelegate(QStyledItemDelegate):
    """The delegate that draws one target: its thumbnail, its number and its status."""

    def __init__(self, gallery: Gallery) -> None:
        super().__init__(gallery)
        self._gallery = gallery

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return QSize(_THUMBNAIL_SIDE_PX + 6, _THUMBNAIL_SIDE_PX + 6)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        outline, status, number = (
            self._gallery.targets.value(index.row(), name) for name in ("outline", "status", "target_id")
        )
        square = option.rect.adjusted(3, 3, -3, -3)
        painter.save()
        painter.fillRect(square, QColor("#30343a"))
        if picture := self._gallery.thumbnail_of(outline):
            painter.drawPixmap(square, picture)
        text = f" {number} {status}".rstrip() + " "
        tag = QRect(square.topLeft(), option.fontMetrics.size(0, text)).intersected(square)
        painter.fillRect(tag, STATUS_COLOURS[status] if status else QColor(0, 0, 0, 160))
        painter.setPen(QColor("black" if status else "white"))
        painter.drawText(tag, Qt.AlignmentFlag.AlignVCenter, text)
        if option.state & QStyle.StateFlag.State_Selected:
            painter.setPen(QPen(option.palette.highlight(), 4, j=Qt.PenJoinStyle.MiterJoin))
            painter.drawRect(option.rect.adjusted(2, 2, -2, -2))
        painter.restore()
