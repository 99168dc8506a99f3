"""An analyst's job in the window: window_job.py FOLDER

It is run by the Python of the install that is on trial, so it imports nothing from the tools. It starts the program on
a sample, marks a target, and leaves job.rooftrace, window.gpkg and window.png in the folder.
"""

import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QFileDialog

from rooftrace.files.bundled import SAMPLES
from rooftrace_app.__main__ import main
from rooftrace_app.shell import launch
from rooftrace_app.shell.launch import configure_application
from rooftrace_app.shell.window import MainWindow
from rooftrace_app.state.worker import Worker

_POLL_MS = 300


def steps(window: MainWindow, folder: Path) -> Iterator[None]:
    """Do the job, and yield wherever the window must first come to rest."""
    while not (window.view and window.view.workspace.up_to_date):
        yield
    for command in ("next", "correct"):
        window.commands[command].trigger()
        yield
    with mock.patch.object(QFileDialog, "getSaveFileName", return_value=(str(folder / "job.rooftrace"), "")):
        window.commands["save_as"].trigger()
    window.commands["export"].trigger()
    dialog = window.view.exporter.dialog
    assert dialog
    dialog.file.setText(str(folder / "window.gpkg"))
    dialog.accept()
    yield
    window.grab().save(str(folder / "window.png"))
    window.close()


def drive(application: QApplication, folder: Path) -> None:
    """Set the application up, and take a step of the job whenever its window is at rest."""
    configure_application(application)
    jobs: list[Iterator[None]] = []

    def fail(kind: type[BaseException], error: BaseException, trace: object) -> None:
        traceback.print_exception(error)
        application.exit(1)

    def step() -> None:
        window = next(widget for widget in application.topLevelWidgets() if isinstance(widget, MainWindow))
        if not jobs:
            sys.excepthook = fail
            jobs.append(steps(window, folder))
        if not any(worker.busy for worker in window.findChildren(Worker)):
            next(jobs[0], None)

    timer = QTimer(application, interval=_POLL_MS)
    timer.timeout.connect(step)
    timer.start()


if __name__ == "__main__":
    work = Path(sys.argv[1])
    sys.argv[1:] = [str(SAMPLES / "suburb_colour_50cm.tif")]
    with mock.patch.object(launch, "configure_application", lambda own: drive(own, work)):
        main()
