"""The roof network's answer for a tile, and the buildings in it."""

from typing import NamedTuple

import numpy as np

from rooftrace.geometry.windows import Grid, Window
from rooftrace.imagery.patch import Patch
from rooftrace.imagery.scene import luminance
from rooftrace.networks.choice import (
    network_grid,
    roof_network,
    wall_classifier,
)
from rooftrace.networks.description import THOROUGH
from rooftrace.networks.inputs import is_fine_enough, network_input
from rooftrace.networks.network import STRIDE, Inference, NetworkAnswer, RoofEvidence
from rooftrace.pipeline.layers import ORANGE, Drawing, Ink, Layer, Shading
from rooftrace.pipeline.packing import packed, unpacked
from rooftrace.pipeline.settings import SettingGroup, number
from rooftrace.pipeline.stages import CachePriority, Context, Packing, stage
from rooftrace.proposers.roofs.regions import Regions, RoofLabels, roof_labels, roof_regions
from rooftrace.proposers.walls.features import Imagery
from rooftrace.proposers.walls.houses import CutRoofs, cut_roofs, house_labels

_OUTPUT_PACKING = Packing(
    lambda answer: packed(answer._asdict()), lambda content: NetworkAnswer(**unpacked(content)[0])
)
_FULL_TINT = 150  # of 255, so that the photograph shows through


# fmt: off
class RoofSettings(SettingGroup):
    """How the network is run, and what counts as a roof in its answer."""

    roof_views: int = number("roof evidence", "Views", 1, (1, 4, 1), "",
        "The network's answer is averaged over this many mirrored views. Each takes as long as the first.")
    roof_level: float = number("roof evidence", "Roof level", THOROUGH.roof_level, (0.1, 0.9, 0.01), "",
        "A region's boundary is where the roof probability crosses this. Lower makes outlines larger.")
    interior_level: float = number("roof evidence", "Interior level", THOROUGH.interior_level, (0.1, 0.95, 0.01), "",
        "Each patch of roof interior above this is a building. Higher parts touching roofs more readily.")

    separation: float = number("walls", "Separation", 0.5, (0, 0.9, 0.01), "",
        "From whole blocks to single houses. Two pieces of roof are one building if that is at least this likely.")
# fmt: on


class TileEvidence(NamedTuple):
    """What the roof network saw of a tile, and what it answered."""

    brightness: Patch
    evidence: RoofEvidence
    pixel_size: float  # metres


class _Input(NamedTuple):
    pixels: np.ndarray  # over `input_window`
    input_window: Window  # all that the network needs to answer for `window`
    window: Window
    grid: Grid


@stage("roof evidence", scene_wide=True)
def _inference(run: Context) -> Inference:
    network = roof_network(run.scene, run.settings)
    shape = network.grid(run.scene).shape_of(run.scene.shape)
    return Inference(network, shape, run.settings.of(RoofSettings).roof_views)


@stage("roof evidence", priority=CachePriority.TRANSIENT)
def _input(run: Context) -> _Input:
    grid = network_grid(run.scene, run.settings)
    window = grid.cover(run.tile.window, run.scene.shape)
    window = window._replace(top=window.top - window.top % STRIDE, left=window.left - window.left % STRIDE)
    input_window = run(_inference).input_window(window)
    return _Input(network_input(run.scene, grid, input_window), input_window, window, grid)


@stage("roof network", priority=CachePriority.EXPENSIVE, packing=_OUTPUT_PACKING)
def network_output(run: Context) -> NetworkAnswer:
    """Return the network's answer for the tile's window."""
    pixels, _, window, _ = run(_input)
    if not is_fine_enough(run.scene):
        return NetworkAnswer.empty(window.shape)
    return run(_inference).answer(pixels, window, run.check_cancelled)


@stage("roof evidence")
def roof_evidence(run: Context) -> TileEvidence:
    """Return the tile's luminance and the network's probabilities, on the network's grid."""
    pixels, input_window, window, grid = run(_input)
    brightness = Patch(luminance(pixels[window.relative_to(input_window).slices]), window, grid)
    return TileEvidence(brightness, run(network_output).evidence, run.scene.nominal_size[0] * grid.step_x)


@stage("roof labels")
def roof_label_image(run: Context) -> RoofLabels:
    """Return a label image with one number for each building, on the network's grid."""
    if not run.settings.find_walls:
        return _labels_by_levels(run)
    separation = run.settings.of(RoofSettings).separation
    return house_labels(run(roof_pieces), wall_classifier(run.settings), separation)


@stage("roof pieces")
def roof_pieces(run: Context) -> CutRoofs:
    """Return the roofs cut at every valley, on the network's grid. Separation does not alter them."""
    pixels, input_window, window, _ = run(_input)
    imagery = Imagery(run(roof_evidence).pixel_size, min(run.scene.nominal_size), run.scene.in_colour)
    colours = pixels[window.relative_to(input_window).slices]
    return cut_roofs(_labels_by_levels(run), colours, run(network_output), imagery)


def _labels_by_levels(run: Context) -> RoofLabels:
    settings = run.settings.of(RoofSettings)
    return roof_labels(
        run(roof_evidence).evidence, roof_level=settings.roof_level, interior_level=settings.interior_level
    )


@stage("roof regions", priority=CachePriority.EXPENSIVE)
def roof_boundaries(run: Context) -> Regions:
    """Return each building's outer boundary and courtyards, on the network's grid."""
    regions = roof_regions(run(roof_label_image), run(roof_evidence).evidence.roof)
    outer, holes = (
        rings.moved(run(roof_evidence).brightness.window.origin) for rings in (regions.outer, regions.holes)
    )
    return Regions(outer, holes, regions.hole_owners)


@stage("drawing")
def _draw_evidence(run: Context) -> Drawing:
    _, window, grid = run(roof_evidence).brightness
    return Shading((run(roof_evidence).evidence.roof * _FULL_TINT).astype(np.uint8), window, grid)


EVIDENCE_LAYER = Layer("Roof evidence", (Ink("", ORANGE, 6),), _draw_evidence, fine=False)
