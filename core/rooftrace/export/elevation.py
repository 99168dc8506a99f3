"""Metres above the ground on each roof, on the source's grid."""

from pathlib import Path

from rooftrace.export import Delivery
from rooftrace.export.labels import write_raster
from rooftrace.export.models import solids_with_notice
from rooftrace.solids.elevation import Facets


def write(delivery: Delivery, path: Path) -> None:
    solids = (solid for parts in solids_with_notice(delivery, path) for solid in parts)
    facets = Facets.of(solids, delivery.scene.camera.project)
    write_raster(delivery, path, "float32", facets.outlines, facets.heights)
