"""One job in the window, from tuning to export, by keyboard and mouse."""

import csv

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QMessageBox

from support.drawn import RHOMBUS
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
    assert a.statuses == expected and a.view.settings.controls["min_area"].box.value() == 300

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
