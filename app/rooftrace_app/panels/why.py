"""Why a candidate was accepted or rejected."""

import html

from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtGui import QAction, QPixmap
from PySide6.QtWidgets import QFrame, QLabel, QTextBrowser, QWidget

from rooftrace.changes.explanation import explain_change
from rooftrace.display.backdrop import Picture
from rooftrace.pipeline.explanation import Explanation, explain, explain_height
from rooftrace.review.buildings import OWN_METHODS
from rooftrace.table import Table
from rooftrace_app.canvas.pictures import as_image
from rooftrace_app.state.worker import Worker
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.theme import is_dark
from rooftrace_app.ui.widgets import button, column, named, row, widget_of

_CELL = '<td style="white-space: nowrap; padding-right: 6px">'  # opens the cell that holds a row's name
_INVITATION = (
    "Press <b>N</b> to go to the first target, then <b>C</b> for correct or <b>X</b> for false.<br><br>"
    "Click any outline, or a roof that was missed, to see why it was accepted or rejected."
)
_CHANGES_INVITATION = (
    "Press <b>N</b> to go to the surest change, then <b>C</b> to confirm it or <b>X</b> to reject it.<br><br>"
    "Hold <b>B</b> to see the earlier date, or press <b>Shift+B</b> to swipe. Click any building to see why."
)
_HAND_MADE = "You made this outline."
_PAIR_SIDE_PX = 104  # screen pixels


class WhyPanel(QWidget):
    """The Why? panel, which explains the inspected candidate or the selected change."""

    def __init__(self, workspace: Workspace, promote: QAction) -> None:
        super().__init__()
        self._workspace = workspace
        self.text = named(QTextBrowser(openLinks=False), "Why")
        self.text.setFrameShape(QFrame.Shape.NoFrame)
        # On a scaled screen the table rounds to a pixel wider than the panel.
        self.text.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.promote = button("Add as a missed building (A)", promote.trigger)
        self.dates = [named(QLabel(), name, name) for name in ("Before", "After")]
        self._pair = widget_of(row(*self.dates, None, spacing=3))
        self._pair_worker = Worker(self)
        self.setLayout(column(self._pair, self.text, self.promote, margin=4, spacing=3))
        # A mark changes the selection twice, and laying the page out is slow.
        self._update_timer = QTimer(self, singleShot=True, interval=0)
        self._update_timer.timeout.connect(self._show)
        workspace.selection_changed.connect(self._update_timer.start)
        self._show()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and self.layout():
            self._show()

    def _show(self) -> None:
        selected = self._workspace.selected_rows()
        is_change = "change" in selected and len(selected) == 1
        self._pair.setVisible(is_change)
        if is_change:
            self._explain_change(selected)
        else:
            self._explain_target()

    def _explain_change(self, change: Table) -> None:
        pictures, stretch = self._workspace.comparison.pictures, self._workspace.stretch
        assert pictures
        side = round(_PAIR_SIDE_PX * self.devicePixelRatioF())
        self._pair_worker.submit(lambda ticket: pictures.pair(change["outline"][0], stretch, side), self._show_pair)
        self.promote.hide()
        self.text.setHtml(_explanation_html(explain_change(change.row(0)), f"Building {change['target_id'][0]}. ", ""))

    def _show_pair(self, pair: tuple[Picture, Picture]) -> None:
        for date, picture in zip(self.dates, pair, strict=True):
            pixmap = QPixmap.fromImage(as_image(picture).copy())
            pixmap.setDevicePixelRatio(self.devicePixelRatioF())
            date.setPixmap(pixmap)

    def _explain_target(self) -> None:
        workspace = self._workspace
        selected = self._workspace.selected_rows()
        detection = workspace.detection
        index = workspace.inspected
        height = explain_height(selected.row(0), workspace.scene) if len(selected) == 1 else ""
        is_hand_made = len(selected) == 1 and selected["method"][0] in OWN_METHODS
        if detection and index is not None and is_hand_made:
            # The candidate's measures are not those of the outline that the list shows.
            page = f"{_HAND_MADE}<br>Height: {html.escape(height)}.<br>"
            page += _explanation_html(explain(detection, index), "The candidate under it: ", "")
        elif detection and index is not None:
            page = _explanation_html(
                explain(detection, index), f"Target {selected['target_id'][0]}. " if height else "", height
            )
        elif len(selected) == 1:
            page = _HAND_MADE if is_hand_made else "The present settings do not find this target. Your mark keeps it."
            page += f"<br>Height: {html.escape(height)}."
        else:
            page = (
                f"{len(selected)} buildings are selected. A mark applies to all of them."
                if len(selected)
                else (_CHANGES_INVITATION if workspace.shows_changes else _INVITATION)
            )
        self.promote.setVisible(
            bool(detection and index is not None and detection.leaders[index] < 0 and not len(selected))
        )
        self.text.setHtml(page)


def _explanation_html(why: Explanation, prefix: str, height: str) -> str:
    """Return an explanation as HTML, with `prefix` before its verdict and a line for `height` if there is one."""
    green, red = ("#4fd6ad", "#ff8a55") if is_dark() else ("#00785a", "#c03d00")
    lines = [
        f'<tr style="{"" if line.passed else f"color: {red}; font-weight: bold"}">{_CELL}{html.escape(line.label)}</td>'
        f'<td align="right">{line.value}</td><td align="right">&nbsp;{html.escape(line.limit)}</td>'
        f'<td style="color: {green if line.passed else red}">&nbsp;{"✓" if line.passed else "✗"}</td></tr>'
        for line in why.limits
    ]
    lines += [
        f'<tr>{_CELL}{html.escape(name)}</td><td colspan="3">{html.escape(text)}</td></tr>'
        for name, text in why.evidence.items()
    ]
    return (
        f'<b>{prefix}<span style="color: {green if why.accepted else red}">{html.escape(why.verdict)}</span></b>'
        f"<br>{html.escape(why.origin)}{height and f'<br>Height: {html.escape(height)}.'}"
        f'<table width="100%" cellspacing="0" cellpadding="0">{"".join(lines)}</table>'
    )
