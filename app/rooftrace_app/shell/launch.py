"""Start the workstation."""

import gc
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from rooftrace_app.shell.log import start_logging
from rooftrace_app.shell.system import check_qt

if TYPE_CHECKING:
    from PySide6.QtWidgets import QApplication

_PREPARATION_DELAY_MS = 500  # by then the first page is painted


def launch(paths: list[Path]) -> int:
    """Run the window until it is closed, and return the exit status."""
    check_qt()
    from PySide6.QtCore import QTimer
    from PySide6.QtWidgets import QApplication

    from rooftrace_app.shell.window import MainWindow

    application = QApplication(["rooftrace"])
    configure_application(application)
    start_logging()
    window = MainWindow()
    sys.excepthook = lambda kind, error, trace: window.report_fault(error)
    window.show()
    if paths:
        window.documents.open_together(paths)
    else:
        QTimer.singleShot(_PREPARATION_DELAY_MS, window.documents.prepare)
    return application.exec()


def configure_application(application: "QApplication") -> None:
    """Set Qt and the interpreter up for a window whose work is done on threads."""
    from PySide6.QtCore import QTimer

    application.setApplicationName("Rooftrace")
    application.setDesktopFileName("rooftrace")  # so that Linux desktops give the window its menu entry's icon
    application.setStyle("Fusion")
    # Every call from Qt into Python waits this long for a busy worker, and a repaint makes hundreds.
    sys.setswitchinterval(0.0002)
    # Left to itself the collector runs on any thread, and a widget destroyed off the main one crashes Qt.
    gc.disable()
    timer = QTimer(application, interval=1000)
    timer.timeout.connect(lambda: gc.collect(1))
    timer.start()
