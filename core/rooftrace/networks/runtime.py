"""onnxruntime: its sessions, and the memory that they hold."""

import ctypes
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any
from weakref import WeakSet

import numpy as np

from rooftrace.compute.cores import around_fork
from rooftrace.compute.kernels import CORES
from rooftrace.networks.files import DecoderChanges
from rooftrace.networks.onnx_weights import NetworkFile

Runner = Callable[[Path, DecoderChanges | None, np.ndarray], list[np.ndarray]]
"""A function that runs a network file on float32 (3, rows, columns), and returns each of its outputs."""

_ARENA_BLOCK_BYTES = 2**30  # more than the largest tile needs
_LARGE_TILE_PIXELS = 1_500_000  # a smaller tile takes memory as it needs it, and so runs under a low limit
_TINY_INPUT = np.zeros((1, 3, 32, 32), np.float32)
_SESSIONS: "WeakSet[Any]" = WeakSet()
_HOLDING_MEMORY: "WeakSet[Any]" = WeakSet()
_all_cores_lock = threading.Lock()
_session_start_lock = threading.Lock()  # or each thread would start a session of its own


def run_on_tile(path: Path, decoder_changes: DecoderChanges | None, bands: np.ndarray) -> list[np.ndarray]:
    """Run a network on a tile, using every core. This is a `Runner`."""
    with _session_start_lock:
        session = _tile_session(path, path.stat().st_mtime_ns, decoder_changes, bands[0].size > _LARGE_TILE_PIXELS)
    _HOLDING_MEMORY.add(session)
    return _run(session, bands)


def run_on_window(path: Path, decoder_changes: DecoderChanges | None, bands: np.ndarray) -> list[np.ndarray]:
    """Run a network on one window, using one core. This is a `Runner`.

    Windows are not batched, since those of a batch would share their 8-bit quantisation scales.
    """
    with _session_start_lock:
        session = _window_session(path, path.stat().st_mtime_ns, decoder_changes)
    return _run(session, bands)


def load_ahead(path: Path) -> None:
    """Start to load a network for `run_on_window`, on a thread of its own."""

    def load() -> None:
        with suppress(Exception), _session_start_lock:  # the run that needs it will report any fault
            _window_session(path, path.stat().st_mtime_ns, None)

    threading.Thread(target=load, name="rooftrace-network").start()


def start_session(model: bytes) -> Any:
    """Return a session that runs on the calling thread."""
    return _start(model, _options(threads=1))


def all_cores_lock() -> threading.Lock:
    """Return the lock for a run that uses every core. Two at once would double the memory."""
    return _all_cores_lock


@contextmanager
def memory_kept() -> Iterator[None]:
    """Let sessions keep their memory from tile to tile, which saves a third of their time, and free it at the end."""
    try:
        yield
    finally:
        while _HOLDING_MEMORY:
            with suppress(KeyError):  # another thread came first
                _give_memory_back(_HOLDING_MEMORY.pop())


def import_onnxruntime() -> Any:
    """Import and return onnxruntime, with its telemetry off.

    No other place may import it, because it reads `ORT_DISABLE_TELEMETRY` only as it loads.
    """
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    return onnxruntime


# `modified` only keys these caches, so that a file that is trained anew is loaded anew.
@lru_cache(maxsize=3)
def _window_session(path: Path, modified: int, decoder_changes: DecoderChanges | None) -> Any:
    return start_session(_model_bytes(path, decoder_changes))


@lru_cache(maxsize=3)
def _tile_session(path: Path, modified: int, decoder_changes: DecoderChanges | None, is_large: bool) -> Any:
    """Return a session that uses every core.

    Large tiles work in one block of memory, since tiles of many sizes would waste 400 MB in small blocks.
    """
    options = _options(CORES)
    if is_large:
        _register_arena()
        options.add_session_config_entry("session.use_env_allocators", "1")
    # Weights that lay in the arena would keep it from being given back.
    options.add_session_config_entry("session.use_device_allocator_for_initializers", "1")
    session = _start(_model_bytes(path, decoder_changes), options)
    if is_large:
        _give_memory_back(session)  # only after this does the arena grow by the large block
    return session


def _model_bytes(path: Path, decoder_changes: DecoderChanges | None) -> bytes:
    if decoder_changes is None:
        return path.read_bytes()
    file = NetworkFile(path)
    file.add_to_layers(decoder_changes.changes)
    return file.to_bytes()


def _run(session: Any, bands: np.ndarray) -> list[np.ndarray]:
    return [output[0] for output in session.run(None, {"pixels": np.ascontiguousarray(bands[None])})]


def _give_memory_back(session: Any) -> None:
    """Shrink a session's arena. onnxruntime does that only at the end of a run, so a tiny one is made."""
    options = import_onnxruntime().RunOptions()
    options.add_run_config_entry("memory.enable_memory_arena_shrinkage", "cpu:0")
    session.run(None, {"pixels": _TINY_INPUT}, options)


@cache
def _register_arena() -> None:
    runtime = import_onnxruntime()
    memory_info = runtime.OrtMemoryInfo(
        "Cpu", runtime.OrtAllocatorType.ORT_ARENA_ALLOCATOR, 0, runtime.OrtMemType.DEFAULT
    )
    growth = runtime.OrtArenaCfg({"initial_growth_chunk_size_bytes": _ARENA_BLOCK_BYTES})
    runtime.create_and_register_allocator(memory_info, growth)


def _options(threads: int) -> Any:
    options = import_onnxruntime().SessionOptions()
    options.enable_mem_pattern = False  # it would keep a block of memory for each size of tile
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.intra_op_num_threads = threads
    options.log_severity_level = 3
    return options


def _start(model: bytes, options: Any) -> Any:
    session = import_onnxruntime().InferenceSession(model, options, providers=["CPUExecutionProvider"])
    _SESSIONS.add(session)
    return session


def _abandon_sessions() -> None:
    """Drop the sessions in a forked child, without freeing them.

    To run a session there, or even to free one, would wait for threads that the child does not have.
    """
    global _session_start_lock, _all_cores_lock
    _session_start_lock, _all_cores_lock = threading.Lock(), threading.Lock()
    for session in _SESSIONS:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(session))
    _HOLDING_MEMORY.clear()
    _tile_session.cache_clear()


around_fork(in_child=_abandon_sessions)
