"""Kernels made ready before they are called: loaded while the network runs, or compiled on every core at once.

`resources/kernels.json` lists the kernels of each kind of work, in the order of their use. One that it lacks is
simply compiled when it is called. Run as a program, this module is a helper that compiles the named kinds.
"""

import atexit
import gc
import json
import os
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from rooftrace.compute.cores import around_fork
from rooftrace.compute.kernels import CORES, LOADING
from rooftrace.files.bundled import RESOURCES

KERNEL_LIST = RESOURCES / "kernels.json"
_MOST_HELPERS = 4  # each takes 300 MB, and a few large kernels are most of the work
_IDLE_NICENESS = 15


@cache
def _loader() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(1, "rooftrace-loader")


def _wait_for_loader() -> None:
    """The loader holds Numba's locks while it works, and a forked child would inherit them held."""
    with suppress(RuntimeError):  # the interpreter is shutting down
        _loader().submit(int).result()


around_fork(before=_wait_for_loader, in_child=_loader.cache_clear)


@cache
def prepare(work: str) -> "Future[bool]":
    """Start on the kernels of a preset, or of another kind of work. The future says whether any must be compiled."""

    def start() -> bool:
        is_cold = _lacks_kernels([work])
        for _ in range(min(CORES - 1, _MOST_HELPERS) * is_cold):
            _start_helper([work])
        for dispatcher, signature in [] if is_cold else _kernels([work]):
            dispatcher.compile(signature)
        return is_cold

    return _loader().submit(start)


@cache
def prepare_the_rest() -> None:
    """Compile whatever else is listed, with the time that the computer has to spare."""
    everything = list(_listed())

    def start() -> None:
        if _lacks_kernels(everything):
            _start_helper(["--idle", *everything])

    _loader().submit(start)


@cache
def _listed() -> dict[str, list[Any]]:
    return dict(json.loads(KERNEL_LIST.read_text(encoding="utf-8")))


def _kernels(works: list[str]) -> list[tuple[Any, tuple[Any, ...]]]:
    """Return each kernel's dispatcher with its signature. Plain ones are left to compile when they are called."""
    with LOADING:
        from rooftrace.compute.signatures import from_description, named

    listed = [entry for work in works for entry in _listed().get(work, [])]
    kernels = [(named(name).dispatchers, tuple(map(from_description, kinds))) for name, kinds in listed]
    return [(dispatchers.for_python, signature) for dispatchers, signature in kernels if dispatchers.are_tuned]


def _lacks_kernels(works: list[str]) -> bool:
    """Where nothing can be stored, a helper is of no use."""
    return any(dispatcher.cache and not dispatcher.is_stored(signature) for dispatcher, signature in _kernels(works))


def _start_helper(arguments: list[str]) -> None:
    if not Path(sys.executable).name.lower().startswith("python"):  # inside another program, that would be started
        return
    with suppress(OSError):  # the kernels are then compiled here
        helper = subprocess.Popen(
            [sys.executable, "-P", "-m", "rooftrace.compute.preparation", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        atexit.register(helper.wait)
        atexit.register(helper.terminate)  # these are called in reverse


def _help(works: list[str]) -> None:
    """From the last kernel backwards, since the process that waits for them works forwards."""
    gc.disable()  # it would take an eighth of the time, and free nothing
    if "--idle" in works and hasattr(os, "nice"):
        os.nice(_IDLE_NICENESS)
    kernels = _kernels(works)
    for dispatcher, signature in kernels if "--idle" in works else reversed(kernels):
        if dispatcher.cache and not dispatcher.is_stored(signature):
            with dispatcher.cache.claim(wait=False) as is_ours:
                if is_ours:
                    dispatcher.compile(signature)


if __name__ == "__main__":
    _help(sys.argv[1:])
