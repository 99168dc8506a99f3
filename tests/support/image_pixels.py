"""Small arrays of pixels, and readers of a whole image."""

import numpy as np
import tifffile

from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from support.drawn import SUBURB

NOISE = np.random.default_rng(0).integers(1, 256, (30, 40, 3), np.uint8)
PHOTO = tifffile.imread(SUBURB)[200:520, 100:420].clip(3, 250)


def pixels_of(path, **options):
    scene = Scene(path, **options)
    return scene.read(Window.whole(scene.shape))


def no_data_mask(scene):
    """Return a mask of the scene's pixels that are no-data."""
    return np.isnan(scene.read(Window.whole(scene.shape))[..., 0])


def read_whole(scene):
    return scene.read(Window.whole(scene.shape))
