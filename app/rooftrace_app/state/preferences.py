"""What the window remembers between launches."""

from pathlib import Path

from PySide6.QtCore import QSettings

from rooftrace.files.folders import user_folder

_MAX_RECENT_FILES = 8


class Preferences(QSettings):
    """The window's stored preferences, which are kept in one INI file on every system."""

    def __init__(self) -> None:
        super().__init__(str(user_folder("preferences") / "window.ini"), QSettings.Format.IniFormat)

    def text(self, name: str, default: str = "") -> str:
        """Return a stored value as text."""
        return str(self.value(name, default))

    @property
    def recent(self) -> list[Path]:
        """The images and projects that were opened last, the latest first."""
        stored = self.value("recent") or []
        # An INI file gives a list of one back as a plain string.
        return [Path(text) for text in (stored if isinstance(stored, list) else [str(stored)])]

    def remember(self, path: Path) -> None:
        """Put a file at the head of `recent`."""
        paths = dict.fromkeys([path.absolute(), *self.recent])
        self.setValue("recent", [str(path) for path in paths][:_MAX_RECENT_FILES])

    @property
    def folder(self) -> Path:
        """The folder in which file dialogs start."""
        return Path(self.text("folder", str(Path.home())))
