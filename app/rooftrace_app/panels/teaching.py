"""Teaching the network from marks or a reference."""

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QCheckBox, QProgressBar, QWidget

from rooftrace.errors import as_sentence
from rooftrace.pipeline.presets import changed, uses_network, with_learnt
from rooftrace.pipeline.run import Watcher
from rooftrace.teaching.finetune import Outcome, teach
from rooftrace.teaching.lesson import Lesson
from rooftrace_app.state.worker import Ticket, Worker
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.widgets import button, column, label, row, scroll_area, widget_of

_ADVICE = (
    "If roofs are missed or false: sweep a few screens, mark every target there, add the missed ones, and teach. "
    "About forty buildings are enough."
)
_BUTTON_TITLES = {
    "learn": "Teach from my marks",
    "teach_reference": "From the reference",
    "save_learnt": "Save…",
    "load_learnt": "Load…",
    "forget": "Forget",
}


class TeachingPanel(QWidget):
    """The Teach panel, which starts teaching in the background and reports its outcome."""

    def __init__(self, workspace: Workspace, commands: dict[str, QAction]) -> None:
        super().__init__()
        self._workspace = workspace
        self._commands = commands
        self._reported_learnt = ""  # the `learnt` setting that the message on show is about
        self._waits_for_targets = False
        self.result = label(_ADVICE, wrap=True)
        self.worker = Worker(self)
        self.worker.failed.connect(lambda text: self.result.setText(as_sentence(text)))
        self.worker.idle.connect(self._show_state)
        self.state = label(wrap=True, quiet=True)
        self.bar = QProgressBar(textVisible=False)
        self.cancel = button("Cancel", self.stop)
        self.buttons = {name: button(title, commands[name].trigger) for name, title in _BUTTON_TITLES.items()}
        self.trust = QCheckBox("Trust the map")
        self.trust.setToolTip("Teach from the reference as it lies, without moving or checking it")
        from_marks, from_reference, *file_buttons = self.buttons.values()
        page = column(
            from_marks,
            row(from_reference, self.trust),
            row(self.bar, self.cancel),
            self.result,
            None,
            self.state,
            row(*file_buttons),
            margin=6,
        )
        area = scroll_area()
        area.setWidget(widget_of(page))
        self.setLayout(column(area))
        workspace.settings_changed.connect(self._show_state)
        workspace.scene_changed.connect(self.worker.cancel)
        workspace.detector.idle.connect(self._detection_ended)
        self.result.setText(_ADVICE)
        self._show_state()

    def teach_marks(self) -> None:
        """Teach from all the marks and checked screens, as soon as detection is up to date."""
        self._waits_for_targets = not self._workspace.up_to_date
        if self._waits_for_targets:  # or the roofs that are still to be found would be taught as ground
            self.result.setText("Teaching starts when all the targets are found.")
            if not self._workspace.detector.busy:
                self._workspace.run()
        else:
            self._teach(Lesson.of_marks(self._workspace.project.review))

    def teach_reference(self) -> None:
        """Teach from the loaded reference, which is taken to be complete within any search areas."""
        workspace = self._workspace
        if reference := workspace.reference.outlines:
            self._teach(
                Lesson.of_map(
                    reference.outlines, workspace.scene, workspace.project.review, trusted=self.trust.isChecked()
                )
            )

    def stop(self) -> None:
        """Cancel the teaching."""
        self.worker.cancel()
        self.result.setText("Teaching was cancelled. Nothing has changed.")

    def start_from(self, learnt: str, undo_label: str) -> None:
        """Use the text of a learnt file, or the bundled models if it is empty. `undo_label` names the undo step."""
        self.worker.cancel()
        settings = changed(self._workspace.settings, {"learnt": learnt})
        self._workspace.change_state(undo_label, settings=settings, teaching_start=learnt)

    def _detection_ended(self) -> None:
        if self._waits_for_targets and self._workspace.up_to_date:
            self.teach_marks()
        elif self._waits_for_targets:
            self._waits_for_targets = False
            self.result.setText("Detection did not finish, so nothing was taught.")

    def _teach(self, lesson: Lesson) -> None:
        scene = self._workspace.scene
        # Start from what was loaded, never from the last teaching, which has seen the squares that will be held out.
        settings = with_learnt(self._workspace.settings, self._workspace.project.state.teaching_start)

        def task(ticket: Ticket) -> Outcome:
            watcher = Watcher(lambda share, stage: ticket.post(self._progressed, share, stage), ticket.cancelled)
            return teach(scene, settings, lesson, watcher)

        self.worker.submit(task, self._show_outcome)
        self._progressed(0, "reading")
        self._show_state()

    def _progressed(self, share: float, stage: str) -> None:
        self.bar.setValue(round(100 * share))
        self.result.setText(f"{stage.capitalize()}… You can go on working.")

    def _show_outcome(self, outcome: Outcome) -> None:
        workspace = self._workspace
        if outcome.gained:
            self._reported_learnt = outcome.learnt
            workspace.set_settings(changed(workspace.settings, {"learnt": outcome.learnt}), "teaching", compared=True)
        self.result.setText(outcome.report + " Ctrl+Z undoes this." * outcome.gained)

    def _show_state(self) -> None:
        settings = self._workspace.settings
        busy = self.worker.busy
        teachable = uses_network(settings)
        has_reference = bool(self._workspace.project.state.reference)
        enabled = {
            "learn": teachable and not busy,
            "teach_reference": teachable and has_reference and not busy,
            "save_learnt": bool(settings.learnt),
            "forget": bool(settings.learnt),
        }
        for name, on in enabled.items():
            self._commands[name].setEnabled(on)
            self.buttons[name].setEnabled(on)
        self.buttons["teach_reference"].setVisible(has_reference)
        self.trust.setVisible(has_reference)
        self.bar.setVisible(busy)
        self.cancel.setVisible(busy)
        models_text = (
            "The models are taught ones." if settings.learnt else "The models are those that come with Rooftrace."
        )
        self.state.setText(models_text if teachable else "On edges of brightness, this method has no network to teach.")
        if self._reported_learnt and self._reported_learnt != settings.learnt:
            self._reported_learnt = ""
            self.result.setText(_ADVICE)
