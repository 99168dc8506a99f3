"""Metres above the ground on each roof, on the source's grid."""

from pathlib import Path

from rooftrace.export.labels import write_raster
from rooftrace.export.models import missing_heights
from rooftrace.export.results import Results
from rooftrace.solids.elevation import Facets
from rooftrace.solids.faces import solids_of


def write(results: Results, path: Path) -> list[str]:
    """Write the heights as a float32 GeoTIFF, with 0 off the roofs."""
    solids = solids_of(results.scene, results.rows)
    facets = Facets.of((solid for parts in solids for solid in parts), results.scene.camera.project)
    notices = write_raster(results, path, "float32", facets.outlines, facets.heights)
    return missing_heights(results, solids, path) + notices
