"""Reading an image's georeferencing from the file, its sidecars and the user, with notices where it is doubtful."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
from affine import Affine
from rasterio.control import GroundControlPoint

from rooftrace.errors import RooftraceError
from rooftrace.files.sources import arcgis_world_files, beside, world_files
from rooftrace.files.text import read_text
from rooftrace.imagery import arcgis, mapinfo
from rooftrace.imagery.control_points import fit_control_points
from rooftrace.imagery.crs import WGS84, ballpark_notices
from rooftrace.imagery.dataset import Dataset
from rooftrace.imagery.georeference import Georeference, wrapped
from rooftrace.typed_numbers import parse_number

_CRS_ADVICE = "give the right CRS with --crs or in Image properties"
_LARGE_RESIDUAL_PX = 3.0
_OUTSIDE_AREA_OF_USE_DEG = 12.0  # national systems are used a zone or two beyond their bounds


def read_georeference(
    path: Path, dataset: Any, to_stored: Affine, crs: pyproj.CRS | None
) -> tuple[Georeference | None, list[str]]:
    """Return the georeferencing of an open rasterio dataset, or None if none can be used, and notices about it.

    `to_stored` is as in `Georeference`. `crs` is the user's, and overrides the file's.
    """
    notices: list[str] = []
    georeference = _stored_georeference(path, dataset, notices)
    georeference = _with_mapinfo_table(path, georeference)
    georeference = _with_arcgis_placement(path, dataset, georeference, notices)
    if crs and (georeference is None or georeference.rpcs):
        reason = "its RPCs are in WGS 84" if georeference else "it has no map coordinates, world file or control points"
        raise RooftraceError(f"{path}: a CRS cannot be applied: {reason}")
    if georeference is None:
        return None, notices
    if not crs and (georeference.crs is None or georeference.crs.is_engineering):
        georeference = replace(georeference, crs=_crs_beside(path, notices) or georeference.crs)
    georeference = replace(georeference, crs=crs or georeference.crs, to_stored=to_stored)
    if georeference.gcps and not georeference.fit:
        georeference = _with_control_point_fit(georeference, dataset.shape, notices)
        if georeference is None:
            return None, notices
    centre = np.array([~to_stored * (dataset.width / 2, dataset.height / 2)])
    if georeference.crs and georeference.on_earth and not georeference.rpcs:
        lon, lat = georeference.to_lonlat(centre)[0]
        if not abs(lat) <= 90:
            problem = f"its map coordinates are no place on Earth in {georeference.crs.name}"
            if crs:
                raise RooftraceError(f"{path}: {problem}")
            return replace(georeference, crs=None, centre=centre), [*notices, f"{problem}; {_CRS_ADVICE}"]
        if _far_outside(georeference.crs, lon, lat):
            notices.append(
                f"the image lies far outside the area of {georeference.crs.name}; check it, or {_CRS_ADVICE}"
            )
        notices += ballpark_notices(georeference.crs, WGS84, georeference.to_map(centre)[0])
    return replace(georeference, centre=centre), notices


@lru_cache  # PROJ takes 20 ms over an ESRI .prj, and every sheet of a mosaic may have the same
def parse_crs(text: str) -> pyproj.CRS:
    """Return the CRS that a code such as EPSG:32633, WKT or a PROJ string describes. It must have map coordinates."""
    try:
        crs = pyproj.CRS.from_user_input(text.strip())
    except (pyproj.exceptions.CRSError, UnicodeError) as error:
        shown = " ".join(text.split())[:60]
        raise RooftraceError(f"unknown CRS '{shown}'; give a code such as EPSG:32633, or a .prj file") from error
    if not (crs.is_projected or crs.is_geographic or crs.is_engineering):
        raise RooftraceError(f"the CRS {crs.name} has no map coordinates")
    return crs


def is_crs_file(text: str) -> bool:
    """Return whether what the user gave as a CRS is a file's name."""
    return text.lower().endswith((".prj", ".wkt"))


