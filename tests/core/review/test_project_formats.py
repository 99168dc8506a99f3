"""Projects of every stored format keep opening."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import shapely
import tifffile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image

import rooftrace
from rooftrace.heights.by_hand import OwnHeight
from rooftrace.imagery.scene import Scene
from rooftrace.networks.learnt import parse_learnt
from rooftrace.review import marking
from rooftrace.review.fields import UserField
from rooftrace.review.marking import set_comparison
from rooftrace.review.project import Project
from rooftrace.review.project_file import read_project
from rooftrace.review.project_state import ComparisonEntry
from rooftrace.review.user_layers import UserLayerEntry
from rooftrace.vectors.fields import FieldType
from support.drawn import ROOFS, ROOT, draw
from support.reviewing import SQUARE, marked_everywhere, outline


def test_a_project_of_format_1_opens_whole(tmp_path):
    for name in ("format_1.rooftrace", "format_1.tif"):
        shutil.copy(ROOT / "tests/fixtures" / name, tmp_path)
    project = Project.read(tmp_path / "format_1.rooftrace")
    assert (project.settings.preset, project.settings.phi_f, project.open_scene().pixel_size) == (
        "classic",
        1.5,
        (0.9, 0.9),
    )
    assert [(mark.number, mark.status, mark.note) for mark in project.review.held.values()] == [
        (1, "correct", "école 学校"),
        (2, "false", ""),
        (3, "correct", ""),
        (5, "correct", ""),
        (4, "unsure", ""),
        (6, "missed", ""),
    ]
    assert [area.kind for area in project.review.areas] == ["zone"]
    assert [mark.number for mark in project.review.held.values() if mark.found_outline] == [3, 5]
    assert outline(project, 6).equals(shapely.Polygon(SQUARE))


def test_the_marks_of_format_1_are_measured_anew_and_the_file_is_upgraded_by_a_change(tmp_path):
    for name in ("format_1.rooftrace", "format_1.tif"):
        shutil.copy(ROOT / "tests/fixtures" / name, tmp_path)
    path = tmp_path / "format_1.rooftrace"
    rows = rooftrace.detect(path, pixel_size=2)
    assert [row["area_m2"] for row in rows] == pytest.approx([4 * row["outline"].area for row in rows], abs=0.01)
    assert read_project(path).format == 1
    project = Project.open(path)
    marking.set_note(project, project.review.numbered([6]), "new")
    project.close()
    assert read_project(path).format == 5
    assert Project.read(path).review.held == project.review.held


def test_marks_of_format_1_stay_on_their_roofs_in_a_turned_jpeg(tmp_path):
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(draw(ROOFS, (190, 240))).save(tmp_path / "a.jpg", exif=exif, quality=95)
    path = marked_everywhere(
        Scene(tmp_path / "a.jpg", pixel_size=1, ignore_exif=True), "classic", tmp_path / "p.rooftrace"
    )
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            """PRAGMA user_version = 1; UPDATE state SET json = '{"pixel_size": 1}' WHERE name = 'scene';
            CREATE TABLE marks AS SELECT rowid AS id, 'correct', wkb, rowid, '', '{"method": "cycle"}' FROM buildings"""
        )
    assert [(row["status"], row["mean_luminance"] > 180) for row in rooftrace.detect(path)] == [("correct", True)] * 4


def test_a_project_of_format_2_opens_whole():
    project = Project.read(ROOT / "tests/fixtures/format_2.rooftrace")
    scene = project.state.scene
    assert (scene.nodata, scene.crs, project.state.reference_layer) == ("none", "EPSG:32632", "houses")
    assert [(mark.number, mark.status, mark.method) for mark in project.review.held.values()] == [
        (1, "correct", "cycle"),
        (5, "missed", "drawn"),
    ]


def test_a_project_of_format_2_takes_a_height_and_keeps_its_marks(tmp_path):
    for name in ("format_2.rooftrace", "format_1.tif"):
        shutil.copy(ROOT / "tests/fixtures" / name, tmp_path)
    project = Project.open(tmp_path / "format_2.rooftrace")
    marking.set_height(project, project.review.numbered([5]), OwnHeight.typed(12.5))
    project.close()
    marks = Project.read(tmp_path / "format_2.rooftrace").review.held.values()
    assert [(mark.number, mark.height and mark.height.metres) for mark in marks] == [(1, None), (5, 12.5)]


def test_a_project_of_format_3_opens_whole():
    project = Project.read(ROOT / "tests/fixtures/format_3.rooftrace")
    assert project.state.scene.view == [90, 20]
    assert parse_learnt(project.settings.learnt).decoder_changes.changes["head"][-1, 0] == 0.5
    assert [mark.status for mark in project.review.held.values()] == ["", "correct"]
    assert [area.kind for area in project.review.areas] == ["checked"]
    with pytest.warns(UserWarning, match="no target was found"):
        typed, dragged = rooftrace.detect(ROOT / "tests/fixtures/format_3.rooftrace", settings={"max_area": 10})
    assert (typed["height_m"], typed["height_source"]) == (7.5, "typed")
    assert dragged["height_m"] == pytest.approx(4 / np.tan(np.radians(20)), abs=0.02)


def test_a_project_of_format_4_opens_with_its_comparison_wherever_it_is_moved(tmp_path):
    for name in ("format_4.rooftrace", "format_4.geojson", "format_1.tif"):
        shutil.copy(ROOT / "tests/fixtures" / name, tmp_path)
    entry = Project.read(tmp_path / "format_4.rooftrace").state.comparison
    assert entry == ComparisonEntry(str(tmp_path / "format_4.geojson"), offset=(-2, 0), sensitivity=0.6)
    changes = rooftrace.compare(tmp_path / "format_4.rooftrace")
    reviewed = [(row["ref"], row["change"], row["change_review"]) for row in changes if row["change_review"]]
    assert reviewed == [("4", "same", "rejected"), ("", "new", "confirmed")]
    assert [row["status"] for row in rooftrace.detect(tmp_path / "format_4.rooftrace")] == [""] * 4


def test_a_project_of_format_5_opens_whole_wherever_it_is_moved(tmp_path):
    for name in ("format_5.rooftrace", "format_4.geojson", "format_1.tif"):
        shutil.copy(ROOT / "tests/fixtures" / name, tmp_path)
    project = Project.read(tmp_path / "format_5.rooftrace")
    state = project.state
    assert state.fields == (
        UserField("use", choices=("house", "barn"), is_required=True),
        UserField("built", FieldType.DATE),
    )
    assert state.user_layers == (UserLayerEntry(str(tmp_path / "format_4.geojson"), label="ref"),)
    assert state.comparison == ComparisonEntry(str(tmp_path / "format_4.geojson"), encoding="utf-8")
    assert state.view == {"layers": ["cycles", "targets"]}
    assert [area.kind for area in project.review.areas] == ["checked"]
    buildings = project.review.buildings
    assert {each.id: (each.number, each.status, each.origin) for each in buildings.values()} == {
        "b27885a989cf8": (1, "correct", "detected"),
        "b6bdc1d8bb5b7": (2, "false", "detected"),
        "b34fee65e9a93": (3, "replaced", "detected"),
        "b40637133c081": (4, "replaced", "detected"),
        "b5f6a45841df2": (3, "correct", "detected"),
        "b75892677b2ce": (5, "missed", "drawn"),
        "ba0c8b23f9511": (6, "missed", "drawn"),
    }
    assert buildings["b5f6a45841df2"].parents == ("b34fee65e9a93", "b40637133c081")
    assert buildings["ba0c8b23f9511"].outline == shapely.Point(8, 8)
    barn = buildings["b27885a989cf8"]
    assert barn.attributes == {"use": "barn", "built": "1987-05-04"}
    assert (barn.note, barn.height.metres, barn.roof) == ("école 学校", 7.5, "peaked")
    assert (barn.verdict, barn.map_key, barn.last_edit.analyst) == (("same", "confirmed"), "1", "analyst 1")
    assert shapely.from_wkb(barn.exact_shape.wkb).bounds == (1, 2, 3, 4)


def test_marks_of_an_earlier_format_stay_on_a_page_that_is_now_taken_for_a_thumbnail(tmp_path):
    pixels = draw(ROOFS, (190, 240))
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(pixels)
        file.write(pixels.repeat(4, axis=0).repeat(4, axis=1))
    shutil.copy(ROOT / "tests/fixtures/format_1.rooftrace", tmp_path)
    project = Project.read(tmp_path / "format_1.rooftrace", image=tmp_path / "a.tif", any_image=True)
    assert Scene(tmp_path / "a.tif").shape == (760, 960)
    assert project.open_scene().shape == (190, 240)


@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    layer=st.none() | st.text(max_size=8),
    offset=st.none() | st.tuples(st.floats(-999, 999), st.floats(-999, 999)),
    sensitivity=st.floats(0, 1),
)
def test_a_project_of_format_3_takes_any_comparison_and_keeps_its_marks(tmp_path, layer, offset, sensitivity):
    for name in ("format_3.rooftrace", "format_1.tif"):
        shutil.copy(ROOT / "tests/fixtures" / name, tmp_path)
    project = Project.open(tmp_path / "format_3.rooftrace")
    assert project.state.comparison is None
    entry = ComparisonEntry(str(tmp_path / "absent.gpkg"), layer, offset, sensitivity)
    set_comparison(project, entry)
    project.close()
    stored = Project.read(tmp_path / "format_3.rooftrace")
    assert stored.state.comparison == entry
    assert len(stored.review.records) == 3
