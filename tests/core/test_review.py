import multiprocessing
import os
import random
import re
import shutil
import sqlite3
import sys
import time
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import shapely
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image
from shapely import affinity

import rooftrace
from drawn import NADIR, OBLIQUE, RHOMBUS, ROOFS, ROOT, draw, estate, iou, run, save
from marker import mark_for_ever
from rooftrace import RooftraceError
from rooftrace.evaluation.metrics import ratios
from rooftrace.geometry.windows import Window
from rooftrace.heights.by_hand import OwnHeight
from rooftrace.imagery.scene import Scene
from rooftrace.networks.learnt import parse_learnt
from rooftrace.pipeline.presets import changed, make_settings
from rooftrace.review import editing, project_file
from rooftrace.review.marks import SEARCH_AREA, ZONE, Mark, Review
from rooftrace.review.navigation import Filter, review_order
from rooftrace.review.project import DifferentImage, ImageNotFound, Project
from rooftrace.review.project_file import read_project
from rooftrace.review.recovery import unnamed_projects
from rooftrace.table import Table, objects
from rooftrace.workflows.analysis import tally

SQUARE = np.array([[100, 160], [120, 160], [120, 180], [100, 180]], float)


@pytest.fixture
def scene(tmp_path):
    return Scene(estate(tmp_path / "estate.tif"))


@pytest.fixture
def project(scene):
    project = Project.new(scene, make_settings("classic"))
    found = run(scene)
    project.review.set_targets(found.targets, found.measurer)
    yield project
    project.close()


def listed(project):
    rows = project.review.rows()
    return dict(zip(rows["target_id"].tolist(), rows["status"], strict=True))


def outline(project, number):
    return editing.row_of(project.review.rows(), number)["outline"]


def detected(*outlines):
    centres = shapely.get_coordinates(shapely.centroid(outlines))
    return Table(outline=objects(outlines), coord_j=centres[:, 0], coord_i=centres[:, 1])


def test_the_papers_ratios():
    assert ratios(65, 10, 14) == pytest.approx((0.133, 0.177), abs=5e-4)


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


def test_filters_and_orders(project):
    editing.set_note(project, 2, "Große Scheune")
    editing.set_status(project, [3], "unsure")
    rows = project.review.rows()
    for wanted, numbers in [
        (Filter(text="GROSSE"), [2]),
        (Filter(text="area > 1300"), [2, 3]),
        (Filter(("unsure",)), [3]),
    ]:
        assert rows["target_id"][wanted.passes(rows)].tolist() == numbers
    assert review_order(rows, "area_m2", project.settings, descending=True).tolist() == [2, 1, 0, 3]
    assert review_order(rows.adding(score=np.array([0.9, 0.5, 0.7, 1])), "doubt", project.settings).tolist() == [
        1,
        2,
        0,
        3,
    ]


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


def test_every_acknowledged_mark_survives_20_kills(project, tmp_path):
    path, rng, acknowledged = tmp_path / "work.rooftrace", random.Random(4), set()
    project.save_as(path)
    project.close()
    # Where a process can be forked, the imports are paid for once.
    processes = multiprocessing.get_context("spawn" if sys.platform == "win32" else "forkserver")
    processes.set_forkserver_preload(["rooftrace.review.project"])
    for _ in range(20):
        ours, theirs = processes.Pipe(duplex=False)
        child = processes.Process(target=mark_for_ever, args=(path, theirs))
        child.start()
        theirs.close()
        acknowledged.add(ours.recv())
        time.sleep(rng.uniform(0, 0.05))
        child.kill()
        child.join()
        with suppress(EOFError):
            while True:
                acknowledged.add(ours.recv())
        marks = Project.read(path).review.marks
        assert all(marks[k].outline == shapely.box(k, 0, k + 1, 1) for k in acknowledged)
    assert len(acknowledged) > 20


def test_unnamed_work_is_on_the_disk_at_once_and_is_offered_back(project, tmp_path):
    editing.set_status(project, [2], "correct")
    assert [mark.status for mark in read_project(project.path)[1]] == ["correct"]
    assert unnamed_projects() == []  # it is open
    project.close()
    (path,) = unnamed_projects()
    again = Project.open(path)
    assert len(again.review.marks) == 1 and not again.named
    again.save_as(tmp_path / "named.rooftrace")
    again.close(discard=True)
    assert unnamed_projects() == [] and len(read_project(tmp_path / "named.rooftrace")[1]) == 1


@pytest.fixture
def saved(project, tmp_path):
    editing.set_status(project, [2], "correct")
    project.save_as(tmp_path / "work.rooftrace")
    project.close()
    return tmp_path / "work.rooftrace"


