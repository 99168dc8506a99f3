"""Comparing two dates and updating a map, by real keys and mouse events."""

import json

import pytest
import rasterio
import shapely
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

import rooftrace
from rooftrace.review.kinds import totals
from rooftrace.review.project import Project
from support.command_line import rows_of
from support.dated import AFTER, BEFORE, GONE, KEPT, NEW, image, register
from support.keys import CTRL


@pytest.fixture
def a(analyst, tmp_path):
    """The later date of the drawn street, open under the classic preset."""
    analyst.window.documents.open(image(tmp_path / "after.tif", AFTER))
    analyst.qtbot.waitUntil(lambda: analyst.view is not None, timeout=200_000)
    analyst.workspace.choose_preset("classic")
    analyst.settle()
    analyst.view.canvas.setFocus()
    return analyst


def compare_with(a, path):
    a.choose(path)
    a.press(Qt.Key_K, CTRL)
    a.settle()
    a.view.canvas.setFocus()
    return a.workspace.comparison


def export(a, path, which=None):
    a.press(Qt.Key_E, CTRL)
    dialog = a.view.exporter.dialog
    dialog.file.setText(str(path))
    if which:
        dialog.which.setCurrentIndex(dialog.which.findData(which))
    QTest.keyClick(dialog.file, Qt.Key_Return)
    a.settle()
    return dialog


def tone_at(a, outline):
    """The grey that the canvas shows inside an outline, clear of the sign in its middle."""
    x0, y0, _, _ = outline.bounds
    return a.view.canvas.viewport().grab().toImage().pixelColor(a.place(x0 + 5, y0 + 5)).green()


def test_changes_are_reviewed_surest_first_undone_saved_and_exported(a, tmp_path):
    comparison = compare_with(a, image(tmp_path / "before.tif", BEFORE, east=-6))
    assert list(totals(comparison.rows).values()) == [1, 1, 1, 0, 7]
    assert [box.value() for box in a.view.targets.changes.offsets] == pytest.approx([6, 0], abs=0.3)
    model = a.view.model
    scores = comparison.rows["change_score"][model.listed].tolist()
    assert scores == sorted(scores, reverse=True)
    first, second, third = model.listed.tolist()
    a.push(a.view.targets.pictures)
    a.view.canvas.setFocus()
    a.type("ncx")
    assert a.workspace.selection == [comparison.rows["target_id"][third]]
    assert "Building" in a.view.why.text.toPlainText()
    assert not any(date.pixmap().isNull() for date in a.view.why.dates)
    assert {len(pictures) for pictures in a.view.gallery.thumbnails.values()} == {2}
    a.press(Qt.Key_C, Qt.ShiftModifier)
    reviews = ["confirmed", "rejected", "reclassed"]
    assert comparison.rows["change_review"][[first, second, third]].tolist() == reviews
    assert comparison.rows["change"][second] == "same"
    assert set(a.workspace.targets["status"]) == {""}
    a.press(Qt.Key_Z, CTRL)
    assert comparison.rows["change_review"][third] == ""

    export(a, tmp_path / "c.csv")
    exported = [(row["change"], row["change_review"]) for row in rows_of(tmp_path / "c.csv")]
    assert exported == list(zip(comparison.rows["change"], comparison.rows["change_review"], strict=True))
    a.choose(tmp_path / "p.rooftrace")
    a.press(Qt.Key_S, CTRL)
    a.press(Qt.Key_W, CTRL)
    assert [(row["change"], row["change_review"]) for row in rooftrace.compare(tmp_path / "p.rooftrace")] == exported
    a.open(tmp_path / "p.rooftrace")
    a.settle()
    assert a.workspace.comparison.rows["change_review"][[first, second]].tolist() == reviews[:2]


def test_the_divider_and_the_held_key_show_the_earlier_date(a, tmp_path):
    compare_with(a, image(tmp_path / "before.tif", BEFORE, north=9))
    canvas = a.view.canvas

    def bright():
        return [tone_at(a, outline) > 128 for outline in (GONE, NEW)]

    assert bright() == [False, True]
    QTest.keyPress(canvas, Qt.Key_B)
    assert bright() == [True, False]
    QTest.keyRelease(canvas, Qt.Key_B)
    assert bright() == [False, True]
    a.press(Qt.Key_B, Qt.ShiftModifier)
    assert bright() == [True, True]
    a.drag(QPoint(round(canvas.swipe.share * canvas.width()), 50), QPoint(canvas.width(), 50), canvas.viewport())
    assert bright() == [True, False]


def test_the_sensitivity_only_filters_and_a_failed_alignment_is_mended_by_hand(a, tmp_path):
    comparison = compare_with(a, image(tmp_path / "before.tif", BEFORE, east=45))
    panel = a.view.targets.changes
    assert comparison.rows is None
    assert "cannot be aligned" in panel.summary.text()
    a.push(panel.by_hand)
    panel.offsets[0].setFocus()
    panel.offsets[0].selectAll()
    a.type("-45\n")
    result = comparison.result
    assert len(a.view.model.listed) == 3
    panel.sensitivity.setFocus()
    a.press(Qt.Key_Home)
    assert len(a.view.model.listed) == 0
    assert comparison.result is result
    a.press(Qt.Key_Z, CTRL)
    assert len(a.view.model.listed) == 3
    assert panel.sensitivity.value() == 50


