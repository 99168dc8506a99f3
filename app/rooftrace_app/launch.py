"""Start the workstation."""

import gc
import logging
import logging.handlers
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from rooftrace.folders import user_folder
from rooftrace_app.system import check_qt

if TYPE_CHECKING:
    from PySide6.QtWidgets import QApplication


def launch(path: Path | None) -> int:
    check_qt()
    from PySide6.QtWidgets import QApplication

    from rooftrace_app.window import MainWindow

    application = QApplication(["rooftrace"])
    prepare(application)
    with suppress(OSError):
        log_file().parent.mkdir(parents=True, exist_ok=True)
        handler = logging.handlers.RotatingFileHandler(log_file(), "a", 2**20, 2, "utf-8", delay=True)
        logging.basicConfig(handlers=[handler], format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    window = MainWindow()
    sys.excepthook = lambda kind, error, trace: window.report_fault(error)
    window.show()
    if path:
        window.documents.open(path)
    return application.exec()


def log_file() -> Path:
    return user_folder("logs") / "rooftrace.log"


def prepare(application: "QApplication") -> None:
    from PySide6.QtCore import QTimer

    application.setApplicationName("Rooftrace")
    application.setStyle("Fusion")
    # Every call from Qt into Python waits this long for a busy worker, and a repaint makes hundreds.
    sys.setswitchinterval(0.0002)
    # Left to itself the collector runs on any thread, and a widget destroyed off the main one crashes Qt.
    gc.disable()
    timer = QTimer(application, interval=1000)
    timer.timeout.connect(lambda: gc.collect(1))
    timer.start()
