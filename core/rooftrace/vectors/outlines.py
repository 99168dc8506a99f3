"""The ground that a feature covers, and the buildings that it consists of."""

from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.vectors.layers import Feature
from rooftrace.vectors.well_known import SOLID_KINDS

POLYGON_TYPES = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


class Part(NamedTuple):
    """One of the separate outlines of a feature."""

    outline: shapely.Geometry
    members: list[int]  # the members of the feature's geometry that draw it


def outline_of(feature: Feature) -> shapely.Geometry | None:
    """Return a feature's flat polygon or multipolygon, or None if it has no area.

    Lines that close are outlines, and a 3-D model gives its footprint.
    """
    shape = feature.geometry
    if shape is None or shape.is_empty:
        return None
    shape = shapely.force_2d(shape)
    if isinstance(shape, shapely.Polygon):
        return shape
    pieces = _pieces(shape)
    faces = pieces[shapely.get_dimensions(pieces) == 2]
    if not len(faces):
        return _enclosed(pieces[shapely.get_dimensions(pieces) == 1])
    if not _is_solid(feature, faces):
        return shapely.MultiPolygon(list(faces))
    faces = shapely.make_valid(faces[shapely.area(faces) > 0], method="structure", keep_collapsed=False)
    return shapely.union_all(faces) or None


def parts_of(feature: Feature, outline: shapely.Geometry) -> list[Part]:
    """Return the parts of a feature with this outline. There are none unless each could be edited by itself."""
    shape = feature.geometry
    if shape is None or shapely.get_num_geometries(shape) < 2:
        return []
    members = shapely.force_2d(shapely.get_parts(shape))
    if feature.exact and len(feature.exact.members) != len(members):  # a broken member was passed over
        numbers = [k for k, member in enumerate(feature.exact.members) if member.to_shape() is not None]
    else:
        numbers = list(range(len(members)))
    if shapely.get_dimensions(shape) == 1:
        tree = shapely.STRtree(members)
        parts = [Part(own, sorted(tree.query(own.boundary, "covers").tolist())) for own in shapely.get_parts(outline)]
    else:
        pieces = _pieces(shapely.force_2d(shape))
        if _is_solid(feature, pieces[shapely.get_dimensions(pieces) == 2]):
            return []
        parts = [Part(outline_of(Feature(own, {})), [k]) for k, own in enumerate(members) if own.area]
    if not all(part.members for part in parts):
        return []
    return [Part(part.outline, [numbers[k] for k in part.members]) for part in parts]


def _pieces(shape: shapely.Geometry) -> np.ndarray:
    """Return the points, lines and polygons that a shape consists of."""
    pieces = shapely.get_parts(shape)
    while (shapely.get_type_id(pieces) >= shapely.GeometryType.MULTIPOINT).any():
        pieces = shapely.get_parts(pieces)
    return pieces[~shapely.is_empty(pieces)]


def _is_solid(feature: Feature, faces: np.ndarray) -> bool:
    """Return whether a feature is a 3-D model. Seen from above, its walls have no area."""
    is_surface = feature.exact and any(own.kind in SOLID_KINDS for own in feature.exact.walk())
    return bool(is_surface or not shapely.area(faces).all())


def _enclosed(lines: np.ndarray) -> shapely.Geometry | None:
    """Return the ground inside lines that close, alone or together. A ring inside another is a courtyard."""
    if len(lines) == 1:
        is_ring = lines[0].is_closed and len(lines[0].coords) > 3
        return shapely.Polygon(lines[0].coords) if is_ring else None
    return shapely.build_area(shapely.GeometryCollection(list(lines))) or None
