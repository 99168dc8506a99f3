"""Images on the source's grid, georeferenced like it."""

from collections.abc import Callable
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np
import rasterio
import shapely

from rooftrace.export.on_earth import holds_crs
from rooftrace.export.results import Results
from rooftrace.geometry.rasterising import paint_labels
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene

_BLOCK_SIDE_PX = 2048


def write(results: Results, path: Path) -> list[str]:
    """Write a GeoTIFF with each target's number on its roof, and 0 elsewhere."""
    rows = results.rows.take(shapely.area(results.rows["outline"]) > 0)
    outlines, numbers = rows["outline"], rows["target_id"]
    dtype = "uint16" if numbers.max(initial=0) < 2**16 else "uint32"
    return points_left_out(results, path) + write_raster(
        results, path, dtype, outlines, lambda near, window: paint_labels(outlines[near], numbers[near], window)
    )


def points_left_out(results: Results, path: Path) -> list[str]:
    """Return a notice for a format that has only roofs, if some buildings are only counted."""
    count = int((shapely.area(results.rows["outline"]) == 0).sum())
    return [f"{path.name}: {count:,} buildings are only points, and have no roof in it"] * bool(count)


def write_raster(
    results: Results, path: Path, dtype: str, outlines: np.ndarray, paint: Callable[[np.ndarray, Window], np.ndarray]
) -> list[str]:
    """Write a one-band GeoTIFF, and return any notices.

    `paint` returns a window's pixels, given the indices of the outlines near it.
    """
    scene = results.scene
    rows, cols = scene.shape
    tree = shapely.STRtree(outlines)
    profile = scene.georeference.profile() if scene.georeference else {}
    # Built in memory, compressed, because GDAL only logs a write that fails as a file closes.
    with rasterio.MemoryFile() as memory:
        layout = {"compress": "deflate", "tiled": True, "bigtiff": "if_safer"}
        with memory.open("GTiff", cols, rows, 1, dtype=dtype, **layout, **profile) as file:
            for top in range(0, rows, _BLOCK_SIDE_PX):
                for left in range(0, cols, _BLOCK_SIDE_PX):
                    window = Window(top, left, top + _BLOCK_SIDE_PX, left + _BLOCK_SIDE_PX).clipped(scene.shape)
                    near = np.sort(tree.query(shapely.box(left - 1, top - 1, window.right, window.bottom)))
                    file.write(
                        paint(near, window).astype(dtype), 1, window=((top, window.bottom), (left, window.right))
                    )
        path.write_bytes(memory.getbuffer())
    if _holds_crs(scene, path):
        return []
    _write_crs_beside(scene, path)
    return [f"{path.name}: a TIFF cannot hold the image's CRS; keep {path.name}.aux.xml with it"]


def _holds_crs(scene: Scene, path: Path) -> bool:
    georeference = scene.georeference
    if not (georeference and georeference.on_earth and georeference.transform):
        return True
    with rasterio.MemoryFile(path.read_bytes()) as memory, memory.open() as file:
        return holds_crs(file.crs.to_wkt() if file.crs else None, georeference)


def _write_crs_beside(scene: Scene, path: Path) -> None:
    assert scene.georeference and scene.georeference.crs
    root = Element("PAMDataset")
    SubElement(root, "SRS").text = scene.georeference.crs.to_wkt()
    ElementTree(root).write(path.with_name(path.name + ".aux.xml"), encoding="UTF-8", xml_declaration=False)
