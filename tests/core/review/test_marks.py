"""Marks and edits stay on their buildings through new runs, undo and redo."""

import numpy as np
import pytest
import shapely
from shapely import affinity

import rooftrace
from rooftrace import RooftraceError
from rooftrace.pipeline.presets import changed
from rooftrace.review import editing, marking, zoning
from rooftrace.review.buildings import Building
from rooftrace.review.marked_areas import SEARCH_AREA, ZONE
from rooftrace.review.ratios import tally
from rooftrace.review.review import Review
from support.drawn import RHOMBUS, ROOFS, iou, run
from support.reviewing import SQUARE, detected, draw_missed, listed, numbers, outline


def test_marking_changes_no_number(project):
    before = project.review.rows()["outline"].tolist()
    marking.set_status(project, project.review.numbered([3]), "false")
    marking.set_status(project, project.review.numbered([1, 4]), "correct")
    assert listed(project) == {1: "correct", 2: "", 3: "false", 4: "correct"}
    assert project.review.rows()["outline"].tolist() == before
    marking.set_status(project, project.review.numbered([3, 4]), "")
    assert listed(project) == {1: "correct", 2: "", 3: "", 4: ""}


def test_a_rejected_building_stays_rejected_under_a_slightly_different_outline():
    review = Review([Building(str(1), ROOFS[0], number=7, status="false")])
    shed = shapely.box(40, 30, 48, 38)
    review.set_targets(detected(affinity.translate(affinity.rotate(ROOFS[0], 5), 2, 2), shed, ROOFS[1]))
    assert review.rows()["status"].tolist() == ["", "", "false"]
    assert review.rows()["outline"].tolist() == [shed, ROOFS[1], ROOFS[0]]
    review.set_targets(detected(ROOFS[1]))
    assert review.rows()["status"].tolist() == [""]
    assert len(review.held) == 1


def test_a_confirmed_target_keeps_its_row_and_number_when_a_slider_drops_it(project, scene):
    marking.set_status(project, project.review.numbered([4]), "correct")
    small = outline(project, 4)
    project.review.set_targets(run(scene, min_area=1300).targets)
    assert listed(project) == {1: "", 2: "", 4: "correct"}
    assert outline(project, 4) == small
    assert project.review.rows()["detected"].tolist() == [True, True, False]


def test_a_missed_building_is_not_listed_twice_once_it_is_detected(project, scene):
    assert draw_missed(project, scene, editing.vertices_of(RHOMBUS)) == 5
    assert project.review.numbered([5]).row(0)["area_m2"] == pytest.approx(45 * 35, rel=0.002)
    lenient = run(scene, phi_wmax=3).targets
    project.review.set_targets(lenient)
    assert len(lenient) == 5
    assert listed(project) == {1: "", 2: "", 3: "", 4: "", 5: "missed"}
    marking.set_status(project, project.review.numbered([5]), "")
    assert not project.review.held


def test_reshape_merge_and_split(project, scene):
    marking.set_note(project, project.review.numbered([2]), "barn")
    editing.reshape(project, scene, project.review.numbered([4]), SQUARE)
    assert outline(project, 4).equals(shapely.Polygon(SQUARE))
    assert numbers(project, [editing.merge(project, project.review.numbered([1, 2]))]) == [1]
    assert listed(project) == {1: "correct", 3: "", 4: "correct"}
    assert iou(outline(project, 1), ROOFS[0] | ROOFS[1]) > 0.9
    assert project.review.numbered([1]).row(0)["note"] == "barn"
    whole = outline(project, 3)
    assert numbers(project, editing.split(project, project.review.numbered([3]), np.array([[50, 100], [50, 160]]))) == [
        3,
        5,
    ]
    assert (outline(project, 3) | outline(project, 5)).area == pytest.approx(whole.area)
    assert outline(project, 5).bounds[2] == 50
    assert tally(project.review).correct_kept == 4
    while project.undo():
        pass
    assert listed(project) == dict.fromkeys([1, 2, 3, 4], "")
    assert not project.review.held


