"""What the party walls cost, and how soon the window follows Separation: python -m tools.measure.speed DATA walls

It needs a display, or QT_QPA_PLATFORM=offscreen.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile

from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.run import Pipeline
from tools.measure.speed_of_window import Bench, summary

_PIXEL_M = 0.469  # of the tiles of Pardubice, a town of terraces
_SEPARATIONS = (0.45, 0.4, 0.3, 0.2, 0.1, 0.6, 0.7, 0.8)


def make_town(data: Path, path: Path, across: int) -> Path:
    """Write a scene of `across` by `across` tiles of Pardubice, each of 1,024 pixels, and return its path."""
    tiles = [tifffile.imread(tile) for tile in sorted((data / "real/train").glob("pardubice_??.tif"))[: across**2]]
    rows = [np.hstack(tiles[start : start + across]) for start in range(0, len(tiles), across)]
    tifffile.imwrite(path, np.vstack(rows), photometric="rgb")
    path.with_suffix(".scene.toml").write_text(f"pixel_size_m = {_PIXEL_M}\n")
    return path


def print_cost(town: Path, repeats: int) -> None:
    """Print the least time of a detection without the walls and with them. They take turns, after one to warm up."""
    Pipeline(Scene(town), keep_rejected=False).run(make_settings())
    seconds: dict[bool, list[tuple[float, float]]] = {False: [], True: []}
    for find_walls in [False, True] * repeats:
        began = time.perf_counter(), time.process_time()
        Pipeline(Scene(town), keep_rejected=False).run(make_settings(values={"find_walls": find_walls}))
        seconds[find_walls].append((time.perf_counter() - began[0], time.process_time() - began[1]))
    without, with_walls = (np.min(times, axis=0) for times in seconds.values())
    for clock, before, after in zip(("wall", "CPU"), without, with_walls, strict=True):
        print(f"{clock} time: {before:.2f} s without the walls, {after:.2f} s with them, {after / before - 1:+.1%}")


def step_times(bench: Bench) -> list[float]:
    """Return the milliseconds from each new Separation until the part in view shows its result."""
    assert bench.window.view
    times = []
    for separation in _SEPARATIONS:
        began = time.perf_counter()
        bench.window.view.workspace.set_value("separation", separation)
        bench.until_first_painted()
        times.append(1000 * (time.perf_counter() - began))
        bench.until_painted()
    return times


def main(data: Path, across: int = 2, repeats: int = 3) -> None:
    """Print the walls' share of a detection in a town, and the times of Separation's steps there."""
    with tempfile.TemporaryDirectory() as folder:
        town = make_town(data, Path(folder, "town.tif"), across)
        print_cost(town, repeats)
        bench = Bench(folder)
        bench.open(town)
        assert bench.window.view
        workspace, canvas = bench.window.view.workspace, bench.window.view.canvas
        bench.until_painted()
        network_runs = workspace.pipeline.cache.runs["roof network"]
        for view in ("at one to one", "whole"):
            canvas.fit()
            if view != "whole":
                canvas.zoom(1 / canvas.magnification)
            bench.rest(0.4)
            print(f"separation, {view}: {summary(step_times(bench))}", flush=True)
        print(f"further runs of the network: {workspace.pipeline.cache.runs['roof network'] - network_runs}")
        workspace.project.save_as(Path(folder, "done.rooftrace"))
        bench.window.close()
