"""The user's own layers, such as parcels, addresses and roads, in an image's source pixels."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.imagery.scene import Scene
from rooftrace.table import objects
from rooftrace.vectors.fields import Field, FieldType
from rooftrace.vectors.layers import Feature, LayerNeeded, LayerRequest, Schema
from rooftrace.vectors.placing import boxes_around, notices_of, off_image_message, to_pixels
from rooftrace.vectors.reading import PolygonLayer, read_features


class UserLayerEntry(NamedTuple):
    """What a project keeps of one of the user's layers. The features stay in their file."""

    path: str  # absolute
    layer: str | None = None
    colour: str = "#e69f00"
    label: str = ""  # the field whose values are shown; empty for none
    visible: bool = True

    @property
    def source(self) -> tuple[str, str | None]:
        """The file and the layer in it."""
        return self.path, self.layer

    @property
    def title(self) -> str:
        """The layer's name, or else its file's."""
        return self.layer or Path(self.path).stem


class UserLayer:
    """The features of a layer that lie on or near an image. It is never changed, so any thread may use it."""

    def __init__(
        self,
        shapes: np.ndarray,
        fields: Sequence[Field] = (),
        records: Sequence[Mapping[str, Any]] = (),
        notices: Sequence[str] = (),
    ) -> None:
        self.shapes = shapes
        """(n,) flat points, lines and polygons in source pixels, as the file has them; they may be invalid."""
        self.fields = list(fields)
        self.notices = list(notices)
        self.tree = shapely.STRtree(shapes)
        self.bounds = shapely.bounds(shapes)
        self.sides, owners = _each_once(*_sides_of(shapes))
        """(m, 2, 2) sides, in the shapes' order. One that two share is the first's. A point is a side of no length."""
        self.dimensions = shapely.get_dimensions(shapes)
        self.sizes = (self.bounds[:, 2:] - self.bounds[:, :2]).max(axis=1, initial=0)
        """The longer side of each shape's bounds."""
        self._first_sides = owners.searchsorted(np.arange(len(shapes) + 1))
        self._records = records

    def __len__(self) -> int:
        return len(self.shapes)

    @cached_property
    def extent(self) -> np.ndarray:
        """The bounds (xmin, ymin, xmax, ymax) of all the shapes."""
        return np.concatenate([self.bounds[:, :2].min(axis=0), self.bounds[:, 2:].max(axis=0)])

    def values(self, name: str, indices: Sequence[int] | None = None) -> list[Any]:
        """Return a field's typed values for some features or for all, as `vectors.fields` describes them."""
        records = self._records if indices is None else (self._records[k] for k in indices)
        return [record.get(name) for record in records]

    def near(self, bounds: Sequence[float]) -> np.ndarray:
        """Return the sorted indices of the shapes whose bounds meet (xmin, ymin, xmax, ymax)."""
        xmin, ymin, xmax, ymax = bounds
        return np.sort(self.tree.query(shapely.box(xmin, ymin, xmax, ymax)))

    def sides_of(self, indices: np.ndarray) -> np.ndarray:
        """Return the (m, 2, 2) sides of some shapes."""
        starts = self._first_sides[indices]
        counts = self._first_sides[indices + 1] - starts
        return self.sides.take(np.repeat(starts - (counts.cumsum() - counts), counts) + np.arange(counts.sum()), axis=0)

    def sides_near(self, points: np.ndarray, reach: float) -> np.ndarray:
        """Return the (m, 2, 2) sides whose bounds come within reach of those of (n, 2) points.

        Each comes in both directions, so that every corner is the start of a side.
        """
        low, high = points.min(axis=0) - reach, points.max(axis=0) + reach
        sides = self.sides_of(self.near([*low, *high]))
        sides = sides[((sides.min(axis=1) <= high) & (sides.max(axis=1) >= low)).all(axis=1)]
        return np.concatenate([sides, sides[:, ::-1]])


