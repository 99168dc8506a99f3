"""Kernels made ready before they are called: loaded while the network runs, or compiled on every core at once.

`resources/kernels.json` lists the kernels of each kind of work, in the order of their use. One that it lacks is simply
compiled when it is called. Run as a program, this module is a helper process that compiles the named kinds.
"""

import atexit
import gc
import json
import os
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from rooftrace.compute.cores import around_fork
from rooftrace.compute.kernels import CORES, NUMBA_IMPORT_LOCK
from rooftrace.files.bundled import RESOURCES

KERNEL_LIST = RESOURCES / "kernels.json"
_MAX_HELPERS = 4  # each takes 300 MB, and a few large kernels are most of the work
_IDLE_NICENESS = 15
_HELPERS: list[subprocess.Popen[bytes]] = []


@cache
def _loader() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(1, "rooftrace-loader")


def _wait_for_loader() -> None:
    """Wait until the loader is idle. It holds Numba's locks while it works, and a forked child would inherit them."""
    with suppress(RuntimeError):  # the interpreter is shutting down
        _loader().submit(int).result()


around_fork(before=_wait_for_loader, in_child=_loader.cache_clear)
around_fork(in_child=_HELPERS.clear)


@cache
def prepare(work: str) -> "Future[bool]":
    """Start to load or compile the kernels of a preset, or of another kind of work, in the background.

    The future says whether any must be compiled.
    """

    def start() -> bool:
        must_compile = _lacks_kernels([work])
        for _ in range(min(CORES - 1, _MAX_HELPERS) * must_compile):
            _start_helper([work])
        for dispatcher, signature in [] if must_compile else _kernels([work]):
            dispatcher.compile(signature)
        return must_compile

    return _loader().submit(start)


@cache
def prepare_the_rest() -> None:
    """Start a helper process that compiles all the listed kernels that are not stored yet, at low priority."""
    everything = list(_listed())

    def start() -> None:
        if _lacks_kernels(everything):
            _start_helper(["--idle", *everything])

    _loader().submit(start)


def compile_all(progress: Callable[[float], None]) -> None:
    """Compile and store every listed kernel, on every core, and report the share that is stored after each."""
    everything = list(_listed())
    waiting = _unstored(_kernels(everything))
    total = len(waiting)
    for _ in range(min(CORES - 1, _MAX_HELPERS, total)):
        _start_helper(everything)
    while waiting := _unstored(waiting):
        progress(1 - len(waiting) / total)
        dispatcher, signature = waiting.pop(0)
        dispatcher.compile(signature)
    progress(1)


def count_uncompiled() -> int:
    """Return how many of the listed kernels are not stored yet."""
    return len(_unstored(_kernels(list(_listed()))))


def _unstored(kernels: list[tuple[Any, tuple[Any, ...]]]) -> list[tuple[Any, tuple[Any, ...]]]:
    """Return, once each, those kernels that could be stored and are not."""
    return [
        (dispatcher, signature)
        for dispatcher, signature in dict.fromkeys(kernels)
        if dispatcher.cache and not dispatcher.is_stored(signature)
    ]


@cache
def _listed() -> dict[str, list[Any]]:
    return dict(json.loads(KERNEL_LIST.read_text(encoding="utf-8")))


def _kernels(works: list[str]) -> list[tuple[Any, tuple[Any, ...]]]:
    """Return the dispatcher and signature of each kernel of these kinds of work. Untuned dispatchers are left out."""
    with NUMBA_IMPORT_LOCK:
        from rooftrace.compute.signatures import from_description, import_by_name

    listed = [entry for work in works for entry in _listed().get(work, [])]
    kernels = [
        (import_by_name(name).dispatchers, tuple(map(from_description, argument_types)))
        for name, argument_types in listed
    ]
    return [(dispatchers.for_python, signature) for dispatchers, signature in kernels if dispatchers.are_tuned]


def _lacks_kernels(works: list[str]) -> bool:
    """Return whether any kernel is not stored yet. One with no cache does not count, since no helper could store it."""
    return any(dispatcher.cache and not dispatcher.is_stored(signature) for dispatcher, signature in _kernels(works))


def _start_helper(arguments: list[str]) -> None:
    # Where Python is embedded, `sys.executable` is the host program, which must not be started again.
    if not Path(sys.executable).name.lower().startswith("python"):
        return
    with suppress(OSError):  # the kernels are then compiled here
        helper = subprocess.Popen(
            [sys.executable, "-P", "-m", "rooftrace.compute.preparation", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        _HELPERS.append(helper)


@atexit.register
def stop_helpers() -> None:
    """End the helper processes that this one has started."""
    for helper in _HELPERS:
        helper.terminate()
    for helper in _HELPERS:
        helper.wait()


def _help(works: list[str]) -> None:
    """Compile and store the kernels of these kinds of work, as a helper process.

    It starts from the last kernel, since the process that needs them starts from the first. With `--idle` among
    `works`, it goes forwards at low priority.
    """
    gc.disable()  # it would take an eighth of the time, and free nothing
    if "--idle" in works and hasattr(os, "nice"):
        os.nice(_IDLE_NICENESS)
    kernels = _kernels(works)
    for dispatcher, signature in kernels if "--idle" in works else reversed(kernels):
        if dispatcher.cache and not dispatcher.is_stored(signature):
            with dispatcher.cache.claim(wait=False) as has_lock:
                if has_lock:
                    dispatcher.compile(signature)


if __name__ == "__main__":
    _help(sys.argv[1:])
