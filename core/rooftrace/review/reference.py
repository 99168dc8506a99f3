"""Reference outlines, from a vector file or a label image, brought into a scene's pixels."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj
import shapely
from affine import Affine

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.imagery.georeference import Georeference
from rooftrace.imagery.raster import Raster
from rooftrace.imagery.scene import Scene
from rooftrace.imagery.windows import Window
from rooftrace.review.voxels import read_models
from rooftrace.solids.faces import Solid
from rooftrace.table import objects

# How each vector format starts. GDAL goes by content, and some of its other formats name a server.
_VECTOR_STARTS = {".geojson": b"{", ".json": b"{", ".gpkg": b"SQLite format 3", ".shp": b"\0\0\x27\x0a"}


class Reference(NamedTuple):
    outlines: np.ndarray  # the buildings that lie on the image, as polygons in its pixels
    solids: list[Solid] | None = None


def read_reference(path: Path, scene: Scene) -> Reference:
    read = _read_vectors if path.suffix.lower() in _VECTOR_STARTS else _read_labels
    outlines, solids = read_models(path, scene) or (read(path, scene), None)
    rows, cols = scene.shape
    finite = np.isfinite(shapely.bounds(outlines)).all(axis=1)
    valid = shapely.make_valid(outlines[finite], method="structure", keep_collapsed=False)
    clipped = shapely.intersection(valid, shapely.box(-0.5, -0.5, cols - 0.5, rows - 0.5))
    on_image = clipped[shapely.area(clipped) > 0]
    if len(outlines) and not len(on_image):
        raise RooftraceError(f"{path}: all {len(outlines)} outlines lie off the image; check the file and its CRS")
    for k in np.flatnonzero(shapely.get_type_id(on_image) == shapely.GeometryType.GEOMETRYCOLLECTION):
        on_image[k] = shapely.union_all([part for part in shapely.get_parts(on_image[k]) if part.area])
    return Reference(on_image, solids)


def _read_vectors(path: Path, scene: Scene) -> np.ndarray:
    import pyogrio.raw

    try:
        with path.open("rb") as stream:
            start = stream.read(256).removeprefix(b"\xef\xbb\xbf").lstrip()
        if not start.startswith(_VECTOR_STARTS[path.suffix.lower()]):
            raise RooftraceError(f"{path}: not a {path.suffix[1:]} file")
        layers = [name for name, kind in pyogrio.list_layers(path) if kind and "Polygon" in kind]
        about, _, geometry, _ = pyogrio.raw.read(path, layer=layers[0] if layers else 0, columns=[], force_2d=True)
        shapes = shapely.from_wkb(geometry if geometry is not None else [], on_invalid="fix")
        crs = pyproj.CRS(about["crs"]) if about["crs"] else None
    except (OSError, RuntimeError, shapely.errors.ShapelyError) as error:
        raise RooftraceError(f"{path}: cannot be read: {cause_of(error)}") from error
    outlines = shapes[shapely.get_dimensions(shapes) == 2]
    if not len(outlines):
        raise RooftraceError(f"{path}: holds no polygons")
    if scene.georeference:
        return _from_map(outlines, crs, scene.georeference)
    if crs and not crs.is_engineering:
        raise RooftraceError(f"{path}: is in {crs.name}, but {scene.path.name} is not georeferenced")
    # A GIS shows a plain image either way up, so rows may be positive or negative.
    up = np.median(shapely.get_coordinates(outlines)[:, 1]) < 0
    return shapely.transform(outlines, lambda points: points * [1, -1 if up else 1] - 0.5)


def _read_labels(path: Path, scene: Scene) -> np.ndarray:
    """A label image has one number per building. In a mask, which has one value, each patch is a building."""
    from rasterio.features import shapes

    raster = Raster(path, bands=[1])
    place, own = scene.georeference, raster.georeference
    if not (place and own) and raster.shape != scene.shape:
        sizes = f"{raster.shape[1]} × {raster.shape[0]} pixels, the image {scene.shape[1]} × {scene.shape[0]}"
        raise RooftraceError(f"{path}: is {sizes}, and they are not both georeferenced")
    values = np.nan_to_num(raster.read(Window.whole(raster.shape))[..., 0])
    patches = defaultdict(list)
    for shape, value in shapes(values, values != 0, transform=Affine.translation(-0.5, -0.5)):
        patches[value].append(shapely.geometry.shape(shape))
    groups = [[patch] for patch in next(iter(patches.values()))] if len(patches) == 1 else patches.values()
    outlines = objects(shapely.MultiPolygon(group) for group in groups)
    return _from_map(shapely.transform(outlines, own.to_map), own.crs, place) if place and own else outlines


def _from_map(outlines: np.ndarray, crs: pyproj.CRS | None, place: Georeference) -> np.ndarray:
    if crs and place.crs and crs != place.crs and not (crs.is_engineering or place.crs.is_engineering):
        transformer = pyproj.Transformer.from_crs(crs, place.crs, always_xy=True)
        outlines = shapely.transform(outlines, lambda points: np.column_stack(transformer.transform(*points.T)))
        outlines[~np.isfinite(shapely.bounds(outlines)).all(axis=1)] = None
    return shapely.transform(outlines, place.from_map)
