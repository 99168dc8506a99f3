"""Ctrl-C, which ends a command at once, whatever its threads are doing."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

INTERRUPTED = 130  # the exit status that shells expect
_GRACE_S = 0.6  # for the command to remove its scratch files


@contextmanager
def ended_by_interrupt() -> Iterator[None]:
    """Let Ctrl-C unwind the `with` block, and then end the process without waiting for its threads.

    A network or a kernel cannot be stopped halfway, and Python aborts if it shuts down around one.
    """
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        yield
        return
    deadline = threading.Timer(_GRACE_S, _exit_now)

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # a second one must not cut the tidying short
        deadline.start()
        raise KeyboardInterrupt

    earlier_handler = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        if deadline.is_alive():
            _exit_now()
        signal.signal(signal.SIGINT, earlier_handler)


def _exit_now() -> None:
    if preparation := sys.modules.get("rooftrace.compute.preparation"):
        preparation.stop_helpers()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(INTERRUPTED)