def test_editing_vertices_keeps_a_courtyard(project, scene):
    block = shapely.box(0, 0, 50, 50) - shapely.box(20, 20, 30, 30)
    project.review.set_targets(detected(block))
    editing.reshape(project, scene, project.review.numbered([1]), editing.vertices_of(block) * 1.2)
    assert outline(project, 1).area == pytest.approx(60 * 60 - 100)


@pytest.mark.parametrize("points", [SQUARE[:2], SQUARE + 5000, SQUARE * [1, 0]])
def test_an_outline_with_nothing_in_it_is_refused(project, scene, points):
    with pytest.raises(RooftraceError, match="encloses no part"):
        draw_missed(project, scene, points)
    assert not project.done


def test_zones_and_regions_hide_unmarked_targets_only(project, scene):
    marking.set_status(project, project.review.numbered([1]), "correct")
    zoning.add_area(project, ZONE, editing.outline_on(scene, np.array([[0, 0], [239, 0], [239, 80], [0, 80]])))
    assert list(listed(project)) == [1, 3, 4]
    zoning.add_area(project, SEARCH_AREA, editing.outline_on(scene, np.array([[0, 0], [100, 0], [100, 189], [0, 189]])))
    assert list(listed(project)) == [1, 3]
    zoning.delete_area(project, 50, 150)
    zoning.delete_area(project, 50, 50)
    assert list(listed(project)) == [1, 2, 3, 4]


def test_a_drag_and_the_typing_of_a_note_are_each_one_undo_step(project):
    drag = object()
    for value in (1.1, 1.2, 1.3):
        project.change_state("drag", drag, settings=changed(project.settings, {"phi_f": value}))
    for text in ("b", "ba", "barn"):
        marking.set_note(project, project.review.numbered([2]), text)
    assert len(project.done) == 2
    project.undo()
    assert not project.review.held
    assert project.settings.phi_f == 1.3
    project.undo()
    assert project.settings.phi_f == 1


def test_drawing_over_a_target_corrects_it(project, scene):
    marking.set_status(project, project.review.numbered([1]), "correct")
    building_id = project.review.rows()["rooftrace_id"][0]
    for number in (1, 2):
        redrawn = affinity.translate(ROOFS[number - 1], 4, 3)
        assert draw_missed(project, scene, editing.vertices_of(redrawn)) == number
        assert outline(project, number).equals(redrawn)
    assert listed(project) == {1: "correct", 2: "correct", 3: "", 4: ""}
    assert project.review.rows()["rooftrace_id"][0] == building_id
    assert project.review.rows()["detected"].all()


def test_a_piece_of_a_split_can_be_a_false_positive_like_any_other(project, scene):
    whole = project.review.identified(project.review.numbered([3]))["rooftrace_id"][0]
    pieces = editing.split(project, project.review.numbered([3]), np.array([[50, 100], [50, 160]]))
    assert [project.review.buildings[piece].parents for piece in pieces] == [(whole,), (whole,)]
    assert whole not in pieces
    marking.set_status(project, project.review.numbered([5]), "false")
    assert listed(project) == {1: "", 2: "", 3: "correct", 4: "", 5: "false"}
    project.review.set_targets(detected(ROOFS[0]))
    assert listed(project) == {1: "", 3: "correct"}


def test_an_edit_leaves_the_other_columns_of_the_table_alone(project):
    before = project.review.rows()
    marking.set_status(project, project.review.numbered([2]), "correct")
    after = project.review.rows()
    assert {name for name in after.columns if after[name] is not before[name]} == {"status", "rooftrace_id"}


def test_an_exported_id_lasts_through_another_method_and_the_command_line_only_reads_it(project, scene, tmp_path):
    ids = project.keep_ids(project.review.rows())["rooftrace_id"].tolist()
    project.save_as(tmp_path / "p.rooftrace")
    project.close()
    stored = (tmp_path / "p.rooftrace").read_bytes()
    rows = rooftrace.detect(tmp_path / "p.rooftrace", settings={"working_pixel_size": 1.6, "min_area": 1300})
    assert not any(row["outline"].equals(outline(project, k)) for k, row in enumerate(rows, 2))
    assert [row["rooftrace_id"] for row in rows] == ids[1:3]
    assert [row["target_id"] for row in rows] == [1, 2]
    assert (tmp_path / "p.rooftrace").read_bytes() == stored
