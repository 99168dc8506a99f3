"""The grid of cells that a model's files are read onto."""

import math
from typing import NamedTuple

import numpy as np
import pyproj
from affine import Affine

from rooftrace.geometry.windows import Window
from rooftrace.imagery.crs import WGS84, transform_points
from rooftrace.imagery.georeference import Georeference

FINEST_CELL_M = 0.4  # finer cells show tiles and noise, and say no more of a building
_SIDE_POINTS = 9  # a border may curve in another CRS, so each side is sampled at this many


class CellGrid(NamedTuple):
    """Square cells on a map. It has no end, so rows and columns may be negative."""

    georeference: Georeference
    cell_m: float  # on the ground

    @classmethod
    def at(cls, crs: pyproj.CRS | None, place: np.ndarray, cell_m: float) -> "CellGrid":
        """Return a grid for the land around an (x, y) place, in its own CRS or, if that is in degrees, in UTM."""
        if crs and crs.is_geographic:
            lon, lat = transform_points(place[None], crs, WGS84)[0]
            zone = pyproj.CRS.from_epsg((32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6))
            crs, place = zone, transform_points(place[None], crs, zone)[0]
        step = cell_m / metres_per_unit(crs)
        x, y = np.round(place / step) * step
        return cls.of(Georeference(crs, Affine(step, 0, x, 0, -step, y)))

    @classmethod
    def of(cls, georeference: Georeference) -> "CellGrid":
        """Return the grid whose cells are these pixels."""
        return cls(georeference, float(step_lengths(georeference).mean()))

    @property
    def crs(self) -> pyproj.CRS | None:
        """The CRS of the grid's map."""
        return self.georeference.crs

    def cells(self, metres: float) -> int:
        """Return a length as a whole number of cells, and at least 1."""
        return max(round(metres / self.cell_m), 1)

    def window_over(self, bounds: tuple[float, ...], crs: pyproj.CRS | None) -> Window | None:
        """Return the cells under bounds (xmin, ymin, xmax, ymax) in a CRS, or None if they have no place here."""
        xs, ys = (np.linspace(bounds[axis], bounds[axis + 2], _SIDE_POINTS) for axis in (0, 1))
        return window_around(self.georeference.from_crs(np.stack(np.meshgrid(xs, ys), -1).reshape(-1, 2), crs))


def window_around(points: np.ndarray) -> Window | None:
    """Return the window around those of (n, 2) points that are finite, or None if none is."""
    known = points[np.isfinite(points).all(axis=1)]
    return Window.around((*known.min(axis=0), *known.max(axis=0))) if len(known) else None


def step_lengths(georeference: Georeference) -> np.ndarray:
    """Return the metres on the ground of a step of one column, and of one row."""
    lengths = np.linalg.norm(georeference.ground_steps(georeference.centre)[0], axis=1)
    return lengths if np.isfinite(lengths).all() else np.full(2, math.nan)


def metres_per_unit(crs: pyproj.CRS | None) -> float:
    """Return the length of a CRS's horizontal unit. Degrees and unknown units count as metres."""
    return crs.axis_info[0].unit_conversion_factor if crs and crs.axis_info and not crs.is_geographic else 1.0
