"""From pixels to map coordinates, to longitude and latitude, and to metres on the ground."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
from affine import Affine
from rasterio.control import GroundControlPoint
from rasterio.transform import RPCTransformer

from rooftrace.imagery.control_points import Polynomial
from rooftrace.imagery.crs import WGS84, period_of, transform_points, transformer

_ELLIPSOID = pyproj.Geod(ellps="WGS84")
_NEWTON_STEPS = 8
_GDAL_QUADRATIC_POINTS = 6  # from this many control points on, GDAL fits a quadratic


@dataclass(frozen=True, eq=False)
class Georeference:
    """Where an image lies on a map.

    Exactly one of `transform`, `gcps` and `rpcs` is set. All three count from the top-left pixel's corner.
    """

    crs: pyproj.CRS | None
    transform: Affine | None = None
    gcps: tuple[GroundControlPoint, ...] = ()
    rpcs: Any = None
    fit: Polynomial | None = None  # to the control points
    # From the image as it is shown to the image as it is stored; they differ under a TIFF orientation tag.
    to_stored: Affine = Affine.identity()  # noqa: RUF009
    centre: np.ndarray = field(default_factory=lambda: np.zeros((1, 2)))  # of the image as it is shown

    @property
    def kind(self) -> str:
        """The name of this kind of georeferencing, as the `info` command shows it."""
        return "grid" if self.transform else "control points" if self.gcps else "RPCs"

    @property
    def on_earth(self) -> bool:
        """Whether it gives longitudes and latitudes."""
        return self._to_wgs84 is not None

    @property
    def in_degrees(self) -> bool:
        """Whether x is a longitude, which repeats every 360."""
        return bool(self.crs and self.crs.is_geographic and self.crs.axis_info[0].unit_name.lower() == "degree")

    def to_map(self, points: np.ndarray) -> np.ndarray:
        """Return (n, 2) pixel positions as map coordinates, easting or longitude first."""
        stored = _apply(self.to_stored, points + 0.5)
        if self.transform or not len(points):
            return _apply(self.transform or Affine.identity(), stored)
        if self.fit:
            return self.fit(stored)
        # With no terrain model, the middle of the RPCs' height range is the best guess at the ground.
        heights = np.full(len(points), self.rpcs.height_off)
        with RPCTransformer(self.rpcs, RPC_PIXEL_ERROR_THRESHOLD=0.001) as model:
            return np.column_stack(model.xy(stored[:, 1], stored[:, 0], heights, offset="ul"))

    def from_map(self, points: np.ndarray) -> np.ndarray:
        """Return (n, 2) map coordinates as pixel positions. Far from the image, a curved model is taken as affine."""
        origin = self.to_map(self.centre)
        if period := self._period:
            points = np.column_stack([wrapped(points[:, 0], origin[0, 0], period), points[:, 1]])
        if self.transform:
            return _apply(~self.to_stored, _apply(~self.transform, points)) - 0.5
        reach = max(float(self.centre.max()), 1.0)
        steps = (self.to_map(self.centre + reach * np.eye(2)) - self.to_map(self.centre - reach * np.eye(2))) / 2
        to_pixels = np.linalg.inv(steps / reach)
        pixels = self.centre + (points - origin) @ to_pixels
        # Far from the image a polynomial folds back, and would bring distant places onto the image.
        near = (np.abs(pixels - self.centre) < 1.5 * reach).all(axis=1)
        for _ in range(_NEWTON_STEPS):
            pixels[near] += (points[near] - self.to_map(pixels[near])) @ to_pixels
        return pixels

    def to_lonlat(self, points: np.ndarray) -> np.ndarray:
        """Return (n, 2) pixel positions as WGS 84 longitudes, from -180 to 180, and latitudes; NaN where unknown."""
        if self._to_wgs84 is None:
            return np.full((len(points), 2), np.nan)
        lonlat = np.column_stack(self._to_wgs84.transform(*self.to_map(points).T.tolist())).reshape(-1, 2)
        lon, lat = np.where(np.isfinite(lonlat), lonlat, np.nan).T
        return np.column_stack([wrapped(lon), lat])

    def from_crs(self, points: np.ndarray, crs: pyproj.CRS | None) -> np.ndarray:
        """Return (n, 2) coordinates in `crs` as pixel positions, with NaN for those that cannot be transformed.

        If `crs` is None, the coordinates are taken to be in the image's own.
        """
        points = transform_points(points, crs, self.crs)
        return self.from_map(np.where(np.isfinite(points), points, np.nan))

    def ground_steps(self, points: np.ndarray) -> np.ndarray:
        """Return (n, 2, 2): the metres east and north of a step of one column, and of one row, at (n, 2) pixels.

        With no place on Earth, map units are taken for metres unless the CRS names another unit.
        """
        steps = []
        for half in ([0.5, 0.0], [0.0, 0.5]):
            if self.on_earth:
                a, b = self.to_lonlat(points - half), self.to_lonlat(points + half)
                azimuth, _, length = map(np.array, _ELLIPSOID.inv(*a.T.tolist(), *b.T.tolist()))
                azimuth_rad = np.radians(azimuth)
                steps.append(np.column_stack([length * np.sin(azimuth_rad), length * np.cos(azimuth_rad)]))
            else:
                unit = self.crs.axis_info[0].unit_conversion_factor if self.crs and self.crs.axis_info else 1
                steps.append((self.to_map(points + half) - self.to_map(points - half)) * unit)
        return np.stack(steps, axis=1)

    def profile(self) -> dict[str, Any]:
        """Return the arguments of `rasterio.open` that give this georeferencing to a copy of the image as shown."""
        crs = self.crs.to_wkt() if self.crs else None
        if self.transform:
            return {"crs": crs, "transform": self.transform * self.to_stored}
        if self.rpcs:
            return {"rpcs": self.rpcs}
        if self.fit and self.fit.order == 1 and len(self.gcps) >= _GDAL_QUADRATIC_POINTS:
            corner, right, below = self.to_map(np.array([(0, 0), (1, 0), (0, 1)]) - 0.5)
            return {"crs": crs, "transform": Affine(*np.column_stack([right - corner, below - corner, corner]).flat)}
        shown = _apply(~self.to_stored, np.array([(p.col, p.row) for p in self.gcps]))
        moved = [GroundControlPoint(r, c, p.x, p.y, p.z) for p, (c, r) in zip(self.gcps, shown, strict=True)]
        return {"crs": crs or {}, "gcps": moved}

    @cached_property
    def _period(self) -> float | None:
        return period_of(self.crs) if self.crs else None

    @cached_property
    def _to_wgs84(self) -> pyproj.Transformer | None:
        if self.crs is None or self.crs.geodetic_crs is None:
            return None
        try:
            return transformer(self.crs, WGS84)
        except pyproj.exceptions.ProjError:
            return None


def wrapped(longitudes: np.ndarray, around: float = 0.0, turn: float = 360) -> np.ndarray:
    """Return the longitudes, shifted by whole turns to within half a turn of `around`."""
    return longitudes - turn * np.round((longitudes - around) / turn)


def _apply(transform: Affine, points: np.ndarray) -> np.ndarray:
    a, b, c, d, e, f = transform[:6]
    x, y = points[:, 0], points[:, 1]
    return np.column_stack([a * x + b * y + c, d * x + e * y + f])
