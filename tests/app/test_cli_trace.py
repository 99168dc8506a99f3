"""The command `trace`, with points and boxes."""

import csv

import numpy as np
import pytest
import shapely

from support.drawn import draw, save
from support.sunlit_scenes import HALF_METRE

# A pair of joined houses of 150 and 225 m², and one of 100 m² that stands alone.
ROOFS = [shapely.box(30, 20, 50, 50), shapely.box(50, 20, 80, 50), shapely.box(90, 60, 110, 80)]


@pytest.fixture
def traced(cli, tmp_path):
    shadows = [shapely.affinity.translate(roof, 4, 4) for roof in ROOFS]
    party_wall = shapely.box(49.4, 20, 50.6, 50)
    pixels = draw([*shadows, *ROOFS, party_wall], (230, 230), 80, [35, 35, 35, 220, 160, 200, 50])
    grain = np.random.default_rng(0).normal(0, 3, pixels.shape)
    image = save(tmp_path / "a.tif", (pixels + grain).astype(np.uint8), **HALF_METRE)
    return lambda flags: cli("trace", image, *flags.split(), "--out", tmp_path / "out.csv")


@pytest.mark.parametrize(
    ("flags", "areas"),
    [
        ("--box 19,49,51,81 --at 70,100 --box 19,29,51,51", [100, 225, 150]),
        ("--at 35,40 --inside 35,65", [375]),
        ("--inside 35,65 --outside 35,40", [225]),
    ],
)
def test_points_and_boxes_give_one_row_for_each_building(traced, tmp_path, flags, areas):
    assert traced(flags).status == 0
    rows = csv.DictReader((tmp_path / "out.csv").read_text(encoding="utf-8").splitlines())
    assert [float(row["area_m2"]) for row in rows] == pytest.approx(areas, rel=0.2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "say which roof"),
        ("--outside 35,40", "say which roof"),
        ("--box 1,2,3", "expected TOP,LEFT,BOTTOM,RIGHT"),
        ("--box 51,49,19,81", "TOP must be less than BOTTOM"),
        ("--box 300,10,340,50", "off the image"),
        ("--at 35,40 --outside 500,3", "row 500, column 3 is off the image"),
        ("--at 35,40 --at 80,120 --inside 35,65", "only one --at or --box"),
        ("--box 19,49,51,81 --by-tone", "takes no --box"),
        ("--at 35,40 --shape Z", "shape"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(traced, tmp_path, flags, message):
    result = traced(flags)
    assert result.status == 2
    assert message in result.err
    assert not (tmp_path / "out.csv").exists()