def read_crs(path: Path) -> pyproj.CRS:
    """Return the CRS in a .prj file of any Unicode encoding."""
    text = read_text(path)
    try:
        return parse_crs(text)
    except RooftraceError as error:
        raise RooftraceError(f"{path}: {error}") from error


def _stored_georeference(path: Path, dataset: Any, notices: list[str]) -> Georeference | None:
    """Return the grid, or else the control points, or else the RPCs that the file or its world file holds."""
    gcps, gcp_crs = dataset.gcps
    transform = dataset.transform
    # GDAL misreads a world file that is not plain ASCII.
    used = {Path(name).suffix.lower() for name in dataset.files}
    world = next(iter(world_files(path)), None)
    if world and (world.suffix.lower() in used or (transform.is_identity and not gcps)):
        transform = _read_world_file(world, notices)
    elif _has_rough_corners(dataset):
        if dataset.rpcs:
            return Georeference(WGS84, rpcs=dataset.rpcs)
        if dataset.tags().get("NITF_ICORDS") == "G":
            notices.append("the NITF's corners are rounded to about 30 m; check positions and the pixel size")
    if _is_grid(transform):
        return Georeference(_to_pyproj(dataset.crs), transform=transform)
    if gcps and not (dataset.rpcs and len(gcps) < 3):
        return Georeference(_to_pyproj(gcp_crs), gcps=tuple(gcps))
    return Georeference(WGS84, rpcs=dataset.rpcs) if dataset.rpcs else None


def _with_mapinfo_table(path: Path, stored: Georeference | None) -> Georeference | None:
    """Return the georeferencing, with what it lacks taken from a MapInfo `.tab` file."""
    if (stored and stored.crs and not stored.crs.is_engineering) or not (table := mapinfo.raster_table(path)):
        return stored
    with mapinfo.placed_by(table) as dataset:
        own = _stored_georeference(Path(dataset.name), dataset, [])
    return replace(stored, crs=own.crs or stored.crs) if stored and own else stored or own


def _with_arcgis_placement(
    path: Path, dataset: Any, stored: Georeference | None, notices: list[str]
) -> Georeference | None:
    """Return the placement that the image was given in ArcGIS, or else the stored one. A notice says which it is."""
    links = arcgis.read_transformation(path)
    world = next(iter(arcgis_world_files(path)), None)
    if not (links or world):
        return stored
    if world and stored and not links:  # ArcGIS itself goes by the .aux.xml, and deleting that undoes the placement
        notices.append(f"{world.name} is ignored, since no .aux.xml confirms it; the image's own placement is used")
        return stored
    crs = stored.crs if stored else _to_pyproj(dataset.crs)
    with suppress(RooftraceError):
        crs = parse_crs(links.crs) if links and links.crs else crs
    approximation = _read_world_file(world, notices) if world else None
    approximation = approximation if approximation and _is_grid(approximation) else None
    if links and (linked := _linked_georeference(path, dataset, links, approximation, crs)):
        kind = "" if links.order else "; a polynomial stands in for its kind of transformation"
        notices.append(f"the image is placed by the {len(links.targets)} ArcGIS links in {links.file.name}{kind}")
        return linked
    if world and approximation:
        notices.append(f"the image is placed by {world.name}, which ArcGIS wrote, and which may be an approximation")
        return Georeference(crs, transform=approximation)
    if links:
        advice = "export the image from ArcGIS as a GeoTIFF if it lies wrong"
        notices.append(f"the ArcGIS transformation in {links.file.name} may not be applied; {advice}")
    return stored


