"""Metres above the ground on each roof, on the source's grid."""

from pathlib import Path

from rooftrace.export import Results
from rooftrace.export.labels import write_raster
from rooftrace.export.models import solids_with_notice
from rooftrace.solids.elevation import Facets


def write(results: Results, path: Path) -> None:
    """Write the heights as a float32 GeoTIFF, with 0 off the roofs."""
    solids = (solid for parts in solids_with_notice(results, path) for solid in parts)
    facets = Facets.of(solids, results.scene.camera.project)
    write_raster(results, path, "float32", facets.outlines, facets.heights)
