"""One job in the window, from tuning to export, by keyboard and mouse."""

import csv

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QMessageBox

from support.drawn import RHOMBUS, best_ious
from support.keys import CTRL


def test_the_whole_job_by_keyboard_and_mouse(at_work, tmp_path):
    a = at_work
    a.enter("min_area", 300)
    assert list(a.statuses) == [1, 2, 3]
    a.type("ncx")
    assert a.workspace.selection == [3]
    assert a.view.canvas.centre == pytest.approx((59.5, 129.5), abs=1)
    a.press(Qt.Key_F2)
    a.type("=check, xun\n")
    a.type("u")
    a.press(Qt.Key_Z, CTRL)
    a.type("fm")
    for corner in RHOMBUS.exterior.coords[:-1]:
        a.click(*corner)
    a.type("\nr")
    a.drag((200, 150), (216, 164))
    a.press(Qt.Key_Z, CTRL)
    expected = {1: "correct", 2: "false", 3: "", 4: "missed"}
    assert a.statuses == expected
    assert a.view.marking.progress.text() == "3 of 4 reviewed"
    assert a.view.marking.ratios.text() == "False alarm ratio 0.500 (2 of 3 reviewed)\nMiss ratio – (sweep for misses)"

    a.choose(tmp_path / "job.rooftrace")
    a.answer(QMessageBox.Save)
    a.press(Qt.Key_W, CTRL)
    assert a.view is None
    a.open(tmp_path / "job.rooftrace")
    assert a.statuses == expected
    assert a.view.settings.controls["min_area"].box.value() == 300

    a.press(Qt.Key_E, CTRL)
    QTest.keyClicks(a.view.exporter.dialog.file, str(tmp_path / "table.csv"))
    QTest.keyClick(a.view.exporter.dialog.file, Qt.Key_Return)
    a.settle()
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert [(r["target_id"], r["status"], r["note"]) for r in rows] == [
        ("1", "correct", ""),
        ("3", "", "'=check, xun"),
        ("4", "missed", ""),
    ]
    assert [float(r["area_m2"]) for r in rows] == pytest.approx([1200, 2400, 1575], rel=0.04)
    assert (float(rows[2]["coord_i"]), float(rows[2]["coord_j"])) == pytest.approx((117.5, 140), abs=0.5)


def exported(a, path):
    a.press(Qt.Key_E, CTRL)
    a.view.exporter.dialog.file.setText(str(path))
    QTest.keyClick(a.view.exporter.dialog.file, Qt.Key_Return)
    a.settle()
    return {row["rooftrace_id"]: row for row in csv.DictReader(path.read_text().splitlines())}


def test_on_the_default_method_ids_last_through_redrawing_another_method_and_reopening(on_suburb, tmp_path):
    a = on_suburb
    before = exported(a, tmp_path / "before.csv")
    house = a.workspace.rows.row(int(a.workspace.rows["area_px"].argmax()))
    left, top, right, bottom = house["outline"].bounds
    a.click(house["coord_j"], house["coord_i"])
    a.type("cfr")
    a.drag((left, top), (right, bottom), modifiers=CTRL)
    assert list(a.statuses.values()).count("correct") == 1
    redrawn = exported(a, tmp_path / "redrawn.csv")
    assert [(key, row["target_id"]) for key, row in redrawn.items()] == [(k, r["target_id"]) for k, r in before.items()]
    assert [row["target_id"] for row in redrawn.values() if row["method"] == "edited"] == [str(house["target_id"])]

    a.pick(a.view.settings.preset, "Guided")
    a.choose(tmp_path / "job.rooftrace")
    a.press(Qt.Key_S, CTRL)
    a.press(Qt.Key_W, CTRL)
    a.open(tmp_path / "job.rooftrace")
    after = exported(a, tmp_path / "after.csv")
    assert len(after.keys() & before.keys()) >= len(before) - 1
    for key in after.keys() & before.keys():
        assert float(after[key]["x"]) == pytest.approx(float(before[key]["x"]), abs=3)


def test_marks_that_are_made_while_runs_are_in_flight_land_on_the_buildings_that_were_shown(on_suburb):
    a = on_suburb
    marked = []
    for step in range(12):
        a.workspace.set_value("min_area", 20 + 9 * (step % 4), gesture="one drag")
        a.workspace.set_value("corner_tolerance", 44 - step % 3, gesture="one drag")
        a.qtbot.wait(5 * step)  # results arrive in between, but nothing waits for them
        if a.workspace.selection:
            marked.append(a.workspace.selected_rows()["outline"][0])
        a.window.commands["unsure"].trigger()
    a.settle()
    rows = a.workspace.rows
    assert len(marked) >= 5
    assert set(rows["outline"][rows["status"] == "unsure"]) == set(marked)
    assert (best_ious(rows["outline"][rows["status"] == ""], np.array(marked)) < 0.5).all()
