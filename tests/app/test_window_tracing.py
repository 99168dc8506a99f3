"""Tracing buildings and dividing blocks, by real keys and mouse events."""

import numpy as np
import pytest
import shapely
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from rooftrace.imagery.options import SceneOptions
from support.drawn import ROOFS, draw, iou, save
from support.made_surfaces import CELL_M, CELLS, EAST, HALL, PLACE, save_surface, town, within
from support.reviewing import outline


def proposed(a):
    (shape,) = a.view.canvas.tool.outlines
    return shape


def test_a_miss_is_traced_by_tone_with_one_click_and_one_key(at_work):
    a = at_work
    a.enter("min_area", 300)
    a.type("t")
    a.click(207, 156, Qt.ShiftModifier)
    assert iou(proposed(a), ROOFS[3]) > 0.85
    assert len(a.statuses) == 3
    before = a.view.canvas.magnification
    a.wheel(207, 156, -3)
    assert a.view.canvas.magnification == before
    a.type("\n")
    assert a.statuses[4] == "missed"


def test_clicks_add_and_take_away_and_can_be_taken_back(at_work):
    a = at_work
    a.enter("min_area", 300)
    a.type("t")
    tool = a.view.canvas.tool
    a.click(204, 156)
    first = proposed(a)
    assert iou(first, ROOFS[3]) > 0.7
    a.click(213, 161)
    assert not proposed(a).contains(shapely.Point(213, 161))
    a.press(Qt.Key_Backspace)
    assert proposed(a).equals(first)
    a.click(196, 156)
    assert proposed(a).area > first.area
    a.press(Qt.Key_Backspace)
    a.click(-4, 156)  # off the image, so it is forgotten
    assert len(tool.request.prompt.clicks) == 1
    a.wheel(207, 156, 8)
    assert proposed(a).area > first.area

    a.press(Qt.Key_Escape)
    assert (len(tool.outlines), a.view.canvas.tool_name) == (0, "trace")
    a.type("\n")
    a.press(Qt.Key_Escape)
    assert (len(a.statuses), a.view.canvas.tool_name) == (3, "select")


def test_a_box_and_a_hasty_enter_give_a_counted_point_its_outline(at_work):
    a = at_work
    a.enter("min_area", 300)
    a.press(Qt.Key_T, Qt.ShiftModifier)
    a.click(207, 156)
    (building_id,) = a.workspace.project.review.held
    a.type("t")
    viewport = a.view.canvas.viewport()
    QTest.mousePress(viewport, Qt.LeftButton, pos=a.place(216, 164))
    QTest.mouseMove(viewport, a.place(199, 149))
    QTest.mouseRelease(viewport, Qt.LeftButton, pos=a.place(199, 149))
    QTest.keyClick(a.view.canvas, Qt.Key_Return)  # before the outline has come
    a.click(140, 45)
    (building,) = a.workspace.project.review.held.values()
    assert (building.id, building.method, building.status) == (building_id, "trace", "missed")
    assert iou(building.outline, ROOFS[3]) > 0.75


def test_a_trace_corrects_the_target_under_it_and_stops_at_its_neighbour(at_work):
    a = at_work
    project = a.workspace.project
    a.type("r")
    a.drag((10, 5), (100, 80))  # so that the first roof has an outline far too large
    a.type("t")
    a.drag((29, 19), (70, 50))
    assert "corrects target 1" in a.view.canvas.tool.hint
    a.type("\n")
    assert list(a.statuses) == [1, 2, 3, 4]
    assert iou(outline(project, 1), ROOFS[0]) > 0.8

    a.type("r")
    a.drag((29.5, 19.5), (49.5, 49.5))
    neighbour = outline(project, 1)
    a.type("t")
    for modifiers in (Qt.NoModifier, Qt.ShiftModifier):
        a.click(60, 35, modifiers)
        assert (proposed(a) & neighbour).area < 1e-3
        assert proposed(a).boundary.intersection(neighbour.buffer(1e-3)).length > 24
        a.press(Qt.Key_Escape)
    a.click(60, 35, Qt.ShiftModifier | Qt.ControlModifier)
    assert iou(proposed(a), ROOFS[0]) > 0.9


def test_one_click_in_each_house_divides_a_block(at_work):
    a = at_work
    project = a.workspace.project
    block = outline(project, 3)
    houses = [(39, 130), (60, 130), (80, 130)]
    a.press(Qt.Key_D, Qt.ShiftModifier)
    for place in [(140, 45), *houses, (50, 35), (85, 115)]:  # the first block is left, and the last but one refused
        a.click(*place)
    a.press(Qt.Key_Backspace)
    steps = len(project.done)
    a.type("\n")
    pieces = a.workspace.selected_rows()["outline"]
    assert sorted(shapely.contains_xy(pieces, *house).argmax() for house in houses) == [0, 1, 2]
    assert shapely.union_all(pieces).symmetric_difference(block).area < 0.01
    assert abs(shapely.area(pieces).sum() - block.area) < 0.01
    assert (len(a.statuses), len(project.done)) == (6, steps + 1)


def test_a_surface_model_offers_steps_to_divide_at_and_misses_to_trace(analyst, tmp_path):
    a = analyst
    hall = shapely.transform(HALL, lambda points: points / CELL_M - 0.5)
    image = save(tmp_path / "hall.tif", draw([hall], (CELLS, CELLS)), **PLACE)
    surface = save_surface(tmp_path / "surface.tif", town() + np.float32(4) * (within(HALL) & (EAST > 38)))
    a.window.documents.open(image)
    a.qtbot.waitUntil(lambda: a.view is not None, timeout=200_000)
    a.workspace.choose_preset("classic")
    a.workspace.set_scene_options(SceneOptions(surface=str(surface)))
    a.settle()
    a.press(Qt.Key_D, Qt.ShiftModifier)
    a.click(50, 60)
    assert "at its steps in height" in a.view.canvas.tool.hint
    a.type("\n")
    assert sorted(a.workspace.selected_rows()["area_m2"]) == pytest.approx([12 * 20, 18 * 20], rel=0.06)

    a.workspace.edit(lambda project: project.undo())
    a.workspace.set_value("min_area", 2000)
    a.view.canvas.fit()
    a.qtbot.waitUntil(lambda: not a.statuses and len(a.view.canvas.surface_layers.misses or ()) > 1, timeout=100_000)
    a.press(Qt.Key_W, Qt.ShiftModifier)
    assert a.view.canvas.tool_name == "trace"
    assert hall.contains(proposed(a).centroid)
