"""Images on the source's grid, georeferenced like it."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import rasterio
import shapely

from rooftrace.export import Delivery
from rooftrace.imagery.scene import Scene
from rooftrace.imagery.spans import paint_labels
from rooftrace.imagery.windows import Window

_STEP = 2048


def write(delivery: Delivery, path: Path) -> None:
    outlines, numbers = delivery.rows["outline"], delivery.rows["target_id"]
    dtype = "uint16" if numbers.max(initial=0) < 2**16 else "uint32"
    write_raster(
        delivery.scene, path, dtype, outlines, lambda near, window: paint_labels(outlines[near], numbers[near], window)
    )


def write_raster(
    scene: Scene, path: Path, dtype: str, outlines: np.ndarray, paint: Callable[[np.ndarray, Window], np.ndarray]
) -> None:
    """`paint` gives a window from the indices of the outlines near it."""
    rows, cols = scene.shape
    tree, place = shapely.STRtree(outlines), scene.georeference.profile() if scene.georeference else {}
    # Built in memory, compressed, because GDAL only logs a write that fails as a file closes.
    with rasterio.MemoryFile() as memory:
        layout = {"compress": "deflate", "tiled": True, "bigtiff": "if_safer"}
        with memory.open("GTiff", cols, rows, 1, dtype=dtype, **layout, **place) as file:
            for top in range(0, rows, _STEP):
                for left in range(0, cols, _STEP):
                    window = Window(top, left, top + _STEP, left + _STEP).clipped(scene.shape)
                    near = np.sort(tree.query(shapely.box(left - 1, top - 1, window.right, window.bottom)))
                    file.write(
                        paint(near, window).astype(dtype), 1, window=((top, window.bottom), (left, window.right))
                    )
        path.write_bytes(memory.getbuffer())
