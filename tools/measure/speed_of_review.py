"""The review's speed: a mark among 100,000 buildings, and what the ratios of 2,000 marks add to a slider's step.

The targets are those of a sample, repeated over a large and otherwise empty image, so no data is needed.
"""

import math
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
import shapely
from PySide6.QtWidgets import QApplication

from rooftrace.files.bundled import SAMPLES
from rooftrace.review import marking
from rooftrace.review.marked_areas import CHECKED, MarkedArea
from rooftrace.review.ratios import tally
from rooftrace.table import Table
from rooftrace_app.state.worker import Worker
from rooftrace_app.state.workspace import Workspace
from tools.measure.speed_of_window import Bench, summary

_SAMPLE = SAMPLES / "suburb_colour_50cm.tif"
_BUILDINGS = 100_000
_TUNED_BUILDINGS = 4_000
_MARKS = 2_000
_SIDE_PX = 20_000
_SPACING_PX = 60
_TIMES = 40


def main() -> None:
    """Print the figures."""
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(folder, tick_ms=5)
        bench.open(_mostly_empty_image(Path(folder) / "survey.tif"))
        assert bench.window.view
        workspace = bench.window.view.workspace
        bench.until(lambda: not any(worker.busy for worker in bench.window.findChildren(Worker)))
        assert workspace.detection
        found = workspace.detection.targets

        _show(workspace, _repeated(found, _BUILDINGS))
        print(
            f"a mark among {_BUILDINGS:,} buildings, until it is saved and drawn: {summary(_marks(bench, workspace))}"
        )
        print(
            f"  the review's own part: {summary([_ms(partial(_mark_in_core, workspace, k)) for k in range(100, 140)])}"
        )

        while workspace.project.undo():
            pass
        targets = _repeated(found, _TUNED_BUILDINGS)
        without_marks = _steps(workspace, targets)
        marking.set_status(workspace.project, workspace.targets.take(slice(_MARKS)), "correct")
        workspace.project.change("sweep", [], [MarkedArea(CHECKED, shapely.box(0, 0, _SIDE_PX, 300))])
        with_marks = _steps(workspace, targets)
        print(f"showing a slider's {_TUNED_BUILDINGS:,} targets: {summary(without_marks)}")
        print(f"  with {_MARKS:,} marks: {summary(with_marks)}")
        print(
            f"  of which the ratios: {summary([_ms(lambda: tally(workspace.project.review)) for _ in range(_TIMES)])}"
        )
        workspace.project.save_as(Path(folder) / "done.rooftrace")
        bench.window.close()


def _mostly_empty_image(path: Path) -> Path:
    with rasterio.open(_SAMPLE) as sample:
        pixels = sample.read()
        profile = {name: sample.profile[name] for name in ("driver", "count", "dtype", "crs", "transform")}
    with rasterio.open(
        path, "w", **profile, width=_SIDE_PX, height=_SIDE_PX, nodata=0, tiled=True, sparse_ok=True
    ) as image:
        image.write(pixels, window=((0, pixels.shape[1]), (0, pixels.shape[2])))
    return path


def _repeated(targets: Table, count: int) -> Table:
    """Return copies of some targets, laid out in rows."""
    copies = targets.take(np.arange(count) % len(targets))
    y, x = np.add(np.divmod(np.arange(count), math.ceil(math.sqrt(count))), 1) * float(_SPACING_PX)
    shifts = np.column_stack([x - copies["coord_j"], y - copies["coord_i"]])
    shifts = np.repeat(shifts, shapely.get_num_coordinates(copies["outline"]), axis=0)
    return copies.adding(
        outline=shapely.transform(copies["outline"], lambda points: points + shifts), coord_i=y, coord_j=x
    )


def _show(workspace: Workspace, targets: Table) -> None:
    assert workspace.detection
    workspace._show_detection(replace(workspace.detection, targets=targets), targets, None)


def _marks(bench: Bench, workspace: Workspace) -> list[float]:
    """Press C again and again, and return the milliseconds until the picture shows each mark."""
    assert bench.window.view
    canvas = bench.window.view.canvas
    times = []
    for _ in range(2):  # the first selects a target, and the second builds the index
        bench.window.commands["correct"].trigger()
    for _ in range(_TIMES):
        bench.rest(0.3)
        shown, began = canvas.overlay.picture, time.perf_counter()
        bench.window.commands["correct"].trigger()
        bench.until(lambda shown=shown: canvas.overlay.picture is not shown)  # type: ignore[misc]
        QApplication.processEvents()
        times.append(1000 * (time.perf_counter() - began))
    return times


def _mark_in_core(workspace: Workspace, number: int) -> None:
    marking.set_status(workspace.project, workspace.project.review.numbered([number]), "correct")


def _steps(workspace: Workspace, targets: Table) -> list[float]:
    """Return the milliseconds for which each of some new results holds the window's thread."""
    return [_ms(partial(_show, workspace, targets.take(slice(len(targets) - k)))) for k in range(_TIMES)]


def _ms(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return 1000 * (time.perf_counter() - began)


if __name__ == "__main__":
    main()
