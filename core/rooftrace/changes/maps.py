"""The user's own map of buildings: its features as they are in the file, and where they lie on the image."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pyproj
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.evaluation.reference import BUILDING_LAYERS, read_label_image
from rooftrace.evaluation.voxels import read_models
from rooftrace.imagery.crs import transform_points
from rooftrace.imagery.raster import Raster
from rooftrace.imagery.sampling import sample_windows
from rooftrace.imagery.scene import Scene
from rooftrace.table import objects
from rooftrace.vectors.fields import field_text, free_name
from rooftrace.vectors.parts import KeyedPart, keyed_parts
from rooftrace.vectors.placing import boxes_around, notices_of, off_image_message, to_pixels
from rooftrace.vectors.reading import PolygonLayer, is_vector_file, read_layer

_LEAST_FLAT_SHARE = 0.5  # of a label image's buildings, the pixels that equal their right and lower neighbours
_LEAST_BACKGROUND = 0.1  # of a label image, the share that is black, white or empty
_LEAST_TWO_TONE_SHARE = 0.9  # of a blurred or compressed mask, the share that is nearly black or nearly white
_NEARLY = 0.08  # of white
_LARGEST_DEGREES = (360, 90, 360, 90)


@dataclass(frozen=True)
class UserMap:
    """A map's features near an image."""

    path: Path
    layer_name: str | None
    scene: Scene
    layer: PolygonLayer  # in the map's own coordinates

    @cached_property
    def parts(self) -> list[KeyedPart]:
        """The map's buildings: its features, or their separate parts. The other arrays have an item for each."""
        return keyed_parts(self.layer)

    @cached_property
    def keys(self) -> np.ndarray:
        """The text by which each building is known."""
        return objects(part.key for part in self.parts)

    @cached_property
    def flat_shapes(self) -> np.ndarray:
        """Each building's outline in the map's own coordinates."""
        return objects(part.outline for part in self.parts)

    @cached_property
    def outlines(self) -> np.ndarray:
        """Each building as a valid shape in the image's pixels, with no offset. It is empty if it cannot be placed."""
        placed = to_pixels(self.path, self.layer._replace(shapes=self.flat_shapes), self.scene)
        placed = np.where(shapely.is_missing(placed), shapely.Polygon(), placed)
        return shapely.make_valid(placed, method="structure", keep_collapsed=False)

    @cached_property
    def crs(self) -> pyproj.CRS | None:
        """The CRS that the map's coordinates are in. A map that names none, or cannot be in it, is in the image's."""
        crs = self.layer.crs
        if crs and not (
            crs.is_geographic and (np.abs(shapely.total_bounds(self.layer.shapes)) > _LARGEST_DEGREES).any()
        ):
            return crs
        return self.scene.georeference.crs if self.scene.georeference else None

    @property
    def field_names(self) -> list[str]:
        """The names of the map's fields, without its key."""
        return self.layer.schema.names

    def exact_shapes(self, chosen: np.ndarray) -> np.ndarray:
        """Return the outlines of some buildings, by index, with any Z that the file gives them."""
        features = self.layer.features
        shapes = self.flat_shapes[chosen]
        for k, part in enumerate(self.parts[index] for index in chosen):
            shape = features[part.owner].geometry
            if part.members and isinstance(part.outline, shapely.Polygon):
                shape = shapely.get_geometry(shape, part.members[0])
            if shapely.equals_exact(shape, part.outline, 0):  # it is no line and no 3-D model
                shapes[k] = shape
        return shapes

    def field_texts(self, chosen: np.ndarray) -> np.ndarray:
        """Return the fields of some buildings, by index, as texts by name for each. The map's key comes last."""
        schema, features = self.layer.schema, self.layer.features
        own = [features[self.parts[index].owner] for index in chosen]
        found = dict.fromkeys(name for feature in own for name in feature.fields)
        names = sorted(found, key=lambda name: name in schema.late_names)
        texts = [{field_text(name): field_text(feature.fields.get(name)) for name in names} for feature in own]
        if schema.id_name:
            name = free_name(f"map_{schema.id_name}", names) if schema.id_name in names else schema.id_name
            texts = [row | {name: field_text(feature.id)} for row, feature in zip(texts, own, strict=True)]
        return objects(texts)

    def from_pixels(self, points: np.ndarray) -> np.ndarray:
        """Return (n, 2) pixels of the image in the map's own coordinates, with no offset."""
        georeference = self.scene.georeference
        if georeference is None:
            if self.scene.frame_camera and self.layer.heights is not None:
                return self.scene.camera.to_ground(points)
            rows_are_negative = np.median(shapely.get_coordinates(self.layer.shapes)[:, 1]) < 0
            return (points + 0.5) * [1, -1 if rows_are_negative else 1]
        return transform_points(georeference.to_map(points), georeference.crs, self.crs)


