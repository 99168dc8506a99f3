"""How soon the window follows an angle tolerance: python -m tools.measure.speed DATA stages

It needs a display, or QT_QPA_PLATFORM=offscreen.
"""

import tempfile
import time
from pathlib import Path

from tools.measure.mosaics import make_mosaic
from tools.measure.speed_of_window import Bench, summary

_DEGREES = (40, 35, 30, 25, 20, 15, 10, 5)


def step_times(bench: Bench, name: str) -> list[float]:
    """Return the milliseconds from each new value of a tolerance until the part in view shows its result."""
    assert bench.window.view
    times = []
    for degrees in _DEGREES:
        began = time.perf_counter()
        bench.window.view.workspace.set_value(name, degrees)
        bench.until_first_painted()
        times.append(1000 * (time.perf_counter() - began))
        bench.until_painted()
    return times


def main(data: Path, side: int = 2000) -> None:
    """Print the times of a tolerance's steps in a town of `side` pixels at 1 m, zoomed in and seen whole."""
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(folder)
        bench.open(make_mosaic(data, Path(folder, "scene.tif"), side, 1.0))
        assert bench.window.view
        workspace, canvas = bench.window.view.workspace, bench.window.view.canvas
        bench.until_painted()
        for preset in ("assisted", "guided"):
            workspace.choose_preset(preset)
            bench.until_painted()
            network_runs = workspace.pipeline.cache.runs["roof network"]
            print(f"{preset}, {len(workspace.rows)} targets")
            for view in ("at one to one", "whole"):
                canvas.fit()
                if view != "whole":
                    canvas.zoom(1 / canvas.magnification)
                bench.rest(0.4)
                for name in ("corner_tolerance", "parallel_tolerance"):
                    print(f"  {name}, {view}: {summary(step_times(bench, name))}", flush=True)
                    bench.timed(workspace.reset_settings)
            print(f"  further runs of the network: {workspace.pipeline.cache.runs['roof network'] - network_runs}")
        workspace.project.save_as(Path(folder, "done.rooftrace"))
        bench.window.close()
