"""References and areas as people have them."""

import json
import zipfile

import numpy as np
import pytest
import shapely
from PIL import Image
from scipy import ndimage

import rooftrace
from drawn import NADIR, OBLIQUE, ROOFS, UTM, best_ious, draw, estate, run, save, write_vectors
from rooftrace import RooftraceError
from rooftrace.evaluation.reference import read_reference
from rooftrace.evaluation.scores import evaluate_detection
from rooftrace.imagery.scene import Scene
from rooftrace.review.marks import Mark, Review, scope_of

CLASSIC = ("--preset", "classic")
MASK = draw(ROOFS, (190, 240), ground=0, tones=[255] * 4)
WEST = shapely.box(0, 0, 100, 189)


@pytest.fixture
def scene(tmp_path):
    return Scene(estate(tmp_path / "estate.tif"))


def holds_the_roofs(path, scene, layer=None):
    outlines = read_reference(path, scene, layer).outlines
    return len(outlines) == 4 and best_ious(ROOFS, outlines).min() > 0.95


def indexed():
    image = Image.fromarray((MASK == 0).astype(np.uint8), "P")
    image.putpalette([200, 0, 0, 0, 0, 0])
    return image


MASKS = {
    "lossy.jpg": lambda: Image.fromarray(MASK),
    "lossy_red.jpg": lambda: Image.fromarray(np.dstack([MASK, 0 * MASK, 0 * MASK])),
    "soft.png": lambda: Image.fromarray(ndimage.gaussian_filter(MASK, 1)),
    "probability.tif": lambda: Image.fromarray(ndimage.gaussian_filter(MASK / np.float32(255), 0.8)),
    "blue.png": lambda: Image.fromarray(np.dstack([0 * MASK, 0 * MASK, MASK])),
    "blue_on_white.png": lambda: Image.fromarray(np.dstack([~MASK, ~MASK, MASK | 255])),
    "palette.png": indexed,
    "inverted.png": lambda: Image.fromarray(~MASK),
    "inverted.jpg": lambda: Image.fromarray(~MASK),
    "clear.png": lambda: Image.fromarray(np.dstack([0 * MASK] * 3 + [MASK])),
    "large_ids.tif": lambda: Image.fromarray((ndimage.label(MASK)[0] + 612_345_000) * (MASK > 0).astype(np.int32)),
}


@pytest.mark.parametrize("name", MASKS)
def test_a_mask_in_any_form(scene, tmp_path, name):
    MASKS[name]().save(tmp_path / name)
    assert holds_the_roofs(tmp_path / name, scene)


def test_an_image_that_is_not_clearly_a_mask_is_questioned(scene, tmp_path):
    photograph = np.random.default_rng(0).integers(0, 256, MASK.shape, np.uint8)
    classes = np.kron(np.random.default_rng(0).integers(0, 3, (19, 24)), np.ones((10, 10))).astype(np.uint8)
    for pixels, message in [(photograph, "half-tones"), (classes, "has 2 classes")]:
        with pytest.raises(RooftraceError, match=message):
            read_reference(save(tmp_path / "r.tif", pixels), scene)


def test_layers_are_chosen_by_name_or_asked_for(scene, tmp_path):
    for name, (first, second) in {"a.gpkg": ("boundary", "Buildings"), "b.gpkg": ("one", "two")}.items():
        write_vectors(tmp_path / name, [WEST], UTM["crs"], layer=first)
        write_vectors(tmp_path / name, [shapely.MultiPolygon(ROOFS)], UTM["crs"], layer=second)
    assert holds_the_roofs(tmp_path / "a.gpkg", scene) and holds_the_roofs(tmp_path / "b.gpkg", scene, "two")
    assert "'Buildings' is used" in read_reference(tmp_path / "a.gpkg", scene).notices[0]
    for layer, message in [(None, "choose one with --layer: one, two"), ("tow", "unknown layer 'tow'")]:
        with pytest.raises(RooftraceError, match=message):
            read_reference(tmp_path / "b.gpkg", scene, layer)


def test_kml_kmz_and_geojson_in_any_encoding(scene, tmp_path):
    text = write_vectors(tmp_path / "r.geojson", ROOFS, "EPSG:4326").read_text()
    (tmp_path / "wide.geojson").write_text(text, encoding="utf-16")
    projected = json.loads(write_vectors(tmp_path / "m.geojson", ROOFS, UTM["crs"]).read_text())
    (tmp_path / "unlabelled.geojson").write_text(json.dumps({k: v for k, v in projected.items() if k != "crs"}))
    write_vectors(tmp_path / "r.kml", ROOFS, "EPSG:4326", driver="KML")
    with zipfile.ZipFile(tmp_path / "r.kmz", "w") as archive:
        archive.write(tmp_path / "r.kml", "doc.kml")
    for name in ("wide.geojson", "unlabelled.geojson", "r.kml", "r.kmz"):
        assert holds_the_roofs(tmp_path / name, scene), name


def test_a_linked_crs_is_not_fetched(scene, tmp_path, listener):
    content = json.loads(write_vectors(tmp_path / "r.geojson", ROOFS, "EPSG:4326").read_text())
    content["crs"] = {"type": "link", "properties": {"type": "proj4", "href": listener.url}}
    (tmp_path / "r.geojson").write_text(json.dumps(content))
    with pytest.raises(RooftraceError, match="its CRS is a link"):
        read_reference(tmp_path / "r.geojson", scene)
    assert not listener.was_called()


def test_an_export_under_a_frame_camera_matches_itself(cli, tmp_path):
    cli("detect", OBLIQUE, "--out", tmp_path / "own.gpkg")
    scores = json.loads(cli("evaluate", OBLIQUE, "--reference", tmp_path / "own.gpkg", "--json").out)
    assert scores["matched"] == scores["targets"] == scores["buildings"] > 10


def test_voxel_scores_leave_ignored_zones_out():
    found = run(NADIR, "shadows")
    reference = read_reference(NADIR.with_suffix(".truth.json"), found.scene)
    rows, cols = found.scene.shape
    found.targets = found.targets.take(found.targets["coord_j"] < cols / 2)
    zone = Mark(1, "zone", shapely.box(cols / 2, -1, cols, rows))
    everywhere, west = (
        evaluate_detection(found, reference, scope_of(Review(marks))).scores["voxels"] for marks in ([], [zone])
    )
    assert west["detection_percent"] > 1.6 * everywhere["detection_percent"]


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
    assert result.status == 0 and "far.tif: is outside the area" in result.err
    assert (tmp_path / "out/all_targets.csv").read_text().count("\n") == 3
    assert (
        "the area lies off far.tif"
        in cli("detect", far, "--area", both, "--layer", "one", "--out", tmp_path / "t.csv").err
    )
