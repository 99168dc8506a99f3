"""The `.tab` file with which MapInfo registers an image of any format. GDAL looks for it beside a few formats only."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import tifffile

from rooftrace.files.plain_names import plain_folder
from rooftrace.files.sources import beside
from rooftrace.files.text import read_text
from rooftrace.imagery.dataset import Dataset

_RASTER_TABLE = re.compile(r'(?im)^\s*type\s+"?raster')


def raster_table(image: Path) -> Path | None:
    """Return the `.tab` file beside an image, unless there is none or it is a table of vectors."""
    return next((file for file in beside(image, ".tab") if _RASTER_TABLE.search(read_text(file))), None)


@contextmanager
def placed_by(table: Path) -> Iterator[Dataset]:
    """Yield a dataset of one pixel that has the grid or the control points, and the CRS, of a `.tab` file."""
    with plain_folder() as folder:
        tifffile.imwrite(folder / "image.tif", np.zeros((1, 1), np.uint8))
        (folder / "image.tab").write_text(read_text(table), encoding="ascii", errors="replace")
        with Dataset(str(folder / "image.tif"), driver="GTiff") as dataset:
            yield dataset
