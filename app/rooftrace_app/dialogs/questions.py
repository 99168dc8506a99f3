"""Asking for files, and other short questions."""

from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from rooftrace_app.state.preferences import Preferences

Button = QMessageBox.StandardButton


class Questions:
    """Modal dialogs over one window. File dialogs start where the last one ended."""

    def __init__(self, window: QWidget, preferences: Preferences) -> None:
        self._window = window
        self._preferences = preferences

    def choose_file(self, title: str, kinds: str) -> Path | None:
        """Ask for an existing file of these kinds, such as "Settings (*.toml)". Return None if cancelled."""
        preferences = self._preferences
        name, _ = QFileDialog.getOpenFileName(self._window, title, str(preferences.folder), f"{kinds};;All files (*)")
        if name:
            preferences.setValue("folder", str(Path(name).parent))
        if name and Path(name).parent.suffix.lower() == ".gdb":  # a file geodatabase is a folder
            return Path(name).parent
        return Path(name) if name else None

    def choose_folder(self, title: str) -> Path | None:
        """Ask for an existing folder. Return None if cancelled."""
        name = QFileDialog.getExistingDirectory(self._window, title, str(self._preferences.folder))
        if name:
            self._preferences.setValue("folder", str(Path(name).parent))
        return Path(name) if name else None

    def choose_new_file(self, title: str, kind: str, stem: str, ending: str) -> Path | None:
        """Ask for a path to write to, and return it with the ending. Return None if cancelled."""
        suggestion = self._preferences.folder / (stem + ending)
        name, _ = QFileDialog.getSaveFileName(self._window, title, str(suggestion), f"{kind} (*{ending})")
        if not name or name.lower().endswith(ending):
            return Path(name) if name else None
        path = Path(name + ending)  # the dialog has not asked about this name
        return path if self.may_replace(path) else None

    def may_replace(self, path: Path, question: str = "Replace") -> bool:
        """Return whether a file may be written. The user is asked only if it exists."""
        return not path.exists() or self.ask(f"{question} {path.name}?", Button.Yes | Button.No) == Button.Yes

    def ask(self, question: str, buttons: Button) -> Button:
        """Ask a question, and return the button that was pressed."""
        box = QMessageBox(QMessageBox.Icon.Question, "Rooftrace", question, buttons, self._window)
        box.setTextFormat(Qt.TextFormat.PlainText)
        names = {
            Button.Ignore: "&Keep for later",
            Button.Discard: "&Discard",
            Button.Open: "&Locate the right image…",
        }
        for kind, name in names.items():
            if buttons & kind:
                box.button(kind).setText(name)
        answer = Button(box.exec())
        box.deleteLater()
        return answer
