"""Time 100 changes to a large GeoPackage beside copying it: python -m tools.measure.speed_of_map_update [FEATURES]

The update reads the features on a square kilometre, and writes the edited copy. It runs in a process of its own, so
that its memory is its own. The plain copy is flushed to the disk, as the update's is. It needs a system like Unix.
"""

import math
import os
import resource
import shutil
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyogrio.raw
import shapely
from shapely import affinity

from rooftrace.export.edited_map import edited_copy
from rooftrace.export.outputs import write_outputs
from rooftrace.vectors.edits import Added, Altered, Deleted, LayerEdit
from rooftrace.vectors.reading import read_layer

_WEST, _SOUTH = 400_000, 5_000_000
_SPACING_M = 30
_WINDOW = np.array([[_WEST, _SOUTH, _WEST + 1000, _SOUTH + 1000]], float)


class Measured(NamedTuple):
    """What one update took."""

    seconds: float
    peak_bytes: int
    loaded_count: int


def write_register(path: Path, count: int) -> None:
    """Write a town of buildings on a square grid, each with a number and an address."""
    numbers = np.arange(count)
    row, column = np.divmod(numbers, math.isqrt(count))
    west, south = _WEST + _SPACING_M * column, _SOUTH + _SPACING_M * row
    shapes = shapely.to_wkb(shapely.box(west, south, west + 12, south + 9))
    addresses = np.array([f"{number % 200 + 1} Street {number // 200}" for number in range(count)], object)
    pyogrio.raw.write(path, shapes, [numbers, addresses], ["ref", "address"], geometry_type="Polygon", crs="EPSG:32633")


def update(source: Path, path: Path) -> Measured:
    """Write a copy with 30 buildings deleted, 30 altered and 40 added."""
    start = time.perf_counter()
    layer = read_layer(source, None, "", lambda crs: _WINDOW, for_editing=True)
    keys, moved = layer.keys, [affinity.translate(shape, 14, 12) for shape in layer.shapes[:100]]
    edits: list[LayerEdit] = [
        *map(Deleted, keys[:30]),
        *map(Altered, keys[30:60], moved[30:60]),
        *map(Added, moved[60:]),
    ]
    write_outputs([edited_copy(layer, edits, path)], [source])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Measured(time.perf_counter() - start, peak, len(layer.shapes))


def main(count: int = 1_000_000) -> None:
    """Print the time of a copy, and of an update into a new file and into one that exists."""
    with tempfile.TemporaryDirectory() as name:
        source, copy, updated = (Path(name, f"{stem}.gpkg") for stem in ("register", "copy", "updated"))
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as processes:
            processes.submit(write_register, source, count).result()
            start = time.perf_counter()
            with shutil.copyfile(source, copy).open("r+b") as stream:
                os.fsync(stream.fileno())
            copy_s = time.perf_counter() - start
            print(f"{count:,} features, {source.stat().st_size / 1e6:.0f} MB: a copy takes {copy_s:.2f} s")
            for destination in ("a new file", "a GeoPackage that exists"):
                seconds, peak_bytes, loaded_count = processes.submit(update, source, updated).result()
                assert pyogrio.read_info(updated)["features"] == count + 10
                print(
                    f"100 changes, into {destination}: {seconds:.2f} s of {3 * copy_s + 5:.2f} s allowed, "
                    f"{peak_bytes / 1e6:.0f} MB, {loaded_count:,} features loaded"
                )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
