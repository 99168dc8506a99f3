"""Scenes of buildings whose heights and shadows are known."""

import numpy as np
import shapely
from affine import Affine
from shapely import affinity

from rooftrace.imagery.camera import Camera, ViewDirection
from rooftrace.imagery.scene import Scene
from rooftrace.table import objects
from support.drawn import UTM, draw, placed, save
from tools.render.__main__ import write_raster
from tools.render.paint import raised
from tools.render.sunlight import Conditions, photograph
from tools.render.town import Building, Town

HALF_METRE = {"crs": UTM["crs"], "transform": UTM["transform"] * Affine.scale(0.5)}
SIDE = 300


def sunlit(path, azimuth, turn=20, **place):
    """A building 8 m high under a sun at 45°, and a paved lot of the same tone."""
    roof, lot = (placed(shapely.box(0, 0, 50, 30), turn, centre) for centre in [(70, 70), (170, 70)])
    shadow = affinity.translate(roof, -16 * np.sin(np.radians(azimuth)), 16 * np.cos(np.radians(azimuth)))
    return save(
        path, draw([(roof | shadow).convex_hull, roof, lot], (140, 230), 120, [35, 200, 200]), **(place or HALF_METRE)
    ), roof


def rendered_town(path, sun, view, *buildings):
    """A scene at 0.5 m of (plan, height) pairs on a plain pavement, and their roofs in its pixels."""
    direction = ViewDirection(*view) if view else None
    camera = Camera.looking_down(np.diag([0.5, -0.5]), (SIDE, SIDE), direction)
    pavement = shapely.get_coordinates(shapely.box(-200, -200, 200, 200)), (150, 148, 140)
    built = [Building(shapely.get_coordinates(plan)[:-1], h, h, (215, 213, 210)) for plan, h in buildings if h]
    lots = [(shapely.get_coordinates(plan), (215, 213, 210)) for plan, h in buildings if not h]
    conditions = Conditions(sun, shade=0.33, haze=0.1, blur=0.5, noise=1.5)
    pixels, _ = photograph(Town([pavement, *lots], built), camera, SIDE, 0.5, conditions, np.random.default_rng(0))
    write_raster(path, pixels.round().astype(np.uint8), 0.5)
    roofs = objects(shapely.transform(plan, lambda p, h=h: camera.project(raised(p, h))) for plan, h in buildings)
    return Scene(path, sun=sun, view=view), roofs
