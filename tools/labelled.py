"""Folders of labelled scenes: NAME.tif beside NAME.truth.tif, which holds one integer per building."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile

from rooftrace.errors import RooftraceError
from rooftrace.geometry.rasterising import pixel_runs
from rooftrace.geometry.windows import Grid, Window
from rooftrace.imagery.resample import resample
from rooftrace.imagery.scene import Scene, luminance


@dataclass
class Labelled:
    name: str
    scene: Scene
    truth: np.ndarray
    dataset: str = ""

    @property
    def pixel_size(self) -> float:
        return float(np.sqrt(np.prod(self.scene.nominal_size)))


def labelled_scenes(folder: Path) -> list[Labelled]:
    """A scene that does not give its pixel size gets it from an INDEX.csv in the folder or the one above."""
    listed = _index_of(folder)
    scenes = []
    for path in sorted(folder.glob("*.truth.tif")):
        name = path.name.removesuffix(".truth.tif")
        scene = _scene_with_scale(folder / f"{name}.tif", listed)
        truth = tifffile.imread(path)
        if truth.shape != scene.shape:
            raise RooftraceError(f"{path}: its shape {truth.shape} is not the image's {scene.shape}")
        scenes.append(Labelled(name, scene, truth, listed.get(name, {}).get("dataset", "")))
    if not scenes:
        raise RooftraceError(f"{folder}: holds no NAME.tif with a NAME.truth.tif")
    return scenes


def unlabelled_scenes(folder: Path) -> dict[str, Scene]:
    """Each NAME.tif of a folder, by its name. Pixel sizes are found as for `labelled_scenes`."""
    listed = _index_of(folder)
    return {path.stem: _scene_with_scale(path, listed) for path in sorted(folder.glob("*.tif"))}


def _index_of(folder: Path) -> dict[str, dict[str, str]]:
    listed: dict[str, dict[str, str]] = {}
    for index in (folder.parent / "INDEX.csv", folder / "INDEX.csv"):
        if index.exists():
            rows = csv.DictReader(index.read_text(encoding="utf-8-sig").splitlines())
            listed |= {row["name"]: row for row in rows}
    return listed


def _scene_with_scale(path: Path, listed: dict[str, dict[str, str]]) -> Scene:
    scene = Scene(path)
    if scene.pixel_size is not None:
        return scene
    if path.stem not in listed:
        raise RooftraceError(f"{path}: no pixel size in the file, a scene file or INDEX.csv")
    return Scene(path, pixel_size=float(listed[path.stem]["pixel_size_m"]))


def degraded(
    labelled: Labelled,
    folder: Path,
    window: Window | None = None,
    *,
    grey: bool = False,
    infrared: bool = False,
    pixel_size: float | None = None,
) -> Labelled:
    """Write a copy of a scene, perhaps cut to a window, turned grey or infrared, or reduced to a coarser pixel size."""
    window = window or Window.whole(labelled.scene.shape)
    scene = labelled.scene
    pixels = scene.read(window)
    truth = labelled.truth[window.slices]
    pixels = luminance(pixels)[..., None] if grey else pixels
    pixels = _colour_infrared(pixels) if infrared else pixels
    grid = scene.grid(pixel_size or min(scene.nominal_size))
    whole = Window.whole(grid.shape_of(window.shape))
    name = labelled.name + "_grey" * grey + "_infrared" * infrared + (f"_{pixel_size:g}m" if pixel_size else "")
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{name}.tif"
    size = pixel_size or min(scene.nominal_size)
    reduced = resample(lambda part: pixels[part.slices], window.shape, grid, whole)
    truth = nearest(truth, grid, whole)
    tifffile.imwrite(
        path,
        reduced[..., 0] if reduced.shape[2] == 1 else reduced,
        photometric="minisblack" if reduced.shape[2] == 1 else "rgb",
    )
    tifffile.imwrite(path.with_suffix(".truth.tif"), truth)
    path.with_suffix(".scene.toml").write_text(f"pixel_size_m = {size}\n")
    return Labelled(name, Scene(path), truth, labelled.dataset)


def _colour_infrared(pixels: np.ndarray) -> np.ndarray:
    """Bands of near infrared, red and green. The first is a guess, by another rule than the one that training uses."""
    red, green, blue = np.moveaxis(pixels, 2, 0)
    excess_green = np.maximum(2 * green - red - blue, 0)
    return np.dstack([luminance(pixels) + 3 * excess_green, red, green]).astype(np.float32)


def nearest(labels: np.ndarray, grid: Grid, window: Window) -> np.ndarray:
    """A label image on a grid, over a window that starts at its corner."""
    down, across = (
        np.minimum((np.arange(n) + 0.5) * step, limit - 1).astype(int)
        for n, step, limit in zip(window.shape, grid[::-1], labels.shape, strict=True)
    )
    return labels[np.ix_(down, across)]


def overlaps(outlines: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """(2, n): the share of each outline that is on buildings, and its best IoU with one."""
    sizes = np.bincount(truth.ravel())
    found = np.zeros((2, len(outlines)))
    covered = [[np.zeros(0, truth.dtype)] for _ in outlines]
    for k, row, left, right in pixel_runs(outlines, Window.whole(truth.shape)).tolist():
        covered[k].append(truth[row, left:right])
    for k, pixels in enumerate(map(np.concatenate, covered)):
        numbers, shared = np.unique(pixels[pixels > 0], return_counts=True)
        found[:, k] = (
            shared.sum() / max(len(pixels), 1),
            (shared / (len(pixels) + sizes[numbers] - shared)).max(initial=0),
        )
    return found
