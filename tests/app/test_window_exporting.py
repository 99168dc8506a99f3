"""An export from the window spares its inputs, and is finished before the window closes."""

import pytest
import shapely
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QInputDialog, QMessageBox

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
