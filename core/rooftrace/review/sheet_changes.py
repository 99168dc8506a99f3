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
from rooftrace.review.marked_areas import MarkedArea
from rooftrace.review.review import Record


class PresentSheets(NamedTuple):
    """A project's folder as it is now, with its options and records for the layout that holds all the sheets there."""

    folder: Path
    options: SceneOptions
    records: list[Record]


def present_sheets(places: Sequence[Path], options: SceneOptions, records: list[Record]) -> PresentSheets:
    """Return the first of some folders that has sheets on a project's ground. A file stands for its folder.

    Raises `RooftraceError`, with what is wrong at the first place, if none has.
    """
    failures = []
    for place in map(real_path, places):
        try:
            return _in_folder(place.parent if place.is_file() else place, options, records)
        except RooftraceError as error:
            failures.append(error)
    raise failures[0]


def _in_folder(folder: Path, options: SceneOptions, records: list[Record]) -> PresentSheets:
    if not folder.is_dir():
        raise RooftraceError(f"{folder}: no such folder")
    mosaic = Scene(folder, options).mosaic
    assert mosaic
    shift = mosaic.layout.extent.origin - mosaic.grown_layout.extent.origin
    if mosaic.grown_layout != mosaic.layout:
        records = [_moved(record, shift) for record in records]
    return PresentSheets(folder, replace(options, layout=mosaic.grown_layout.stored()), records)


def _moved(record: Record, shift: np.ndarray) -> Record:
    """Return a building or an area that is moved by an (x, y) shift in pixels."""
    outline = shapely.transform(record.outline, lambda points: points + shift)
    if isinstance(record, MarkedArea):
        return replace(record, outline=outline)
    right, down = shift.tolist()
    height = record.height and record.height._replace(ends=tuple((x + right, y + down) for x, y in record.height.ends))
    # A fitted plan is in metres from the image's centre, which has moved. The outline then stands in for it.
    measures = {name: value for name, value in record.measures.items() if name != "plan"}
    found_outline = shapely.transform(record.found_outline, lambda points: points + shift)
    return replace(record, outline=outline, found_outline=found_outline, height=height, measures=measures)
