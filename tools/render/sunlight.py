"""Photograph a town in three dimensions, so that shadows fall on roofs, walls and trees."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from rooftrace.geometry.windows import Grid
from rooftrace.imagery.camera import Camera, ViewDirection
from tools.render.depth import GROUND, DepthImage
from tools.render.paint import Canvas, paint_ground, raised, texture, towards_sun
from tools.render.town import Building, Town

_SUPERSAMPLING = 2  # samples along a pixel's side
_SUN_PIXEL_M = 0.25
_SHADOW_BIAS_M = 0.3
_WALL_BIAS_M = np.array([_SHADOW_BIAS_M, _SHADOW_BIAS_M, 0], np.float32)  # or a wall would shade itself
_STOREY_M = 3.3
_WALL_COLOURS = [(206, 198, 184), (228, 226, 220), (150, 96, 78), (128, 130, 134), (84, 104, 122), (186, 164, 132)]
_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
_SKY_TINT = np.array([0.92, 1.0, 1.18])  # the colour of skylight


class Conditions(NamedTuple):
    """The light and the sensor."""

    sun: tuple[float, float]  # azimuth and elevation, in degrees
    shade: float  # the brightness of shadow, as a share of full sun
    haze: float  # the share of a pixel that is the air's own light
    blur: float  # pixels
    noise: float  # levels of 255


class Photograph(NamedTuple):
    """A rendered image, with the building that each pixel shows."""

    pixels: np.ndarray  # (size, size, 3), 0 to 255
    shown: np.ndarray  # (size, size): the index in `Town.buildings` of the level that a pixel shows, or -1


class _Shape(NamedTuple):
    """One shape to draw: a flat face if it has `rings`, or a ball of leaves if it has a `radius`."""

    colour: np.ndarray
    level: int = -1  # the index in `Town.buildings`, or -1 for a tree or the ground
    rings: tuple[np.ndarray, ...] = ()
    windows: float = 0.0  # the share by which its windows are darker than the wall
    centre: np.ndarray = np.zeros(3)
    radius: float = 0.0

    @property
    def normal(self) -> np.ndarray:
        """The (3,) unit normal of a face. That of any other shape points up."""
        if not self.rings:
            return np.array([0.0, 0, 1])
        ring = self.rings[0] - self.rings[0][0]
        normal = np.cross(ring, np.roll(ring, -1, axis=0)).sum(axis=0)
        return normal / max(np.linalg.norm(normal), 1e-9)


def photograph(
    town: Town, camera: Camera, size: int, pixel_size: float, conditions: Conditions, rng: np.random.Generator
) -> Photograph:
    """Render a town as an image of `size` pixels a side, each `pixel_size` metres wide."""
    shapes = [_Shape(np.zeros(3))]
    for level, building in enumerate(town.buildings):
        shapes += _faces(building, level, rng)
    for tree in town.trees:
        shapes += _crown(*tree, rng)
    normals = np.array([shape.normal for shape in shapes], np.float32)
    view = _depth_image(
        shapes, normals, camera.on(Grid(1 / _SUPERSAMPLING, 1 / _SUPERSAMPLING), np.zeros(2)), size * _SUPERSAMPLING
    )
    points = view.points
    grain = texture(rng, size * _SUPERSAMPLING, pixel_size / _SUPERSAMPLING)
    colours = _colours(shapes, normals, view, points, grain)
    on_ground = view.shape_ids == GROUND
    colours[on_ground] = paint_ground(town, Canvas(camera.project, size * _SUPERSAMPLING, _SUPERSAMPLING), grain)[
        on_ground
    ]
    sun = towards_sun(*conditions.sun).astype(np.float32)
    facing = np.minimum((normals @ sun).clip(0) / sun[2], 1.25)[view.shape_ids]
    sunlit = _sunlit(shapes, normals, points + (normals * _WALL_BIAS_M)[view.shape_ids], conditions.sun)
    skylight = (conditions.shade * _SKY_TINT).astype(np.float32)
    colours *= skylight + (1 - skylight) * (facing * sunlit)[..., None]
    pixels = colours.reshape(size, _SUPERSAMPLING, size, _SUPERSAMPLING, 3).mean(axis=(1, 3))
    pixels = ndimage.gaussian_filter(pixels, (conditions.blur, conditions.blur, 0))
    pixels += conditions.haze * (165 * _SKY_TINT - pixels) + rng.normal(0, conditions.noise, (size, size, 1))
    levels = np.array([shape.level for shape in shapes])
    return Photograph(pixels.clip(0, 255), levels[view.shape_ids[::_SUPERSAMPLING, ::_SUPERSAMPLING]])


def _faces(building: Building, level: int, rng: np.random.Generator) -> list[_Shape]:
    """Return the walls and the roof of one level of a building. `level` is its index in `Town.buildings`."""
    colour = np.array(building.colour)
    wall = np.array(_WALL_COLOURS[rng.integers(len(_WALL_COLOURS))]) * rng.normal(1, 0.06)
    windows = rng.uniform(0.1, 0.65) if building.eave > 2 * _STOREY_M else 0.0
    faces = [_Shape(wall, level, (face,), windows) for face in building.walls()]
    if building.ridge > building.eave:
        return faces + [_Shape(colour, level, (facet,)) for facet in building.roof_facets()]
    rings = (building.footprint, *building.courtyards)
    faces.append(_Shape(colour, level, tuple(raised(ring, building.eave) for ring in rings)))
    if rng.uniform() < 0.5:  # the coping of a parapet
        rim = shapely.orient_polygons(building.plan - building.plan.buffer(-0.5, join_style="mitre"))
        for part in shapely.get_parts(rim):
            edges = (shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(part))
            faces.append(_Shape(wall, level, tuple(raised(ring, building.eave + 0.05) for ring in edges)))
    return faces + _clutter(building, level, rng)


def _clutter(building: Building, level: int, rng: np.random.Generator) -> list[_Shape]:
    """Return the faces of boxes of equipment on a flat roof."""
    deck = building.plan.buffer(-1.5)
    along = building.footprint[1] - building.footprint[0]
    along /= np.linalg.norm(along)
    axes = np.array([along, [-along[1], along[0]]])
    faces = []
    for _ in range(rng.poisson(deck.area * rng.uniform(0, 0.02))):
        size = rng.uniform(0.8, 1.9, 2) ** 2
        plan = rng.uniform(deck.bounds[:2], deck.bounds[2:]) + (_CORNERS * size / 2) @ axes
        if deck.contains(shapely.Polygon(plan)):
            top = building.eave + rng.uniform(0.4, 2.5)
            box = Building(plan, top, top, building.colour)
            colour = np.full(3, rng.uniform(70, 235))
            faces += [_Shape(colour, level, (face,)) for face in box.walls() + box.roof_facets()]
    return faces


def _crown(x: float, y: float, radius: float, rng: np.random.Generator) -> list[_Shape]:
    """Return the balls of leaves that make one tree."""
    leaf = np.array([66, 92, 50]) * rng.normal(1, 0.13) + rng.normal(0, 4, 3)
    centre = np.array([x, y, radius * rng.uniform(1.2, 2.4)])
    return [
        _Shape(leaf * rng.normal(1, 0.1), centre=centre + offset, radius=radius * rng.uniform(0.45, 0.7))
        for offset in rng.normal(0, 0.3 * radius, (4, 3))
    ]


def _depth_image(shapes: list[_Shape], normals: np.ndarray, camera: Camera, side: int) -> DepthImage:
    """Return the depth image of the shapes, as a camera sees them."""
    image = DepthImage(camera, side)
    for number, shape in enumerate(shapes):
        if shape.rings:
            image.add_face(list(shape.rings), normals[number], number)
        elif shape.radius:
            image.add_ball(shape.centre, shape.radius, number)
    return image


def _colours(
    shapes: list[_Shape], normals: np.ndarray, view: DepthImage, points: np.ndarray, grain: np.ndarray
) -> np.ndarray:
    """Return the (side, side, 3) colours of the shapes in full sun, with windows, stains and leaves."""
    roughness = np.array([0.2 if shape.radius else 0.03 for shape in shapes], np.float32)
    windows = np.array([shape.windows for shape in shapes], np.float32)
    along_wall = points[..., 0] * normals[view.shape_ids, 1] - points[..., 1] * normals[view.shape_ids, 0]
    glazed = (points[..., 2] % _STOREY_M > 0.5 * _STOREY_M) & (along_wall % 3.0 > 0.8)
    tone = (1 + roughness[view.shape_ids] * grain.T) * (1 - windows[view.shape_ids] * glazed)
    return np.array([shape.colour for shape in shapes], np.float32)[view.shape_ids] * tone[..., None]


def _sunlit(shapes: list[_Shape], normals: np.ndarray, points: np.ndarray, sun: tuple[float, float]) -> np.ndarray:
    """Return a (side, side) mask of the (side, side, 3) points that the sun reaches."""
    direction = ViewDirection(sun[0], 90 - sun[1])
    side = round(2 * np.abs(points[..., :2]).max() / _SUN_PIXEL_M)
    camera = Camera.looking_down(np.diag([_SUN_PIXEL_M, -_SUN_PIXEL_M]), (side, side), direction)
    heights = _depth_image(shapes, normals, camera, side).heights
    col, row = np.moveaxis(camera.project(points).round().astype(int), -1, 0)
    beyond = (np.minimum(col, row) < 0) | (np.maximum(col, row) >= side)
    return beyond | (heights[row.clip(0, side - 1), col.clip(0, side - 1)] <= points[..., 2] + _SHADOW_BIAS_M)