def read_user_layer(path: Path, scene: Scene, name: str | None = None) -> UserLayer:
    """Return a layer of any type of geometry. Raises `LayerNeeded` if the file has several and none is named."""
    if name is None and len(names := _all_layer_names(path)) > 1:
        raise LayerNeeded(path, names)
    request = LayerRequest(path, name, boxes=partial(boxes_around, scene), for_editing=True)
    layer = read_features(request)
    features = [feature for feature in layer.features if feature.geometry and not feature.geometry.is_empty]
    if not (features or layer.elsewhere):
        raise RooftraceError(f"{path}: holds no points, lines or polygons")
    if unread := len(layer.features) - len(features):
        request.notices.append(f"{unread} features of {path.name} have no geometry that can be read, and are left out")
    flat = shapely.force_2d(objects(feature.geometry for feature in features))
    in_file = PolygonLayer(flat, layer.crs, notices=request.notices)
    shapes = to_pixels(path, in_file, scene)
    rows, cols = scene.shape
    if not shapely.intersects(shapely.envelope(shapes), shapely.box(-0.5, -0.5, cols - 0.5, rows - 0.5)).any():
        count = len(features) + layer.elsewhere
        raise RooftraceError(off_image_message(path, scene, f"all {count} features lie off the image"))
    placed = np.flatnonzero(~shapely.is_missing(shapes))
    fields, records = _with_key([features[k] for k in placed], layer.schema)
    return UserLayer(shapes[placed], fields, records, notices_of(in_file, scene))


def _all_layer_names(path: Path) -> list[str]:
    """Return the names of a file's layers of every type of geometry. GeoJSON, which is slow to list, has one."""
    if not path.suffix.lower().startswith(".geojson"):
        try:
            read_features(LayerRequest(path, "", boxes=lambda crs: np.zeros((1, 4)), is_listing=True))
        except LayerNeeded as listed:
            return listed.names
    return []


def _with_key(features: Sequence[Feature], schema: Schema) -> tuple[list[Field], list[dict[str, Any]]]:
    """Return the fields and each feature's values. The layer's key, which may be a parcel's number, comes last."""
    key = schema.id_name
    if not key or key in schema.names:
        return list(schema.fields), [feature.fields for feature in features]
    is_whole = all(type(feature.id) is int or feature.id is None for feature in features)
    ids = [feature.id if is_whole or feature.id is None else str(feature.id) for feature in features]
    records = [feature.fields | {key: value} for feature, value in zip(features, ids, strict=True)]
    return [*schema.fields, Field(key, FieldType.INTEGER if is_whole else FieldType.TEXT)], records


def _each_once(sides: np.ndarray, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return (m, 2, 2) sides and their owners without those that came before, in either direction."""
    ends = np.sort(sides[..., 0] + 1j * sides[..., 1], axis=1)
    order = np.lexsort(ends.view(float).T)
    is_new = np.ones(len(sides), bool)
    is_new[order[1:]] = (ends[order[1:]] != ends[order[:-1]]).any(axis=1)
    return sides[is_new], owners[is_new]


def _sides_of(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the (m, 2, 2) sides of shapes of any type, and the index of each side's shape, which never falls."""
    parts, owners = shapely.get_parts(shapes, return_index=True)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, inner = shapely.get_parts(parts, return_index=True)
        owners = owners[inner]
    is_polygon = shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
    rings, polygon = shapely.get_rings(parts[is_polygon], return_index=True)
    paths = np.concatenate([rings, parts[~is_polygon]])
    owners = np.concatenate([owners[is_polygon][polygon], owners[~is_polygon]])
    points, path = shapely.get_coordinates(paths, return_index=True)
    goes_on = np.append(path[:-1] == path[1:], False)
    is_alone = np.bincount(path)[path] == 1
    first = np.flatnonzero(goes_on | is_alone)
    first = first[np.argsort(owners[path[first]], kind="stable")]
    return np.stack([points[first], points[first + goes_on[first]]], axis=1), owners[path[first]]
