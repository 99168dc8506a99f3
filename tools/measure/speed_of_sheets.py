"""The window's speed on a survey of many sheets, and that of the score slider with a sun. Linux only.

python -m tools.measure.speed_of_sheets DATA [opening|survey|sun]... [--sheets 1000] [--gigapixels 2] [--network NAME]

It needs a display. Each measurement runs in a new process, and with an empty cache unless it is a reopening.
"""

import argparse
import math
import multiprocessing
import os
import resource
import shutil
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PySide6.QtWidgets import QApplication

from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.review.project import Project
from rooftrace.review.recovery import SUFFIX
from rooftrace_app.state.workspace import Workspace
from tools.measure.mosaics import make_mosaic, make_sheets
from tools.measure.speed_of_window import Bench, summary

_PARTS = ("opening", "survey", "sun")
_SHEETS = 1000
_GIGAPIXELS = 2.0
_SHEET_SIDE_PX = 1414  # 1,000 sheets are then 2 gigapixels
_PIXEL_SIZE_M = 0.3
_SMALL_SHARE = 0.1  # of the survey's area, for the run that shows whether time is linear
_OPENINGS = 3
_MARK_EVERY_S = 1.0
_TICK_MS = 20  # a quicker tick would take the interpreter from the workers
_SUN = (150.0, 45.0)  # azimuth and elevation, in degrees
_SUN_SCENE_SIDE_PX = 2000
_SCORES = np.arange(0.3, 0.7, 0.01).tolist()


class SurveyRun(NamedTuple):
    """The figures of one search of a survey, during which targets were marked."""

    seconds: float
    peak_gb: float
    targets: int
    mark_ms: list[float]


def opening_seconds(sheets: Path, home: Path) -> float:
    """Return the seconds from opening a folder, in a window that has opened nothing yet, to its first picture."""
    bench = Bench(str(home), _TICK_MS)
    began = time.perf_counter()
    workspace = _opened(bench, sheets)
    bench.until(lambda: bench.window.view and bench.window.view.canvas.photograph.picture)
    QApplication.processEvents()
    seconds = time.perf_counter() - began
    _close(bench, workspace)
    return seconds


def reviewed_survey(sheets: Path, home: Path, network: str | None) -> SurveyRun:
    """Search a survey in the window, and mark a target every second while that runs."""
    bench = Bench(str(home), _TICK_MS)
    project = _new_project(sheets, home, network)
    began = time.perf_counter()
    workspace = _opened(bench, project)
    mark_ms = []
    while workspace.detector.busy:
        bench.rest(_MARK_EVERY_S)
        unmarked = workspace.rows["target_id"][workspace.rows["status"] == ""]
        if len(unmarked) and workspace.detector.busy:
            mark_ms.append(_mark(bench, workspace, int(unmarked[0])))
    seconds = time.perf_counter() - began
    if not workspace.up_to_date:
        raise RuntimeError(f"the search failed: {bench.window.banner.text.text()}")
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    result = SurveyRun(seconds, peak_gb, len(workspace.rows), mark_ms)
    _close(bench, workspace)
    return result


def slider_with_sun(image: Path, home: Path, network: str | None) -> tuple[int, np.ndarray, np.ndarray]:
    """Return the number of targets, and the times of the score slider's steps, down and then up again.

    A step has two times in milliseconds: until its targets are painted, and until they have their heights. On the way
    down each step brings targets whose heights have never been measured.
    """
    bench = Bench(str(home))
    workspace = _opened(bench, _new_project(image, home, network))
    workspace.set_value("min_score", _SCORES[-1])
    bench.until_painted()

    def step(score: float) -> tuple[float, float]:
        bench.rest(0.03)
        began = time.perf_counter()
        workspace.set_value("min_score", score, "drag")
        bench.until_first_painted()
        painted = time.perf_counter()
        bench.until_painted()
        return 1000 * (painted - began), 1000 * (time.perf_counter() - began)

    down, up = (np.array([step(score) for score in scores]) for scores in (_SCORES[-2::-1], _SCORES[1:]))
    if not np.isfinite(workspace.rows.optional("height_m")).any():
        raise RuntimeError("no height was measured, so the sun had no effect")
    targets = len(workspace.rows)
    _close(bench, workspace)
    return targets, down, up


def print_opening(data: Path, folder: Path, count: int) -> None:
    """Print the time to the first picture of a folder of sheets, when it is new and when it is opened again."""
    sheets = make_sheets(data, folder / "opening", count, _SHEET_SIDE_PX, _PIXEL_SIZE_M)
    homes = [folder / f"opening home {k}" for k in range(_OPENINGS)]
    first, again = (np.median([_in_new_process(opening_seconds, sheets, home) for home in homes]) for _ in range(2))
    print(f"{count} sheets: first picture after {first:.2f} s, and {again:.2f} s when reopened", flush=True)
    shutil.rmtree(sheets)


