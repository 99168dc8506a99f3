"""Marks and edits stay on their buildings through new runs, undo and redo."""

import numpy as np
import pytest
import shapely
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from shapely import affinity

from rooftrace import RooftraceError
from rooftrace.pipeline.presets import changed, make_settings
from rooftrace.review import editing
from rooftrace.review.marks import SEARCH_AREA, ZONE, Mark, Review
from rooftrace.review.project import Project
from rooftrace.review.project_file import read_project
from rooftrace.workflows.analysis import tally
from support.drawn import RHOMBUS, ROOFS, iou, run
from support.reviewing import SQUARE, detected, listed, outline

STEPS = st.one_of(
    st.tuples(st.just("mark"), st.integers(0, 9), st.sampled_from(["correct", "false", "unsure", ""])),
    st.tuples(st.just("note"), st.integers(0, 9), st.text(max_size=8)),
    st.tuples(st.just("draw"), st.integers(0, 9), st.none()),
    st.tuples(st.just("slide"), st.integers(0, 3), st.none()),
    st.tuples(st.sampled_from(["undo", "redo"]), st.none(), st.none()),
)


@pytest.fixture
def found(scene):
    """The targets under each of four settings."""
    tunings = [{}, {"min_area": 1300}, {"phi_wmax": 3}, {"working_pixel_size": 1.6}]
    return {make_settings("classic", values=values): run(scene, **values).targets for values in tunings}


def test_marking_changes_no_number(project):
    before = project.review.rows()["outline"].tolist()
    editing.set_status(project, [3], "false")
    editing.set_status(project, [1, 4], "correct")
    assert listed(project) == {1: "correct", 2: "", 3: "false", 4: "correct"}
    assert project.review.rows()["outline"].tolist() == before
    editing.set_status(project, [3, 4], "")
    assert listed(project) == {1: "correct", 2: "", 3: "", 4: ""}


def test_a_rejected_building_stays_rejected_under_a_slightly_different_outline():
    review = Review([Mark(1, "false", ROOFS[0], 7)])
    shed = shapely.box(40, 30, 48, 38)
    review.set_targets(detected(affinity.translate(affinity.rotate(ROOFS[0], 5), 2, 2), shed, ROOFS[1]))
    assert review.rows()["status"].tolist() == ["", "", "false"]
    assert review.rows()["outline"].tolist() == [shed, ROOFS[1], ROOFS[0]]
    review.set_targets(detected(ROOFS[1]))
    assert review.rows()["status"].tolist() == [""]
    assert len(review.marks) == 1


def test_a_confirmed_target_keeps_its_row_and_number_when_a_slider_drops_it(project, scene):
    editing.set_status(project, [4], "correct")
    small = outline(project, 4)
    project.review.set_targets(run(scene, min_area=1300).targets)
    assert listed(project) == {1: "", 2: "", 4: "correct"}
    assert outline(project, 4) == small
    assert project.review.rows()["detected"].tolist() == [True, True, False]


def test_a_missed_building_is_not_listed_twice_once_it_is_detected(project, scene):
    assert editing.add_missed(project, scene, editing.vertices_of(RHOMBUS)) == 5
    assert editing.row_of(project.review.rows(), 5)["area_m2"] == pytest.approx(45 * 35, rel=0.002)
    lenient = run(scene, phi_wmax=3).targets
    project.review.set_targets(lenient)
    assert len(lenient) == 5 and listed(project) == {1: "", 2: "", 3: "", 4: "", 5: "missed"}
    editing.set_status(project, [5], "")
    assert not project.review.marks


def test_reshape_merge_and_split(project, scene):
    editing.set_note(project, 2, "barn")
    editing.reshape(project, scene, 4, SQUARE)
    assert outline(project, 4).equals(shapely.Polygon(SQUARE))
    assert editing.merge(project, [2, 1]) == 1
    assert listed(project) == {1: "correct", 3: "", 4: "correct"}
    assert iou(outline(project, 1), ROOFS[0] | ROOFS[1]) > 0.9
    assert editing.row_of(project.review.rows(), 1)["note"] == "barn"
    whole = outline(project, 3)
    assert editing.split(project, 3, np.array([[50, 100], [50, 160]])) == [3, 5]
    assert (outline(project, 3) | outline(project, 5)).area == pytest.approx(whole.area)
    assert outline(project, 5).bounds[2] == 50
    assert tally(project.review)["correct"] == 4
    while project.undo():
        pass
    assert listed(project) == dict.fromkeys([1, 2, 3, 4], "") and not project.review.marks


