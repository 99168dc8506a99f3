"""Teaching as a whole task, from the command line to a file that other runs use."""

import shutil

import numpy as np
import shapely

import rooftrace
from rooftrace.evaluation.reference import read_reference
from rooftrace.imagery.scene import Scene
from rooftrace.review import marking
from rooftrace.review.project import Project
from rooftrace.table import objects
from support.drawn import ROOT, SUBURB, WORKS, best_ious, estate, run


def test_marks_teach_a_rule_that_carries_to_unmarked_targets_and_travels(tmp_path, cli):
    """The analyst wants no tanks, and reviews the western part only."""
    scene = Scene(shutil.copy(WORKS, tmp_path))
    found = run(scene, "assisted", network="thorough")
    truth = read_reference(WORKS.with_suffix(".truth.tif"), scene).outlines
    tanks = truth[shapely.area(truth) > 0.8 * shapely.area(shapely.minimum_bounding_circle(truth))]
    project = Project.new(scene, found.settings)
    project.review.set_targets(found.targets, found.measurer)
    rows = project.review.rows()
    is_tank = best_ious(rows["outline"], tanks) > 0.3
    reviewed = rows["coord_j"] < np.median(rows["coord_j"][is_tank])
    marking.set_status(project, project.review.numbered(rows["target_id"][reviewed & is_tank].tolist()), "false")
    marking.set_status(project, project.review.numbered(rows["target_id"][reviewed & ~is_tank].tolist()), "correct")
    project.save_as(tmp_path / "p.rooftrace")
    project.close()
    stored = (tmp_path / "p.rooftrace").read_bytes()
    result = cli("teach", tmp_path / "p.rooftrace", "--out", tmp_path / "t.learnt")
    assert result.status == 0
    assert result.out.startswith("Taught.")
    assert "false ones go from" in result.out
    assert (tmp_path / "p.rooftrace").read_bytes() == stored
    after = objects(target["outline"] for target in rooftrace.detect(scene.path, learnt=tmp_path / "t.learnt"))
    kept = best_ious(rows["outline"], after) > 0.5
    assert (~reviewed & is_tank).sum() > 8
    assert kept[~reviewed & is_tank].mean() < 0.4
    assert kept[~reviewed & ~is_tank].mean() > 0.8
    assert cli("batch", scene.path, "--learnt", tmp_path / "t.learnt", "--out-dir", tmp_path / "out").status == 0
    assert len((tmp_path / "out/all_targets.csv").read_text().splitlines()) == len(after) + 1


def test_bad_lessons_are_named_and_write_nothing(tmp_path, cli):
    image = estate(tmp_path / "estate.tif")
    rooftrace.detect(image, preset="classic").save(tmp_path / "few.gpkg")
    truth = SUBURB.with_suffix(".truth.tif")
    old_models = f"roof_models={ROOT / 'tests/fixtures/roof_models_1'}"
    for arguments, cause in [
        ([image], "no marks to teach from"),
        ([image, "--trust-map"], "give --reference too"),
        ([image, "--reference", tmp_path / "few.gpkg"], "at least 5 buildings, and 4"),
        ([SUBURB, "--reference", tmp_path / "few.gpkg"], "lie off the image"),
        ([SUBURB, "--reference", truth, "--preset", "classic"], "no network to teach"),
        ([SUBURB, "--reference", truth, "--set", old_models], "cannot be taught"),
    ]:
        result = cli("teach", *arguments, "--out", tmp_path / "t.learnt")
        assert (result.status, cause in result.err) == (2, True), result.err
    assert "ends in .learnt" in cli("teach", SUBURB, "--reference", truth, "--out", tmp_path / "t.tif").err
    assert not list(tmp_path.glob("t.*"))