def test_a_project_moves_with_its_image(saved, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    for name in ("work.rooftrace", "estate.tif"):
        (tmp_path / name).rename(tmp_path / "elsewhere" / name)
    assert Project.read(tmp_path / "elsewhere/work.rooftrace").image == tmp_path / "elsewhere/estate.tif"


def test_a_moved_image_is_located_and_a_different_one_is_noticed(saved, tmp_path):
    moved = (tmp_path / "estate.tif").rename(tmp_path / "moved.tif")
    with pytest.raises(ImageNotFound, match=r"estate\.tif is missing"):
        Project.open(saved)
    (tmp_path / "estate.tif").write_bytes(moved.read_bytes()[:-1] + b"!")
    with pytest.raises(DifferentImage):
        Project.open(saved)
    Project.open(saved, image=moved).close()
    assert Project.read(saved).image == moved


def test_a_second_window_works_on_a_copy(saved):
    first, second = Project.open(saved), Project.open(saved)
    assert not first.save_error and "open in another window" in second.save_error
    editing.set_note(second, 2, "from the second")
    assert read_project(saved)[1][0].note == "" and read_project(second.path)[1][0].note == "from the second"
    with pytest.raises(RooftraceError, match="another window"):
        second.save_as(saved)
    first.close()
    second.close()


def test_a_read_only_folder_leads_to_a_copy(saved, monkeypatch):
    # Permissions do not bind the superuser, so the refusal is made where the system would make it.
    def refuse(path, *arguments, real=os.open, **options):
        if Path(path).parent == saved.parent:
            raise PermissionError(13, "Permission denied")
        return real(path, *arguments, **options)

    monkeypatch.setattr(os, "open", refuse)
    project = Project.open(saved)
    editing.set_note(project, 2, "kept")
    assert "Permission denied" in project.save_error and project.is_saved
    assert read_project(project.path)[1][0].note == "kept"
    project.close()


def test_on_a_full_disk_the_work_moves_or_waits_and_nothing_is_lost(saved, monkeypatch):
    full = {saved.parent}

    def commit(database, *arguments, real=project_file._commit):
        if full is None or Path(database.execute("PRAGMA database_list").fetchone()[2]).parent in full:
            database.execute("PRAGMA max_page_count = 1")  # SQLite then reports a full disk itself
        real(database, *arguments)

    monkeypatch.setattr(project_file, "_commit", commit)
    project = Project.open(saved)
    editing.set_note(project, 2, "a" * 20_000)
    assert "disk is full" in project.save_error and project.is_saved and not project.named
    assert read_project(saved)[1][0].note == ""
    full = None
    editing.set_note(project, 2, "b" * 90_000)
    assert "NOT saved" in project.save_error and not project.is_saved
    full = set()
    project.flush()
    assert project.is_saved and not project.save_error
    assert read_project(project.path)[1][0].note == "b" * 90_000
    project.close()


def test_a_newer_or_foreign_file_is_refused_and_left_alone(saved, tmp_path):
    with closing(sqlite3.connect(saved)) as database:
        database.execute("PRAGMA user_version = 99")
    before = saved.read_bytes()
    with pytest.raises(RooftraceError, match="format 99 needs a newer Rooftrace"):
        Project.open(saved)
    assert saved.read_bytes() == before
    for content in (b"", b"hello" * 100, before[:5000]):
        (tmp_path / "other.rooftrace").write_bytes(content)
        with pytest.raises(RooftraceError, match=r"other\.rooftrace"):
            Project.open(tmp_path / "other.rooftrace")


def test_a_project_of_format_1_opens_whole(tmp_path):
    for name in ("format_1.rooftrace", "format_1.tif"):
        shutil.copy(ROOT / "tests/fixtures" / name, tmp_path)
    project = Project.read(tmp_path / "format_1.rooftrace")
    assert (project.settings.preset, project.settings.phi_f, project.open_scene().pixel_size) == (
        "classic",
        1.5,
        (0.9, 0.9),
    )
    assert [(mark.number, mark.status, mark.note) for mark in project.review.marks.values()] == [
        (1, "correct", "école 学校"),
        (2, "false", ""),
        (3, "replaced", ""),
        (3, "correct", ""),
        (5, "correct", ""),
        (4, "unsure", ""),
        (6, "missed", ""),
        (0, "zone", ""),
    ]
    assert outline(project, 6).equals(shapely.Polygon(SQUARE))


def marked_everywhere(scene, preset, path):
    found = run(scene, preset)
    project = Project.new(scene, found.settings)
    project.review.set_targets(found.targets, found.measurer)
    editing.set_status(project, list(listed(project)), "correct")
    project.save_as(path)
    project.close()
    return path


@pytest.mark.parametrize("still_detected", [True, False])
def test_marked_rows_follow_the_pixel_size_the_bands_and_the_sun(tmp_path, still_detected):
    grey = Scene(NADIR).read_luminance(Window.whole(Scene(NADIR).shape))
    image = save(tmp_path / "plain.tif", np.dstack([grey, grey, grey / 2]).astype(np.uint8))
    path = marked_everywhere(Scene(image, pixel_size=0.45, bands=[1]), "loops", tmp_path / "p.rooftrace")
    before = {row["target_id"]: row for row in rooftrace.detect(path)}
    limits = {} if still_detected else {"max_area": 10}
    after = rooftrace.detect(path, pixel_size=0.5, bands=[3], sun=(138, 46), settings=limits, targets="confirmed")
    assert len(after) == len(before) > 10 and all(row["height_m"] is None for row in before.values())
    for row in after:
        assert row["area_m2"] == pytest.approx(row["outline"].area * 0.25, abs=0.01)
        assert row["mean_luminance"] == pytest.approx(before[row["target_id"]]["mean_luminance"] / 2, abs=0.6)
    assert 5 < np.median([row["height_m"] for row in after if row["height_m"]]) < 12


def test_a_models_height_is_dropped_under_another_camera(tmp_path):
    image, camera = Path(shutil.copy(OBLIQUE, tmp_path)), OBLIQUE.with_suffix(".scene.toml").read_text()
    image.with_suffix(".scene.toml").write_text(camera)
    path = marked_everywhere(Scene(image), "oblique", tmp_path / "p.rooftrace")
    detected, kept = (
        [row["height_m"] for row in rooftrace.detect(path, settings=limits) if row["height_source"] == "model"]
        for limits in ({}, {"max_area": 10})
    )
    assert kept == detected and len(kept) > 5
    image.with_suffix(".scene.toml").write_text(re.sub(r"focal_px = \S+", "focal_px = 2500", camera))
    assert "model" not in {row["height_source"] for row in rooftrace.detect(path, settings={"max_area": 10})}


def test_the_marks_of_format_1_are_measured_anew_and_the_file_is_upgraded_by_a_change(tmp_path):
    for name in ("format_1.rooftrace", "format_1.tif"):
        shutil.copy(ROOT / "tests/fixtures" / name, tmp_path)
    path = tmp_path / "format_1.rooftrace"
    rows = rooftrace.detect(path, pixel_size=2)
    assert [row["area_m2"] for row in rows] == pytest.approx([4 * row["outline"].area for row in rows], abs=0.01)
    assert read_project(path).format == 1
    project = Project.open(path)
    editing.set_note(project, 6, "new")
    project.close()
    assert read_project(path).format == 3 and Project.read(path).review.marks == project.review.marks


def test_marks_of_format_1_stay_on_their_roofs_in_a_turned_jpeg(tmp_path):
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(draw(ROOFS, (190, 240))).save(tmp_path / "a.jpg", exif=exif, quality=95)
    path = marked_everywhere(
        Scene(tmp_path / "a.jpg", pixel_size=1, ignore_exif=True), "classic", tmp_path / "p.rooftrace"
    )
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            """PRAGMA user_version = 1; UPDATE state SET json = '{"pixel_size": 1}' WHERE name = 'scene'"""
        )
    assert [(row["status"], row["mean_luminance"] > 180) for row in rooftrace.detect(path)] == [("correct", True)] * 4