def test_editing_vertices_keeps_a_courtyard(project, scene):
    block = shapely.box(0, 0, 50, 50) - shapely.box(20, 20, 30, 30)
    project.review.set_targets(detected(block))
    editing.reshape(project, scene, 1, editing.vertices_of(block) * 1.2)
    assert outline(project, 1).area == pytest.approx(60 * 60 - 100)


@pytest.mark.parametrize("points", [SQUARE[:2], SQUARE + 5000, SQUARE * [1, 0]])
def test_an_outline_with_nothing_in_it_is_refused(project, scene, points):
    with pytest.raises(RooftraceError, match="encloses no part"):
        editing.add_missed(project, scene, points)
    assert not project.done


def test_zones_and_regions_hide_unmarked_targets_only(project, scene):
    editing.set_status(project, [1], "correct")
    editing.add_area(project, scene, np.array([[0, 0], [239, 0], [239, 80], [0, 80]]), ZONE)
    assert list(listed(project)) == [1, 3, 4]
    editing.add_area(project, scene, np.array([[0, 0], [100, 0], [100, 189], [0, 189]]), SEARCH_AREA)
    assert list(listed(project)) == [1, 3]
    editing.delete_area(project, 50, 150)
    editing.delete_area(project, 50, 50)
    assert list(listed(project)) == [1, 2, 3, 4]


def test_a_drag_and_the_typing_of_a_note_are_each_one_undo_step(project):
    drag = object()
    for value in (1.1, 1.2, 1.3):
        project.change_state("drag", drag, settings=changed(project.settings, {"phi_f": value}))
    for text in ("b", "ba", "barn"):
        editing.set_note(project, 2, text)
    assert len(project.done) == 2
    project.undo()
    assert not project.review.marks and project.settings.phi_f == 1.3
    project.undo()
    assert project.settings.phi_f == 1


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(STEPS, min_size=5, max_size=25))
def test_no_mix_of_marks_sliders_undo_and_redo_loses_or_moves_a_mark(scene, found, steps):
    project = Project.new(scene, make_settings("classic"))
    # The model is a list of snapshots, each the settings and {number: (outline, status, note)}.
    past, future = [(project.settings, {})], []
    for kind, k, text in steps:
        project.review.set_targets(found[project.settings])
        (tuning, marks), rows = past[-1], project.review.rows()
        marks, depth = dict(marks), len(project.done)
        if kind == "undo" and project.undo():
            future.append(past.pop())
        elif kind == "redo" and project.redo():
            past.append(future.pop())
        elif kind == "slide":
            tuning = list(found)[k]
            project.change_state("slide", settings=tuning)
        elif kind == "draw":
            marks[editing.add_missed(project, scene, SQUARE + k)] = (shapely.Polygon(SQUARE + k), "missed", "")
        elif kind in ("mark", "note") and (row := rows.row(k % len(rows)))["status"] != "missed":
            status, note = (text, row["note"]) if kind == "mark" else (row["status"], text)
            (editing.set_status if kind == "mark" else editing.set_note)(
                project, [row["target_id"]] if kind == "mark" else row["target_id"], text
            )
            marks[row["target_id"]] = (row["outline"], status, note)
        if (
            kind not in ("undo", "redo")
            and (tuning, kept := {n: m for n, m in marks.items() if m[1] or m[2]}) != past[-1]
        ):
            past, future = [*past[: len(past) - (len(project.done) == depth)], (tuning, kept)], []
        project.review.set_targets(found[project.settings])
        stored = read_project(project.path)[1] if project.path else []
        for held in (stored, project.review.marks.values()):
            assert {m.number: (m.outline.normalize(), m.status, m.note) for m in held} == {
                n: (shape.normalize(), status, note) for n, (shape, status, note) in past[-1][1].items()
            }
        assert project.settings == past[-1][0]
        assert len(set(listed(project))) == len(project.review.rows())
        for number, (shape, status, _) in past[-1][1].items():
            assert status == "false" or outline(project, number).equals(shape)
    project.close(discard=True)
