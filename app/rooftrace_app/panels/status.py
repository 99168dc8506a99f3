"""The status bar: what is happening, and what is under the cursor."""

import math

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QProgressBar, QSizePolicy, QWidget

from rooftrace.display.counts import count_text
from rooftrace.display.places import position_texts
from rooftrace.pipeline.detection import Detection
from rooftrace_app.canvas.canvas import Canvas
from rooftrace_app.panels.scale_bar import ScaleBar
from rooftrace_app.state.watching import Watch
from rooftrace_app.state.worker import Ticket, Worker
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.widgets import button, label, row, tooltip

_PROVISIONAL = "the dashed outlines are provisional"


class Status(QWidget):
    """The status bar: progress, counts and notices on the left; the cursor's position and the scale on the right."""

    def __init__(self, workspace: Workspace, canvas: Canvas) -> None:
        super().__init__()
        self._workspace = workspace
        self._canvas = canvas
        self._stage = ""
        self._share = 0.0
        self._overviews_share = 1.0
        self._last_gains = workspace.gains
        self.message = label()
        self.position = label(quiet=True)
        self.values = label(quiet=True)
        self._value_reader = Worker(canvas, late_results=True)  # the canvas's workers are stopped on closing
        self._counted = Watch()
        self._count = ""
        self.message.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.bar = QProgressBar(textVisible=False)
        self.cancel = button("Cancel", self._cancel)
        self.bar.setFixedSize(120, 10)
        self.cancel.setFixedHeight(self.fontMetrics().height() + 6)
        layout = row(self.message, self.bar, self.cancel, self.position, self.values, ScaleBar(canvas), spacing=10)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self.setFixedHeight(self.cancel.height())
        # Polled, so that a run of a few milliseconds makes no flicker.
        self._poll_timer = QTimer(self, interval=200)
        self._poll_timer.timeout.connect(self._show)
        self._poll_timer.start()
        self._message_timer = QTimer(self, singleShot=True, interval=4000)
        workspace.progressed.connect(self._progressed)
        workspace.detector.idle.connect(self._show)
        workspace.detection_changed.connect(self._show)
        workspace.status_message.connect(self._show_message)
        canvas.hovered.connect(self._show_position)
        canvas.overviews_progressed.connect(lambda share: setattr(self, "_overviews_share", share))
        self._show()

    def _cancel(self) -> None:
        self._workspace.stop()
        self._workspace.comparison.cancel()

    def _progressed(self, share: float, stage: str) -> None:
        self._share = share
        self._stage = stage

    def _show_message(self, text: str) -> None:
        """Show a message for a few seconds, in place of the usual text."""
        self.message.setText(text)
        self._message_timer.start()

    def _show(self) -> None:
        workspace = self._workspace
        busy = workspace.detector.busy or workspace.comparison.worker.busy
        detection = workspace.detection
        self.bar.setVisible(busy)
        self.cancel.setVisible(busy)
        self.bar.setMaximum(100 if self._share else 0)
        self.bar.setValue(round(100 * self._share))
        if workspace.gains and workspace.gains is not self._last_gains:
            self._message_timer.stop()  # the count of a slider's gains and losses is newer than the message
        self._last_gains = workspace.gains
        if self._message_timer.isActive():
            return
        if detection and workspace.gains:
            parts = [f"{self._count_of(detection)}: {workspace.gains}"]
        elif busy and not workspace.detector.busy:
            parts = [f"Comparing with the earlier date: {self._stage}…"]
        elif busy:
            parts = [f"Detecting: {self._stage}…", *[_PROVISIONAL] * (workspace.provisional is not None)]
        elif detection and workspace.up_to_date:
            parts = [
                f"{self._count_of(detection)} from {len(detection.candidates):,} candidates",
                *detection.notices,
            ]
        else:
            parts = ["Detection has not finished with these settings. F5 runs it."]
        parts += [f"building overviews, {self._overviews_share:.0%}"] * (self._overviews_share < 1)
        self.message.setText(" · ".join(parts))
        self.message.setToolTip(tooltip("\n".join(parts)))

    def _count_of(self, detection: Detection) -> str:
        rows, areas = self._workspace.targets, self._workspace.project.review.areas
        if self._counted.sees(detection, rows, areas):
            self._count = count_text(detection.targets, rows, areas)
        return self._count

    def _show_position(self, x: float, y: float) -> None:
        """Show the cursor's place at once, and the values there when they have been read."""
        workspace = self._workspace
        backdrop, stretch = workspace.backdrop, workspace.stretch
        surface = workspace.pipeline.surface if self._canvas.surface_layers.item.picture else None
        texts = position_texts(workspace.scene, x, y)
        self.position.setText("    ".join(texts))

        def read(ticket: Ticket) -> str:
            values = backdrop.values_at(math.floor(y + 0.5), math.floor(x + 0.5), stretch)
            text = "no data" if math.isnan(values[0]) else "value " + " ".join(f"{value:.6g}" for value in values)
            height = surface.values_at(np.array([[x, y]]))[0, 0] if surface else math.nan
            return text if math.isnan(height) else f"{text}    height {height:.1f} m"

        if texts:
            self._value_reader.submit(read, self.values.setText)
        else:
            self._value_reader.cancel()
            self.values.clear()
