"""Scenes that make heights hard, each from its seed: python -m tools.render.hard FOLDER FIRST_SEED COUNT

Beside NAME.tif go its scene file, NAME.truth.tif with a number for each building's roofs, and NAME.heights.tif with
the height of the eaves of the roof at each pixel.
"""

import json
import sys
from pathlib import Path

import numpy as np
import shapely

from rooftrace.geometry.rasterising import paint_labels
from rooftrace.geometry.windows import Window
from rooftrace.imagery.camera import Camera, ViewDirection
from rooftrace.imagery.scene import luminance
from rooftrace.imagery.scene_file import CameraTable
from rooftrace.table import objects
from tools.render.__main__ import write_raster
from tools.render.downtown import DowntownPlanner
from tools.render.paint import raised, roof_outline
from tools.render.sunlight import Conditions, photograph
from tools.render.town import Building, lay_out

_LAND_USE_WEIGHTS = {"towers": 2.5, "campus": 2.5, "offices": 2, "houses": 0.7, "flats": 1, "works": 1, "park": 0.7}
TRAINING_SEEDS = range(10_000, 20_000)
TEST_SEEDS = range(900, 916)  # for the figures in the manual, and never to be looked at
_EXTENT_M = 300.0
_FRAME_ONE_IN = 4  # scenes have a frame camera
_GREY_ONE_IN = 3  # scenes are grey


def write_hard_scene(folder: Path, seed: int, extent_m: float = _EXTENT_M) -> Path:
    """Render one scene with its truth, unless it is there already, and return the image's path."""
    path = folder / f"hard_{seed}.tif"
    if path.with_suffix(".truth.tif").exists():
        return path
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng([seed, 15])
    pixel_size = float(rng.choice([0.3, 0.4, 0.5]))
    size = round(extent_m / pixel_size)
    conditions = Conditions(
        sun=(round(rng.uniform(0, 360), 1), round(rng.uniform(20, 75), 1)),
        shade=rng.uniform(0.22, 0.45),
        haze=rng.uniform(0.1, 0.6) ** 2,
        blur=rng.uniform(0.4, 0.8),
        noise=rng.uniform(1, 3),
    )
    is_frame = seed % _FRAME_ONE_IN == 0
    camera, camera_lines = (_frame_camera if is_frame else _satellite)(size, pixel_size, rng)
    town = lay_out(rng, extent_m * (1.5 if is_frame else 1.1), _LAND_USE_WEIGHTS, DowntownPlanner(rng))
    pixels, shown = photograph(town, camera, size, pixel_size, conditions, rng)
    pixels = luminance(pixels) if seed % _GREY_ONE_IN == 0 else pixels
    stored_pixel_size = None if is_frame else pixel_size
    write_raster(path, pixels.round().astype(np.uint8), stored_pixel_size)
    sun_lines = "sun_azimuth_deg = {}\nsun_elevation_deg = {}\n".format(*conditions.sun)
    path.with_suffix(".scene.toml").write_text(sun_lines + camera_lines)
    numbers, heights = _truth(town.buildings, camera, shown)
    write_raster(path.with_suffix(".heights.tif"), heights, stored_pixel_size)
    write_raster(path.with_suffix(".truth.tif"), numbers, stored_pixel_size)
    return path


def _satellite(size: int, pixel_size: float, rng: np.random.Generator) -> tuple[Camera, str]:
    """Return a random distant camera, and the lines that describe it in a scene file."""
    view = ViewDirection(round(rng.uniform(0, 360), 1), round(rng.uniform(2, 35), 1))
    camera = Camera.looking_down(np.diag([pixel_size, -pixel_size]), (size, size), view)
    return camera, f"view_azimuth_deg = {view.azimuth}\noff_nadir_deg = {view.off_nadir}\n"


def _frame_camera(size: int, pixel_size: float, rng: np.random.Generator) -> tuple[Camera, str]:
    """Return a random tilted frame camera, and the lines that describe it in a scene file."""
    distance = rng.uniform(700, 1500)
    tilt, heading = np.radians([rng.uniform(15, 35), rng.uniform(0, 360)])
    backwards = np.array([np.sin(tilt) * np.sin(heading), np.sin(tilt) * np.cos(heading), np.cos(tilt)])
    omega, phi = np.degrees([np.arctan2(-backwards[1], backwards[2]), np.arcsin(backwards[0])])
    table = CameraTable(
        focal_px=round(distance / pixel_size),
        position_m=tuple((distance * backwards).round(2).tolist()),
        omega_phi_kappa_deg=(round(float(omega), 3), round(float(phi), 3), round(rng.uniform(-180, 180), 3)),
    )
    lines = [f"{name} = {json.dumps(value)}\n" for name, value in table.model_dump(exclude_none=True).items()]
    return Camera.frame(table, (size, size)), "".join(["\n[camera]\n", *lines])


def _truth(levels: list[Building], camera: Camera, shown: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return images of each roof's building number and eave height. `shown` is as in `Photograph`.

    A roof counts where a tree or its own building hides it, but not where another building does.
    """
    index_of = {id(level): k for k, level in enumerate(levels)}
    building_of = np.array([index_of[id(level.level_of or level)] + 1 for level in levels] + [0])
    numbers = np.zeros(shown.shape, np.uint16)
    heights = np.zeros(shown.shape, np.float32)
    for k in np.argsort([level.eave for level in levels]):
        roof = _roof(levels[k], camera)
        window = Window.around(roof.bounds).clipped(shown.shape)
        if min(window.shape):
            inside = paint_labels(objects([roof]), np.ones(1, int), window) > 0
            inside &= np.isin(building_of[shown[window.slices]], (0, building_of[k]))
            numbers[window.slices][inside] = building_of[k]
            heights[window.slices][inside] = levels[k].eave
    return numbers, heights


def _roof(level: Building, camera: Camera) -> shapely.Geometry:
    """Return the outline of a level's roof, in pixels."""
    if level.ridge > level.eave:
        return roof_outline(level, camera.project)
    return shapely.transform(level.plan, lambda points: camera.project(raised(points, level.eave)))


if __name__ == "__main__":
    first_seed, count = map(int, sys.argv[2:4])
    for seed in range(first_seed, first_seed + count):
        print(write_hard_scene(Path(sys.argv[1]), seed), flush=True)
