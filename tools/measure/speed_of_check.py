"""The time of the check before export, on a made-up town of terraces and detached houses."""

import argparse
import time

import numpy as np
import shapely

from rooftrace.review.checks.layer import CheckedLayer
from rooftrace.review.checks.report import check
from rooftrace.table import Table, objects, repeated

_HOUSE = np.array([(0, 0), (6, 0), (6, 9), (4, 9), (4, 12), (0, 12)], float)  # in metres
_HOUSES_IN_A_ROW = 10
_ROW_SPACING_M = 110
_TERRACED_SHARE = 0.7
_FAULTY_SHARE = 0.05


def town(count: int) -> CheckedLayer:
    """Return L-shaped houses in rows at all angles. Some are off their places, and some lack their required field."""
    random = np.random.default_rng(0)
    row, place = np.divmod(np.arange(count), _HOUSES_IN_A_ROW)
    rows = row[-1] + 1
    pitch = np.where(random.random(rows) < _TERRACED_SHARE, 6.0, 9.0)[row]
    is_faulty = random.random(count) < _FAULTY_SHARE
    corners = _HOUSE @ [1, 1j] + ((place - _HOUSES_IN_A_ROW / 2) * pitch)[:, None]
    corners[is_faulty] += random.normal(0, 0.15, (is_faulty.sum(), len(_HOUSE)))
    north, east = np.divmod(row, int(np.sqrt(rows)) + 1)
    corners = corners * np.exp(2j * np.pi * random.random(rows))[row, None]
    corners += _ROW_SPACING_M * (east + 1j * north)[:, None]
    buildings = Table(
        outline=shapely.polygons(np.stack([corners.real, corners.imag], axis=-1)),
        name=objects(f"target {number}" for number in range(count)),
        attributes=objects({} if faulty else {"use": "house"} for faulty in is_faulty),
        remarks=repeated(set(), count),
        trust=np.zeros(count, int),
        is_open=is_faulty,
    )
    return CheckedLayer(buildings, np.copy, np.copy, ["use"], shapely.box(0, 0, 500, 500))


def main() -> None:
    """Print the seconds that the check takes, and what it finds."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=100_000, help="of buildings")
    layer = town(parser.parse_args().count)
    wall, processor = time.perf_counter(), time.process_time()
    report = check(layer)
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    print(f"{len(layer.buildings):,} buildings: {wall:.1f} s, and {processor:.1f} s of processor time")
    print(report.summary)


if __name__ == "__main__":
    main()
