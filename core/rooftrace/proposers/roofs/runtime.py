"""onnxruntime: its sessions, and the memory that they hold."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any
from weakref import WeakSet

import numpy as np

_BLOCK_BYTES = 2**30  # more than a tile needs; pages that are never touched cost nothing
_TINY = np.zeros((1, 3, 32, 32), np.float32)
_HOLDING_MEMORY: "WeakSet[Any]" = WeakSet()  # sessions


def start_session(model: bytes, threads: int) -> Any:
    """A session with memory of its own."""
    return _started(model, _options(threads))


def start_tile_session(model: bytes, threads: int) -> Any:
    """For `run_on_tile`. It works in one large block, since tiles of many sizes would waste 400 MB in small ones."""
    _register_arena()
    options = _options(threads)
    options.add_session_config_entry("session.use_env_allocators", "1")
    # Weights that lay in the block would keep it from being given back.
    options.add_session_config_entry("session.use_device_allocator_for_initializers", "1")
    session = _started(model, options)
    _give_memory_back(session)  # only after this does the arena grow by the large block
    return session


def run_on_tile(session: Any, bands: np.ndarray) -> np.ndarray:
    """From float32 (3, rows, columns) to (outputs, rows, columns)."""
    _HOLDING_MEMORY.add(session)
    return np.asarray(session.run(None, {"pixels": np.ascontiguousarray(bands[None])})[0][0])


@contextmanager
def memory_kept() -> Iterator[None]:
    """The networks keep their memory from tile to tile, which saves a third of their time. At the end it goes back."""
    try:
        yield
    finally:
        while _HOLDING_MEMORY:
            with suppress(KeyError):  # another thread came first
                _give_memory_back(_HOLDING_MEMORY.pop())


def _give_memory_back(session: Any) -> None:
    options = _onnxruntime().RunOptions()
    options.add_run_config_entry("memory.enable_memory_arena_shrinkage", "cpu:0")
    session.run(None, {"pixels": _TINY}, options)


@cache
def _register_arena() -> None:
    runtime = _onnxruntime()
    place = runtime.OrtMemoryInfo("Cpu", runtime.OrtAllocatorType.ORT_ARENA_ALLOCATOR, 0, runtime.OrtMemType.DEFAULT)
    growth = runtime.OrtArenaCfg({"initial_growth_chunk_size_bytes": _BLOCK_BYTES})
    runtime.create_and_register_allocator(place, growth)


def _options(threads: int) -> Any:
    options = _onnxruntime().SessionOptions()
    options.enable_mem_pattern = False  # it would keep a block of memory for each size of tile
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.intra_op_num_threads = threads
    options.log_severity_level = 3
    return options


def _started(model: bytes, options: Any) -> Any:
    return _onnxruntime().InferenceSession(model, options, providers=["CPUExecutionProvider"])


def _onnxruntime() -> Any:
    """No other place may import it: it reads this switch as it loads, and reports to its maker without it."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    return onnxruntime
