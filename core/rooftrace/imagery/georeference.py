"""From pixels to map coordinates, to longitude and latitude, and to metres on the ground."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
from affine import Affine
from rasterio.control import GroundControlPoint
from rasterio.transform import GCPTransformer, RPCTransformer

WGS84 = pyproj.CRS.from_epsg(4326)
_ELLIPSOID = pyproj.Geod(ellps="WGS84")


@dataclass(frozen=True, eq=False)
class Georeference:
    """Exactly one of `transform`, `gcps` and `rpcs` is set. All count from the top-left pixel's corner."""

    crs: pyproj.CRS | None
    transform: Affine | None = None
    gcps: tuple[GroundControlPoint, ...] = ()
    rpcs: Any = None
    # From the image as it is shown to the image as it is stored; they differ under a TIFF orientation tag.
    to_stored: Affine = Affine.identity()  # noqa: RUF009

    @property
    def kind(self) -> str:
        return "grid" if self.transform else "control points" if self.gcps else "RPCs"

    @property
    def on_earth(self) -> bool:
        return self._to_wgs84 is not None

    def to_map(self, points: np.ndarray) -> np.ndarray:
        """(n, 2) pixel positions as map coordinates, easting or longitude first."""
        stored = _apply(self.to_stored, points + 0.5)
        if self.transform or not len(points):
            return _apply(self.transform or Affine.identity(), stored)
        with self._model() as model:
            return np.column_stack(model.xy(stored[:, 1], stored[:, 0], self._heights(points), offset="ul"))

    def from_map(self, points: np.ndarray) -> np.ndarray:
        if self.transform or not len(points):
            stored = _apply(~(self.transform or Affine.identity()), points)
        else:
            with self._model() as model:
                rows, cols = model.rowcol(points[:, 0], points[:, 1], self._heights(points), op=np.positive)
            stored = np.column_stack([cols, rows])
        return _apply(~self.to_stored, stored) - 0.5

    def to_lonlat(self, points: np.ndarray) -> np.ndarray:
        """(n, 2) pixel positions in WGS 84; NaN where that is unknown."""
        if self._to_wgs84 is None:
            return np.full((len(points), 2), np.nan)
        lonlat = np.column_stack(self._to_wgs84.transform(*self.to_map(points).T.tolist())).reshape(-1, 2)
        return np.where(np.isfinite(lonlat), lonlat, np.nan)

    def ground_steps(self, points: np.ndarray) -> np.ndarray:
        """(n, 2, 2): metres east and north covered by a step of one column, and of one row, at each point.

        With no place on Earth, map units are taken for metres unless the CRS names another unit.
        """
        steps = []
        for half in ([0.5, 0.0], [0.0, 0.5]):
            if self.on_earth:
                a, b = self.to_lonlat(points - half), self.to_lonlat(points + half)
                azimuth, _, length = map(np.array, _ELLIPSOID.inv(*a.T.tolist(), *b.T.tolist()))
                turn = np.radians(azimuth)
                steps.append(np.column_stack([length * np.sin(turn), length * np.cos(turn)]))
            else:
                unit = self.crs.axis_info[0].unit_conversion_factor if self.crs and self.crs.axis_info else 1
                steps.append((self.to_map(points + half) - self.to_map(points - half)) * unit)
        return np.stack(steps, axis=1)

    def profile(self) -> dict[str, Any]:
        """The arguments that give a new raster, on the grid as shown, this georeferencing."""
        crs = self.crs.to_wkt() if self.crs else None
        if self.transform:
            return {"crs": crs, "transform": self.transform * self.to_stored}
        if self.rpcs:
            return {"rpcs": self.rpcs}
        shown = _apply(~self.to_stored, np.array([(p.col, p.row) for p in self.gcps]))
        moved = [GroundControlPoint(r, c, p.x, p.y, p.z) for p, (c, r) in zip(self.gcps, shown, strict=True)]
        return {"crs": crs or {}, "gcps": moved}

    @cached_property
    def _to_wgs84(self) -> pyproj.Transformer | None:
        if self.crs is None or self.crs.geodetic_crs is None:
            return None
        try:
            return pyproj.Transformer.from_crs(self.crs, WGS84, always_xy=True)
        except pyproj.exceptions.ProjError:
            return None

    def _model(self) -> GCPTransformer | RPCTransformer:
        if self.gcps:
            return GCPTransformer(list(self.gcps))
        return RPCTransformer(self.rpcs, RPC_PIXEL_ERROR_THRESHOLD=0.001)

    def _heights(self, points: np.ndarray) -> np.ndarray:
        # With no terrain model, the middle of the RPCs' height range is the best guess at the ground.
        return np.full(len(points), self.rpcs.height_off if self.rpcs else 0.0)


def read_georeference(dataset: Any, to_stored: Affine) -> Georeference | None:
    """The georeferencing of an open rasterio dataset, if it has any that can be used."""
    gcps, gcp_crs = dataset.gcps
    transform = dataset.transform
    if not transform.is_identity and np.isfinite(transform[:6]).all() and transform.determinant != 0:
        return Georeference(_crs(dataset.crs), transform=transform, to_stored=to_stored)
    if len(gcps) >= 3 and np.linalg.matrix_rank([(p.col, p.row, 1) for p in gcps]) == 3:
        return Georeference(_crs(gcp_crs), gcps=tuple(gcps), to_stored=to_stored)
    if dataset.rpcs:
        return Georeference(WGS84, rpcs=dataset.rpcs, to_stored=to_stored)
    return None


def _crs(crs: Any) -> pyproj.CRS | None:
    return pyproj.CRS.from_wkt(crs.to_wkt(version="WKT2_2019")) if crs else None


def _apply(transform: Affine, points: np.ndarray) -> np.ndarray:
    a, b, c, d, e, f = transform[:6]
    x, y = points[:, 0], points[:, 1]
    return np.column_stack([a * x + b * y + c, d * x + e * y + f])
