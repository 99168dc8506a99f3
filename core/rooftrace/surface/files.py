"""The files of a surface or of a terrain: one raster or point cloud, or a folder of them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj

from rooftrace.errors import RooftraceError
from rooftrace.files.access import refusals_reported
from rooftrace.files.plain_names import readable
from rooftrace.files.sources import IMAGE_ENDINGS
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.surface.clouds import CLOUD_ENDINGS, CloudFile
from rooftrace.surface.grid import CellGrid
from rooftrace.surface.rasters import RasterFile

_PREVIEW_ENDINGS = (".jpg", ".jpeg", ".png")  # in a delivery's folder, these only show what the others hold


class Elevations(NamedTuple):
    """What files hold for a window of cells. Each is float32 (rows, columns) in metres, and NaN is unknown."""

    highest: np.ndarray
    lowest: np.ndarray  # of a cloud with no classes, whose points may reach the ground under trees
    ground: np.ndarray  # of a cloud's points that are classed as ground


def paths_in(path: Path) -> list[Path]:
    """Return the files of a model: the path itself, or the rasters and clouds in a folder."""
    if not path.is_dir():
        return [path]
    named = (own for own in path.iterdir() if own.suffix.lower() in (*IMAGE_ENDINGS, *CLOUD_ENDINGS))
    return sorted(own for own in named if own.suffix.lower() not in _PREVIEW_ENDINGS and not own.name.startswith("."))


def model_paths(scene: Scene) -> list[Path]:
    """Return every file of a scene's surface and terrain."""
    return [path for given in (scene.stated.surface, scene.stated.terrain) if given for path in paths_in(Path(given))]


class ElevationFiles:
    """One or more files on one grid, by default the first one's own. Only their headers are read at first.

    `unit` is the user's, and `assumed_crs` serves for a file that has none.
    """

    @refusals_reported()
    def __init__(
        self, path: Path, unit: str | None, assumed_crs: pyproj.CRS | None, grid: CellGrid | None = None
    ) -> None:
        self.path = path
        if not path.exists():
            raise RooftraceError(f"{path}: no such file")
        files: list[CloudFile | RasterFile] = [
            (CloudFile if own.suffix.lower() in CLOUD_ENDINGS else RasterFile)(own, unit, assumed_crs)
            for own in paths_in(path)
        ]
        if not files:
            raise RooftraceError(f"{path}: is a folder that holds no rasters, nor LAS or LAZ files")
        files[0].check()
        self.grid = grid or files[0].natural_grid()
        self._files = [(file, window) for file in files if (window := file.window_on(self.grid))]
        name = readable(path.name)
        self.notices = [
            f"{name} names no vertical unit, so its heights are taken for {assumed}; "
            "if they are not, give --height-unit or set it in Image properties"
            for assumed in sorted({file.unit.name for file in files if file.unit.is_assumed})
        ]
        if assumed_crs and not all(file.has_crs for file in files):
            self.notices.append(f"{name} has no CRS, so it is taken to be in {assumed_crs.name}")

    @property
    def windows(self) -> list[Window]:
        """The cells that each file covers."""
        return [window for _, window in self._files]

    def read(self, window: Window) -> Elevations:
        """Return a window of the grid. Where files overlap, the highest surface and the lowest ground count."""
        planes = np.full((3, *window.shape), np.nan, np.float32)
        for file, covered in self._files:
            if covered.overlaps(window):
                part = covered.intersection(window)
                joined = planes[:, *part.relative_to(window).slices]
                for plane, own, pick in zip(
                    joined, file.read(self.grid, part), (np.fmax, np.fmin, np.fmin), strict=True
                ):
                    if own is not None:
                        pick(plane, own, out=plane)
        return Elevations(*planes)
