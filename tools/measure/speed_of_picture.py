"""The picture's speed in a window of 1920 × 1080: a change of stretch, and panning over 200,000 parcels.

python -m tools.measure.speed_of_picture [REPEATS]. It needs a display, or QT_QPA_PLATFORM=offscreen.
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import shapely

from rooftrace.review.user_layers import UserLayer
from rooftrace.vectors.fields import Field, FieldType
from tools.measure.speed_of_window import Bench, summary
from tools.render.__main__ import write_raster

_SIDE_PX = 2400
_PLOT = np.pad(np.full((12, 14), 200, np.uint8), [(9, 9), (8, 8)], constant_values=60)
_PARCELS_ALONG = 448  # so there are just over 200,000
_STEP_PX = np.array([10.0, 4.0])  # of a pan, in screen pixels for each frame
_FRAMES = 80
_IDLE_SHARE = 0.1  # of one core


def settle(bench: Bench) -> None:
    """Wait until the canvas is painted and no work goes on in the background, such as the loading of kernels."""
    bench.until_painted()
    while True:
        began = time.process_time()
        bench.rest(0.3)
        if time.process_time() - began < _IDLE_SHARE * 0.3:
            return


def stretching(bench: Bench, folder: Path, repeats: int) -> None:
    """Print the time from a change of the stretch to the repainted canvas. Zoom 0.56 tones the most pixels."""
    plot = np.pad(_PLOT, 45, "edge")
    town = np.tile(plot, (_SIDE_PX // len(plot),) * 2)
    colour = town[..., None] + np.random.default_rng(0).integers(0, 8, (_SIDE_PX, _SIDE_PX, 3), np.uint8)
    for name, pixels in (("16-bit grey", colour[..., 0] * np.uint16(8)), ("8-bit colour", colour)):
        write_raster(folder / f"{name}.tif", pixels, 1.0)
        bench.open(folder / f"{name}.tif")
        assert bench.window.view
        workspace, canvas = bench.window.view.workspace, bench.window.view.canvas
        workspace.choose_preset("classic")
        for zoom, angle in ((0.56, 0), (1, 0), (1, 30)):
            canvas.look(canvas.centre, zoom)
            canvas.turn_to(angle)
            settle(bench)
            gammas = np.linspace(1.1, 2, repeats).tolist()
            times = [bench.timed(partial(canvas.toning.change, gamma=gamma)) for gamma in gammas]
            print(f"stretch, {name}, zoom {zoom}, turned {angle}°: {summary(times)}")
        canvas.turn_to(0)
        times = [bench.timed(partial(canvas.toning.change, sharpening=amount)) for amount in (0.5, 1, 1.5)]
        print(f"sharpening, {name}, zoom 1: {summary(times)}")
        workspace.project.save_as(folder / f"{name}.rooftrace")


def frame_ms(bench: Bench, zoom: float) -> float:
    """Return the mean time of a frame of panning, from the move until every picture for it is painted."""
    assert bench.window.view
    canvas = bench.window.view.canvas
    canvas.look(np.full(2, _SIDE_PX / 2) - _STEP_PX * _FRAMES / 2 / zoom, zoom)
    settle(bench)
    began = time.perf_counter()
    for _ in range(_FRAMES):
        canvas.look(canvas.centre + _STEP_PX / zoom, zoom)
        bench.until_painted()
    return 1000 * (time.perf_counter() - began) / _FRAMES


def panning(bench: Bench, folder: Path, repeats: int) -> None:
    """Print the time of a frame of panning over 6,400 targets, without and with the labelled parcels."""
    write_raster(folder / "town.tif", np.tile(_PLOT, (_SIDE_PX // len(_PLOT),) * 2), 1.0)
    bench.open(folder / "town.tif")
    assert bench.window.view
    workspace, layers = bench.window.view.workspace, bench.window.view.canvas.user_layers
    workspace.choose_preset("classic")
    bench.until_painted()
    edges = np.linspace(0, _SIDE_PX, _PARCELS_ALONG + 1)
    parcels = shapely.box(edges[:-1], edges[:-1, None], edges[1:], edges[1:, None]).ravel()
    records = [{"number": k} for k in range(len(parcels))]
    layers.add(folder / "parcels.gpkg", None, UserLayer(parcels, [Field("number", FieldType.INTEGER)], records))
    for zoom in (0.4, 1, 3, 10):
        times = []
        for visible in (False, True) * max(repeats // 10, 1):
            layers.replace(layers.entries[0]._replace(visible=visible, label="number"))
            times.append(frame_ms(bench, zoom))
        bare, laden = np.median(np.reshape(times, (-1, 2)), axis=0)
        print(f"panning at zoom {zoom}: {bare:.1f} ms, with the parcels {laden:.1f} ms, ratio {laden / bare:.2f}")
    workspace.project.save_as(folder / "done.rooftrace")


def main(repeats: int) -> None:
    """Print all the times."""
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(folder, tick_ms=20)
        bench.window.resize(1920, 1080)
        stretching(bench, Path(folder), repeats)
        panning(bench, Path(folder), repeats)
        bench.window.close()


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30)
