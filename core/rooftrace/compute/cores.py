"""How many cores this process may keep busy, and what its threads need when it forks."""

import math
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_BACKGROUND_NICENESS = 10
_CGROUP = Path("/sys/fs/cgroup")
# The files that hold a container's quota and its period, under version 2 of control groups and under version 1.
_QUOTA_FILES = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))


def usable_cores(cgroup: Path = _CGROUP) -> int:
    """Return how many cores this process may use. A container's CPU quota may allow fewer than it can see."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for names in _QUOTA_FILES:
        try:
            quota, period = (int(word) for name in names for word in (cgroup / name).read_text().split())
        except (OSError, ValueError):  # there is no such file, or the quota is "max"
            continue
        if quota > 0:
            return min(cores, math.ceil(quota / period))
    return cores


def lower_thread_priority() -> None:
    """Let other threads go before this one, and before those that it starts. Only Linux has a niceness for each."""
    if sys.platform == "linux":
        with suppress(OSError):  # it is lower already, and may not be raised
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), _BACKGROUND_NICENESS)


def around_fork(*, in_child: Callable[[], None], before: Callable[[], None] = lambda: None) -> None:
    """Register functions to call before each fork, and in the child after it.

    A child has none of its parent's threads, so it must drop any pool or lock that would wait for them.
    """
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=before, after_in_child=in_child)
