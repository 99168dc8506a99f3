"""Large images made from the photographs, for benchmarks."""

import math
import shutil
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine

from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene

_BLOCK_PX = 1024
# Scenes of 512 pixels a side at 0.3 m.
_TOWN_SCENES = ("whu_2_1133", "whu_2_1199", "whu_2_102")
_COUNTRY_SCENES = ("whu_g0", "whu_g1000")
_TOWN_EVERY = 10  # sheets


def make_mosaic(data: Path, path: Path, side: int, pixel_size: float, *, tiled: bool = True) -> Path:
    """Write a square mosaic of `side` pixels, and return its path.

    It repeats blocks of the Massachusetts scenes without resampling them, and is stored in Deflate with no overviews.
    """
    scenes = [Scene(p) for p in sorted((data / "real/train").glob("mass_*[0-9].tif"))]
    blocks = [s.read(Window(0, 0, _BLOCK_PX, _BLOCK_PX)).astype(np.uint8).transpose(2, 0, 1) for s in scenes]
    return _write_blocks(blocks, path, side, pixel_size, tiled=tiled)


def make_open_country(data: Path, path: Path, side: int) -> Path:
    """Write a square mosaic of desert at 0.6 m, from the two scenes that no network was trained on."""
    scenes = [Scene(data / f"unlabelled/naip_desert_{number}.tif") for number in (327, 499)]
    pictures = [s.read(Window.whole(s.shape)).astype(np.uint8).transpose(2, 0, 1) for s in scenes]
    margins = (0, 0), (0, _BLOCK_PX), (0, _BLOCK_PX)
    blocks = [np.pad(picture, margins, "symmetric")[:, :_BLOCK_PX, :_BLOCK_PX] for picture in pictures]
    return _write_blocks(blocks, path, side, 0.6, tiled=True)


def _write_blocks(blocks: list[np.ndarray], path: Path, side: int, pixel_size: float, *, tiled: bool) -> Path:
    georeference = {"crs": "EPSG:32619", "transform": Affine(pixel_size, 0, 490_000, 0, -pixel_size, 4_700_000)}
    layout = {"tiled": tiled, "compress": "deflate", "zlevel": 1, "bigtiff": "if_safer", "num_threads": "all_cpus"}
    with rasterio.open(path, "w", "GTiff", side, side, 3, dtype="uint8", **georeference, **layout) as file:
        for i, top in enumerate(range(0, side, _BLOCK_PX)):
            row = [
                np.rot90(blocks[(2 * i + j) % len(blocks)], i + j // 4, (1, 2)) for j in range(-(-side // _BLOCK_PX))
            ]
            strip = np.concatenate(row, axis=2)[:, : side - top, :side]
            file.write(strip, window=((top, top + strip.shape[1]), (0, side)))
    return path


def make_sheets(data: Path, folder: Path, count: int, side: int, pixel_size: float) -> Path:
    """Write a nearly square survey of `count` sheets of `side` pixels, and return its folder.

    One sheet in ten is a suburb, and the others are open country. They are tiled GeoTIFFs in JPEG, with no overviews.
    """
    folder.mkdir()
    across = math.ceil(math.sqrt(count))
    first_with: dict[str, Path] = {}
    for number in range(count):
        row, col = divmod(number, across)
        names = _COUNTRY_SCENES if number % _TOWN_EVERY else _TOWN_SCENES
        name = names[number % len(names)]
        path = folder / f"sheet_{row:03}_{col:03}.tif"
        if name in first_with:  # copying is much quicker than compressing
            shutil.copyfile(first_with[name], path)
        else:
            first_with[name] = _write_sheet(data / f"real/train/{name}.tif", path, side)
        with rasterio.open(path, "r+") as file:
            grid = Affine(pixel_size, 0, 490_000, 0, -pixel_size, 4_700_000)
            file.transform = grid * Affine.translation(col * side, row * side)
    return folder


def _write_sheet(source: Path, path: Path, side: int) -> Path:
    """Write a colour sheet that is filled with mirrored copies of a small scene, and return its path."""
    scene = Scene(source)
    rows, cols = scene.shape
    pixels = np.broadcast_to(scene.raster.read(Window.whole(scene.shape)), (rows, cols, 3)).astype(np.uint8)
    pixels = np.pad(pixels, [(0, side), (0, side), (0, 0)], "symmetric")[:side, :side]
    layout = {"tiled": True, "compress": "jpeg", "photometric": "ycbcr", "jpeg_quality": 90}
    with rasterio.open(path, "w", "GTiff", side, side, 3, "EPSG:32619", dtype="uint8", **layout) as file:
        file.write(pixels.transpose(2, 0, 1))
    return path
