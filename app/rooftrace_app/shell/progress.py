"""A progress bar in a window of its own, for an installer that has no terminal."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from rooftrace_app.shell.system import check_qt

_STEPS = 1000
_REFRESH_MS = 100


def run_with_progress(title: str, work: Callable[[Callable[[float, str], None]], None]) -> None:
    """Do some work on a thread, under a progress bar. It is given a function that takes the share done and the step."""
    check_qt()
    from PySide6.QtCore import QEventLoop, QTimer
    from PySide6.QtWidgets import QApplication, QProgressDialog

    from rooftrace_app.ui.theme import icon

    _application = QApplication.instance() or QApplication(["rooftrace"])
    dialog = QProgressDialog(labelText=title, minimum=0, maximum=_STEPS, autoClose=False, autoReset=False)
    dialog.setCancelButton(None)
    dialog.setWindowTitle("Rooftrace")
    dialog.setWindowIcon(icon("rooftrace"))
    dialog.setMinimumWidth(460)
    dialog.show()
    reports = [(0.0, "starting")]
    loop, timer = QEventLoop(), QTimer(interval=_REFRESH_MS)

    def refresh() -> None:
        share, step = reports[-1]
        dialog.setValue(round(share * _STEPS))
        dialog.setLabelText(f"{title}: {step}")
        if outcome.done():
            loop.quit()

    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(work, lambda share, step: reports.append((share, step)))
        timer.timeout.connect(refresh)
        timer.start()
        loop.exec()
    timer.stop()
    dialog.close()
    outcome.result()
