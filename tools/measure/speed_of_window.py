"""The window's speed: its launch, its sliders, its longest stall, and marking among 20,000 targets.

It needs a display.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtWidgets import QApplication

from rooftrace.pipeline.progressive import ProgressiveRunner
from rooftrace.pipeline.run import Pipeline
from rooftrace_app.shell.launch import configure_application
from rooftrace_app.shell.window import MainWindow

_LAUNCH_SCRIPT = """
import os, sys
from rooftrace_app import cli
from rooftrace_app.shell import window
window.MainWindow.paintEvent = lambda *arguments: os._exit(0)
cli.main()
"""


class Bench:
    """A main window that a script drives. A timer ticks every `tick_ms`, to measure how long the window stalls."""

    def __init__(self, home: str, tick_ms: int = 1) -> None:
        os.environ["ROOFTRACE_HOME"] = home
        configure_application(QApplication([]))
        self.window = MainWindow()
        self.window.resize(1366, 768)
        self.window.show()
        self.longest_stall = 0.0  # seconds
        self._last_tick = time.perf_counter()
        self._ticker = QTimer(interval=tick_ms, timerType=Qt.TimerType.PreciseTimer)
        self._ticker.timeout.connect(self._tick)
        self._ticker.start()

    def until(self, done: Callable[[], object]) -> None:
        """Process events until `done` returns something true."""
        while not done():
            QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)

    def until_painted(self) -> None:
        """Process events until detection has ended and the canvas shows its result."""
        view = self.window.view
        assert view
        self.until(lambda: not (view.workspace.detector.busy or view.canvas.drawing))
        QApplication.processEvents()

    def until_first_painted(self) -> None:
        """Process events until the canvas shows a result of the present settings, even a partial one."""
        view = self.window.view
        assert view
        workspace = view.workspace
        self.until(lambda: workspace.detection and workspace.detection.settings == workspace.settings)
        self.until(lambda: not view.canvas.drawing)
        QApplication.processEvents()

    def rest(self, seconds: float) -> None:
        """Process events for this many seconds."""
        end = time.perf_counter() + seconds
        self.until(lambda: time.perf_counter() > end)

    def timed(self, action: Callable[[], object]) -> float:
        """Call `action`, and return the milliseconds until the canvas shows the result."""
        self.rest(0.03)
        began = time.perf_counter()
        action()
        self.until_painted()
        return 1000 * (time.perf_counter() - began)

    def open(self, path: Path) -> None:
        """Open an image or a project, and wait until it is loaded."""
        self.window.documents.open(path)
        self.until(lambda: not self.window.documents.loader.busy)

    def _tick(self) -> None:
        now = time.perf_counter()
        self.longest_stall = max(self.longest_stall, now - self._last_tick)
        self._last_tick = now


def launch_seconds() -> float:
    """Return the seconds from the start of a new process until its window is first painted."""
    began = time.perf_counter()
    subprocess.run([sys.executable, "-c", _LAUNCH_SCRIPT], check=True)
    return time.perf_counter() - began


def summary(times: Sequence[float] | np.ndarray) -> str:
    """Return a description of some times, which are in milliseconds."""
    if not len(times):
        return "none"
    return f"median {np.median(times):.0f} ms, 95 % within {np.percentile(times, 95):.0f} ms, worst {max(times):.0f} ms"


def sliders(bench: Bench) -> None:
    """Print how quickly three presets follow their sliders, and the longest stall in a run, a pan and a zoom."""
    assert bench.window.view
    workspace = bench.window.view.workspace
    canvas = bench.window.view.canvas

    def run_uncached() -> None:
        workspace.runner = ProgressiveRunner(Pipeline(workspace.scene))
        workspace.run()

    for preset, slider, values in [
        ("assisted", "min_score", np.arange(0.3, 0.7, 0.01)),
        ("guided", "phi_f", np.arange(0.6, 1.4, 0.02)),
        ("classic", "phi_f", np.arange(0.8, 1.6, 0.02)),
    ]:
        workspace.choose_preset(preset)
        bench.until_painted()
        times = [bench.timed(partial(workspace.set_value, slider, value, slider)) for value in values.tolist()]
        tolerance_ms = np.median(
            [bench.timed(partial(workspace.set_value, "corner_tolerance", value)) for value in (20, 21, 22)]
        )
        full_ms = bench.timed(run_uncached)
        print(f"{preset}, {len(workspace.rows)} targets: {slider} {summary(times)}")
        share = tolerance_ms / full_ms
        print(f"  corner_tolerance {tolerance_ms:.0f} ms, which is {share:.2f} of a full run's {full_ms:.0f} ms")
        if preset != "assisted":
            view_ms = part_in_view(bench, "corner_tolerance", (17, 18, 19, 20, 21))
            print(f"  at one to one, the part in view after {view_ms:.0f} ms")
        if preset != "classic":
            print(f"  detail: the part in view after {part_in_view(bench, 'detail', (0.3, 0.4, 0.5)):.0f} ms")
        workspace.show_layers(set(workspace.layers))
        bench.until_painted()
        bench.longest_stall = 0
        workspace.set_value("roof_edge_high" if preset != "classic" else "edge_high", 0.55)
        for step in range(60):
            canvas.zoom(1.06 if step < 30 else 1 / 1.06)
            canvas.look(canvas.centre + np.array([9, 5]), canvas.magnification)
            bench.rest(0.025)
        bench.until_painted()
        print(f"  longest stall in a run, pan and zoom with every layer on: {1000 * bench.longest_stall:.0f} ms")
        workspace.show_layers({"targets"})
        canvas.fit()


def part_in_view(bench: Bench, name: str, values: tuple[float, ...]) -> float:
    """Return the median milliseconds from a new value of a setting until the canvas shows the first result."""
    assert bench.window.view
    workspace = bench.window.view.workspace
    canvas = bench.window.view.canvas
    canvas.zoom(1 / canvas.magnification)
    bench.rest(0.4)
    times = []
    for value in values:
        began = time.perf_counter()
        workspace.set_value(name, value)
        bench.until_first_painted()
        times.append(1000 * (time.perf_counter() - began))
        bench.until_painted()
    canvas.fit()
    return float(np.median(times))


def marking(bench: Bench, folder: Path) -> None:
    """Print the time to mark a target and go to the next, on an image of 20,000 buildings."""
    from tools.render.__main__ import write_raster

    plot = np.pad(np.full((12, 14), 200, np.uint8), [(5, 5), (5, 5)], constant_values=60)
    write_raster(folder / "many.tif", np.tile(plot, (143, 140)), 1.0)
    bench.open(folder / "many.tif")
    assert bench.window.view
    workspace = bench.window.view.workspace
    workspace.choose_preset("classic")
    bench.until_painted()
    for marked in (0, 10_000):
        workspace.select(list(range(1, marked + 1)))
        bench.timed(bench.window.commands["correct"].trigger)
        times = [bench.timed(bench.window.commands["correct"].trigger) for _ in range(60)]
        print(f"marking and stepping, {len(workspace.rows)} targets, {marked} marked: {summary(times)}")


def main(data: Path) -> None:
    """Print the times of the launch, of the sliders and of marking."""
    from tools.measure.mosaics import make_mosaic

    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(folder)
        print(f"launch to a painted window: {np.median([launch_seconds() for _ in range(5)]):.2f} s")
        bench.open(make_mosaic(data, Path(folder, "scene.tif"), 2000, 1.0))
        sliders(bench)
        marking(bench, Path(folder))
        assert bench.window.view
        bench.window.view.workspace.project.save_as(Path(folder, "done.rooftrace"))
        bench.window.close()


def first_picture(image: Path) -> None:
    """Print the seconds from opening an image, in a window that has loaded nothing yet, to its first picture."""
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(folder)
        began = time.perf_counter()
        bench.open(image)
        bench.until(lambda: bench.window.view and bench.window.view.canvas.photograph.picture)
        QApplication.processEvents()
        print(time.perf_counter() - began, flush=True)
        bench.window.close()


def first_outlines(image: Path, whole: bool) -> None:
    """Print the seconds from opening an image to the first outlines of any kind, and to the first targets.

    If `whole`, the second time is that to the targets of the whole image.
    """
    bench = Bench(os.environ["ROOFTRACE_HOME"], tick_ms=50)  # each tick takes the interpreter from the workers
    began = time.perf_counter()
    bench.open(image)
    assert bench.window.view
    workspace = bench.window.view.workspace
    bench.until(lambda: workspace.provisional is not None or workspace.detection)
    first = "targets" if workspace.detection else "provisional outlines"
    print(f"{image.name}: {first} after {time.perf_counter() - began:.1f} s")
    bench.until(lambda: workspace.up_to_date if whole else workspace.detection)
    print(f"  {len(workspace.rows)} targets after {time.perf_counter() - began:.1f} s", flush=True)
    bench.window.close()


if __name__ == "__main__":
    if len(sys.argv) > 2:
        first_outlines(Path(sys.argv[1]), whole=sys.argv[2] == "targets")
    else:
        first_picture(Path(sys.argv[1]))
