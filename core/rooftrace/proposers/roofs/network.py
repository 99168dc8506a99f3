"""The roof network: for each pixel, the probability of roof and of roof interior."""

import os
import threading
from contextlib import nullcontext
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from rooftrace.bundled import RESOURCES
from rooftrace.errors import RooftraceError, cause_of
from rooftrace.imagery.scene import Scene, luminance
from rooftrace.imagery.windows import Grid, Window
from rooftrace.kernels import CORES

BUNDLED_MODELS = RESOURCES / "models"
PIXEL_SIZE_M, COARSEST_M = 0.6, 5.0
STRIDE = 16  # windows start on a multiple of this, or a pixel's value would depend on its tile
MID_TONE = 0.42
_SMALL = 500_000  # pixels; the window of a click does not wait for a tile
_MIRRORS = ((), (1, 2), (1,), (2,))
_ONE_AT_A_TIME = threading.Lock()  # a run uses every core, and two would double the memory


def can_see(scene: Scene) -> bool:
    """In coarser imagery a house is a pixel or two, and enlarging it for the network would take hours."""
    return max(scene.nominal_size) <= COARSEST_M


def network_grid(scene: Scene) -> Grid:
    return scene.grid(PIXEL_SIZE_M, enlarge=can_see(scene))


def network_input(scene: Scene, grid: Grid, window: Window) -> np.ndarray:
    """(rows, columns, 3) from 0 to 1, with NaN for no-data.

    Each band is stretched alone, and a gamma brings the scene's median near a fixed tone, so that raw
    satellite counts and a finished aerial print look alike.
    """
    darkest, brightest = scene.tone_range
    low, high = (scene.percentiles(0.5) - darkest) / (brightest - darkest)
    span = np.maximum(high - low, np.float32(0.25))
    middle = (scene.percentiles(50)[0] - darkest) / (brightest - darkest)
    median = float(np.clip(luminance((middle - low) / span), 0.05, 0.95))
    gamma = np.float32(np.clip(np.log(MID_TONE) / np.log(median), 0.55, 1.3))
    pixels = ((scene.read_grid(grid, window) - low) / span).clip(0, 1) ** gamma
    return np.broadcast_to(pixels, (*window.shape, 3))


def network_file(folder: Path, *, colour: bool) -> Path:
    return folder / ("colour.onnx" if colour else "grey.onnx")


def roof_probability(pixels: np.ndarray, model: Path, views: int = 1) -> np.ndarray:
    """(2, rows, columns): roof and roof interior, from `network_input`. No-data is never roof.

    The answer is the mean over this many mirrored views, up to four.
    """
    rows, cols = pixels.shape[:2]
    missing = np.isnan(pixels[..., 0])
    if missing.all():
        return np.zeros((2, rows, cols), np.float32)
    bands = np.pad(pixels.transpose(2, 0, 1), ((0, 0), (0, -rows % STRIDE), (0, -cols % STRIDE)), "symmetric")
    bands[np.isnan(bands)] = MID_TONE
    total = np.zeros((2, *bands.shape[1:]), np.float32)
    for axes in _MIRRORS[:views]:
        mirrored = np.ascontiguousarray(np.flip(bands, axes)[None])
        with _ONE_AT_A_TIME if rows * cols > _SMALL else nullcontext():
            total += np.flip(_session(model).run(None, {"pixels": mirrored})[0][0], axes)
    probability = total[:, :rows, :cols] / np.float32(views)
    probability[:, missing] = 0
    return probability


@lru_cache(maxsize=2)
def _session(model: Path) -> Any:
    # The library reads this switch as it loads, and reports to its maker without it.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.enable_cpu_mem_arena = False  # the arena never gives a large tile's memory back
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.intra_op_num_threads = CORES
    options.log_severity_level = 3
    try:
        return onnxruntime.InferenceSession(model.read_bytes(), options, providers=["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors have no common base
        raise RooftraceError(f"{model}: not a usable roof network: {cause_of(error)}") from error
