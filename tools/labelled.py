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
    """A scene with its true buildings."""

    name: str
    scene: Scene
    truth: np.ndarray  # (rows, columns): one integer for each building, and 0 elsewhere
    dataset: str = ""

    @property
    def pixel_size(self) -> float:
        """The side in metres of a square with the ground area of one pixel."""
        return float(np.sqrt(np.prod(self.scene.nominal_size)))


def labelled_scenes(folder: Path) -> list[Labelled]:
    """Return the labelled scenes of a folder, in the order of their names.

    A scene that does not give its pixel size gets it from an INDEX.csv in the folder or in the one above.
    """
    index_rows = _index_of(folder)
    scenes = []
    for path in sorted(folder.glob("*.truth.tif")):
        name = path.name.removesuffix(".truth.tif")
        scene = _scene_with_scale(folder / f"{name}.tif", index_rows)
        truth = tifffile.imread(path)
        if truth.shape != scene.shape:
            raise RooftraceError(f"{path}: its shape {truth.shape} is not the image's {scene.shape}")
        scenes.append(Labelled(name, scene, truth, index_rows.get(name, {}).get("dataset", "")))
    if not scenes:
        raise RooftraceError(f"{folder}: holds no NAME.tif with a NAME.truth.tif")
    return scenes


def unlabelled_scenes(folder: Path) -> dict[str, Scene]:
    """Return each NAME.tif of a folder as a scene, by name. Pixel sizes are found as for `labelled_scenes`."""
    index_rows = _index_of(folder)
    return {path.stem: _scene_with_scale(path, index_rows) for path in sorted(folder.glob("*.tif"))}


def _index_of(folder: Path) -> dict[str, dict[str, str]]:
    """Return the rows of INDEX.csv in a folder and in the one above, by the scene's name."""
    index_rows: dict[str, dict[str, str]] = {}
    for index in (folder.parent / "INDEX.csv", folder / "INDEX.csv"):
        if index.exists():
            rows = csv.DictReader(index.read_text(encoding="utf-8-sig").splitlines())
            index_rows |= {row["name"]: row for row in rows}
    return index_rows


def _scene_with_scale(path: Path, index_rows: dict[str, dict[str, str]]) -> Scene:
    scene = Scene(path)
    if scene.pixel_size is not None:
        return scene
    if path.stem not in index_rows:
        raise RooftraceError(f"{path}: no pixel size in the file, a scene file or INDEX.csv")
    return Scene(path, pixel_size=float(index_rows[path.stem]["pixel_size_m"]))


def degraded(
    labelled: Labelled,
    folder: Path,
    window: Window | None = None,
    *,
    grey: bool = False,
    infrared: bool = False,
    pixel_size: float | None = None,
) -> Labelled:
    """Write a copy of a scene into `folder`, and return it.

    The copy may be cut to a window, turned grey or infrared, or reduced to a coarser `pixel_size` in metres.
    """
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
    truth = resample_labels(truth, grid, whole)
    tifffile.imwrite(
        path,
        reduced[..., 0] if reduced.shape[2] == 1 else reduced,
        photometric="minisblack" if reduced.shape[2] == 1 else "rgb",
    )
    tifffile.imwrite(path.with_suffix(".truth.tif"), truth)
    path.with_suffix(".scene.toml").write_text(f"pixel_size_m = {size}\n")
    return Labelled(name, Scene(path), truth, labelled.dataset)


def _colour_infrared(pixels: np.ndarray) -> np.ndarray:
    """Return bands of near infrared, red and green. The first is simulated, by another rule than training's."""
    red, green, blue = np.moveaxis(pixels, 2, 0)
    excess_green = np.maximum(2 * green - red - blue, 0)
    return np.dstack([luminance(pixels) + 3 * excess_green, red, green]).astype(np.float32)


def resample_labels(labels: np.ndarray, grid: Grid, window: Window) -> np.ndarray:
    """Return a label image resampled to a grid by nearest neighbour. `window` must start at the grid's origin."""
    down, across = (
        np.minimum((np.arange(n) + 0.5) * step, limit - 1).astype(int)
        for n, step, limit in zip(window.shape, grid[::-1], labels.shape, strict=True)
    )
    return labels[np.ix_(down, across)]


def overlaps(outlines: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Return a (2, n) array: the share of each outline that is on buildings, and its best IoU with one.

    `truth` is a label image, in whose pixels the n outlines are given.
    """
    sizes = np.bincount(truth.ravel())
    scores = np.zeros((2, len(outlines)))
    covered = [[np.zeros(0, truth.dtype)] for _ in outlines]
    for k, row, left, right in pixel_runs(outlines, Window.whole(truth.shape)).tolist():
        covered[k].append(truth[row, left:right])
    for k, pixels in enumerate(map(np.concatenate, covered)):
        numbers, shared = np.unique(pixels[pixels > 0], return_counts=True)
        scores[:, k] = (
            shared.sum() / max(len(pixels), 1),
            (shared / (len(pixels) + sizes[numbers] - shared)).max(initial=0),
        )
    return scores
