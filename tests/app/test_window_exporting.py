"""An export from the window spares its inputs, and is finished before the window closes."""

import pytest
import shapely
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog, QInputDialog, QMessageBox, QPushButton

from support.command_line import rows_of
from support.drawn import ROOFS, write_vectors
from support.keys import CTRL


def test_an_area_is_loaded_from_a_chosen_layer_and_is_then_protected(at_work, tmp_path):
    a, path = at_work, tmp_path / "site.gpkg"
    for layer, shape in (("one", ROOFS[3]), ("two", shapely.box(0, 0, 100, 189))):
        write_vectors(path, [shape], "EPSG:4326", layer=layer)
    a.choose(path)
    a.monkeypatch.setattr(QInputDialog, "getItem", lambda *arguments, **options: (arguments[3][1], True))
    a.window.commands["area"].trigger()
    a.settle()
    assert a.workspace.rows["coord_j"] == pytest.approx([49.5, 59.5], abs=1), a.window.banner.text.text()
    a.press(Qt.Key_E, CTRL)
    a.view.exporter.dialog.file.setText(str(path))
    QTest.keyClick(a.view.exporter.dialog.file, Qt.Key_Return)
    assert "which is an input" in a.view.exporter.dialog.problem.text()
    a.view.exporter.dialog.reject()
    a.press(Qt.Key_Z, CTRL)
    assert len(a.statuses) == 4


def test_closing_finishes_an_export_that_waits_for_a_run(at_work, tmp_path):
    a = at_work
    a.workspace.set_value("edge_high", 0.9)
    a.view.exporter.ask()
    a.view.exporter.dialog.file.setText(str(tmp_path / "late.csv"))
    a.view.exporter.dialog.accept()
    assert a.workspace.detector.busy
    a.answer(QMessageBox.Discard)
    assert a.window.close()
    assert (tmp_path / "late.csv").read_text().count("\n") == 5


def test_a_profile_and_districts_chosen_in_the_dialog_serve_the_command_line_too(at_work, cli, qtbot, tmp_path):
    a, districts, profile = at_work, tmp_path / "wards.gpkg", tmp_path / "client.toml"
    write_vectors(districts, [shapely.box(0, 0, 100, 189)], "EPSG:4326")
    a.press(Qt.Key_E, CTRL)
    dialog = a.view.exporter.dialog
    qtbot.waitUntil(lambda: dialog.check_text.text() == a.view.check_state.summary != "Checking…")
    dialog.edit_profile()
    editor = dialog.profile_dialog
    editor.tick_all(False)
    QTest.keyClick(editor.crs, Qt.Key_Return)
    assert editor.problem.text() == "No field is chosen."
    for item in editor.items:
        if item.text(0) in ("target_id", "length_m"):
            item.setCheckState(0, Qt.Checked)
            item.setText(1, item.text(0).upper())
    editor.crs.setText("EPSG:3857")
    a.monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *arguments: (str(profile), ""))
    next(each for each in editor.findChildren(QPushButton) if each.text().startswith("Save")).click()
    QTest.keyClick(editor.crs, Qt.Key_Return)
    dialog.file.setText(str(tmp_path / "t.csv"))
    dialog.districts.setText(str(districts))
    QTest.keyClick(dialog.file, Qt.Key_Return)
    assert a.view.exporter.finish(), a.window.banner.text.text()
    assert list(rows_of(tmp_path / "t.csv")[0]) == ["TARGET_ID", "LENGTH_M"]
    assert [line["buildings"] for line in rows_of(tmp_path / "t_counts.csv")] == ["2"]

    flags = [
        "--out",
        tmp_path / "u.csv",
        "--profile",
        profile,
        "--districts",
        districts,
        "--counts",
        tmp_path / "c.csv",
    ]
    result = cli("detect", a.workspace.scene.path, "--preset", "classic", *flags)
    assert "2 of the 4 buildings lie in no district" in result.err
    assert rows_of(tmp_path / "u.csv") == rows_of(tmp_path / "t.csv")
    assert rows_of(tmp_path / "c.csv") == rows_of(tmp_path / "t_counts.csv")
