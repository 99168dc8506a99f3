"""A background thread on which the newest request wins."""

import threading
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
        """Return whether the request was cancelled, or replaced by a newer one."""
        return self.number != self.worker.newest_number

    def post(self, function: Callable[..., object], *arguments: Any) -> None:
        """Call a function on the window's thread, unless the request is stale by then."""
        self.worker.call_requested.emit(lambda: self.cancelled() or function(*arguments))

    def post_result(self, function: Callable[..., object], *arguments: Any) -> None:
        """Do as `post`, but by the worker's rule for results, which may still be shown after a newer request."""
        self.worker.call_requested.emit(lambda: self.worker.shows_result_of(self) and function(*arguments))


class Worker(QObject):
    """A thread that runs one task at a time. A new request cancels the running one, and replaces any that waits.

    With `late_results`, a task that finishes although a newer one waits is still shown, in order. That keeps the
    picture moving under a dragged slider. All public methods are for the window's thread.
    """

    call_requested = Signal(object)  # a function to run on the window's thread
    failed = Signal(str)
    idle = Signal()

    def __init__(self, parent: QObject, *, late_results: bool = False) -> None:
        super().__init__(parent)
        self.newest_number = 0  # the number of the only request that is not stale
        self.busy = False
        self._late_results = late_results
        self._last_cancelled_number = 0  # requests up to this number give no late result
        self._waiting: tuple[Ticket, Callable[[Ticket], Any], Callable[[Any], object]] | None = None
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self.call_requested.connect(self._run_on_window_thread, Qt.ConnectionType.QueuedConnection)

    def submit(self, task: Callable[[Ticket], Any], done: Callable[[Any], object] = lambda result: None) -> None:
        """Run `task` on the worker's thread, and then call `done` with its result on the window's thread.

        If the task raises a `RooftraceError` or runs out of memory, `failed` is emitted with the message instead.
        """
        self.newest_number += 1
        self.busy = True
        with self._lock:
            self._waiting = Ticket(self, self.newest_number), task, done
            if self._thread is None:
                self._thread = threading.Thread(target=self._serve, name="rooftrace-worker")
                self._thread.start()

    def cancel(self) -> None:
        """Drop every request. A running task goes on until it next asks its ticket."""
        self._last_cancelled_number = self.newest_number
        self.newest_number += 1
        with self._lock:
            self._waiting = None
        if self.busy:
            self.busy = False
            self.idle.emit()

    def wait(self) -> None:
        """Block until the thread has nothing left to do."""
        if thread := self._thread:
            thread.join()

    def shows_result_of(self, ticket: Ticket) -> bool:
        """Return whether a request's result is still wanted."""
        return not ticket.cancelled() or (self._late_results and ticket.number > self._last_cancelled_number)

    def _serve(self) -> None:
        """Perform the waiting requests until there is none. This is the body of the thread."""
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
        except (Cancelled, RooftraceError, MemoryError) as error:
            # Its traceback holds the task's arrays and this frame: a cycle that the window would never collect.
            outcome = error.with_traceback(None)
        except Exception as error:
            outcome = error
        try:
            self.call_requested.emit(lambda: self._finish(ticket, outcome, done))
        except RuntimeError:
            return  # the window closed while the task ran

    def _finish(self, ticket: Ticket, outcome: Any, done: Callable[[Any], object]) -> None:
        """Deliver a task's result or exception, on the window's thread."""
        is_current = not ticket.cancelled()
        self.busy = self.busy and not is_current
        try:
            if not isinstance(outcome, Exception):
                if self.shows_result_of(ticket):
                    done(outcome)
            elif isinstance(outcome, RooftraceError | MemoryError):
                if is_current:
                    self.failed.emit(
                        str(outcome) if isinstance(outcome, RooftraceError) else "There is not enough memory."
                    )
            elif not isinstance(outcome, Cancelled):
                raise outcome
        finally:
            if is_current and not self.busy:
                self.idle.emit()

    def _run_on_window_thread(self, function: Callable[[], object]) -> None:
        function()
