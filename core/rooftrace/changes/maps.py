"""The user's own map of buildings: its features as they are in the file, and where they lie on the image."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.evaluation.reference import BUILDING_LAYERS, read_label_image
from rooftrace.evaluation.voxels import read_models
from rooftrace.imagery.raster import Raster
from rooftrace.imagery.sampling import sample_windows
from rooftrace.imagery.scene import Scene
from rooftrace.table import objects
from rooftrace.vectors.keys import feature_keys
from rooftrace.vectors.layers import Feature
from rooftrace.vectors.placing import boxes_around, to_pixels
from rooftrace.vectors.reading import VECTOR_ENDINGS, PolygonLayer, read_layer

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
    def outlines(self) -> np.ndarray:
        """Each feature as a valid shape in the image's pixels, with no offset. It is empty if it cannot be placed."""
        placed = to_pixels(self.path, self.layer, self.scene)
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

    @cached_property
    def keys(self) -> np.ndarray:
        """The text by which each feature is known."""
        return objects(feature_keys(self.layer.ids or [None] * len(self.layer.shapes), list(self.layer.shapes)))

    @property
    def fields(self) -> Sequence[dict[str, Any]]:
        """Each feature's fields by name, as they were read."""
        return self.layer.fields or [{}] * len(self.layer.shapes)

    @property
    def originals(self) -> np.ndarray:
        """Each feature's geometry as the file has it, with any Z."""
        return self.layer.shapes if self.layer.originals is None else self.layer.originals

    def from_pixels(self, points: np.ndarray) -> np.ndarray:
        """Return (n, 2) pixels of the image in the map's own coordinates, with no offset."""
        georeference = self.scene.georeference
        if georeference is None:
            if self.scene.frame_camera and self.layer.heights is not None:
                return self.scene.camera.to_ground(points)
            rows_are_negative = np.median(shapely.get_coordinates(self.layer.shapes)[:, 1]) < 0
            return (points + 0.5) * [1, -1 if rows_are_negative else 1]
        on_map = georeference.to_map(points)
        own, image = self.crs, georeference.crs
        if not (own and image) or own == image or own.is_engineering or image.is_engineering:
            return on_map
        return np.column_stack(pyproj.Transformer.from_crs(image, own, always_xy=True).transform(*on_map.T))

    def all_features(self) -> Sequence[Feature]:
        """Return the map's features as its file has them, also points, lines and those that lie far from the image."""
        if self.layer.elsewhere:
            return read_layer(self.path, self.layer_name, BUILDING_LAYERS, keeps_originals=True).features
        return self.layer.features or list(map(Feature, self.layer.shapes, self.fields))


def read_map(path: Path, scene: Scene, layer_name: str | None = None) -> UserMap:
    """Return a map in any form that a reference may have. Raises `LayerNeeded` if its layer must be named."""
    if models := read_models(path, scene):
        layer = in_image_frame(models[0], scene)
    elif path.suffix.lower() in VECTOR_ENDINGS:
        layer = read_layer(path, layer_name, BUILDING_LAYERS, partial(boxes_around, scene), keeps_originals=True)
    elif layer_name is None:
        layer = _layer_of_labels(path, scene)
    else:
        raise RooftraceError(f"{path}: is an image, and has no layer '{layer_name}'")
    if not (len(layer.shapes) or layer.elsewhere):
        raise RooftraceError(f"{path}: is blank, and holds no buildings")
    if garbled := sum("\N{REPLACEMENT CHARACTER}" in str(fields) for fields in layer.fields):
        notice = f"{garbled} features of {path.name} have text that is not UTF-8, and lose letters; save it as UTF-8"
        layer = layer._replace(notices=[*layer.notices, notice])
    user_map = UserMap(path, layer_name, scene, layer)
    rows, cols = scene.shape
    if not shapely.intersects(user_map.outlines, shapely.box(-0.5, -0.5, cols - 0.5, rows - 0.5)).any():
        raise RooftraceError(f"{path}: does not overlap {scene.path.name}; check the file and its CRS")
    return user_map


def is_map(path: Path) -> bool:
    """Return whether a file holds outlines, a label image or a mask, rather than a photograph."""
    if path.suffix.lower() in VECTOR_ENDINGS:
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


def field_text(value: Any) -> str:
    """Return a field's value as text. A missing one is empty, and a whole number has no decimals."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float) and math.isfinite(value):
        return np.format_float_positional(value, trim="-")
    return json.dumps(value, ensure_ascii=False, default=str) if isinstance(value, bool | dict | list) else str(value)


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
