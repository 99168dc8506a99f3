"""The stage stepper, which shows a method's steps one at a time."""

from collections import Counter

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QSizePolicy, QWidget

from rooftrace.pipeline.detection import Detection
from rooftrace.pipeline.steps import describe_count, steps_run_again
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.widgets import column, icon_button, label, row

_NO_STEP = "Step back or forward to see how the targets were made."
_SENTENCE_LINES = 2  # its room is kept, so that the list below stays still


class Stepper(QWidget):
    """Back and forward, with the name, the count and a sentence of the latest step that is visible."""

    run_again = Signal(list)  # the layers of the steps that the last change of settings ran again

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._last: Detection | None = None  # the last that had all its targets
        self._runs_until_last: Counter[str] = Counter()
        self.back = icon_button("previous", "Previous stage ([)", lambda: self.step(-1))
        self.forward = icon_button("next", "Next stage (])", lambda: self.step(1))
        self.title = label(bold=True)
        self.count = label()
        self.count.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.sentence = label(quiet=True, wrap=True)
        self.sentence.setMinimumHeight(_SENTENCE_LINES * self.fontMetrics().lineSpacing())
        head = row(self.back, self.forward, self.title, self.count, spacing=4)
        head.setStretch(3, 1)
        page = column(head, self.sentence, spacing=0)
        page.setContentsMargins(6, 2, 6, 0)
        self.setLayout(page)
        workspace.settings_changed.connect(self._show)
        workspace.appearance_changed.connect(self._show)
        workspace.detection_changed.connect(self._follow_detection)
        self._show()

    def step(self, direction: int) -> None:
        """Show the next or the previous step alone."""
        names = list(self._workspace.preset.steps)
        present = self._present()
        index = names.index(present) + direction if present else min(direction, 0)
        self._workspace.show_layers({names[index % len(names)]})

    def _present(self) -> str | None:
        return next((name for name in reversed(self._workspace.preset.steps) if name in self._workspace.visible), None)

    def _show(self) -> None:
        preset, detection = self._workspace.preset, self._workspace.detection
        name = self._present()
        self.title.setText(f"{list(preset.steps).index(name) + 1}  {preset.layers[name].title}" if name else "Stages")
        if name and detection and detection.settings.preset == preset.name:
            self.count.setText(describe_count(detection, name))
        else:
            self.count.clear()
        self.sentence.setText(preset.steps[name].sentence if name else _NO_STEP)

    def _follow_detection(self) -> None:
        self._show()
        detection, last = self._workspace.detection, self._last
        if not (detection and detection.has_all_targets):
            return
        runs = Counter(dict(self._workspace.pipeline.cache.runs))  # a copy, since a worker may be counting
        if not last or last.scene is not detection.scene or last.settings.preset != detection.settings.preset:
            self.run_again.emit([])
        elif last.settings != detection.settings:
            self.run_again.emit(steps_run_again(last, detection, runs - self._runs_until_last))
        self._last = detection
        self._runs_until_last = runs
