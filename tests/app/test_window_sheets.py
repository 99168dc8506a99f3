"""Sheets, the ruler and the photo scale in the window."""

import numpy as np
import pytest
import tifffile
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from rooftrace.display.view import View
from rooftrace.review import sweep
from rooftrace_app.canvas.pictures import PictureItem
from rooftrace_app.state.worker import Worker
from support.drawn import ROOFS, draw
from support.sheet_samples import HOUSES, cut, save_sheet, village


@pytest.fixture(autouse=True)
def start_on_classic(monkeypatch):
    monkeypatch.setattr("rooftrace.workflows.analysis.DEFAULT_PRESET", "classic")


@pytest.fixture
def scan(analyst, tmp_path):
    """The dialog that asks for the scale of a scan at 508 dpi."""
    tifffile.imwrite(tmp_path / "scan.tif", draw(ROOFS[:1]), resolution=(508, 508))
    analyst.open(tmp_path / "scan.tif")
    return analyst.view.scene_dialog


def test_dropped_sheets_open_as_one_image_and_the_sweep_passes_over_the_gap(analyst, tmp_path):
    folder = cut(tmp_path / "town", village())
    files = QMimeData()
    files.setUrls([QUrl.fromLocalFile(path) for path in folder.iterdir() if path.name != "r2c0.tif"])
    analyst.window.dropEvent(QDropEvent(QPointF(), Qt.CopyAction, files, Qt.LeftButton, Qt.NoModifier))
    analyst.settle()
    model = analyst.view.model
    model.set_order("sheet", descending=True)
    assert [model.value(k, "sheet") for k in range(4)] == ["r2c2.tif", "r1c1.tif", "r0c2.tif", "r0c0.tif"]
    scene, project = analyst.workspace.scene, analyst.workspace.project
    sweep.check_off(project, View(59.5, 59.5, 1, 0, 120, 120).corners, scene.shape)
    assert sweep.progress_of(project.review.areas, scene.shape, covered=scene.mosaic.coverage) == pytest.approx(1 / 8)


def test_the_ruler_sets_the_pixel_size_and_then_measures(analyst, scan):
    analyst.push(scan.ruler)
    assert np.isnan(analyst.workspace.rows["area_m2"]).all()
    assert "No pixel size is known" in analyst.window.banner.text.text()
    analyst.drag((29.5, 30), (69.5, 30))
    dialog = analyst.view.scene_dialog
    QTest.keyClicks(dialog.scale.length, "80")
    QTest.keyClick(dialog.scale.length, Qt.Key_Return)
    analyst.settle()
    assert analyst.workspace.rows["area_m2"] == pytest.approx([80 * 60], rel=0.03)
    assert analyst.window.banner.isHidden()
    analyst.press("i")
    analyst.drag((10, 10), (40, 50))
    assert float(analyst.view.canvas.tool.hint.split()[0]) == pytest.approx(100, rel=0.01)
    assert not analyst.view.scene_dialog.isVisible()


def test_a_photo_scale_uses_the_files_dpi(analyst, scan):
    QTest.keyClicks(scan.scale.photo_scale, "1:10,00")
    QTest.keyClick(scan, Qt.Key_Return)
    assert "expected a form such as" in scan.problem.text()
    QTest.keyClicks(scan.scale.photo_scale, "0")
    QTest.keyClick(scan, Qt.Key_Return)
    analyst.settle()
    assert analyst.workspace.scene.pixel_size == (0.5, 0.5)


def test_a_folder_is_compared_with_an_earlier_folder(analyst, tmp_path, monkeypatch):
    folders = [cut(tmp_path / "now", village()), cut(tmp_path / "earlier", draw(HOUSES[:3], (360, 360)), 180)]
    for command, folder in zip(("open_sheets", "compare_sheets"), folders, strict=True):
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *arguments, folder=folder: str(folder))
        analyst.window.commands[command].trigger()
        analyst.settle()
    analyst.qtbot.waitUntil(lambda: analyst.workspace.comparison.rows is not None, timeout=100_000)
    assert sorted(analyst.workspace.comparison.rows["change"]) == ["new", "same", "same", "same"]


def test_the_picture_is_painted_before_any_background_work_starts(analyst, tmp_path, monkeypatch):
    for left in (0, 60_000):  # large enough to need overviews
        save_sheet(tmp_path / f"town/{left}.tif", village(), left=left)
    events = []
    paint, submit = PictureItem.paint, Worker.submit

    def painting(item, *arguments):
        events.append("picture" if item.picture else "blank")
        paint(item, *arguments)

    analyst.window.documents.open(tmp_path / "town")
    monkeypatch.setattr(PictureItem, "paint", painting)
    monkeypatch.setattr(Worker, "submit", lambda *arguments: events.append("work") or submit(*arguments))
    analyst.settle()
    assert "picture" in events[: events.index("work")]


def test_preparing_while_the_user_chooses_cancels_no_opening(analyst, tmp_path):
    documents = analyst.window.documents
    documents.prepare()
    documents.open(cut(tmp_path / "town", village()))
    documents.prepare()
    analyst.settle()
    assert len(analyst.workspace.rows) == len(HOUSES)


def test_a_photo_scale_that_is_impossible_or_deleted_leaves_no_pixel_size_behind(analyst, scan):
    QTest.keyClicks(scan.scale.photo_scale, "1:100")
    assert scan.pixel_size.value() == 0.005
    for _ in "00":
        QTest.keyClick(scan.scale.photo_scale, Qt.Key_Backspace)
    QTest.keyClick(scan, Qt.Key_Return)
    assert "outside 0.001 to" in scan.problem.text()
    scan.scale.photo_scale.clear()
    QTest.keyClick(scan, Qt.Key_Return)
    analyst.settle()
    assert not scan.isVisible()
    assert analyst.workspace.scene.pixel_size is None


def test_many_bad_sheets_are_all_named_and_leave_room_for_the_image(analyst, tmp_path):
    folder = cut(tmp_path / "town", village())
    names = [f"empty_{k:02}.tif" for k in range(20)]
    for name in names:
        (folder / name).touch()
    analyst.window.documents.open(folder)
    analyst.settle()
    banner = analyst.window.banner
    assert all(name in banner.text.text() + banner.text.toolTip() for name in names)
    assert banner.height() < analyst.view.canvas.height() / 3
