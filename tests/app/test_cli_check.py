"""The command `check`."""

import json

import pyproj
import pytest
import shapely

from rooftrace.imagery.scene import Scene
from rooftrace.review.fields import UserField
from rooftrace.review.project import Project
from support.command_line import CLASSIC
from support.drawn import estate
from support.reviewing import marked_everywhere

HOUSES = [shapely.box(0, 0, 10, 8), shapely.box(10.3, 0, 16, 8), shapely.box(-6, 0, 0, 8)]


def houses_in(path, crs):
    """Write the houses as GeoJSON. They stand at 60° north, where a metre of web Mercator is half of one."""
    to_crs = pyproj.Transformer.from_crs("+proj=tmerc +lat_0=60 +lon_0=15 +datum=WGS84", crs, always_xy=True)
    features = [
        {
            "type": "Feature",
            "id": f"h{k}",
            "properties": {"use": use},
            "geometry": shapely.transform(house, to_crs.transform, interleaved=False).__geo_interface__,
        }
        for k, (house, use) in enumerate(zip(HOUSES, ["shop", "barn", None], strict=True))
    ]
    named = {"type": "name", "properties": {"name": crs}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": named, "features": features}))
    return path, to_crs.transform(10.15, 4)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:32633"])
def test_a_layer_is_checked_in_true_metres_and_places_are_in_its_own_crs(cli, tmp_path, crs):
    path, place = houses_in(tmp_path / "houses.geojson", crs)
    result = cli("check", path, "--require", "use", "--json")
    gap, empty = json.loads(result.out)["findings"]
    assert (result.status, result.err) == (1, "")
    assert (gap["text"], gap["has_fix"]) == ("feature h1 is 0.30 m from feature h0", True)
    assert (gap["x"], gap["y"]) == pytest.approx(place, abs=1e-6 if crs == "EPSG:4326" else 0.05)
    assert (empty["kind"], empty["buildings"]) == ("empty-field", ["feature h2"])
    assert cli("check", path, "--skip", "gap").status == 0


def test_a_layer_without_a_crs_is_taken_as_metres_and_its_broken_shapes_are_found(cli, tmp_path):
    path = tmp_path / "houses.csv"
    path.write_text('name,WKT\na,"POLYGON ((500 0, 510 8, 510 0, 500 8, 500 0))"\n')
    result = cli("check", path)
    assert "taken as metres" in result.err
    assert result.out.startswith("invalid: feature 0 is invalid: self-intersection")
    assert result.out.endswith("The check found 1 invalid shape.\n")


def test_an_image_is_unreviewed_and_a_project_has_its_marks_and_its_fields(cli, tmp_path):
    image = estate(tmp_path / "estate.tif")
    result = cli("check", image, *CLASSIC)
    assert (result.status, result.out.splitlines()[-1]) == (1, "The check found 4 undecided buildings, 1 unswept area.")
    path = marked_everywhere(Scene(image), "classic", tmp_path / "done.rooftrace")
    assert cli("check", path, "--skip", "unswept").status == 0
    project = Project.open(path)
    project.change_state("fields", fields=(UserField("use", is_required=True),))
    project.close()
    assert json.loads(cli("check", path, "--json").out)["counts"]["empty-field"] == 4


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["--skip", "gaps"], "'gaps'"), (["--require", "usage"], "'usage'"), (["--preset", "classic"], "by itself")],
)
def test_bad_input_has_another_status_than_a_finding(cli, tmp_path, flags, cause):
    result = cli("check", houses_in(tmp_path / "houses.geojson", "EPSG:4326")[0], *flags)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert cause in result.err
