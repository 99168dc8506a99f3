"""The tools that draw and edit outlines, count buildings and make courtyards."""

import numpy as np
import pytest
import shapely
from PySide6.QtCore import Qt

from rooftrace.review import editing
from rooftrace.review.user_layers import read_user_layer
from rooftrace_app.canvas.toolbox import TOOLS
from support.drawn import ROOFS, iou
from support.reviewing import outline

SHIFT = Qt.ShiftModifier


def test_editing_tools(at_work):
    a = at_work
    a.click(50, 35)
    a.type("e")
    a.drag((69, 49), (90, 70))
    assert a.workspace.selected_rows()["outline"][0].bounds[2:] == pytest.approx((90, 70), abs=0.5)
    a.click(60, 130)
    a.type("s")
    a.click(50, 100)
    a.click(50, 160)
    assert a.workspace.selection == [3, 5]
    a.type("gf")
    assert iou(a.workspace.selected_rows()["outline"][0], ROOFS[2]) > 0.9
    a.type("z")
    for corner in [(190, 140), (230, 140), (230, 180), (190, 180)]:
        a.click(*corner)
    a.type("\n")
    assert list(a.statuses) == [1, 2, 3]
    a.click(210, 160, button=Qt.RightButton)
    a.press(Qt.Key_Escape)
    a.press(Qt.Key_Escape)
    a.drag((110, 10), (235, 185), modifiers=Qt.ShiftModifier)
    assert a.workspace.selection == [2, 4]


def test_a_counted_miss_keeps_its_id_and_its_note_when_it_gets_an_outline(at_work):
    a = at_work
    project = a.workspace.project
    a.enter("min_area", 300)
    a.press(Qt.Key_T, SHIFT)
    for refused in [(50, 35), (-4, 100)]:  # a listed building, and off the image
        a.click(*refused)
    assert list(a.statuses) == [1, 2, 3]
    a.click(207, 156)
    a.click(207.5, 156.5)
    assert a.statuses == {1: "", 2: "", 3: "", 4: "missed"}
    assert outline(project, 4).distance(shapely.Point(207, 156)) < 0.5
    assert outline(project, 4).geom_type == "Point"
    (building_id,) = project.review.held
    a.type("v")
    a.click(50, 35)
    a.click(207, 156)
    assert a.workspace.selection == [4]
    a.press(Qt.Key_F2)
    a.type("shed\n")
    a.view.canvas.setFocus()

    a.type("r")
    a.drag((199.5, 149.5), (215.5, 163.5))
    building = project.review.held[building_id]
    assert (building.note, building.status, len(a.statuses)) == ("shed", "missed", 4)
    assert iou(building.outline, ROOFS[3]) > 0.9
    a.press(Qt.Key_Z, Qt.ControlModifier)
    assert outline(project, 4).geom_type == "Point"
    a.press(Qt.Key_Delete)
    assert list(a.statuses) == [1, 2, 3]


@pytest.mark.parametrize("with_a_roof", [False, True])
def test_no_tool_fails_on_a_counted_point(at_work, with_a_roof):
    a = at_work
    project = a.workspace.project
    a.press(Qt.Key_T, SHIFT)
    a.click(200, 90)
    chosen = [1, 5] if with_a_roof else [5]
    steps = len(project.done)

    def start_again():
        while len(project.done) > steps:
            a.workspace.edit(lambda project: project.undo())
        a.workspace.select(chosen)
        a.view.canvas.fit()

    for name in TOOLS.keys() - {"trace", "sun", "ruler", "zone", "region"}:
        start_again()
        a.view.canvas.use_tool(name)
        a.drag((200, 90), (205, 95))
        if name == "move":
            assert outline(project, 5).distance(shapely.Point(205, 95)) < 2
        start_again()
        for place in [(200, 90), (210, 80)]:
            a.click(*place)
            a.view.canvas.grab()
        a.click(200, 90, button=Qt.RightButton) if name != "height" else None
    for key in "qQog":
        start_again()
        a.press(key.lower(), SHIFT if key.isupper() else Qt.NoModifier)
        assert shapely.is_valid(a.workspace.rows["outline"]).all()


def test_a_courtyard_is_cut_reshaped_and_filled(at_work):
    a = at_work
    project = a.workspace.project
    whole = outline(project, 3)
    a.type("y")
    for corner in [(50, 120), (70, 120), (70, 135), (50, 135)]:
        a.click(*corner)
    a.type("\n")
    assert a.workspace.selection == [3]
    assert iou(whole - outline(project, 3), shapely.box(50, 120, 70, 135)) > 0.93

    a.type("e")
    a.drag((70, 135), (80, 142))
    a.drag((60, 120), (60, 115))
    a.click(50, 135, button=Qt.RightButton)
    expected = shapely.Polygon([(50, 120), (60, 115), (70, 120), (80, 142)])
    assert iou(whole - outline(project, 3), expected) > 0.9
    assert outline(project, 3).exterior.equals(whole.exterior)

    a.press(Qt.Key_Y, SHIFT)
    steps = len(project.done)
    a.click(35, 115)
    assert len(project.done) == steps
    a.click(63, 122)
    assert outline(project, 3).equals(whole)


def test_every_part_of_a_building_has_handles(at_work):
    a = at_work
    a.click(140, 45)
    a.click(207, 156, Qt.ControlModifier)
    a.type("gfe")
    a.drag((215, 163), (225, 175))
    parts = a.workspace.selected_rows()["outline"][0].geoms
    assert max(part.bounds[2:] for part in parts) == pytest.approx((225, 175), abs=0.5)
    assert max(iou(part, ROOFS[1]) for part in parts) > 0.95


def test_corners_snap_to_the_users_own_layer_even_with_the_targets_hidden(at_work, tmp_path):
    a = at_work
    scene = a.workspace.scene
    road, address = np.array([(170.3, 70.3), (225.3, 75.3)]), np.array([(200.3, 110.3)])
    shapes = [shapely.LineString(scene.georeference.to_map(road)), shapely.Point(scene.georeference.to_map(address)[0])]
    path = tmp_path / "roads.csv"
    path.write_text("name,WKT\n" + "".join(f'a,"{shape.wkt}"\n' for shape in shapes))
    a.view.canvas.user_layers.add(path, None, read_user_layer(path, scene))
    a.workspace.show_layers(set())
    a.type("m")
    for corner in [(224, 76), (201, 111), (190, 73)]:  # near the road's end, the address, and the road's side
        a.click(*corner)
    a.type("\n")
    corners = sorted(editing.vertices_of(outline(a.workspace.project, 5)).tolist())
    assert corners[1:] == [pytest.approx(address[0]), pytest.approx(road[1])]
    assert shapely.LineString(road).distance(shapely.Point(corners[0])) < 1e-6


def test_a_dragged_box_is_upright_on_the_screen_when_the_view_is_turned(at_work):
    a = at_work
    a.view.canvas.turn_to(45)
    a.type("r")
    a.drag((190, 90), (220, 90))
    expected = shapely.Polygon([(190, 90), (205, 75), (220, 90), (205, 105)])
    assert iou(outline(a.workspace.project, 5), expected) > 0.95
    a.type("v")
    a.workspace.select([])
    a.drag((30, 36), (70, 36), modifiers=SHIFT)
    assert a.workspace.selection == [1]