def test_a_locked_project_and_an_unreadable_image_are_named_as_such(saved, monkeypatch):
    monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, timeout=0.01))
    with closing(sqlite3.connect(saved, isolation_level=None)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(RooftraceError, match="locked by another program"):
            Project.read(saved)

    def refuse(*arguments, **options):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(RooftraceError, match=r"estate\.tif cannot be read: Permission denied"):
        Project.read(saved)


def test_a_project_of_format_2_opens_whole():
    project = Project.read(ROOT / "tests/fixtures/format_2.rooftrace")
    scene = project.state.scene
    assert (scene.nodata, scene.crs, project.state.reference_layer) == ("none", "EPSG:32632", "houses")
    assert [(mark.number, mark.status, mark.origin["method"]) for mark in project.review.marks.values()] == [
        (1, "correct", "cycle"),
        (5, "missed", "drawn"),
    ]


def test_a_project_of_format_2_takes_a_height_and_keeps_its_marks(tmp_path):
    for name in ("format_2.rooftrace", "format_1.tif"):
        shutil.copy(ROOT / "tests/fixtures" / name, tmp_path)
    project = Project.open(tmp_path / "format_2.rooftrace")
    editing.set_height(project, [5], OwnHeight.typed(12.5))
    project.close()
    marks = Project.read(tmp_path / "format_2.rooftrace").review.marks.values()
    assert [(mark.number, mark.height and mark.height.metres) for mark in marks] == [(1, None), (5, 12.5)]


def test_a_project_of_format_3_opens_whole():
    project = Project.read(ROOT / "tests/fixtures/format_3.rooftrace")
    assert (
        project.state.scene.view == [90, 20]
        and parse_learnt(project.settings.learnt).decoder_changes.changes["head"][-1, 0] == 0.5
    )
    assert [mark.status for mark in project.review.marks.values()] == ["", "correct", "checked"]
    with pytest.warns(UserWarning, match="no target was found"):
        typed, dragged = rooftrace.detect(ROOT / "tests/fixtures/format_3.rooftrace", settings={"max_area": 10})
    assert (typed["height_m"], typed["height_source"]) == (7.5, "typed")
    assert dragged["height_m"] == pytest.approx(4 / np.tan(np.radians(20)), abs=0.02)
