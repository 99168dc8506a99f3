"""An area limits where targets are looked for and scored."""

import json

import numpy as np

import rooftrace
from support.command_line import CLASSIC
from support.drawn import ROOFS, UTM, best_ious, estate, write_vectors
from support.estate_references import WEST


def test_an_area_limits_detection_scoring_and_batches(cli, scene, tmp_path):
    both = tmp_path / "both.gpkg"
    write_vectors(both, [WEST], "EPSG:4326", layer="one")
    write_vectors(both, ROOFS, "EPSG:4326", layer="two")
    found = rooftrace.detect(scene.path, preset="classic", area=both, layer="one")
    assert best_ious(ROOFS, np.array([target["outline"] for target in found])).round().tolist() == [1, 0, 1, 0]
    layers = ("--layer", "two", "--layer", "one")
    scores = json.loads(
        cli("evaluate", scene.path, *CLASSIC, "--reference", both, "--area", both, *layers, "--json").out
    )
    assert (scores["targets"], scores["buildings"], scores["f1"]) == (2, 2, 1)
    far = estate(tmp_path / "far.tif", crs="EPSG:32620", transform=UTM["transform"])
    result = cli("batch", scene.path, far, *CLASSIC, "--area", both, "--layer", "one", "--out-dir", tmp_path / "out")
    assert result.status == 0
    assert "far.tif: is outside the area" in result.err
    assert (tmp_path / "out/all_targets.csv").read_text().count("\n") == 3
    assert (
        "the area lies off far.tif"
        in cli("detect", far, "--area", both, "--layer", "one", "--out", tmp_path / "t.csv").err
    )
