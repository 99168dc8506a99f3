"""Keeping a project's marks on their ground when its sheets have been moved, added, removed or replaced."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.files.writing import real_path
from rooftrace.imagery.options import SceneOptions
from rooftrace.imagery.scene import Scene
from rooftrace.review.marks import Mark


class PresentSheets(NamedTuple):
    """A project's folder as it is now, with its options and marks for the layout that holds all the sheets there."""

    folder: Path
    options: SceneOptions
    marks: list[Mark]


def present_sheets(places: Sequence[Path], options: SceneOptions, marks: list[Mark]) -> PresentSheets:
    """Return the first of some folders that has sheets on a project's ground. A file stands for its folder.

    Raises `RooftraceError`, with what is wrong at the first place, if none has.
    """
    failures = []
    for place in map(real_path, places):
        try:
            return _in_folder(place.parent if place.is_file() else place, options, marks)
        except RooftraceError as error:
            failures.append(error)
    raise failures[0]


def _in_folder(folder: Path, options: SceneOptions, marks: list[Mark]) -> PresentSheets:
    if not folder.is_dir():
        raise RooftraceError(f"{folder}: no such folder")
    mosaic = Scene(folder, options).mosaic
    assert mosaic
    shift = mosaic.layout.extent.origin - mosaic.grown_layout.extent.origin
    if mosaic.grown_layout != mosaic.layout:
        marks = [_moved(mark, shift) for mark in marks]
    return PresentSheets(folder, replace(options, layout=mosaic.grown_layout.stored()), marks)


def _moved(mark: Mark, shift: np.ndarray) -> Mark:
    """Return a mark that is moved by an (x, y) shift in pixels."""
    right, down = shift.tolist()
    height = mark.height and mark.height._replace(ends=tuple((x + right, y + down) for x, y in mark.height.ends))
    # A fitted plan is in metres from the image's centre, which has moved. The outline then stands in for it.
    origin = {name: value for name, value in mark.origin.items() if name != "plan"}
    outline = shapely.transform(mark.outline, lambda points: points + shift)
    return replace(mark, outline=outline, height=height, origin=origin)
