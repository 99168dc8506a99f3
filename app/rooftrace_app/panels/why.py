"""Why a candidate was accepted or rejected."""

import html

from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QFrame, QTextBrowser, QWidget

from rooftrace.pipeline.explanation import Explanation, explain, explain_height
from rooftrace.review.marks import DRAWN, EDITED, PROMOTED, TRACED
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.theme import is_dark
from rooftrace_app.ui.widgets import button, column, named

_CELL = '<td style="white-space: nowrap; padding-right: 6px">'  # opens the cell that holds a row's name
_INVITATION = (
    "Press <b>N</b> to go to the first target, then <b>C</b> for correct or <b>X</b> for false.<br><br>"
    "Click any outline, or a roof that was missed, to see why it was accepted or rejected."
)


class WhyPanel(QWidget):
    """The Why? panel, which explains the inspected candidate."""

    def __init__(self, workspace: Workspace, promote: QAction) -> None:
        super().__init__()
        self._workspace = workspace
        self.text = named(QTextBrowser(openLinks=False), "Why")
        self.text.setFrameShape(QFrame.Shape.NoFrame)
        # On a scaled screen the table rounds to a pixel wider than the panel.
        self.text.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.promote = button("Add as a missed building (A)", promote.trigger)
        self.setLayout(column(self.text, self.promote, margin=4, spacing=3))
        # A mark changes the selection twice, and laying the page out is slow.
        self._update_timer = QTimer(self, singleShot=True, interval=0)
        self._update_timer.timeout.connect(self._show)
        workspace.selection_changed.connect(self._update_timer.start)
        self._show()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and self.layout():
            self._show()

    def _show(self) -> None:
        workspace = self._workspace
        selected = self._workspace.selected_rows()
        detection = workspace.detection
        index = workspace.inspected
        height = explain_height(selected.row(0), workspace.scene) if len(selected) == 1 else ""
        if detection and index is not None:
            page = _explanation_html(
                explain(detection, index), f"Target {selected['target_id'][0]}. " if height else "", height
            )
        elif len(selected) == 1:
            is_hand_made = selected["method"][0] in (DRAWN, TRACED, EDITED, PROMOTED)
            page = (
                "You made this outline."
                if is_hand_made
                else "The present settings do not find this target. Your mark keeps it."
            )
            page += f"<br>Height: {html.escape(height)}."
        else:
            page = (
                f"{len(selected)} targets are selected. A mark applies to all of them."
                if len(selected)
                else _INVITATION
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