def print_survey(data: Path, folder: Path, gigapixels: float, network: str | None) -> None:
    """Print the time, the memory and the answers to marks, for a survey of mostly open country and a tenth of it."""
    rates = []
    for share in (_SMALL_SHARE, 1):
        count = math.ceil(share * gigapixels * 1e9 / _SHEET_SIDE_PX**2)
        sheets = make_sheets(data, folder / "survey", count, _SHEET_SIDE_PX, _PIXEL_SIZE_M)
        run = _in_new_process(reviewed_survey, sheets, folder / f"survey home {share}", network)
        megapixels = count * _SHEET_SIDE_PX**2 / 1e6
        rates.append(run.seconds / megapixels)
        print(f"{count} sheets, {megapixels:.0f} MP, {run.targets} targets: {run.seconds:.0f} s, {rates[-1]:.3f} s/MP")
        print(f"  {run.peak_gb:.2f} GB; {len(run.mark_ms)} marks while it ran: {summary(run.mark_ms)}", flush=True)
        shutil.rmtree(sheets)
    print(f"  a megapixel of the larger takes {rates[1] / rates[0]:.2f}× as long as one of the smaller")


def print_slider(data: Path, folder: Path, network: str | None, side: int = _SUN_SCENE_SIDE_PX) -> None:
    """Print how quickly the targets and their heights follow the score slider, on the scene of the other sliders."""
    image = make_mosaic(data, folder / "sunlit.tif", side, 1.0)
    image.with_suffix(".scene.toml").write_text("sun_azimuth_deg = {}\nsun_elevation_deg = {}\n".format(*_SUN))
    targets, down, up = _in_new_process(slider_with_sun, image, folder / "sun home", network)
    print(f"min_score with a sun, {targets} targets at the highest")
    for direction, times in (("down", down), ("up again", up)):
        print(f"  {direction}: targets {summary(times[:, 0])}; heights {summary(times[:, 1])}")


def main(
    data: Path,
    parts: tuple[str, ...] = _PARTS,
    sheets: int = _SHEETS,
    gigapixels: float = _GIGAPIXELS,
    network: str | None = None,
) -> None:
    """Print the figures of these parts. `network` replaces the default one."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if "opening" in parts:
            print_opening(data, folder, sheets)
        if "sun" in parts:
            print_slider(data, folder, network)
        if "survey" in parts:
            print_survey(data, folder, gigapixels, network)


def _new_project(image: Path, home: Path, network: str | None) -> Path:
    """Write a project with the network chosen, so that no other network is ever loaded, and return its path."""
    project = Project.new(Scene(image), make_settings(values={"network": network} if network else {}))
    project.save_as(path := _project_path(home))
    project.close()
    return path


def _project_path(home: Path) -> Path:
    return home.with_name(home.name + SUFFIX)


def _opened(bench: Bench, path: Path) -> Workspace:
    bench.open(path)
    if bench.window.view is None:
        raise RuntimeError(f"{path} did not open: {bench.window.banner.text.text()}")
    return bench.window.view.workspace


def _mark(bench: Bench, workspace: Workspace, number: int) -> float:
    """Mark a target as correct. Return the milliseconds until that is saved and the window has repainted."""
    workspace.select([number])
    QApplication.processEvents()
    assert bench.window.view
    canvas = bench.window.view.canvas
    shown = canvas.overlay.picture
    began = time.perf_counter()
    bench.window.commands["correct"].trigger()
    bench.until(lambda: canvas.overlay.picture is not shown or not canvas.drawing)
    QApplication.processEvents()
    return 1000 * (time.perf_counter() - began)


def _close(bench: Bench, workspace: Workspace) -> None:
    """Close the window. The project is named first, so that no question is asked."""
    workspace.project.save_as(_project_path(Path(os.environ["ROOFTRACE_HOME"])))
    bench.window.close()


def _in_new_process(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(_PARTS)}; all by default")
    parser.add_argument("--sheets", type=int, default=_SHEETS, help="how many to open")
    parser.add_argument("--gigapixels", type=float, default=_GIGAPIXELS, help="the size of the survey")
    parser.add_argument("--network", choices=("thorough", "quick"))
    given = parser.parse_args()
    if unknown := set(given.parts) - set(_PARTS):
        parser.error(f"unknown part {min(unknown)}")
    main(given.data, tuple(given.parts) or _PARTS, given.sheets, given.gigapixels, given.network)
