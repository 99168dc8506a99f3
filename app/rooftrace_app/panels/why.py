"""Why a candidate was accepted or rejected."""

import html
from typing import Any

import numpy as np
from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtGui import QAction, QPixmap
from PySide6.QtWidgets import QFrame, QLabel, QTextBrowser, QWidget

from rooftrace.changes.explanation import explain_change
from rooftrace.display.backdrop import Picture
from rooftrace.pipeline.absence import explain_absence
from rooftrace.pipeline.explanation import Explanation, explain, explain_height
from rooftrace.review.story import story_of
from rooftrace.surface.explanation import surface_lines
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
_NOTHING = "Nothing is outlined here"
_ADVICE = "\nIf it is a building, press T and click it."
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
        self._worker = Worker(self)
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
        self._worker.cancel()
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
        self._worker.submit(lambda ticket: pictures.pair(change["outline"][0], stretch, side), self._show_pair)
        self.promote.hide()
        self.text.setHtml(_explanation_html(explain_change(change.row(0)), f"Building {change['target_id'][0]}. "))

    def _show_pair(self, pair: tuple[Picture, Picture]) -> None:
        for date, picture in zip(self.dates, pair, strict=True):
            pixmap = QPixmap.fromImage(as_image(picture).copy())
            pixmap.setDevicePixelRatio(self.devicePixelRatioF())
            date.setPixmap(pixmap)

    def _explain_target(self) -> None:
        workspace = self._workspace
        selected = workspace.selected_rows()
        detection, index = workspace.detection, workspace.inspected
        why = explain(detection, index) if detection and index is not None else None
        self.promote.setVisible(bool(why and not why.accepted and not len(selected)))
        if len(selected) == 1:
            page = self._building_html(selected.row(0), why)
        elif len(selected):
            page = f"{len(selected)} buildings are selected. A mark applies to all of them."
        else:
            page = self._place_html(why)
        self.text.setHtml(page)

    def _building_html(self, target: dict[str, Any], why: Explanation | None) -> str:
        """Return the page for one row of the targets. `why` explains the candidate under it."""
        building = self._workspace.project.review.held.get(target["rooftrace_id"])
        height = f"Height: {explain_height(target, self._workspace.scene)}."
        story = story_of(building, target["detected"]) if building else ""
        if why and not story:
            why = why._replace(origin=f"{why.origin}\n{height}", evidence=surface_lines(target) | why.evidence)
            return _explanation_html(why, f"Target {target['target_id']}. ")
        lines = [story, height, *(f"{name.capitalize()}: {text}." for name, text in surface_lines(target).items())]
        # The candidate's measures are not those of the outline that the list shows.
        return _as_html("\n".join(lines) + "\n") + (_explanation_html(why, "The candidate under it: ") if why else "")

    def _place_html(self, why: Explanation | None) -> str:
        """Return the page for a click that met no row. `why` explains any candidate there."""
        workspace = self._workspace
        point, detection = workspace.asked_at, workspace.detection
        if why and detection:
            candidate = detection.candidates.take([workspace.inspected or 0])
            point = np.array([candidate["coord_j"][0], candidate["coord_i"][0]])
        if point is None or detection is None or workspace.shows_changes:
            return _CHANGES_INVITATION if workspace.shows_changes else _INVITATION
        if reason := workspace.project.review.areas.why_out_of_scope(point):
            return _explanation_html(Explanation(False, reason, "It is not listed, counted or exported.", [], {}))
        if why:
            return _explanation_html(why)
        pipeline, settings, place = workspace.pipeline, detection.settings, point
        self._worker.submit(
            lambda ticket: explain_absence(pipeline, settings, place),
            lambda reason: self.text.setHtml(_explanation_html(Explanation(False, _NOTHING, reason + _ADVICE, [], {}))),
        )
        return f"<b>{_NOTHING}</b>"


def _as_html(text: str) -> str:
    return html.escape(text).replace("\n", "<br>")


def _explanation_html(why: Explanation, prefix: str = "") -> str:
    """Return an explanation as HTML, with `prefix` before its verdict."""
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
        f"<br>{_as_html(why.reason + ' ' + why.origin)}"
        f'<table width="100%" cellspacing="0" cellpadding="0">{"".join(lines)}</table>'
    )
