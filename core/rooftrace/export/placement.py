"""The buildings' geometry in the CRS of an export."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.export.on_earth import rows_in_lonlat
from rooftrace.export.results import Results
from rooftrace.imagery.crs import WGS84, ballpark_notices, can_transform, transform_points
from rooftrace.imagery.scene import Scene
from rooftrace.solids.footprints import footprints, footprints_in_image
from rooftrace.table import objects
from rooftrace.vectors.layers import Feature
from rooftrace.vectors.lonlat import cut_at_180, without_measures
from rooftrace.vectors.outlines import outline_of
from rooftrace.vectors.well_known import WellKnown

_DEGREE_DECIMALS = 9  # a tenth of a millimetre


class Placed(NamedTuple):
    """A feature with no fields for each row. That of a building that is only counted is a point."""

    features: list[Feature]
    crs: pyproj.CRS | None
    notices: list[str]

    @property
    def outlines(self) -> np.ndarray:
        """Each feature's flat polygons, with chords for any arcs, or else its point."""
        return shapely.force_2d(objects(outline_of(feature) or feature.geometry for feature in self.features))


def placed(results: Results, path: Path, crs: pyproj.CRS | None = None) -> Placed:
    """Return the rows in `crs`, or else the profile's, the map's or the image's CRS, or in ground metres or pixels."""
    shapes, own_crs, notices = _in_own_frame(results, path)
    crs = crs or (results.profile.target_crs if results.profile else None)
    if crs and not _are_same(crs, own_crs):
        notices += [
            note for point in shapely.get_coordinates(shapes[:1])[:1] for note in ballpark_notices(own_crs, crs, point)
        ]
        shapes = in_crs(shapes, results.scene, crs, own_crs)
    return Placed(_with_exact_shapes(results, shapes, crs or own_crs), crs or own_crs, notices)


def placed_on_earth(results: Results, path: Path) -> Placed:
    """Return the rows in WGS 84, cut at 180°."""
    shapes = rows_in_lonlat(results)
    if not (results.comparison and results.comparison.user_map):  # a map's own coordinates are kept to the last digit
        shapes = shapely.transform(shapes, lambda points: points.round(_DEGREE_DECIMALS))
    features = _with_exact_shapes(results, shapes, WGS84)
    cut = cut_at_180(objects(feature.geometry for feature in features))
    features = [own if own.geometry is shape else Feature(shape, {}) for own, shape in zip(features, cut, strict=True)]
    is_overruled = results.profile and results.profile.crs and not _are_same(results.profile.target_crs, WGS84)
    notice = f"{path.name}: the format holds longitude and latitude, so the outlines are not in the profile's CRS"
    return Placed(features, WGS84, [notice] if is_overruled else [])


def check_crs(scene: Scene, crs: pyproj.CRS) -> None:
    """Refuse a CRS in which the image has no place."""
    georeference = scene.georeference
    if not (georeference and georeference.on_earth):
        raise RooftraceError(f"the buildings cannot be given in {crs.name}, because {scene.path.name} has no CRS")
    try:
        centre = transform_points(georeference.to_map(scene.centre), georeference.crs, crs)
    except pyproj.exceptions.ProjError:
        centre = np.array([np.inf])
    if not np.isfinite(centre).all():
        raise RooftraceError(f"{scene.path.name} has no place in {crs.name}; choose another CRS")


def in_crs(shapes: np.ndarray, scene: Scene, crs: pyproj.CRS, source: pyproj.CRS | None = None) -> np.ndarray:
    """Return shapes in `crs`, with any Z as it is. They come from `source`, or else from the image's CRS."""
    check_crs(scene, crs)
    assert scene.georeference
    source = source if can_transform(source, crs) else scene.georeference.crs

    def moved(points: np.ndarray) -> np.ndarray:
        return np.column_stack([transform_points(points[:, :2], source, crs), points[:, 2:]])

    return shapely.transform(without_measures(shapes), moved, include_z=None)


def _in_own_frame(results: Results, path: Path) -> tuple[np.ndarray, pyproj.CRS | None, list[str]]:
    scene = results.scene
    if results.comparison and (user_map := results.comparison.user_map):
        return results.rows["map_geometry"], user_map.crs, []
    if georeference := scene.georeference:
        return shapely.transform(footprints_in_image(scene, results.rows), georeference.to_map), georeference.crs, []
    if scene.frame_camera:
        return footprints(scene, results.rows), None, [f"{path.name} is in the camera's ground metres, and has no CRS"]
    notice = f"{path.name} is in pixels, with y negative down the image, as a GIS shows a plain image"
    return shapely.transform(results.rows["outline"], lambda points: (points + 0.5) * [1, -1]), None, [notice]


def _with_exact_shapes(results: Results, shapes: np.ndarray, crs: pyproj.CRS | None) -> list[Feature]:
    """Return a feature for each of the rows' shapes in `crs`. One from the user's layer has that layer's geometry."""
    features = [Feature(shape, {}) for shape in shapes]
    if "exact_shape" not in results.rows or "map_geometry" in results.rows:
        return features
    georeference = results.scene.georeference
    by_crs: dict[str, dict[int, Feature]] = defaultdict(dict)
    for k, exact in enumerate(results.rows["exact_shape"]):
        if exact and (own := features[k].with_geometry(WellKnown.from_wkb(bytes.fromhex(exact.wkb)))).geometry:
            by_crs[exact.crs][k] = own
    for code, exact_features in by_crs.items():
        own_shapes = objects(feature.geometry for feature in exact_features.values())
        source = crs_as_laid(pyproj.CRS(code) if code else None, own_shapes, results.scene)
        if crs and not _are_same(source, crs) and can_transform(source, crs):
            moved = in_crs(own_shapes, results.scene, crs, source)
            exact_features = {k: Feature(shape, {}) for k, shape in zip(exact_features, moved, strict=True)}
        for k, feature in exact_features.items():
            # A layer on a plain image may be either way up, and an export has only one way.
            if georeference or shapely.intersects(*shapely.envelope([feature.geometry, shapes[k]])):
                features[k] = feature
    return features


def crs_as_laid(crs: pyproj.CRS | None, shapes: np.ndarray, scene: Scene) -> pyproj.CRS | None:
    """Return the CRS in which a layer's shapes are laid on the image: the one that it names, or else the image's."""
    is_misnamed = crs and crs.is_geographic and (np.abs(shapely.total_bounds(shapes)) > (360, 90, 360, 90)).any()
    if crs and not (is_misnamed or crs.is_engineering):
        return crs
    return scene.georeference.crs if scene.georeference else None


def _are_same(a: pyproj.CRS | None, b: pyproj.CRS | None) -> bool:
    return bool(a and b and a.equals(b, ignore_axis_order=True))
