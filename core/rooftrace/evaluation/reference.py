"""Reference outlines, from a vector file, a label image or a list of models, brought into a scene's pixels."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.evaluation.masks import MaskBuildings, read_buildings
from rooftrace.evaluation.voxels import read_models
from rooftrace.imagery.georeference import Georeference
from rooftrace.imagery.raster import Raster
from rooftrace.imagery.scene import Scene
from rooftrace.solids.faces import Solid
from rooftrace.vectors.placing import boxes_around, clipped_to, notices_of, off_image_message, to_pixels
from rooftrace.vectors.reading import PolygonLayer, is_vector_file, read_layer

BUILDING_LAYERS = "build|bldg|footprint|roof|house|geb[aä]e?ude|b[aâ]timent|edifici|truth|reference"


class Reference(NamedTuple):
    """Known buildings to score against."""

    outlines: np.ndarray  # the buildings that lie on the imagery, as polygons in its pixels
    solids: list[Solid] | None = None  # one for each outline
    notices: Sequence[str] = ()


def read_reference(path: Path, scene: Scene, layer: str | None = None) -> Reference:
    """Return the buildings whose centres are on imagery. Raises `LayerNeeded` if the layer must be named."""
    if models := read_models(path, scene):
        found = Reference(*models)
    elif is_vector_file(path):
        found = _read_vectors(path, scene, layer)
    elif layer is None:
        found = _read_image(path, scene)
    else:
        raise RooftraceError(f"{path}: is an image, and has no layer '{layer}'")
    outlines = clipped_to(scene, found.outlines)
    on_image = np.flatnonzero(shapely.area(outlines) > 0)
    if len(outlines) and not len(on_image):
        raise _off_the_image(path, scene, len(outlines))
    shown = on_image[scene.has_data_at(shapely.get_coordinates(shapely.centroid(outlines[on_image])))]
    notices = list(found.notices)
    if hidden := len(on_image) - len(shown):
        notices.append(f"{hidden} outlines of {path.name} lie on no-data, and are left out")
    return Reference(outlines[shown], None if found.solids is None else [found.solids[k] for k in shown], notices)


def _off_the_image(path: Path, scene: Scene, count: int) -> RooftraceError:
    return RooftraceError(off_image_message(path, scene, f"all {count} outlines lie off the image"))


def _read_vectors(path: Path, scene: Scene, name: str | None) -> Reference:
    layer = read_layer(path, name, BUILDING_LAYERS, partial(boxes_around, scene))
    if not len(layer.shapes):
        raise _off_the_image(path, scene, layer.elsewhere)
    # A GIS dissolves all buildings into one feature. In Rooftrace's own files, parts are those of one target.
    if layer.heights is None:
        layer = layer._replace(shapes=shapely.get_parts(layer.shapes), fields=())
    return Reference(to_pixels(path, layer, scene), notices=notices_of(layer, scene))


def read_label_image(path: Path, scene: Scene) -> tuple[MaskBuildings, Georeference | None]:
    """Return a label image's buildings in its own pixels, and its georeferencing; None if those are the scene's."""
    raster = Raster(path)
    georeference = raster.georeference if scene.georeference else None
    if not georeference and raster.shape != scene.shape:
        sizes = f"{raster.shape[1]} × {raster.shape[0]} pixels, the image {scene.shape[1]} × {scene.shape[0]}"
        raise RooftraceError(f"{path}: is {sizes}, and they are not both georeferenced")
    return read_buildings(raster), georeference


def _read_image(path: Path, scene: Scene) -> Reference:
    (outlines, notices), georeference = read_label_image(path, scene)
    if georeference and len(outlines):
        outlines = to_pixels(
            path, PolygonLayer(shapely.transform(outlines, georeference.to_map), georeference.crs), scene
        )
    return Reference(outlines, notices=notices)
