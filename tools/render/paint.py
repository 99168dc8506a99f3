"""Photograph a town by painting its faces from the back: shading, shadows on the ground, texture, blur and noise."""

from collections.abc import Callable

import numpy as np
import shapely
from PIL import Image, ImageDraw
from scipy import ndimage

from tools.render.town import Building, Colour, Town

Projection = Callable[[np.ndarray], np.ndarray]
"""A function from (n, 3) points in metres to (n, 2) pixel positions."""

_SHADE = np.array([0.36, 0.39, 0.47])  # skylight alone, which is blue
_WALL_COLOUR = (206, 198, 184)
_COUNTRYSIDE_COLOUR = (110, 124, 78)


def looking_down(size: int, pixel_size: float) -> Projection:
    """Return the projection of a view straight down, with north up and the town's centre in the middle."""
    return lambda points: points[:, :2] * [1, -1] / pixel_size + (size - 1) / 2


def towards_sun(azimuth_deg: float, elevation_deg: float) -> np.ndarray:
    """Return the unit vector towards the sun, as east, north and up."""
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    return np.array([np.sin(azimuth), np.cos(azimuth), np.tan(elevation)]) * np.cos(elevation)


def roof_outline(building: Building, project: Projection) -> shapely.Polygon:
    """Return the outline of a building's roof, in pixels."""
    facets = building.roof_facets()[: 4 if building.hipped else 2]
    parts = [shapely.make_valid(shapely.Polygon(project(facet))) for facet in facets]
    return shapely.union_all(parts, grid_size=1e-3).simplify(0.01)


def photograph(
    town: Town, project: Projection, size: int, pixel_size: float, sun: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return a (size, size, 3) image of a town, with values from 0 to 255. `sun` is as `towards_sun` gives it."""
    supersampling = max(3, round(pixel_size / 0.35))
    canvas = Canvas(project, size * supersampling, supersampling)
    grain = texture(rng, size * supersampling, pixel_size / supersampling)
    ground = paint_ground(town, canvas, grain)
    ground[_shadows(town, Canvas(project, size * supersampling, supersampling), sun)] *= _SHADE
    canvas.start_from(ground)
    _paint_buildings_and_trees(town, canvas, sun, rng)
    weathered = np.asarray(canvas.image, np.float32) * (1 + 0.012 * grain.T)[..., None]
    pixels = weathered.reshape(size, supersampling, size, supersampling, 3).mean(axis=(1, 3))
    pixels = ndimage.gaussian_filter(pixels, (0.5, 0.5, 0)) * 0.94 + 10
    return np.clip(pixels + rng.normal(0, 1.6, (size, size, 1)), 0, 255)


def paint_ground(town: Town, canvas: "Canvas", grain: np.ndarray) -> np.ndarray:
    """Return a (side, side, 3) image of the town's flat patches in full sun, roughened by the texture `grain`."""
    canvas.image.paste(_COUNTRYSIDE_COLOUR, (0, 0, *canvas.image.size))
    for outline, colour in town.patches:
        canvas.fill(raised(outline, 0), colour)
    ground = np.asarray(canvas.image, np.float32)
    green = (ground[..., 1] > ground[..., 2] + 25) & (ground[..., 1] > ground[..., 0] - 15)
    return ground * (1 + grain * np.where(green, 0.07, 0.025))[..., None]


class Canvas:
    """An image of `side` samples a side on which 3-D polygons are painted. A pixel is `supersampling` samples wide."""

    def __init__(self, project: Projection, side: int, supersampling: int) -> None:
        self.project = project
        self._supersampling = supersampling
        self.start_from(np.zeros((side, side, 3)))

    def start_from(self, pixels: np.ndarray) -> None:
        """Replace the image with (side, side, 3) values from 0 to 255."""
        self.image = Image.fromarray(pixels.clip(0, 255).astype(np.uint8))
        self._draw = ImageDraw.Draw(self.image)

    def fill(self, points: np.ndarray, colour: Colour | np.ndarray) -> None:
        """Paint the polygon of (n, 3) points, in metres."""
        corners = (self.project(points) + 0.5) * self._supersampling
        self._draw.polygon(corners.ravel().tolist(), tuple(int(min(c, 255)) for c in colour))

    def faces_camera(self, facet: np.ndarray) -> bool:
        """Return whether the outer side of a facet of (n, 3) points is the one that is seen."""
        x, y = self.project(facet).T
        return bool(x @ np.roll(y, -1) - y @ np.roll(x, -1) < -1e-6)


def raised(outline: np.ndarray, height: float) -> np.ndarray:
    """Return an (n, 2) outline as (n, 3) points at a height."""
    return np.column_stack([outline, np.full(len(outline), height)])


def _disc(x: float, y: float, z: float, radius: float) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, 14, endpoint=False)
    return raised(np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles)]), z)


