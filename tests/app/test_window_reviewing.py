"""Reviewing in the window: Why?, the table, the gallery and a reference."""

import re

import numpy as np
import pytest
import shapely
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QApplication

from rooftrace.review import zoning
from rooftrace.review.marked_areas import SEARCH_AREA
from support.drawn import RHOMBUS, ROOFS, draw, iou, save
from support.keys import CTRL


def test_why_and_promotion(at_work):
    a = at_work
    a.click(50, 35)
    assert a.workspace.selection == [1]
    assert "Target 1. Accepted" in a.view.why.text.toPlainText()
    a.click(140, 117)
    assert "Rejected by Φwmax" in a.view.why.text.toPlainText()
    assert "≤ 0.700" in a.view.why.text.toPlainText()
    a.enter("phi_wmax", 2)
    assert "Accepted" in a.view.why.text.toPlainText()
    a.press(Qt.Key_Z, CTRL)
    a.type("a")
    assert a.statuses[5] == "missed"
    assert iou(a.workspace.selected_rows()["outline"][0], RHOMBUS) > 0.9


def test_the_table_sorts_filters_and_selects_in_step_with_the_canvas(at_work):
    a, table, model = at_work, at_work.view.targets.table, at_work.view.model
    header = table.horizontalHeader()
    a.push(header.viewport(), QPoint(header.sectionViewportPosition(model.names.index("area_m2")) + 20, 8))
    assert model.numbers.tolist() == [4, 1, 2, 3]
    a.push(table.viewport(), table.visualRect(model.index(2, 0)).center())
    assert a.workspace.selection == [2]
    assert a.view.canvas.centre == pytest.approx((144.5, 44.5), abs=1)
    a.type("pf")
    a.click(60, 130, CTRL)
    assert [index.row() for index in model.selection.selectedRows()] == [1, 3]
    a.press(Qt.Key_C, CTRL)
    assert [line.split("\t")[0] for line in QApplication.clipboard().text().splitlines()] == ["target_id", "1", "3"]
    a.pick(a.view.targets.status, "Unreviewed")
    a.type("x")
    assert a.statuses == {1: "false", 2: "", 3: "false", 4: ""}
    assert model.numbers.tolist() == [4, 2]
    assert a.workspace.selection == [4]


def test_the_gallery_shows_each_roof_and_a_note_stays_text(at_work):
    a, gallery = at_work, at_work.view.gallery
    a.push(a.view.targets.pictures)
    a.qtbot.waitUntil(lambda: len(gallery.thumbnails) == 4)
    for picture in (pixmap.toImage() for [pixmap] in gallery.thumbnails.values()):
        assert picture.pixelColor(33, 33).lightness() > 200 > 50 > picture.pixelColor(3, 3).lightness()
    a.push(gallery.viewport(), gallery.visualRect(a.view.model.index(2, 0)).center())
    a.press(Qt.Key_F2)
    a.type("<b>x\n")
    assert a.view.model.index(2, 0).data(Qt.ToolTipRole) == "<qt>&lt;b&gt;x</qt>"


def test_a_reference_is_scored_and_follows_the_sliders(at_work, tmp_path):
    a = at_work
    a.choose(save(tmp_path / "truth.tif", draw(ROOFS[:3], (190, 240), ground=0)))
    a.press(Qt.Key_R, CTRL)
    assert "0.750  1.000  0.857" in a.view.reference.scores.text()
    assert len(a.view.reference.curve.xData) > 3
    a.enter("min_area", 300)
    a.qtbot.waitUntil(lambda: a.workspace.reference.evaluation.scores["f1"] == 1)


def test_a_note_goes_on_all_the_selected_targets_and_its_letters_are_never_shortcuts(at_work):
    a = at_work
    outlines = a.workspace.rows["outline"].tolist()
    a.press(Qt.Key_F2)
    a.type("old\n")
    a.press(Qt.Key_A, CTRL)
    a.press(Qt.Key_F2)
    a.type("school\n")
    assert a.workspace.rows["note"].tolist() == ["school"] * 4
    assert a.workspace.rows["outline"].tolist() == outlines
    assert [step.label for step in a.workspace.project.done[1:]] == ["note"]


def test_marking_many_says_how_many_marks_it_overruled(at_work):
    a = at_work
    a.type("nxx")
    a.press(Qt.Key_A, CTRL)
    a.type("c")
    assert a.view.status.message.text().startswith("This changed 2 of your earlier marks")


def test_why_names_the_search_area_and_says_how_much_roof_evidence_an_empty_place_has(on_suburb):
    a = on_suburb
    row = a.workspace.rows.row(len(a.workspace.rows) - 1)
    grid = np.mgrid[10:100:5, 10:100:5].reshape(2, -1).T
    clearance = shapely.distance(shapely.points(grid), shapely.union_all(a.workspace.detection.candidates["outline"]))
    a.click(*grid[clearance.argmax()])
    a.qtbot.waitUntil(lambda: "There is no roof evidence here" in a.view.why.text.toPlainText())
    assert re.search(r"at most a \d+% chance", a.view.why.text.toPlainText())
    a.workspace.edit(lambda project: zoning.add_area(project, SEARCH_AREA, shapely.box(0, 0, 60, 60)))
    a.settle()
    a.click(row["coord_j"], row["coord_i"])
    assert a.view.why.text.toPlainText().startswith("This is outside the search area")
