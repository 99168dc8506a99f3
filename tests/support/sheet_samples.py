"""A drawn village, as one file or cut into sheets."""

import shapely
from affine import Affine

from support.drawn import UTM, draw, save

SIDE = 120  # of a sheet, in pixels
# One roof inside a sheet, one across a seam, one on the corner of four sheets, and one in the last sheet.
HOUSES = [
    shapely.box(29.5, 19.5, 69.5, 49.5),
    shapely.box(219.5, 39.5, 269.5, 69.5),
    shapely.box(99.5, 104.5, 149.5, 139.5),
    shapely.box(289.5, 299.5, 329.5, 329.5),
]


def village():
    """The pixels of three sheets by three."""
    return draw(HOUSES, (3 * SIDE, 3 * SIDE))


def save_sheet(path, pixels, top=0, left=0, pixel_size=1, **profile):
    """A sheet whose corner is at this row and column of an image at `UTM`."""
    path.parent.mkdir(exist_ok=True)
    transform = UTM["transform"] * Affine.translation(left, top) * Affine.scale(pixel_size)
    return save(path, pixels, **(UTM | {"transform": transform} | profile))


def cut(folder, pixels, side=SIDE):
    """Sheets named by their row and column, as in r0c2.tif."""
    for top in range(0, pixels.shape[0], side):
        for left in range(0, pixels.shape[1], side):
            part = pixels[top : top + side, left : left + side]
            save_sheet(folder / f"r{top // side}c{left // side}.tif", part, top, left)
    return folder
