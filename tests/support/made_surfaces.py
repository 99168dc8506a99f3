"""Surface models of buildings whose heights are known, as rasters and as point clouds."""

import json

import laspy
import numpy as np
import pyproj
import shapely
from affine import Affine

from rooftrace.imagery.options import SceneOptions
from rooftrace.workflows.layer_heights import LayerHeights
from support.drawn import UTM, save

CELL_M = 0.5
CELLS = 300
PLACE = {"crs": UTM["crs"], "transform": UTM["transform"] * Affine.scale(CELL_M)}
# Metres east and south of the top-left corner, at each cell's centre.
SOUTH, EAST = (np.indices((CELLS, CELLS)) + 0.5) * CELL_M

HALL = shapely.box(20, 20, 50, 40)  # flat, 8 m high
HOUSE = shapely.box(80, 30, 100, 42)  # eaves at 4 m, and a ridge at 7 m that runs east
LOT = shapely.box(30, 90, 55, 110)  # level with the ground
HEIGHTS = [8, 5.5, None]


def within(outline):
    return shapely.contains_xy(outline, EAST, SOUTH)


def town(ground=100.0):
    """The elevations of the hall and the house on some ground. Each roof is built on the ground at its middle."""
    ground = np.broadcast_to(ground, EAST.shape)
    surface = ground + np.random.default_rng(0).normal(0, 0.02, EAST.shape)
    for outline, height in ((HALL, 8), (HOUSE, 7 - np.abs(SOUTH - 36) / 2)):
        surface = np.where(within(outline), np.median(ground[within(outline)]) + height, surface)
    return surface.astype(np.float32)


def with_tree(surface, east, south, radius, top):
    """A surface with a rough crown whose top is at this elevation."""
    distance = np.hypot(EAST - east, SOUTH - south) / radius
    crown = top - 3 * distance**2 - np.random.default_rng(1).uniform(0, 2.5, EAST.shape)
    return np.where(distance < 1, np.maximum(surface, crown), surface).astype(np.float32)


def on_map(outline):
    return shapely.transform(outline, lambda points: np.column_stack(UTM["transform"] * points.T))


def save_layer(path, outlines=(HALL, HOUSE, LOT), **fields):
    features = [
        {"type": "Feature", "properties": {"name": f"b{k}"} | fields, "geometry": on_map(outline).__geo_interface__}
        for k, outline in enumerate(outlines)
    ]
    crs = {"type": "name", "properties": {"name": UTM["crs"]}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    return path


def save_surface(path, surface, **profile):
    return save(path, surface, **PLACE | profile)


def save_cloud(path, surface, classes=None, crs=UTM["crs"], version="1.4", part=...):
    """A cloud with two points in each cell of a `part` of a surface."""
    header = laspy.LasHeader(version=version, point_format=6 if version == "1.4" else 1)
    header.offsets, header.scales = [500_000, 5_000_000, 0], [0.01] * 3
    if crs:
        header.add_crs(pyproj.CRS(crs))
    cloud = laspy.LasData(header)
    cloud.x, cloud.y = UTM["transform"] * (np.add.outer(EAST[part], [-0.1, 0.1]).ravel(), SOUTH[part].repeat(2))
    cloud.z = surface[part].repeat(2)
    if classes is not None:
        cloud.classification = classes[part].repeat(2).astype(np.uint8)
    cloud.write(path)
    return path


def measured(surface, outlines=(HALL, HOUSE, LOT), **options):
    """The measures of some outlines under a surface's file, and the notices."""
    layer = save_layer(surface.parent / "buildings.geojson", outlines)
    job = LayerHeights.prepare(layer, SceneOptions(surface=surface, **options).normalised())
    return job.measure(), job.notices


def medians(surface, *arguments, **options):
    return [own.height_median_m if own.height_source else None for own in measured(surface, *arguments, **options)[0]]
