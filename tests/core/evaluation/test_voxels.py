"""Scores of solids, counted in voxels."""

import json

import numpy as np
import pytest
import shapely

from rooftrace.evaluation.reference import read_reference
from rooftrace.evaluation.scores import evaluate_detection
from rooftrace.evaluation.voxels import voxel_scores
from rooftrace.imagery.scene import Scene
from rooftrace.review.marked_areas import MarkedArea, MarkedAreas
from rooftrace.solids.faces import gabled, prism
from support.drawn import L_SHAPE, NADIR, draw, run, save
from support.target_rows import three_buildings


def test_voxel_scores(tmp_path):
    scene = Scene(save(tmp_path / "a.tif", draw([L_SHAPE], (101, 121))), pixel_size=1)
    rows = three_buildings(scene).take([2])
    plan = np.array([(10, -10), (50, -10), (50, -30), (10, -30)], float)
    assert voxel_scores(scene, rows, [gabled(plan, 4, 7)])["quality_percent"] == pytest.approx(100, abs=1)
    scores = voxel_scores(scene, rows, [prism(shapely.Polygon(plan), 11)])
    assert (scores["detection_percent"], scores["branch_factor"], scores["miss_factor"]) == pytest.approx(
        (50, 0, 1), rel=0.02
    )


def test_evaluate_gives_voxel_scores(cli):
    scores = json.loads(cli("evaluate", NADIR, "--reference", NADIR.with_suffix(".truth.json"), "--json").out)
    assert scores["quality_percent"] > scores["voxels"]["quality_percent"] > 50


def test_voxel_scores_leave_ignored_zones_out():
    found = run(NADIR, "shadows")
    reference = read_reference(NADIR.with_suffix(".truth.json"), found.scene)
    rows, cols = found.scene.shape
    found.targets = found.targets.take(found.targets["coord_j"] < cols / 2)
    zone = MarkedArea("zone", shapely.box(cols / 2, -1, cols, rows))
    everywhere, west = (
        evaluate_detection(found, reference, MarkedAreas(marks).in_scope).scores["voxels"] for marks in ([], [zone])
    )
    assert west["detection_percent"] > 1.6 * everywhere["detection_percent"]
