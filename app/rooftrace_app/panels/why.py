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

_NAME = '<td style="white-space: nowrap; padding-right: 6px">'
_INVITATION = (
    "Press <b>N</b> to go to the first target, then <b>C</b> for correct or <b>X</b> for false.<br><br>"
    "Click any outline, or a roof that was missed, to see why it was accepted or rejected."
)


class WhyPanel(QWidget):
    """Explains the inspected candidate."""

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
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._show)
        workspace.selection_changed.connect(self._soon.start)
        self._show()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and self.layout():
            self._show()

    def _show(self) -> None:
        workspace = self._workspace
        chosen = self._workspace.selected_rows()
        found = workspace.detection
        index = workspace.inspected
        height = explain_height(chosen.row(0), workspace.scene) if len(chosen) == 1 else ""
        if found and index is not None:
            page = _page(explain(found, index), f"Target {chosen['target_id'][0]}. " if height else "", height)
        elif len(chosen) == 1:
            own = chosen["method"][0] in (DRAWN, TRACED, EDITED, PROMOTED)
            page = (
                "You made this outline." if own else "The present settings do not find this target. Your mark keeps it."
            )
            page += f"<br>Height: {html.escape(height)}."
        else:
            page = f"{len(chosen)} targets are selected. A mark applies to all of them." if len(chosen) else _INVITATION
        self.promote.setVisible(bool(found and index is not None and found.leaders[index] < 0 and not len(chosen)))
        self.text.setHtml(page)


def _page(why: Explanation, prefix: str, height: str) -> str:
    good, bad = ("#4fd6ad", "#ff8a55") if is_dark() else ("#00785a", "#c03d00")
    lines = [
        f'<tr style="{"" if line.passed else f"color: {bad}; font-weight: bold"}">{_NAME}{html.escape(line.label)}</td>'
        f'<td align="right">{line.value}</td><td align="right">&nbsp;{html.escape(line.limit)}</td>'
        f'<td style="color: {good if line.passed else bad}">&nbsp;{"✓" if line.passed else "✗"}</td></tr>'
        for line in why.limits
    ]
    lines += [
        f'<tr>{_NAME}{html.escape(name)}</td><td colspan="3">{html.escape(text)}</td></tr>'
        for name, text in why.evidence.items()
    ]
    return (
        f'<b>{prefix}<span style="color: {good if why.accepted else bad}">{html.escape(why.verdict)}</span></b>'
        f"<br>{html.escape(why.origin)}{height and f'<br>Height: {html.escape(height)}.'}"
        f'<table width="100%" cellspacing="0" cellpadding="0">{"".join(lines)}</table>'
    )
