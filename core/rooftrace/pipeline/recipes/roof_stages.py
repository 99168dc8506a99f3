"""The roof network's answer for a tile."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from rooftrace.evidence.classifier import BUNDLED_CLASSIFIER
from rooftrace.geometry.windows import Grid, Window
from rooftrace.imagery.patch import Patch
from rooftrace.imagery.scene import Scene, luminance
from rooftrace.pipeline.layers import ORANGE, Drawing, Ink, Layer, Shading
from rooftrace.pipeline.packing import packed, unpacked
from rooftrace.pipeline.settings import SettingGroup, Settings, number, text
from rooftrace.pipeline.stages import Context, Packing, Worth, stage
from rooftrace.proposers.roofs.network import (
    BUNDLED_MODELS,
    COARSEST_M,
    STRIDE,
    RoofEvidence,
    RoofNetwork,
    can_see,
    network_input,
)
from rooftrace.proposers.roofs.regions import Regions, RoofLabels, roof_labels, roof_regions

TOO_COARSE = f"pixels over {COARSEST_M:g} m are too coarse for the roof network; check the pixel size, or use classic"
_CERTAIN = np.float32(255)
_PLANES = Packing(lambda planes: packed({"planes": planes}), lambda content: unpacked(content)[0]["planes"])
_FULL_TINT = 150  # of 255, so that the photograph shows through


# fmt: off
class RoofSettings(SettingGroup):
    """Which network is run and how, and what counts as a roof in its answer."""

    roof_models: str = text("roof evidence", "Model folder", "",
        "A folder with roof networks of your own training. Empty means those that come with Rooftrace.")
    roof_views: int = number("roof evidence", "Views", 1, (1, 4, 1), "",
        "The network's answer is averaged over this many mirrored views. Each takes as long as the first.")
    roof_level: float = number("roof evidence", "Roof level", 0.4, (0.1, 0.9, 0.01), "",
        "A region's boundary is where the roof probability crosses this. Lower makes outlines larger.")
    interior_level: float = number("roof evidence", "Interior level", 0.5, (0.1, 0.95, 0.01), "",
        "Each patch of roof interior above this is a building. Higher parts touching roofs more readily.")
# fmt: on


def roof_models(settings: Settings) -> Path:
    """The folder that the networks are in."""
    return Path(settings.of(RoofSettings).roof_models or BUNDLED_MODELS)


def roof_network(scene: Scene, settings: Settings) -> RoofNetwork:
    """With whatever it was taught."""
    return RoofNetwork.for_scene(scene, roof_models(settings), settings.taught)


def network_grid(scene: Scene, settings: Settings) -> Grid:
    """The grid of the network's answer."""
    return roof_network(scene, settings).grid(scene)


def network_notices(scene: Scene, settings: Settings) -> list[str]:
    """For a run that uses the network."""
    notices = [] if can_see(scene) else [TOO_COARSE]
    if settings.taught and not roof_network(scene, settings).taught:
        notices.append(
            f"what was taught belongs to the roof network {settings.taught.network}, which is not here, so it is left "
            "out; name that network's folder in roof_models, or teach again"
        )
    return notices


def model_files(settings: Settings) -> list[Path]:
    """The networks and the classifier that a run may read."""
    return [*sorted(roof_models(settings).glob("*.onnx")), BUNDLED_CLASSIFIER]


class Seen(NamedTuple):
    """What the roof network saw of a tile, and what it answered."""

    brightness: Patch
    evidence: RoofEvidence
    pixel_size: float  # metres


class _Input(NamedTuple):
    pixels: np.ndarray
    window: Window
    grid: Grid


@stage("roof evidence", worth=Worth.PASSING)
def _input(run: Context) -> _Input:
    grid = network_grid(run.scene, run.settings)
    window = grid.cover(run.tile.window, run.scene.shape)
    window = window._replace(top=window.top - window.top % STRIDE, left=window.left - window.left % STRIDE)
    return _Input(network_input(run.scene, grid, window), window, grid)


@stage("roof network", worth=Worth.COSTLY, packing=_PLANES)
def _answer(run: Context) -> np.ndarray:
    """uint8 (3, rows, columns). A byte for each probability is ample, and lets a whole mosaic's be kept."""
    pixels, window, _ = run(_input)
    if not can_see(run.scene):
        return np.zeros((3, *window.shape), np.uint8)
    evidence = roof_network(run.scene, run.settings).evidence(pixels, run.settings.of(RoofSettings).roof_views)
    return np.stack([(plane * _CERTAIN + 0.5).astype(np.uint8) for plane in evidence])


@stage("roof evidence")
def seen(run: Context) -> Seen:
    """On the network's own grid."""
    pixels, window, grid = run(_input)
    evidence = RoofEvidence(*run(_answer) / _CERTAIN)
    return Seen(Patch(luminance(pixels), window, grid), evidence, run.scene.nominal_size[0] * grid.step_x)


@stage("roof labels")
def roof_label_image(run: Context) -> RoofLabels:
    """One label for each building, on the network's grid."""
    settings = run.settings.of(RoofSettings)
    return roof_labels(run(seen).evidence, roof_level=settings.roof_level, interior_level=settings.interior_level)


@stage("roof regions", worth=Worth.COSTLY)
def regions(run: Context) -> Regions:
    """One boundary for each building, on the network's grid."""
    found = roof_regions(run(roof_label_image), run(seen).evidence.roof)
    outer, holes = (rings.moved(run(seen).brightness.window.origin) for rings in (found.outer, found.holes))
    return Regions(outer, holes, found.hole_owners)


@stage("drawing")
def _draw_evidence(run: Context) -> Drawing:
    _, window, grid = run(seen).brightness
    return Shading((run(seen).evidence.roof * _FULL_TINT).astype(np.uint8), window, grid)


EVIDENCE_LAYER = Layer("Roof evidence", (Ink("", ORANGE, 6),), _draw_evidence, fine=False)