def _linked_georeference(
    path: Path, dataset: Any, links: arcgis.Transformation, approximation: Affine | None, crs: pyproj.CRS | None
) -> Georeference | None:
    """Return the georeferencing that ArcGIS's links give, or None if they are too few or lie off the image."""
    # GDAL may have put the links in place of the image's earlier grid.
    with rasterio.Env(GDAL_PAM_ENABLED=False), Dataset(dataset.name, driver=dataset.driver) as bare:
        earlier = _stored_georeference(path, bare, [])
        tags = bare.tags()
    grids = [own for own in (earlier and earlier.transform, dataset.transform) if own and _is_grid(own)]
    resolution = None
    with suppress(LookupError, ValueError):
        across, down = (parse_number(tags[f"TIFFTAG_{axis}RESOLUTION"]) for axis in "XY")
        resolution = (across, down) if across > 0 < down else None
    pixels = arcgis.linked_pixels(links, dataset.shape, grids, resolution, approximation)
    if pixels is None:
        return None
    if grids and (links.order == 0 or len(pixels) == 1):  # a shift
        east, north = (links.targets - links.sources).mean(axis=0).tolist()
        return Georeference(crs, transform=Affine.translation(east, north) * grids[0])
    if (fit := fit_control_points(pixels, links.targets, dataset.shape, links.order)) is None:
        return None
    if fit.order == 1:
        return Georeference(crs, transform=fit.as_affine())
    points = (GroundControlPoint(row, col, x, y) for col, row, x, y in np.hstack([pixels, links.targets]).tolist())
    return Georeference(crs, gcps=tuple(points), fit=fit)


def _is_grid(transform: Affine) -> bool:
    return not transform.is_identity and bool(np.isfinite(transform[:6]).all()) and transform.determinant != 0


def _has_rough_corners(dataset: Any) -> bool:
    """Return whether the grid or the control points come from the four corners in an NITF header."""
    exact = {"GEOLOB", "MAPLOB"} & set(dataset.tags(ns="TRE"))
    return dataset.driver == "NITF" and "NITF_IGEOLO" in dataset.tags() and not exact


def _read_world_file(path: Path, notices: list[str]) -> Affine:
    try:
        a, d, b, e, x, y = map(parse_number, read_text(path).replace("\x1a", "").split()[:6])
        if not 0 < abs(a * e - b * d) < np.inf:
            raise ValueError("its pixels have no area")
    except (ValueError, RooftraceError):
        notices.append(f"{path.name} does not hold the six numbers of a world file, and is ignored; correct it")
        return Affine.identity()
    return Affine(a, b, x, d, e, y) * Affine.translation(-0.5, -0.5)  # it gives the first pixel's centre


def _crs_beside(image: Path, notices: list[str]) -> pyproj.CRS | None:
    for path in beside(image, ".prj") + beside(image, ".prj", whole_name=True):
        try:
            return read_crs(path)
        except RooftraceError:
            notices.append(f"{path.name} holds no CRS that can be read, and is ignored; {_CRS_ADVICE}")
    return None


def _with_control_point_fit(
    georeference: Georeference, shape: tuple[int, int], notices: list[str]
) -> Georeference | None:
    pixels = np.array([(point.col, point.row) for point in georeference.gcps])
    map_points = np.array([(point.x, point.y) for point in georeference.gcps])
    if georeference.in_degrees:
        map_points[:, 0] = wrapped(map_points[:, 0], around=map_points[0, 0])
    fit = fit_control_points(pixels, map_points, shape)
    if fit is None:
        notices.append("the control points are too few or lie in a line, and are ignored; add some off that line")
        return None
    if fit.residual_px > _LARGE_RESIDUAL_PX:
        notices.append(f"the control points disagree by {fit.residual_px:.1f} pixels; look for a misplaced one")
    return replace(georeference, fit=fit)


def _far_outside(crs: pyproj.CRS, lon: float, lat: float) -> bool:
    if not (area := crs.area_of_use):
        return False
    half_width = ((area.east - area.west) % 360 or 360) / 2
    across = abs(float(wrapped(np.array(lon - area.west - half_width)))) - half_width
    return bool(max(across, area.south - lat, lat - area.north) > _OUTSIDE_AREA_OF_USE_DEG)


def _to_pyproj(crs: Any) -> pyproj.CRS | None:
    return pyproj.CRS.from_wkt(crs.to_wkt(version="WKT2_2019")) if crs else None