def texture(rng: np.random.Generator, side: int, sample_size_m: float) -> np.ndarray:
    """Return (side, side) noise at several scales, for samples that are `sample_size_m` wide."""
    total = np.zeros((side, side), np.float32)
    for wavelength in (0.7, 2.5, 9, 40):
        cells = max(2, int(side * sample_size_m / wavelength))
        noise = Image.fromarray(rng.normal(0, 0.6, (cells, cells)).astype(np.float32))
        total += np.asarray(noise.resize((side, side), Image.Resampling.BICUBIC))
    return total


def _shadows(town: Town, canvas: Canvas, sun: np.ndarray) -> np.ndarray:
    """Return a mask of the ground that buildings and trees shade."""
    casters = [facet for building in town.buildings for facet in building.walls() + building.roof_facets()]
    casters += [_disc(x, y, radius * rise, radius * 0.85) for x, y, radius in town.trees for rise in (0.8, 1.6)]
    for facet in casters:
        canvas.fill(facet - facet[:, 2:] * sun / sun[2], (255, 255, 255))
    return np.asarray(canvas.image)[..., 0] > 0


def _paint_buildings_and_trees(town: Town, canvas: Canvas, sun: np.ndarray, rng: np.random.Generator) -> None:
    """Paint buildings and trees from the back, because tall things lean away from the camera over what is behind."""
    foot, head = canvas.project(np.array([[0.0, 0, 0], [0, 0, 1]]))

    def nearness(thing: Building | tuple[float, float, float]) -> float:
        x, y = thing.footprint.mean(axis=0) if isinstance(thing, Building) else thing[:2]
        return float(canvas.project(np.array([[x, y, 0]]))[0] @ (foot - head))

    things: list[Building | tuple[float, float, float]] = [*town.buildings, *town.trees]
    for thing in sorted(things, key=nearness):
        if isinstance(thing, Building):
            _paint_building(thing, canvas, sun, rng)
        else:
            _paint_tree(*thing, canvas, sun, rng)


def _paint_building(building: Building, canvas: Canvas, sun: np.ndarray, rng: np.random.Generator) -> None:
    for facet in building.walls() + building.roof_facets():
        if canvas.faces_camera(facet):
            normal = np.cross(facet, np.roll(facet, -1, axis=0)).sum(axis=0)
            normal /= np.linalg.norm(normal)
            light = _SHADE + (1 - _SHADE) * max(0.0, normal @ sun) / sun[2]
            canvas.fill(facet, light * (building.colour if normal[2] > 0.1 else _WALL_COLOUR))
    inner_roof = shapely.Polygon(building.footprint).buffer(-4)
    if building.ridge == building.eave and len(building.footprint) < 12 and inner_roof.area > 300:
        along = np.diff(building.footprint[:2], axis=0)[0]
        along /= np.linalg.norm(along)
        vent = np.array([along, [-along[1], along[0]], -along, [along[1], -along[0]]])
        for spot in rng.uniform(inner_roof.bounds[:2], inner_roof.bounds[2:], (int(inner_roof.area / 120), 2)):
            if inner_roof.contains(shapely.Point(spot)):
                canvas.fill(raised(vent + spot - sun[:2], building.eave), _SHADE * 1.4 * building.colour)
                canvas.fill(raised(vent + spot, building.eave), (190, 192, 194))


def _paint_tree(x: float, y: float, radius: float, canvas: Canvas, sun: np.ndarray, rng: np.random.Generator) -> None:
    leaf = np.array([62, 88, 48]) * rng.normal(1, 0.1) + rng.normal(0, 4, 3)
    canvas.fill(_disc(x, y, radius * 1.2, radius * 0.85), leaf * 0.6)
    for dx, dy in rng.normal(0, 0.4, (22, 2)).clip(-0.72, 0.72):
        light = 1 + 0.8 * (dx * sun[0] + dy * sun[1]) + rng.normal(0, 0.12)
        clump = _disc(x + dx * radius, y + dy * radius, radius * 1.5, radius * rng.uniform(0.16, 0.32))
        canvas.fill(clump, leaf * max(light, 0.4))
