"""The ratios follow the settings, and their curves show where a slider agrees best with the marks."""

import csv

import numpy as np
import pytest
import shapely

import rooftrace
from rooftrace.evaluation.reference import read_reference
from rooftrace.pipeline.presets import changed
from rooftrace.review import editing, marking
from rooftrace.review.marked_areas import CHECKED, SEARCH_AREA, MarkedArea
from rooftrace.review.project import Project
from rooftrace.review.ratios import tally
from rooftrace.review.tuning import CurveMaker
from support.drawn import ROOFS, WORKS, best_ious, run
from support.reviewing import detected


@pytest.fixture
def works():
    """The works with its detection, its true halls and its tanks. The analyst wants no tanks."""
    found = run(WORKS, "assisted")
    truth = read_reference(WORKS.with_suffix(".truth.tif"), found.scene).outlines
    is_tank = shapely.area(truth) > 0.8 * shapely.area(shapely.minimum_bounding_circle(truth))
    project = Project.new(found.scene, found.settings)
    project.review.set_targets(found.targets, found.measurer)
    yield project, found, truth[~is_tank], truth[is_tank]
    project.close(discard=True)


def mark_from(project, halls, rows):
    is_hall = best_ious(rows["outline"], halls) >= 0.5
    marking.set_status(project, rows.take(is_hall), "correct")
    marking.set_status(project, rows.take(~is_hall), "false")


def test_the_counts_follow_the_detector_and_a_ratio_waits_for_its_ground(project):
    assert np.isnan(tally(project.review).false_alarm_ratio)
    marking.set_status(project, project.review.numbered([1, 2]), "correct")
    marking.set_status(project, project.review.numbered([3, 4]), "false")
    missed = shapely.box(100, 160, 120, 180)
    editing.draw(project, project.review.rows(), missed)
    assert tally(project.review)[:6] == (2, 0, 2, 0, 0, 1)
    project.review.set_targets(detected(ROOFS[0], ROOFS[2], missed))
    marks = tally(project.review)
    assert marks[:6] == (1, 1, 1, 1, 1, 0)
    assert marks.describe_ratios() == {
        "False alarm ratio": "0.333 (3 of 3 reviewed)",
        "Miss ratio": "– (sweep for misses)",
    }
    project.change("sweep", [], [MarkedArea(CHECKED, shapely.box(0, 0, 239, 90))])
    assert tally(project.review).miss_ratio == 0.5
    project.change("area", [], [MarkedArea(SEARCH_AREA, shapely.box(0, 0, 100, 90))])
    assert (tally(project.review).false_alarm_ratio, tally(project.review).miss_ratio) == (0, 0)


def test_the_ratios_at_five_settings_are_those_of_the_exported_table(works, tmp_path):
    project, found, halls, _ = works
    mark_from(project, halls, project.review.rows())
    for hall in halls[best_ious(halls, found.targets["outline"]) < 0.5]:
        editing.draw(project, project.review.rows(), hall)
    project.change("sweep", [], [MarkedArea(CHECKED, shapely.box(-1, -1, 9999, 9999))])
    seen = set()
    for values in ({}, {"min_area": 600}, {"min_area": 1500}, {"phi_w": 0.3}, {"min_score": 0.93}):
        project.review.set_targets(found.under(changed(found.settings, values)).targets)
        live = tally(project.review)
        rooftrace.detect(project.path, settings=values, targets="all").save(tmp_path / "all.csv")
        rows = list(csv.DictReader((tmp_path / "all.csv").read_text().splitlines()))
        targets = [row["status"] for row in rows if row["found"] == "1" and row["status"]]
        buildings = [row["found"] for row in rows if row["swept"] == "1" and row["status"] in ("correct", "missed")]
        assert live.false_alarm_ratio == pytest.approx(targets.count("false") / len(targets))
        assert live.miss_ratio == pytest.approx(buildings.count("0") / len(buildings))
        seen.add((live.false_alarm_ratio, live.miss_ratio))
    assert len(seen) == 5


def test_the_best_point_of_a_curve_sheds_the_unmarked_tanks_and_keeps_the_halls(works):
    project, found, halls, tanks = works
    rows = project.review.rows()
    mark_from(project, halls, rows.take(slice(0, None, 2)))
    curves = CurveMaker(found.scene).curves(found, project.review.records, ["min_score", "phi_w", "phi_wmax"])
    curve = max(curves, key=lambda each: each.gain)
    assert curve.tallies[curve.present][:6] == tally(project.review)[:6]
    tuned = found.under(changed(found.settings, {curve.setting: curve.values[curve.best]})).targets
    unmarked = rows["outline"][1::2]
    is_hall, is_kept = best_ious(unmarked, halls) >= 0.5, best_ious(unmarked, tuned["outline"]) > 0.5
    is_tank = best_ious(unmarked, tanks) > 0.3
    assert min(is_hall.sum(), is_tank.sum()) >= 8
    assert is_kept[is_tank].sum() <= 1
    assert (~is_kept[is_hall]).sum() <= 1
    project.review.set_targets(tuned)
    assert curve.tallies[curve.best][:6] == tally(project.review)[:6]


def test_a_tolerance_has_a_curve_too_and_a_few_marks_have_none(works):
    project, found, halls, _ = works
    maker = CurveMaker(found.scene)
    assert list(maker.curves(found, project.review.records, ["corner_tolerance"])) == []
    mark_from(project, halls, project.review.rows())
    (curve,) = maker.curves(found, project.review.records, ["corner_tolerance"])
    project.review.set_targets(run(WORKS, "assisted", corner_tolerance=curve.values[0]).targets)
    assert curve.tallies[0][:6] == tally(project.review)[:6] != curve.tallies[curve.present][:6]