def read_map(path: Path, scene: Scene, layer_name: str | None = None, encoding: str | None = None) -> UserMap:
    """Return a map in any form that a reference may have. Raises `LayerNeeded` if its layer must be named.

    `encoding` is that of its text, which is otherwise taken from the file, or guessed.
    """
    if models := read_models(path, scene):
        layer = in_image_frame(models[0], scene)
    elif is_vector_file(path):
        boxes = partial(boxes_around, scene)
        layer = read_layer(path, layer_name, BUILDING_LAYERS, boxes, for_editing=True, encoding=encoding)
    elif layer_name is None:
        layer = _layer_of_labels(path, scene)
    else:
        raise RooftraceError(f"{path}: is an image, and has no layer '{layer_name}'")
    if not (len(layer.shapes) or layer.elsewhere):
        raise RooftraceError(f"{path}: is blank, and holds no buildings")
    layer = layer._replace(notices=notices_of(layer, scene))
    layer = layer._replace(schema=replace(layer.schema, name=layer.schema.name or path.stem))
    user_map = UserMap(path, layer_name, scene, layer)
    rows, cols = scene.shape
    if not shapely.intersects(user_map.outlines, shapely.box(-0.5, -0.5, cols - 0.5, rows - 0.5)).any():
        raise RooftraceError(off_image_message(path, scene, f"does not overlap {scene.path.name}"))
    return user_map


def is_map(path: Path) -> bool:
    """Return whether a file holds outlines, a label image or a mask, rather than a photograph."""
    if is_vector_file(path):
        return True
    if not path.is_file():  # such as a folder of sheets
        return False
    raster = Raster(path)
    samples = [np.nan_to_num(raster.read(window)).mean(axis=2) for window in sample_windows(raster.shape, raster.read)]
    values = np.concatenate([sample[:-1, :-1].ravel() for sample in samples] or [np.zeros(0)])
    if not values.any():
        return True
    is_flat = np.concatenate([((s[:-1, :-1] == s[1:, :-1]) & (s[:-1, :-1] == s[:-1, 1:])).ravel() for s in samples])
    white = 255 if raster.dtype == "uint8" else values.max()
    background = 0 if (values == 0).mean() >= _LEAST_BACKGROUND else white
    is_other = values != background
    largest_share = np.unique(values[is_other], return_counts=True)[1].max(initial=0) / len(values)
    has_background = 1 - is_other.mean() >= max(_LEAST_BACKGROUND, largest_share / 2)
    if has_background and is_flat[is_other].sum() >= _LEAST_FLAT_SHARE * is_other.sum():
        return True
    is_dark, is_bright = values < _NEARLY * white, values > (1 - _NEARLY) * white
    # A photograph in a wide black border is mostly dark too, but few of its other pixels are white.
    is_two_tone = (is_dark | is_bright).mean() >= _LEAST_TWO_TONE_SHARE
    return bool(is_two_tone and is_dark.any() and is_bright.sum() > (~is_dark).sum() / 2)


def _layer_of_labels(path: Path, scene: Scene) -> PolygonLayer:
    (outlines, notices), georeference = read_label_image(path, scene)
    outlines = objects(shape.geoms[0] if len(shape.geoms) == 1 else shape for shape in outlines)
    if georeference:
        return PolygonLayer(shapely.transform(outlines, georeference.to_map), georeference.crs, notices=notices)
    return in_image_frame(outlines, scene)._replace(notices=notices)


def in_image_frame(outlines: np.ndarray, scene: Scene) -> PolygonLayer:
    """Return outlines in the image's pixels as a layer in the coordinates in which a GIS shows that image."""
    if scene.georeference:
        return PolygonLayer(shapely.transform(outlines, scene.georeference.to_map), scene.georeference.crs)
    return PolygonLayer(shapely.transform(outlines, lambda points: (points + 0.5) * [1, -1]), None)
