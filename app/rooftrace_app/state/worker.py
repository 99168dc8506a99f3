"""A background thread on which the newest request wins."""

import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal

from rooftrace.errors import Cancelled, RooftraceError


@dataclass
class Ticket:
    """A task's handle on its request. Its methods are for the worker thread."""

    worker: "Worker"
    number: int

    def cancelled(self) -> bool:
        """Whether a newer request has come."""
        return self.number != self.worker.newest

    def post(self, function: Callable[..., object], *arguments: Any) -> None:
        """Call a function on the window's thread, unless the request is stale by then."""
        self.worker.call.emit(lambda: self.cancelled() or function(*arguments))


class Worker(QObject):
    """Requests are numbered. A newer one cancels the one that is running, and replaces any that waits.

    With `late_results`, a task that finishes although a newer one waits is still shown, in order. That keeps
    the picture moving under a dragged slider. All methods are for the window's thread.
    """

    call = Signal(object)
    failed = Signal(str)
    idle = Signal()

    def __init__(self, parent: QObject, *, late_results: bool = False) -> None:
        super().__init__(parent)
        self.newest = 0
        self.busy = False
        self._late_results = late_results
        self._dropped_through = 0
        self._waiting: tuple[Ticket, Callable[[Ticket], Any], Callable[[Any], object]] | None = None
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self.call.connect(self._run_here, Qt.ConnectionType.QueuedConnection)

    def submit(self, task: Callable[[Ticket], Any], done: Callable[[Any], object] = lambda result: None) -> None:
        """Run `task` on the thread, and then `done` with its result on the window's. A `RooftraceError` is `failed`."""
        self.newest += 1
        self.busy = True
        with self._lock:
            self._waiting = Ticket(self, self.newest), task, done
            if self._thread is None:
                self._thread = threading.Thread(target=self._serve, name="rooftrace-worker")
                self._thread.start()

    def cancel(self) -> None:
        """Drop every request. A running task goes on until it next asks its ticket."""
        self._dropped_through = self.newest
        self.newest += 1
        with self._lock:
            self._waiting = None
        if self.busy:
            self.busy = False
            self.idle.emit()

    def wait(self) -> None:
        """Block until the thread has nothing left to do."""
        if thread := self._thread:
            thread.join()

    def _serve(self) -> None:
        while True:
            with self._lock:
                request = self._waiting
                self._waiting = None
                if request is None:
                    self._thread = None
                    return
            self._perform(*request)

    def _perform(self, ticket: Ticket, task: Callable[[Ticket], Any], done: Callable[[Any], object]) -> None:
        try:
            outcome = task(ticket)
        except Exception as error:
            outcome = error
            traceback.clear_frames(error.__traceback__)  # or they keep a cancelled run's arrays alive
        try:
            self.call.emit(lambda: self._finish(ticket, outcome, done))
        except RuntimeError:
            return  # the window closed while the task ran

    def _finish(self, ticket: Ticket, outcome: Any, done: Callable[[Any], object]) -> None:
        current = not ticket.cancelled()
        self.busy = self.busy and not current
        try:
            if not isinstance(outcome, Exception):
                if current or (self._late_results and ticket.number > self._dropped_through):
                    done(outcome)
            elif isinstance(outcome, RooftraceError | MemoryError):
                if current:
                    self.failed.emit(
                        str(outcome) if isinstance(outcome, RooftraceError) else "There is not enough memory."
                    )
            elif not isinstance(outcome, Cancelled):
                raise outcome
        finally:
            if current and not self.busy:
                self.idle.emit()

    def _run_here(self, function: Callable[[], object]) -> None:
        function()
