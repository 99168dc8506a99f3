"""Where a sheet lies on a mosaic that has another CRS."""

from typing import NamedTuple

import numpy as np
import pyproj
from affine import Affine

from rooftrace.geometry.windows import Shape
from rooftrace.imagery.crs import transformer
from rooftrace.imagery.georeference import wrapped

_STEP_PX = 128  # over which a transformation's slope is measured
_POINTS_A_SIDE = 9


class Reprojection(NamedTuple):
    """A sheet's own place, and the CRS that it is laid in."""

    transform: Affine  # from the corners of its pixels to its own map coordinates
    source: str  # WKT
    target: str
    middle_x: float = 0.0  # of the mosaic
    period: float | None = None  # after which the target's x repeats

    def to_map(self, pixels: np.ndarray) -> np.ndarray:
        """Return (n, 2) positions from the sheet's corner in the mosaic's map coordinates, or as infinity."""
        x, y = transformer(self.source, self.target).transform(*(self.transform * pixels.T))
        return np.column_stack([wrapped(x, self.middle_x, self.period) if self.period else x, y])

    def affine_near(self, pixel: np.ndarray) -> Affine:
        """Return the transform from the sheet's pixels to the mosaic's map that holds around an (x, y) pixel."""
        steps = _STEP_PX * np.eye(2)
        middle, right, below, left, above = self.to_map(np.vstack([pixel, pixel + steps, pixel - steps]))
        columns = np.column_stack([(right - left) / (2 * _STEP_PX), (below - above) / (2 * _STEP_PX), middle])
        return Affine(*columns.ravel().tolist()) * Affine.translation(*(-pixel).tolist())

    def enclosing_affine(self, shape: Shape) -> Affine | None:
        """Return a transform under which the sheet's rectangle just holds its curved outline; None if it has none."""
        size = np.array(shape[::-1])
        try:
            with np.errstate(invalid="ignore"):
                places = self.to_map(_lattice(shape))
                rough = self.affine_near(size / 2)
        except pyproj.exceptions.ProjError:
            return None
        if not (np.isfinite(places).all() and np.isfinite(rough[:6]).all() and rough.determinant):
            return None
        pixels = np.column_stack(~rough * places.T)
        low, high = pixels.min(axis=0), pixels.max(axis=0)
        return rough * Affine.translation(*low.tolist()) * Affine.scale(*((high - low) / size).tolist())


def _lattice(shape: Shape) -> np.ndarray:
    """Return (n, 2) positions all over a sheet, its edges included."""
    axes = (np.linspace(0, length, _POINTS_A_SIDE) for length in shape[::-1])
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
