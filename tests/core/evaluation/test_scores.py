"""Scores and curves against a reference."""

import csv
import json
import runpy
import shutil

import numpy as np
import pytest
import shapely
import tifffile

from rooftrace import detect
from rooftrace.evaluation.curves import precision_recall_curve
from rooftrace.evaluation.metrics import area_scores, compare, false_alarm_and_miss_ratios
from rooftrace.evaluation.reference import Reference, read_reference
from rooftrace.evaluation.scores import describe_scores, evaluate_detection
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.run import Pipeline
from rooftrace.review.marked_areas import MarkedArea, MarkedAreas
from rooftrace.table import objects
from support.drawn import OBLIQUE, RHOMBUS, ROOFS, SUBURB, estate, run, shared


def test_the_known_quality():
    assert area_scores(1000, 621, 184) == pytest.approx(
        {"detection_percent": 84.5, "branch_factor": 0.621, "miss_factor": 0.184, "quality_percent": 55.4}, abs=0.05
    )


def test_the_papers_65_correct_10_false_and_14_missed(scene):
    plots = [shapely.box(x - 0.5, y - 0.5, x + 14.5, y + 14.5) for x in range(0, 220, 20) for y in range(0, 180, 20)]
    scores = compare(scene, objects(plots[:75]), objects(plots[10:89])).scores()
    assert (scores["false_alarm_ratio"], scores["miss_ratio"]) == pytest.approx((0.133, 0.177), abs=5e-4)
    assert (scores["precision"], scores["recall"], scores["f1"]) == pytest.approx((65 / 75, 65 / 79, 130 / 154))
    assert scores["by_size"]["200–1000 m²"]["matched"] == 65
    assert scores["by_size"]["20–100 m²"]["buildings"] == 0


def test_verdicts_zones_and_the_curve(scene):
    detection, reference = run(scene), Reference(objects([*ROOFS[:3], RHOMBUS]))
    everywhere = MarkedAreas().in_scope
    evaluation = evaluate_detection(detection, reference, everywhere)
    assert (len(evaluation.correct), len(evaluation.false), evaluation.missed.tolist()) == (3, 1, [RHOMBUS])
    assert (
        evaluate_detection(
            detection, reference, MarkedAreas([MarkedArea("zone", shapely.box(95, 90, 240, 190))]).in_scope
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


def test_the_papers_ratios():
    assert false_alarm_and_miss_ratios(65, 10, 14) == pytest.approx((0.133, 0.177), abs=5e-4)


def test_evaluate_says_how_far_off_a_reference_lies(tmp_path, cli):
    scene = Scene(shutil.copy(SUBURB, tmp_path))
    outlines = read_reference(SUBURB.with_suffix(".truth.tif"), scene).outlines
    moved = shapely.transform(outlines, lambda points: scene.georeference.to_map(points) + np.array([-12, 5]))
    (tmp_path / "r.geojsonl").write_text("\n".join(shapely.to_geojson(moved)))
    command = "evaluate", scene.path, "--preset", "classic", "--reference", tmp_path / "r.geojsonl"
    assert json.loads(cli(*command, "--json").out)["reference_offset_m"] == pytest.approx([-12, 5], abs=0.5)
    assert "m west, " in cli(*command).out


def test_an_export_under_a_frame_camera_matches_itself(cli, tmp_path):
    cli("detect", OBLIQUE, "--out", tmp_path / "own.gpkg")
    scores = json.loads(cli("evaluate", OBLIQUE, "--reference", tmp_path / "own.gpkg", "--json").out)
    assert scores["matched"] == scores["targets"] == scores["buildings"] > 10


def test_the_ratios_count_what_is_drawn_false_and_missed(tmp_path):
    detection = Pipeline(Scene(estate(tmp_path / "a.tif"))).run(make_settings("classic"))
    # The third roof is only a part of its building, so it matches none though it lies on one.
    buildings = objects([*ROOFS[:2], ROOFS[2].buffer(20, join_style="mitre")])
    evaluation = evaluate_detection(detection, Reference(buildings), lambda x, y: x == x)
    lines = describe_scores(evaluation.scores)
    assert (len(evaluation.false), lines["False alarm ratio"]) == (2, "0.500 (2 of 4 targets)")
    assert (len(evaluation.missed), lines["Miss ratio"]) == (1, "0.333 (1 of 3 buildings)")
    assert lines["Targets mostly off any building"] == "0.250"
