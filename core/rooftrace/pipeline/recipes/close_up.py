"""A run on only the part of a tile that is in view, for a preview after the roofs were divided anew."""

from typing import Any

from rooftrace.geometry.windows import Window
from rooftrace.imagery.patch import Patch
from rooftrace.networks.network import DIRECTION_STRIDE, NetworkAnswer, RoofEvidence
from rooftrace.pipeline.recipes.edge_stages import grey
from rooftrace.pipeline.recipes.roof_stages import network_output, roof_evidence, roof_label_image, roof_pieces
from rooftrace.pipeline.stages import Stage, TileRun

_MARGIN = 40  # pixels of the network's grid, so that a house on the border of the view is whole


def close_up(tile_run: TileRun, view: Window) -> TileRun | None:
    """Return a run whose images end just outside the view, or None unless the tile's pieces of roofs are cached."""
    if not (tile_run.settings.find_walls and tile_run.knows(roof_pieces)):
        return None
    shape = tile_run.scene.shape
    core = view.intersection(tile_run.tile.core)
    tile_evidence, answer, labelled = tile_run(roof_evidence), tile_run(network_output), tile_run(roof_label_image)
    _, whole, grid = tile_evidence.brightness
    seen = core.grown(round(_MARGIN * max(grid))).intersection(tile_run.tile.window)
    window = grid.cover(seen, shape)
    top, left = (start - start % DIRECTION_STRIDE for start in window[:2])
    window = window._replace(top=top, left=left)
    part = window.relative_to(whole)
    rows, cols = part.slices
    cells = (slice(span.start // DIRECTION_STRIDE, -(-span.stop // DIRECTION_STRIDE)) for span in (rows, cols))
    parts: dict[Stage[Any], Any] = {
        grey: _cut(tile_run(grey), tile_run(grey).grid.cover(seen, shape)),
        network_output: NetworkAnswer(answer.planes[:, rows, cols], answer.directions[(slice(None), *cells)].copy()),
        roof_evidence: tile_evidence._replace(
            brightness=_cut(tile_evidence.brightness, window),
            evidence=RoofEvidence(*(plane[rows, cols].copy() for plane in tile_evidence.evidence)),
        ),
        roof_label_image: labelled._replace(labels=labelled.labels[rows, cols].copy()),
    }
    return tile_run.with_parts(parts, core)


def _cut(patch: Patch, window: Window) -> Patch:
    return Patch(patch.pixels[window.relative_to(patch.window).slices].copy(), window, patch.grid)
