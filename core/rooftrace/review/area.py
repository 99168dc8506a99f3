"""Search areas from a file: polygons that limit detection, scoring and export, as drawn ones do."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.imagery.scene import Scene
from rooftrace.vectors.placing import clipped_to, notices_of, off_image_message, to_pixels
from rooftrace.vectors.reading import PolygonLayer, read_layer

_AREA_LAYERS = "area|aoi|roi|bound|border|extent|region|limit|site|zone"
_SIDE_STEPS = 64  # a long side that is straight in one CRS is curved in another


class AreaOffImage(RooftraceError):
    """None of an area's polygons reaches the image."""


class Area(NamedTuple):
    """What was read from an area's file."""

    search_areas: np.ndarray  # the search areas, as polygons in source pixels
    notices: Sequence[str]


def area_layer(path: Path, layer: str | None = None) -> PolygonLayer:
    """Return an area file's polygons, in the file's own coordinates."""
    return read_layer(path, layer, _AREA_LAYERS)


def read_area(path: Path, scene: Scene, layer: str | None = None) -> Area:
    """Return a file's polygons, clipped to the image. Raises `LayerNeeded` if the layer must be named."""
    found = area_layer(path, layer)
    shapes = shapely.segmentize(found.shapes, np.maximum(shapely.length(found.shapes), 1e-9) / _SIDE_STEPS)
    parts = shapely.get_parts(clipped_to(scene, to_pixels(path, PolygonLayer(shapes, found.crs), scene)))
    search_areas = parts[shapely.area(parts) > 0]
    if not len(search_areas):
        raise AreaOffImage(off_image_message(path, scene, f"the area lies off {scene.path.name}"))
    return Area(shapely.simplify(search_areas, 0.01), notices_of(found, scene))
