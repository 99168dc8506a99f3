"""Sheets and photo scales on the command line and in Python."""

import csv
import json

import pytest
import tifffile

import rooftrace
from support.drawn import ROOFS, UTM, draw, write_vectors
from support.sheet_samples import HOUSES, cut, village

_CLASSIC = ("--preset", "classic")
_SHEETS_OF_HOUSES = ["r0c0.tif", "r0c2.tif", "r1c1.tif", "r2c2.tif"]


def rows_of(path):
    with path.open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


@pytest.fixture
def town(tmp_path):
    return cut(tmp_path / "town", village())


def test_detect_takes_a_folder_a_pattern_or_a_list_and_names_the_sheets(cli, town, tmp_path):
    (town / "bad.tif").write_text("no image")
    out = tmp_path / "out.csv"
    for source in ([town], [town / "*.tif"], sorted(town.iterdir())):
        result = cli("detect", *source, *_CLASSIC, "--out", out, "--out", out.with_suffix(".gpkg"))
        assert result.status == 0
        assert "bad.tif is left out" in result.err
        assert sorted(row["sheet"] for row in rows_of(out)) == _SHEETS_OF_HOUSES
    assert "is an input" in cli("detect", town, *_CLASSIC, "--out", town / "r1c1.tif").err
    assert list(json.loads(cli("info", town, "--json").out)["sheets_left_out"]) == ["bad.tif"]


def test_evaluate_takes_sheets(cli, town, tmp_path):
    reference = write_vectors(tmp_path / "map.gpkg", HOUSES, UTM["crs"])
    single = cut(tmp_path / "single", village(), 360) / "r0c0.tif"
    scores = [cli("evaluate", image, *_CLASSIC, "--reference", reference, "--json") for image in (town, single)]
    assert scores[0].status == 0
    assert json.loads(scores[0].out) == json.loads(scores[1].out)


def test_python_takes_a_list_for_either_date(town, tmp_path):
    top_row = sorted(town.glob("r0*"))
    assert sorted(target["sheet"] for target in rooftrace.detect(top_row, preset="classic")) == _SHEETS_OF_HOUSES[:2]
    earlier = cut(tmp_path / "earlier", draw(HOUSES[:3], (360, 360)), 180)
    changes = rooftrace.compare(town, sorted(earlier.iterdir()), preset="classic", offset=(0, 0))
    assert [row["sheet"] for row in changes if row["change"] == "new"] == ["r2c2.tif"]


def test_a_photo_scale_gives_square_metres(cli, tmp_path):
    tifffile.imwrite(tmp_path / "scan.tif", draw(ROOFS[:1]), resolution=(508, 508))  # a dot is 50 µm
    cli("detect", tmp_path / "scan.tif", *_CLASSIC, "--pixel-size", "1:40,000", "--out", tmp_path / "out.csv")
    assert float(rows_of(tmp_path / "out.csv")[0]["area_m2"]) == pytest.approx(80 * 60, rel=0.03)


def test_compare_names_the_image_or_the_folder_of_its_sheets(cli, town, tmp_path):
    for source in ([town], sorted(town.iterdir())):
        result = cli("compare", *source, "--before", town, *_CLASSIC, "--offset", "0,0", "--out", tmp_path / "out.csv")
        assert result.err.splitlines()[-1].startswith(f"{town}: 0 new")