def test_a_map_is_updated_with_what_was_confirmed(a, tmp_path):
    source = register(tmp_path / "map.geojson", east=3)
    comparison = compare_with(a, source)
    a.click(*KEPT[2].centroid.coords[0])
    assert "ref" in a.view.why.text.toPlainText()
    assert a.workspace.selected_rows()["change"][0] == "same"
    a.click(*GONE.centroid.coords[0])
    a.type("c")
    refused = export(a, source, "updated map")
    assert "is an input" in refused.problem.text()
    refused.reject()
    export(a, tmp_path / "new.geojson", "updated map")
    old, new = (json.loads(path.read_text())["features"] for path in (source, tmp_path / "new.geojson"))
    assert new == [feature for feature in old if feature["properties"]["ref"] != 8]

    a.workspace.compare_with(None)
    assert not any(each.verdict for each in a.workspace.project.review.buildings.values())
    assert "targets" in a.workspace.visible
    a.press(Qt.Key_Z, CTRL)
    assert comparison.rows["change_review"].tolist().count("confirmed") == 1


def test_a_date_of_other_ground_is_refused_and_not_kept(a, tmp_path):
    compare_with(a, image(tmp_path / "far.tif", BEFORE, east=9000))
    assert "does not overlap" in a.window.banner.text.text()
    assert a.workspace.project.state.comparison is None


def features_of(path):
    return json.loads(path.read_text())["features"]


def test_a_confirmed_change_outlasts_a_setting_that_loses_its_building(a, tmp_path):
    source = register(tmp_path / "map.geojson")
    compare_with(a, source)
    a.click(*NEW.centroid.coords[0])
    a.type("c")
    a.workspace.set_value("min_area", round(NEW.area + 30))  # and export before the run has ended
    a.view.exporter.ask("updated map")
    a.view.exporter.dialog.file.setText(str(tmp_path / "new.geojson"))
    a.view.exporter.dialog.accept()
    a.qtbot.waitUntil((tmp_path / "new.geojson").exists, timeout=200_000)
    a.settle()
    assert not shapely.intersects(NEW.centroid, a.workspace.targets["outline"]).any()
    assert len(features_of(tmp_path / "new.geojson")) == len(features_of(source)) + 1


def test_confirming_one_of_two_equal_outlines_deletes_only_that_one(a, tmp_path):
    source = register(tmp_path / "map.geojson")
    content = json.loads(source.read_text())
    twin = next(feature for feature in content["features"] if feature["properties"]["ref"] == 8)
    content["features"].append(twin | {"properties": twin["properties"] | {"ref": 88}})
    source.write_text(json.dumps(content))
    compare_with(a, source)
    a.click(*GONE.centroid.coords[0])
    a.type("c")
    export(a, tmp_path / "new.geojson", "updated map")
    assert len({feature["properties"]["ref"] for feature in features_of(tmp_path / "new.geojson")} & {8, 88}) == 1


@pytest.mark.parametrize(("outline", "kind"), [(NEW, "new"), (KEPT[2], "altered")])
def test_a_change_whose_outline_is_edited_stays_in_the_review_of_changes(a, tmp_path, outline, kind):
    compare_with(a, register(tmp_path / "map.geojson"))
    count = len(a.workspace.rows)
    a.click(*outline.centroid.coords[0])
    a.type("o")
    a.settle()
    row = a.workspace.selected_rows().row(0)
    assert (row["change"], len(row["outline"].exterior.coords)) == (kind, 33)
    assert row["change_review"]
    assert row["target_id"] in a.view.model.numbers
    assert len(a.workspace.rows) == count
    assert row["rooftrace_id"] in a.workspace.targets["rooftrace_id"]


def test_select_all_and_a_note_act_on_the_listed_changes_and_any_kind_can_be_listed(a, tmp_path):
    compare_with(a, image(tmp_path / "before.tif", BEFORE))
    a.press(Qt.Key_A, CTRL)
    assert sorted(a.workspace.selected_rows()["change"]) == ["altered", "gone", "new"]
    a.press(Qt.Key_F2)
    a.type("look\n")
    assert a.workspace.selected_rows()["note"].tolist() == ["look"] * 3
    a.type("u")
    a.pick(a.view.targets.status, "Unseen")
    assert len(a.view.model.listed) == 3
    a.pick(a.view.targets.status, "Same")
    a.type("n")
    a.press(Qt.Key_C, Qt.ShiftModifier)
    assert a.workspace.selected_rows()["change"].tolist() == ["new"]


def test_an_earlier_date_that_is_a_negative_is_inverted_in_its_own_properties(a, tmp_path):
    path = image(tmp_path / "before.tif", BEFORE)
    with rasterio.open(path, "r+") as negative:
        negative.write(255 - negative.read())
    compare_with(a, path)
    panel = a.view.targets.changes
    a.push(panel.properties)
    panel.earlier.dialog.invert.setChecked(True)
    QTest.keyClick(panel.earlier.dialog.pixel_size, Qt.Key_Return)
    a.settle()
    assert list(totals(a.workspace.comparison.rows).values()) == [1, 1, 1, 0, 7]
    assert Project.read(a.workspace.project.path).state.comparison.scene.invert
