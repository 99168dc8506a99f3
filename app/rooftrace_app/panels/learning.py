"""Learning from the marks, and tuning the limits to them."""

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QWidget

from rooftrace.pipeline.presets import changed
from rooftrace.review.learning import Agreement, describe_proposal, learn, tune
from rooftrace_app.state.worker import Worker
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.widgets import button, column, label, row

_ADVICE = "Mark twenty or thirty targets, the doubtful ones first, and Rooftrace can adapt itself to this image."


class LearningPanel(QWidget):
    """Starts learning and tuning, and says what came of them."""

    def __init__(self, workspace: Workspace, commands: dict[str, QAction]) -> None:
        super().__init__()
        self._workspace = workspace
        self._commands = commands
        self._proposal: dict[str, float] = {}
        self._fitted = ""
        self.worker = Worker(self)
        self.worker.failed.connect(lambda text: self._say(text.capitalize() + "."))
        self.result = label(_ADVICE, wrap=True)
        self.state = label(wrap=True, quiet=True)
        self.apply = button("Apply these values", self._apply)
        titles = {
            "learn": "Learn from my marks",
            "tune": "Tune to my marks",
            "save_learnt": "Save…",
            "load_learnt": "Load…",
            "forget": "Forget",
        }
        self.buttons = {name: button(title, commands[name].trigger) for name, title in titles.items()}
        first, second, *rest = self.buttons.values()
        self.setLayout(column(row(first, second), self.result, self.apply, None, self.state, row(*rest), margin=6))
        workspace.settings_changed.connect(self._show_state)
        self._say(_ADVICE)
        self._show_state()

    def learn(self) -> None:
        """Refit the classifier to the marks, in the background."""
        workspace = self._workspace
        if detection := workspace.detection:
            # From what was loaded, never from the last refit, which has already seen these marks.
            marks = list(workspace.project.review.marks.values())
            base = workspace.project.state.learnt_from
            self._say("Learning…")
            self.worker.submit(lambda ticket: learn(detection, marks, base), self._learnt)

    def tune(self) -> None:
        """Look for limits that agree with more marks, and offer them."""
        if detection := self._workspace.detection:
            marks = list(self._workspace.project.review.marks.values())
            self.worker.submit(lambda ticket: tune(detection, marks), self._tuned)

    def start_from(self, classifier: str, what: str) -> None:
        """Use this classifier's JSON, or the bundled one if it is empty. `what` names the undo step."""
        settings = changed(self._workspace.settings, {"learnt": classifier})
        self._workspace.change_state(what, settings=settings, learnt_from=classifier)

    def _learnt(self, outcome: tuple[str, Agreement]) -> None:
        self._fitted, (before, after, marks) = outcome
        self._workspace.set_settings(changed(self._workspace.settings, {"learnt": self._fitted}), "learning")
        self._say(
            f"Learnt from {marks} marks. Tested on marks that it had not seen, it gets {after} right; "
            f"before learning, {before}. Ctrl+Z undoes this."
        )

    def _tuned(self, outcome: tuple[dict[str, float], Agreement]) -> None:
        proposal, (before, after, marks) = outcome
        if proposal:
            self._say(
                f"Proposed: {describe_proposal(proposal)}. It fits {after} of {marks} marks, up from {before}.",
                proposal,
            )
        else:
            self._say(f"The limits agree with {before} of your {marks} marks, and no other values do clearly better.")

    def _apply(self) -> None:
        self._workspace.set_settings(changed(self._workspace.settings, self._proposal), "tuning")
        self._say("Applied. Ctrl+Z undoes this.")

    def _say(self, text: str, proposal: dict[str, float] | None = None) -> None:
        self._proposal = proposal or {}
        self.result.setText(text)
        self.apply.setVisible(bool(proposal))

    def _show_state(self) -> None:
        settings = self._workspace.settings
        has_classifier = settings.preset == "assisted"
        enabled = {
            "learn": has_classifier,
            "load_learnt": has_classifier,
            "save_learnt": bool(settings.learnt),
            "forget": bool(settings.learnt),
        }
        for name, on in enabled.items():
            self._commands[name].setEnabled(on)
            self.buttons[name].setEnabled(on)
        own = f"The classifier is {'a learnt one' if settings.learnt else 'the one that comes with Rooftrace'}."
        self.state.setText(own if has_classifier else "Only the assisted method has a classifier.")
        if self._fitted and self._fitted != settings.learnt:
            self._fitted = ""
            self._say(_ADVICE)
