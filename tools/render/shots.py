"""A rendered scene with its truth."""

from dataclasses import dataclass

import numpy as np
import shapely
from affine import Affine
from rasterio.features import rasterize

from tools.render.paint import Projection, looking_down, photograph, roof_outline, towards_sun
from tools.render.town import Building, Town, lay_out


@dataclass
class Shot:
    """A rendered image, with the buildings that it shows and the outlines of their roofs."""

    pixels: np.ndarray  # (size, size, 3), 0 to 255
    buildings: list[Building]
    roofs: list[shapely.Polygon]  # in pixels

    def labels(self) -> np.ndarray:
        """Return a label image of the roofs, numbered from 1 in the order of `buildings`."""
        numbered = [(roof, k) for k, roof in enumerate(self.roofs, 1)]
        centres = Affine.translation(-0.5, -0.5)
        return rasterize(numbered, self.pixels.shape[:2], transform=centres, dtype="uint16")


def shoot(
    seed: int,
    size: int,
    pixel_size: float,
    mix: dict[str, float],
    sun: tuple[float, float],
    project: Projection | None = None,
) -> Shot:
    """Lay out a town, and return an image of it of `size` pixels a side.

    `mix` is as for `lay_out`, and `sun` is the azimuth and the elevation in degrees. Without `project`, the view is
    straight down.
    """
    rng = np.random.default_rng(seed)
    town = lay_out(rng, size * pixel_size * (1.6 if project else 1.1), mix)
    return shoot_town(town, size, pixel_size, sun, rng, project)


def shoot_town(
    town: Town,
    size: int,
    pixel_size: float,
    sun: tuple[float, float],
    rng: np.random.Generator,
    project: Projection | None = None,
) -> Shot:
    """Return an image of a town that is laid out already. The other arguments are those of `shoot`."""
    project = project or looking_down(size, pixel_size)
    pixels = photograph(town, project, size, pixel_size, towards_sun(*sun), rng)
    frame = shapely.box(0, 0, size - 1, size - 1)
    roofs = [roof_outline(building, project) for building in town.buildings]
    in_frame = [k for k, roof in enumerate(roofs) if roof.intersects(frame)]
    return Shot(pixels, [town.buildings[k] for k in in_frame], [roofs[k] for k in in_frame])
