"""Folders of labelled scenes: NAME.tif beside NAME.truth.tif, which holds one integer per building."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile

from rooftrace.errors import RooftraceError
from rooftrace.imagery.scene import Scene


@dataclass
class Labelled:
    name: str
    scene: Scene
    truth: np.ndarray

    @property
    def pixel_size(self) -> float:
        return float(np.sqrt(np.prod(self.scene.nominal_size)))


def labelled_scenes(folder: Path) -> list[Labelled]:
    """A scene that does not give its pixel size gets it from an INDEX.csv in the folder or the one above."""
    sizes: dict[str, float] = {}
    for index in (folder.parent / "INDEX.csv", folder / "INDEX.csv"):
        if index.exists():
            rows = csv.DictReader(index.read_text(encoding="utf-8-sig").splitlines())
            sizes |= {row["name"]: float(row["pixel_size_m"]) for row in rows}
    scenes = []
    for path in sorted(folder.glob("*.truth.tif")):
        name = path.name.removesuffix(".truth.tif")
        scene, truth = Scene(folder / f"{name}.tif"), tifffile.imread(path)
        if scene.pixel_size is None:
            if name not in sizes:
                raise RooftraceError(f"{scene.path}: no pixel size in the file, a scene file or INDEX.csv")
            scene = Scene(scene.path, pixel_size=sizes[name])
        if truth.shape != scene.shape:
            raise RooftraceError(f"{path}: its shape {truth.shape} is not the image's {scene.shape}")
        scenes.append(Labelled(name, scene, truth))
    if not scenes:
        raise RooftraceError(f"{folder}: holds no NAME.tif with a NAME.truth.tif")
    return scenes
