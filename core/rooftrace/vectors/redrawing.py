"""Outlines drawn as a layer's own features are: in its type of geometry, as closed lines, or with Z."""

from collections.abc import Sequence

import numpy as np
import shapely

from rooftrace.table import objects
from rooftrace.vectors.layers import Feature
from rooftrace.vectors.reading import PolygonLayer
from rooftrace.vectors.well_known import SOLID_KINDS, Kind, WellKnown

_SINGLE_KINDS = (Kind.POLYGON, Kind.CURVEPOLYGON, Kind.LINESTRING, Kind.COMPOUNDCURVE)
_LINE_KINDS = (Kind.LINESTRING, Kind.COMPOUNDCURVE, Kind.MULTILINESTRING, Kind.MULTICURVE)


class Redrawer:
    """Makes geometry for one layer. `notices` says where the layer could not take an outline as it was."""

    def __init__(self, layer: PolygonLayer) -> None:
        self._schema = layer.schema
        shapes = objects(feature.geometry for feature in layer.features)
        are_lines = len(shapes) and (shapely.get_dimensions(shapes) == 1).all()
        self._has_lines = bool(are_lines) or layer.schema.kind in _LINE_KINDS
        self._has_collections = bool(len(shapes) and all(map(_is_collection, shapes)))
        self.notices: list[str] = []

    def new(self, shape: shapely.Geometry) -> WellKnown:
        """Return the geometry of a new feature."""
        if "Z" in self._schema.needed_axes and not shape.has_z:
            self._notice("its features must have a Z, so that of a new building is 0")
        return self._fitted(self._members(shape, self._has_lines), self._has_collections)

    def part(self, feature: Feature, members: list[int]) -> WellKnown:
        """Return some members of a feature's geometry, as the geometry of another feature."""
        whole = feature.well_known
        assert whole
        return whole._replace(members=[whole.members[k] for k in members])

    def redrawn(self, feature: Feature, shapes: Sequence[tuple[list[int], shapely.Geometry | None]]) -> WellKnown:
        """Return a feature's geometry with shapes in place of some of its members, or of all if none are listed.

        None takes the members out. A shape gets the median Z of what it replaces.
        """
        whole = feature.well_known
        assert whole and feature.geometry
        as_lines = shapely.get_dimensions(feature.geometry) == 1
        groups = [[member] for member in whole.members]
        for members, shape in shapes:
            level = _median_level([whole.members[k] for k in members] or [whole])
            drawn = [] if shape is None else self._members(shape, as_lines)
            drawn = [member.with_axes(whole.axes, level) for member in drawn]
            if not members:
                return self._fitted(drawn, _is_collection(feature.geometry))
            for k in members:
                groups[k] = drawn if k == members[0] else []
        return whole._replace(members=[member for group in groups for member in group])

    def _members(self, shape: shapely.Geometry, as_lines: bool) -> list[WellKnown]:
        """Return a shape's polygons, or their rings, the largest first."""
        polygons = sorted((own for own in shapely.get_parts(shape) if own.area), key=shapely.area, reverse=True)
        if not polygons:
            raise ValueError("an outline has no area")
        members = [WellKnown.from_shape(polygon) for polygon in shapely.orient_polygons(polygons)]
        return [ring for polygon in members for ring in polygon.members] if as_lines else members

    def _fitted(self, members: list[WellKnown], as_collection: bool) -> WellKnown:
        """Return polygons or lines as one geometry of a type that the layer allows."""
        schema = self._schema
        if schema.kind in SOLID_KINDS and schema.kind != Kind.POLYHEDRALSURFACE:
            raise ValueError("a layer of triangles cannot take an outline; write the map in another format")
        if schema.kind in _SINGLE_KINDS and len(members) > 1:
            self._notice("its type of geometry has one part, so an outline of several keeps its largest")
            members = members[:1]
        if schema.kind in (Kind.COMPOUNDCURVE, Kind.POLYHEDRALSURFACE):
            geometry = WellKnown.of_members(schema.kind, members)
        elif schema.kind in _SINGLE_KINDS or not (schema.kind or as_collection or len(members) > 1):
            geometry = members[0]
        else:
            geometry = WellKnown.of_members(Kind[f"MULTI{members[0].kind.name}"], members)
        wanted = geometry.axes + schema.needed_axes
        return geometry.with_axes("".join(axis for axis in schema.allowed_axes if axis in wanted))

    def _notice(self, text: str) -> None:
        self.notices += [text] * (text not in self.notices)


def _is_collection(shape: shapely.Geometry) -> bool:
    return bool(shapely.get_type_id(shape) >= shapely.GeometryType.MULTIPOINT)


def _median_level(geometries: Sequence[WellKnown]) -> float:
    runs = [own for geometry in geometries for own in geometry.walk() if "Z" in own.axes]
    levels = np.concatenate([np.zeros(0), *(run.points[:, 2] for run in runs if run.points is not None)])
    return float(np.median(np.nan_to_num(levels))) if len(levels) else 0.0
