"""The methods beside OpenCV's line detectors, on the same pixels in one warm process."""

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
from rooftrace.networks.network import RoofNetwork
from rooftrace.pipeline.click_outline import Trace
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.run import Pipeline

_ROUNDS = 7


def timed(*jobs: Callable[[], object]) -> np.ndarray:
    """Median seconds. The jobs take turns, so that a slow spell of the machine hits them all."""
    seconds = np.zeros((_ROUNDS + 1, len(jobs)))
    for round_, k in np.ndindex(seconds.shape):
        began = time.perf_counter()
        jobs[k]()
        seconds[round_, k] = time.perf_counter() - began
    return np.median(seconds[1:], axis=0)


def grey_bytes(scene: Scene) -> np.ndarray:
    return np.nan_to_num(luminance(scene.read(Window.whole(scene.shape)))).round().astype(np.uint8)


def lsd(pixels: np.ndarray) -> None:
    cv2.createLineSegmentDetector().detect(pixels)


def edlines(pixels: np.ndarray) -> None:
    detector = cv2.ximgproc.createEdgeDrawing()
    detector.detectEdges(pixels)
    detector.detectLines()


def edges_and_lines(pixels: np.ndarray) -> None:
    slope = gradient(pixels / np.float32(255))
    t = reference_gradient(slope.magnitude[::3, ::3], 70)
    edges = canny(slope, low=0.4 * t, high=0.5 * t)
    primitive_lines(edges, rupture_points(edges))


def whole(scene: Scene, preset: str) -> None:
    """From an open file to targets, with no stage cached."""
    Pipeline(scene).run(make_settings(preset))


def main(data: Path) -> None:
    scene = Scene(data / "real/train/mass_22979050.tif", pixel_size=1.0)
    pixels = grey_bytes(scene)
    peer, quick_peer, lines, classic = timed(
        *(partial(job, pixels) for job in (lsd, edlines, edges_and_lines)), partial(whole, scene, "classic")
    )
    print(f"{scene.path.name}: LSD {peer:.3f} s, EDLines {quick_peer:.3f} s")
    print(f"  edges and lines {lines:.3f} s: {lines / peer:.2f}× LSD, {lines / quick_peer:.2f}× EDLines")
    print(f"  classic {classic:.3f} s: {classic / peer:.2f}× LSD")
    for scene, presets in [
        (Scene(data / "real/train/spacenet_atlanta.tif", pixel_size=0.5), ["assisted", "guided", "shadows", "loops"]),
        (Scene(data / "rendered/nadir_1.tif"), ["assisted", "guided", "shadows", "loops"]),
        (Scene(data / "rendered/oblique_1.tif"), ["oblique"]),
    ]:
        peer, *ours = timed(partial(lsd, grey_bytes(scene)), *(partial(whole, scene, preset) for preset in presets))
        print(f"{scene.path.name}: LSD {peer:.3f} s")
        for preset, seconds in zip(presets, ours, strict=True):
            print(f"  {preset} {seconds:.3f} s: {seconds / peer:.2f}× LSD")
    scene = Scene(data / "rendered/nadir_1.tif")
    clicks = timed(*(partial(_click, scene, network) for network in (RoofNetwork.for_scene(scene), None)))
    print("trace: {:.0f} ms a click with roof evidence, {:.0f} ms by tone".format(*1000 * clicks))


def _click(scene: Scene, network: RoofNetwork | None) -> None:
    Trace(scene, 215, 165, network).outline()
