"""The roof network: for each pixel, the probability of roof, of roof interior and of roof edge."""

import hashlib
import threading
from contextlib import nullcontext
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rooftrace.compute.kernels import CORES
from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files.bundled import RESOURCES
from rooftrace.geometry.windows import Grid, Window
from rooftrace.imagery.fill import continued
from rooftrace.imagery.scene import Scene, luminance
from rooftrace.proposers.roofs.decoder import Layers
from rooftrace.proposers.roofs.runtime import run_on_tile, start_tile_session
from rooftrace.proposers.roofs.surgery import NetworkFile

BUNDLED_MODELS = RESOURCES / "models"
NETWORK_FILE = "roofs.onnx"
EARLIER_NETWORKS = BUNDLED_MODELS / "earlier"  # those of past releases, for what was taught to them
FINEST_GRID_M = 0.45
COARSEST_M = 5.0
STRIDE = 32  # windows start on a multiple of this, or a pixel's value would depend on its tile
MID_TONE = 0.42
_GRID_AT_1_M = 0.59
_TWO_OUTPUT_GRID_M = 0.6
_SMALL = 500_000  # pixels; the window of a click does not wait for a tile
_NARROWEST = 6  # pixels; mirrored out to the stride, a narrower strip looks like the stripes of a roof
_MIRRORS = ((1, 2), (1,), (2,))
_ONE_AT_A_TIME = threading.Lock()  # a run uses every core, and two would double the memory

_STARTING = threading.Lock()  # or each tile's thread would start a session of its own


class RoofEvidence(NamedTuple):
    """Probabilities, each float32 (rows, columns)."""

    roof: np.ndarray
    interior: np.ndarray  # well inside one building's outline
    edge: np.ndarray  # on an outline, also where two buildings share a wall


@dataclass(frozen=True, eq=False)
class Taught:
    """What teaching added to a network's decoder."""

    network: str  # the `network_code` of the file that it belongs to
    changes: Layers


@dataclass(frozen=True)
class RoofNetwork:
    """A network's file, and the ground size of the pixels that it is given for some scene."""

    path: Path
    pixel_size: float
    taught: Taught | None = None

    @classmethod
    def for_scene(cls, scene: Scene, folder: Path = BUNDLED_MODELS, taught: Taught | None = None) -> "RoofNetwork":
        """A folder holds `roofs.onnx`, or else `colour.onnx` and `grey.onnx`, which have no edge output.

        What was taught runs on its own network, from that folder or a release. Without that network it is left out.
        """
        if taught and (path := network_file(taught.network, folder)):
            return cls(path, grid_size_for(min(scene.nominal_size)), taught)
        if any((folder / name).exists() for name in ("colour.onnx", "grey.onnx")):
            return cls(folder / ("colour.onnx" if scene.in_colour else "grey.onnx"), _TWO_OUTPUT_GRID_M)
        return cls(folder / NETWORK_FILE, grid_size_for(min(scene.nominal_size)))

    def grid(self, scene: Scene) -> Grid:
        """Where its input and its answer lie on the scene."""
        return scene.grid(self.pixel_size, enlarge=can_see(scene))

    def evidence(self, pixels: np.ndarray, views: int = 1) -> RoofEvidence:
        """The answer for `network_input`, as the mean over up to four mirrored views. No-data is never roof."""
        rows, cols = pixels.shape[:2]
        missing = np.isnan(pixels[..., 0])
        if missing.all() or min(rows, cols) < _NARROWEST:
            return no_evidence((rows, cols))
        bands = continued(pixels, mirrored=True).transpose(2, 0, 1)
        bands = np.pad(bands, ((0, 0), (0, -rows % STRIDE), (0, -cols % STRIDE)), "symmetric")
        with _ONE_AT_A_TIME if rows * cols > _SMALL else nullcontext():
            total = self._run(bands)
            for axes in _MIRRORS[: views - 1]:
                total += np.flip(self._run(np.flip(bands, axes)), axes)
        planes = total[:, :rows, :cols] * (~missing / np.float32(views))
        roof, interior, *edge = planes
        return RoofEvidence(roof, interior, edge[0] if edge else np.maximum(roof - interior, 0))

    def _run(self, bands: np.ndarray) -> np.ndarray:
        try:
            with _STARTING:
                session = _session(self.path, self.path.stat().st_mtime_ns, self.taught)
            return run_on_tile(session, bands)
        except (MemoryError, RooftraceError):
            raise
        except Exception as error:  # onnxruntime's errors have no common base
            raise RooftraceError(f"{self.path}: not a usable roof network: {cause_of(error)}") from error


def grid_size_for(pixel_size: float) -> float:
    """Metres a pixel at which the network sees imagery of this pixel size.

    Coarse imagery is enlarged only in part: a house needs some pixels, but each one costs time.
    """
    return max(FINEST_GRID_M, round(_GRID_AT_1_M * pixel_size**0.25, 2))


def can_see(scene: Scene) -> bool:
    """In coarser imagery a house is a pixel or two."""
    return max(scene.nominal_size) <= COARSEST_M


def no_evidence(shape: tuple[int, int]) -> RoofEvidence:
    """Nothing is roof."""
    return RoofEvidence(*np.zeros((3, *shape), np.float32))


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


def network_code(path: Path) -> str:
    """Tells one network from another."""
    return _digest(path, path.stat().st_mtime_ns)


def network_file(code: str, folder: Path) -> Path | None:
    """The network with this code, from a model folder or from any release."""
    places = [folder / NETWORK_FILE, BUNDLED_MODELS / NETWORK_FILE, *EARLIER_NETWORKS.glob("*.onnx")]
    return next((path for path in places if path.is_file() and network_code(path) == code), None)


# `modified` only keys these caches, so that a file trained anew is loaded anew.
@lru_cache(maxsize=8)
def _digest(path: Path, modified: int) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


@lru_cache(maxsize=2)
def _session(path: Path, modified: int, taught: Taught | None) -> Any:
    if taught is None:
        return start_tile_session(path.read_bytes(), CORES)
    file = NetworkFile(path)
    file.shift(taught.changes)
    return start_tile_session(file.to_bytes(), CORES)
