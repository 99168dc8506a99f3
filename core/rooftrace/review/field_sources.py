"""A layer, such as parcels or addresses, whose fields can be put on the buildings."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rooftrace.errors import RooftraceError
from rooftrace.imagery.scene import Scene
from rooftrace.review.fields import UserField
from rooftrace.table import objects
from rooftrace.vectors.fields import Field, inferred_fields, type_of
from rooftrace.vectors.layers import LayerRequest
from rooftrace.vectors.placing import boxes_around, off_image_message, to_pixels
from rooftrace.vectors.reading import PolygonLayer, read_features


class FieldSource(NamedTuple):
    """The features near an image."""

    shapes: np.ndarray  # of any type, in source pixels
    values: list[dict[str, Any]]
    fields: list[UserField]


def read_field_source(path: Path, scene: Scene, layer: str | None = None) -> FieldSource:
    """Return a layer's features with their fields and their key. Raises `LayerNeeded` if the layer must be named."""
    read = read_features(
        LayerRequest(path, layer, "parcel|address|lot|plot", partial(boxes_around, scene), for_editing=True)
    )
    features = [feature for feature in read.features if feature.geometry is not None]
    if not features:
        raise RooftraceError(off_image_message(path, scene, f"has nothing on {scene.path.name}"))
    columns = list(read.schema.fields or inferred_fields([feature.fields for feature in features]))
    values = [feature.fields for feature in features]
    if (key := read.schema.id_name) and key not in (column.name for column in columns):
        columns.append(Field(key, type_of(feature.id for feature in features)))
        values = [feature.fields | {key: feature.id} for feature in features]
    if not columns:
        raise RooftraceError(f"{path}: has no fields")
    shapes = to_pixels(path, PolygonLayer(objects(feature.geometry for feature in features), read.crs), scene)
    return FieldSource(shapes, values, [UserField.like(column) for column in columns])
