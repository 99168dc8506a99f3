"""What every reader of a vector file is asked, and what it gives."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from rooftrace.errors import RooftraceError, unknown_name

Boxes = Callable[[pyproj.CRS | None], np.ndarray | None]
"""A function that returns the (n, 4) bounds, in a CRS, outside which nothing is wanted, or None if everything is."""


class LayerNeeded(RooftraceError):
    """A file has several layers of polygons, and their names do not say which is meant."""

    def __init__(self, path: Path, names: list[str]) -> None:
        super().__init__(f"{path}: has several layers; choose one with --layer: {', '.join(names)}")
        self.names = names


class Feature(NamedTuple):
    """One row of a layer."""

    shape: shapely.Geometry | None  # None if it could not be read
    fields: dict[str, Any]
    original: shapely.Geometry | None = None  # if it was asked for and `shape` lacks its Z, or is no polygon
    id: Any = None  # the primary key, or the `id` of GeoJSON


class RawLayer(NamedTuple):
    """A layer as its reader found it, in the file's own coordinates."""

    features: list[Feature]  # those that may lie on the image, and those that could not be read
    crs: pyproj.CRS | None
    elsewhere: int = 0  # how many more lie far from the image, and were skipped


@dataclass(frozen=True)
class LayerRequest:
    """Which layer of a file is wanted, and which part of it."""

    path: Path  # the file as the user named it
    layer: str | None
    likely_names: str  # a pattern for the layer to take if none is named
    boxes: Boxes = lambda crs: None
    notices: list[str] = field(default_factory=list)  # readers add what the user should know
    keeps_originals: bool = False

    def choose(self, names: Sequence[str]) -> str:
        """Return the named layer, or the only one, or the only one with a likely name."""
        if self.layer is not None:
            same = [name for name in names if name.lower() == self.layer.lower()]
            if not same:
                problem = unknown_name("layer", self.layer, names)
                raise RooftraceError(f"{self.path}: {problem}; it has {', '.join(names)}")
            return self.layer if self.layer in same else same[0]
        if len(names) == 1:
            return names[0]
        likely = [name for name in names if re.search(self.likely_names, name.lower())]
        if len(likely) != 1:
            raise LayerNeeded(self.path, list(names))
        self.notices.append(
            f"{self.path.name} has several layers, and '{likely[0]}' is used; choose another with --layer"
        )
        return likely[0]


def reaches(bounds: np.ndarray, boxes: np.ndarray | None) -> np.ndarray:
    """Return which of the (n, 4) bounds meet one of the boxes. Unknown bounds count as meeting one."""
    if boxes is None:
        return np.ones(len(bounds), bool)
    low, high = bounds[:, None, :2], bounds[:, None, 2:]
    is_apart = np.asarray(((high < boxes[:, :2]) | (low > boxes[:, 2:])).any(axis=2))
    return ~np.asarray(is_apart.all(axis=1))
