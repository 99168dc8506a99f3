import csv
import runpy

import numpy as np
import pytest
import shapely
import tifffile
from affine import Affine

from drawn import RHOMBUS, ROOFS, UTM, best_ious, draw, estate, run, save, shared, write_vectors
from rooftrace import RooftraceError, detect
from rooftrace.evaluation.curves import precision_recall_curve
from rooftrace.evaluation.metrics import area_scores, compare
from rooftrace.evaluation.reference import Reference, read_reference
from rooftrace.evaluation.scores import evaluate_detection
from rooftrace.imagery.scene import Scene
from rooftrace.review.marks import Mark, Review, scope_of
from rooftrace.table import objects


@pytest.fixture
def scene(tmp_path):
    return Scene(estate(tmp_path / "estate.tif"))


def test_the_known_quality():
    assert area_scores(1000, 621, 184) == pytest.approx(
        {"detection_percent": 84.5, "branch_factor": 0.621, "miss_factor": 0.184, "quality_percent": 55.4}, abs=0.05
    )


def test_the_papers_65_correct_10_false_and_14_missed(scene):
    plots = [shapely.box(x - 0.5, y - 0.5, x + 14.5, y + 14.5) for x in range(0, 220, 20) for y in range(0, 180, 20)]
    scores = compare(scene, objects(plots[:75]), objects(plots[10:89])).scores()
    assert (scores["false_alarm_ratio"], scores["miss_ratio"]) == pytest.approx((0.133, 0.177), abs=5e-4)
    assert (scores["precision"], scores["recall"], scores["f1"]) == pytest.approx((65 / 75, 65 / 79, 130 / 154))
    assert scores["by_size"]["200–1000 m²"]["matched"] == 65 and scores["by_size"]["20–100 m²"]["buildings"] == 0


@pytest.mark.parametrize(
    ("name", "crs"), [("r.geojson", "EPSG:4326"), ("r.gpkg", "EPSG:3857"), ("r.shp", "EPSG:32632")]
)
def test_a_vector_reference_in_any_crs(scene, tmp_path, name, crs):
    assert best_ious(ROOFS, read_reference(write_vectors(tmp_path / name, ROOFS, crs), scene).outlines).min() > 0.999


def test_a_mask_a_label_image_and_one_on_another_grid(scene, tmp_path):
    labels = draw(ROOFS, (190, 240), ground=0, tones=[1, 2, 2, 9])
    assert len(read_reference(save(tmp_path / "labels.tif", labels), scene).outlines) == 3
    mask = (labels > 0) * np.uint8(255)
    assert best_ious(ROOFS, read_reference(save(tmp_path / "mask.tif", mask), scene).outlines).min() == 1
    coarse = save(tmp_path / "coarse.tif", mask[::2, ::2], crs=UTM["crs"], transform=UTM["transform"] * Affine.scale(2))
    assert best_ious(ROOFS, read_reference(coarse, scene).outlines).min() > 0.999


def test_a_reference_that_cannot_be_used_says_why(scene, tmp_path):
    (tmp_path / "text.geojson").write_text("<OGRVRTDataSource/>")
    (tmp_path / "cut.geojson").write_text('{"type": "FeatureCollection", "features": [{')
    for path, message in [
        (write_vectors(tmp_path / "far.gpkg", [shapely.box(900, 900, 950, 950)], "EPSG:4326"), "off the image"),
        (write_vectors(tmp_path / "points.gpkg", [shapely.Point(9, 9)], "EPSG:4326"), "no polygons"),
        (save(tmp_path / "small.tif", np.ones((5, 5), np.uint8)), "is 5 × 5 pixels"),
        (tmp_path / "text.geojson", "not a geojson file"),
        (tmp_path / "cut.geojson", "cannot be read"),
        (tmp_path / "missing.shp", "No such file"),
    ]:
        with pytest.raises(RooftraceError, match=f"{path.name}.*{message}"):
            read_reference(path, scene)


def test_verdicts_zones_and_the_curve(scene):
    detection, reference = run(scene), Reference(objects([*ROOFS[:3], RHOMBUS]))
    everywhere = scope_of(Review())
    evaluation = evaluate_detection(detection, reference, everywhere)
    assert (len(evaluation.correct), len(evaluation.false), evaluation.missed.tolist()) == (3, 1, [RHOMBUS])
    assert (
        evaluate_detection(
            detection, reference, scope_of(Review([Mark(1, "zone", shapely.box(95, 90, 240, 190))]))
        ).scores["f1"]
        == 1
    )
    recall = {
        point["value"]: point["recall"]
        for point in precision_recall_curve(detection, reference, everywhere, "phi_wmax")
    }
    assert (recall[1], recall[2]) == (0.75, 1)


def test_scores_agree_with_the_outside_scorer(tmp_path):
    scorer = runpy.run_path(shared("tools/score.py"))
    for row in csv.DictReader(shared("data/real/INDEX.csv").read_text().splitlines()):
        if row["split"] == "check":
            image = shared(f"data/real/check/{row['name']}.tif")
            truth, scene, targets = image.with_suffix(".truth.tif"), Scene(image), detect(image)
            targets.save(tmp_path / "labels.tif")
            tally = scorer["count"](
                tifffile.imread(tmp_path / "labels.tif"), tifffile.imread(truth), float(row["pixel_size_m"])
            )
            ours = compare(
                scene, objects(target["outline"] for target in targets), read_reference(truth, scene).outlines
            ).scores()
            names = ("pixel_iou", "f1", "false_alarm_ratio", "miss_ratio")
            assert np.nan_to_num([ours[name] for name in names]) == pytest.approx(
                list(scorer["figures"](tally).values())
            )
