"""The speed of the methods beside OpenCV's line detectors, on the same pixels in one warm process."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene, luminance
from rooftrace.lines.edges import canny, gradient, reference_gradient
from rooftrace.lines.radon import primitive_lines
from rooftrace.lines.ruptures import rupture_points
from rooftrace.pipeline.click_outline import Trace
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.run import Pipeline

_ROUNDS = 7


def timed(*jobs: Callable[[], object]) -> np.ndarray:
    """Return each job's median seconds, after one round to warm up. They take turns, so a slow spell hits all."""
    seconds = np.zeros((_ROUNDS + 1, len(jobs)))
    for round_, k in np.ndindex(seconds.shape):
        began = time.perf_counter()
        jobs[k]()
        seconds[round_, k] = time.perf_counter() - began
    return np.median(seconds[1:], axis=0)


def grey_bytes(scene: Scene) -> np.ndarray:
    """Return a scene's luminance as a (rows, columns) uint8 array."""
    return np.nan_to_num(luminance(scene.read(Window.whole(scene.shape)))).round().astype(np.uint8)


def lsd(pixels: np.ndarray) -> None:
    """Find lines with OpenCV's LSD."""
    cv2.createLineSegmentDetector().detect(pixels)


def edlines(pixels: np.ndarray) -> None:
    """Find lines with OpenCV's EDLines."""
    detector = cv2.ximgproc.createEdgeDrawing()
    detector.detectEdges(pixels)
    detector.detectLines()


def edges_and_lines(pixels: np.ndarray) -> None:
    """Find lines with the first three stages of `classic_s`: edges, rupture points and primitive lines."""
    image_gradient = gradient(pixels / np.float32(255))
    threshold = reference_gradient(image_gradient.magnitude[::3, ::3], 70)
    edges = canny(image_gradient, low=0.4 * threshold, high=0.5 * threshold)
    primitive_lines(edges, rupture_points(edges))


def detect_uncached(scene: Scene, preset: str) -> None:
    """Detect from an open file to targets, with no stage cached."""
    Pipeline(scene).run(make_settings(preset))


def main(data: Path) -> None:
    """Print the times of the presets and of the trace tool."""
    scene = Scene(data / "real/train/mass_22979050.tif", pixel_size=1.0)
    pixels = grey_bytes(scene)
    lsd_s, edlines_s, lines_s, classic_s = timed(
        *(partial(job, pixels) for job in (lsd, edlines, edges_and_lines)), partial(detect_uncached, scene, "classic")
    )
    print(f"{scene.path.name}: LSD {lsd_s:.3f} s, EDLines {edlines_s:.3f} s")
    print(f"  edges and lines {lines_s:.3f} s: {lines_s / lsd_s:.2f}× LSD, {lines_s / edlines_s:.2f}× EDLines")
    print(f"  classic {classic_s:.3f} s: {classic_s / lsd_s:.2f}× LSD")
    for scene, presets in [
        (Scene(data / "real/train/spacenet_atlanta.tif", pixel_size=0.5), ["assisted", "guided", "shadows", "loops"]),
        (Scene(data / "rendered/nadir_1.tif"), ["assisted", "guided", "shadows", "loops"]),
        (Scene(data / "rendered/oblique_1.tif"), ["oblique"]),
    ]:
        lsd_s, *ours = timed(
            partial(lsd, grey_bytes(scene)), *(partial(detect_uncached, scene, preset) for preset in presets)
        )
        print(f"{scene.path.name}: LSD {lsd_s:.3f} s")
        for preset, seconds in zip(presets, ours, strict=True):
            print(f"  {preset} {seconds:.3f} s: {seconds / lsd_s:.2f}× LSD")
    scene = Scene(data / "rendered/nadir_1.tif")
    (seconds,) = timed(lambda: Trace(scene, 215, 165).outline())
    print(f"trace: {1000 * seconds:.0f} ms a click by tone")
