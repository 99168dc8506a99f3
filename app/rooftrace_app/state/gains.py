"""The targets that a slider's drag, or teaching, has gained and lost. For the window's thread only."""

from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer, Signal

from rooftrace.pipeline.detection import Detection
from rooftrace.pipeline.settings import Settings
from rooftrace.table import Table

_SHOWN_MS = 1500  # how long they stay highlighted after a drag


class Baseline(QObject):
    """The targets that new results are compared with, for as long as the difference is to be shown."""

    ended = Signal()

    def __init__(self, parent: QObject, is_detecting: Callable[[], bool]) -> None:
        super().__init__(parent)
        self.targets: Table | None = None
        self.settings: Settings | None = None
        """If set, the comparison lasts for as long as these are the settings."""
        self._is_detecting = is_detecting
        self._timer = QTimer(self, singleShot=True, interval=_SHOWN_MS)
        self._timer.timeout.connect(self._expire)

    def begin(self, detection: Detection | None) -> None:
        """Compare each new result with a detection's targets, if it has them all."""
        self._timer.stop()
        self.settings = None
        self.targets = detection.targets if detection and detection.has_all_targets else None

    def end_soon(self) -> None:
        """Stop comparing after a short delay."""
        self._timer.start()

    def end(self) -> None:
        """Stop comparing."""
        self.targets = self.settings = None
        self.ended.emit()

    def _expire(self) -> None:
        if self._is_detecting():  # the drag's last result is still to come
            self._timer.start()
        else:
            self.end()
