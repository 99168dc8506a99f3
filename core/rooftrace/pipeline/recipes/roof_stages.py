"""The roof network's answer for a tile."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from rooftrace.evidence.classifier import BUNDLED_CLASSIFIER
from rooftrace.imagery.patch import Patch
from rooftrace.imagery.scene import luminance
from rooftrace.pipeline.layers import ORANGE, Drawing, Ink, Layer, Shading
from rooftrace.pipeline.settings import SettingGroup, Settings, number, text
from rooftrace.pipeline.stages import Context, stage
from rooftrace.proposers.roofs.network import (
    BUNDLED_MODELS,
    STRIDE,
    RoofEvidence,
    RoofNetwork,
    can_see,
    network_input,
    no_evidence,
)

_FULL_TINT = 150  # of 255, so that the photograph shows through


# fmt: off
class RoofSettings(SettingGroup):
    """Which network is run, and how."""

    roof_models: str = text("roof evidence", "Model folder", "",
        "A folder with roof networks of your own training. Empty means those that come with Rooftrace.")
    roof_views: int = number("roof evidence", "Views", 2, (1, 4, 1), "",
        "The network's answer is averaged over this many mirrored views. Each takes as long as the first.")
# fmt: on


def roof_models(settings: Settings) -> Path:
    """The folder that the networks are in."""
    return Path(settings.of(RoofSettings).roof_models or BUNDLED_MODELS)


def model_files(settings: Settings) -> list[Path]:
    """The networks and the classifier that a run may read."""
    return [*sorted(roof_models(settings).glob("*.onnx")), BUNDLED_CLASSIFIER]


class Seen(NamedTuple):
    """What the roof network saw of a tile, and what it answered."""

    brightness: Patch
    evidence: RoofEvidence
    pixel_size: float  # metres


@stage("roof evidence")
def seen(run: Context) -> Seen:
    """On the network's own grid."""
    network = RoofNetwork.for_scene(run.scene, roof_models(run.settings))
    grid = network.grid(run.scene)
    window = grid.cover(run.tile.window, run.scene.shape)
    window = window._replace(top=window.top - window.top % STRIDE, left=window.left - window.left % STRIDE)
    pixels = network_input(run.scene, grid, window)
    evidence = (
        network.evidence(pixels, run.settings.of(RoofSettings).roof_views)
        if can_see(run.scene)
        else no_evidence(window.shape)
    )
    return Seen(Patch(luminance(pixels), window, grid), evidence, run.scene.nominal_size[0] * grid.step_x)


@stage("drawing")
def _draw_evidence(run: Context) -> Drawing:
    _, window, grid = run(seen).brightness
    return Shading((run(seen).evidence.roof * _FULL_TINT).astype(np.uint8), window, grid)


EVIDENCE_LAYER = Layer("Roof evidence", (Ink("", ORANGE, 6),), _draw_evidence, fine=False)
