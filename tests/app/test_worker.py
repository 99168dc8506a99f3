"""A worker frees what a task held, however the task ends."""

import gc
import weakref

import numpy as np
import pytest
from PySide6.QtCore import QObject

from rooftrace.errors import Cancelled, RooftraceError
from rooftrace_app.state.worker import Worker


@pytest.mark.parametrize("ending", [Cancelled, RooftraceError, MemoryError])
def test_a_task_that_is_cut_short_leaves_no_array_for_the_collector(qtbot, ending):
    arrays = []

    def task(ticket):
        pixels = np.zeros(9)
        arrays.append(weakref.ref(pixels))

        def stage():
            raise ending(len(pixels))

        stage()

    was_enabled = gc.isenabled()
    gc.disable()
    try:
        worker = Worker(parent := QObject())
        with qtbot.waitSignal(worker.idle):
            worker.submit(task)
        worker.wait()
        assert arrays[0]() is None
    finally:
        parent.deleteLater()
        if was_enabled:
            gc.enable()
