"""The buildings of a layer. A GIS may dissolve a whole town into one feature, so each part of a feature is one."""

from typing import NamedTuple

import shapely

from rooftrace.vectors.outlines import parts_of
from rooftrace.vectors.reading import PolygonLayer


class KeyedPart(NamedTuple):
    """A feature, or one of its separate parts."""

    key: str
    owner: int  # the index of its feature in the layer
    outline: shapely.Geometry
    members: list[int]  # the members of the feature's geometry that draw it; none if the whole does


def keyed_parts(layer: PolygonLayer) -> list[KeyedPart]:
    """Return the parts of each feature in turn. One of a label image, or of Rooftrace's own export, stays whole."""
    is_divisible = layer.read_features and layer.heights is None
    keyed = []
    for owner, (key, feature, outline) in enumerate(zip(layer.keys, layer.features, layer.shapes, strict=True)):
        parts = parts_of(feature, outline) if is_divisible else []
        if len(parts) > 1:
            keyed += [KeyedPart(f"{key}#{part.members[0] + 1}", owner, *part) for part in parts]
        else:
            keyed.append(KeyedPart(key, owner, outline, parts[0].members if parts else []))
    return keyed
