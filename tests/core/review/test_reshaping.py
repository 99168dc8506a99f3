"""Squaring, moving and copying the targets of a project."""

import numpy as np
import pytest
import shapely
from affine import Affine
from shapely import affinity

from rooftrace.errors import RooftraceError
from rooftrace.heights.by_hand import OwnHeight
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.review import editing, marking, reshaping
from rooftrace.review.ground_plane import GroundPlane
from rooftrace.review.project import Project
from rooftrace.review.settling import settled
from rooftrace.table import objects
from support.drawn import L_SHAPE, OBLIQUE, ROOFS, UTM, draw, estate, placed, save
from support.reviewing import detected, draw_missed, listed, numbers, outline

ROUGH = shapely.Polygon([(20, 20), (80, 22), (78, 70), (21, 69)], [[(40, 40), (55, 40), (55, 52), (40, 52)]])


@pytest.fixture
def project_of():
    """A function that makes a project in which the given outlines are detected."""
    projects = []

    def make(scene, *outlines):
        projects.append(Project.new(scene, make_settings("classic")))
        projects[-1].review.set_targets(detected(*outlines))
        return projects[-1]

    yield make
    for project in projects:
        project.close()


@pytest.mark.parametrize("reshape", [reshaping.square, reshaping.make_rectangles, reshaping.make_circles])
def test_several_targets_change_in_one_step_and_keep_what_was_said_of_them(scene, project_of, reshape):
    other = affinity.translate(ROUGH, 100, 0)
    project = project_of(scene, ROUGH, other, ROOFS[2])
    marking.set_note(project, project.review.numbered([1]), "school")
    marking.set_height(project, project.review.numbered([1]), OwnHeight.typed(7))
    assert numbers(project, reshape(project, scene, project.review.numbered([1, 2]))) == [1, 2]
    assert listed(project) == {1: "correct", 2: "correct", 3: ""}
    mark = project.review.held[project.review.numbered([1]).row(0)["rooftrace_id"]]
    assert (mark.note, mark.height.metres) == ("school", 7)
    assert shapely.Polygon(*mark.outline.interiors).area == pytest.approx(180, abs=1)
    assert reshape(project, scene, project.review.numbered([1, 2])) == []
    project.undo()
    assert (outline(project, 1), outline(project, 2)) == (ROUGH, other)


@pytest.mark.parametrize("reshape", [reshaping.square, reshaping.make_rectangles])
@pytest.mark.parametrize("tilted", [False, True])
def test_corners_are_square_on_the_ground(tmp_path, project_of, reshape, tilted):
    tall_pixels = UTM | {"transform": Affine(1, 0, 500_000, 0, -2, 5_000_000)}
    scene = Scene(OBLIQUE if tilted else estate(tmp_path / "tall.tif", **tall_pixels))
    corners = shapely.get_coordinates(placed(shapely.Polygon([(0, 0), (30, 1), (29, 20), (0, 19)]), 30, (0, 0)))
    corners += scene.camera.to_ground(scene.centre)
    project = project_of(scene, shapely.Polygon(scene.camera.project(np.column_stack([corners, np.zeros(5)]))))
    reshape(project, scene, project.review.numbered([1]))
    pixels = editing.vertices_of(outline(project, 1))
    a, b, c, d = scene.camera.to_ground(pixels, 8.0) if tilted else pixels * (1, 2)
    assert a + c == pytest.approx(b + d)
    assert np.hypot(*(a - c)) == pytest.approx(np.hypot(*(b - d)), rel=1e-4)


def test_what_cannot_be_done_changes_nothing(scene, project_of):
    project = project_of(scene, ROOFS[1], shapely.box(10, 10, 110, 30) - shapely.box(15, 15, 105, 25))
    bow_tie = shapely.Polygon([(0, 0), (9, 9), (9, 0), (0, 9)])
    for reason, change in {
        "select one": lambda: reshaping.square(project, scene, project.review.numbered([])),
        "no target 9": lambda: reshaping.square(project, scene, project.review.numbered([9])),
        "courtyard of target 2": lambda: reshaping.make_circles(project, scene, project.review.numbered([1, 2])),
        "would cross": lambda: reshaping.set_outlines(
            project, scene, "move", project.review.numbered([1, 2]), objects([ROUGH, bow_tie])
        ),
        "no part of the image": lambda: reshaping.add_copies(
            project, scene, project.review.rows(), [shapely.box(-9, -9, -2, -2)], [1]
        ),
        "on its original": lambda: reshaping.add_copies(project, scene, project.review.rows(), [ROOFS[1]], [1]),
    }.items():
        with pytest.raises(RooftraceError, match=reason):
            change()
    assert not project.done


@pytest.mark.parametrize("by_vertices", [False, True])
def test_a_neighbour_comes_back_when_an_outline_is_moved_off_it(scene, project_of, by_vertices):
    project = project_of(scene, *ROOFS[:2])
    for place in (ROOFS[1], ROOFS[0]):
        if by_vertices:
            editing.reshape(project, scene, project.review.numbered([1]), editing.vertices_of(place))
        else:
            reshaping.set_outlines(project, scene, "move", project.review.numbered([1]), objects([place]))
    assert listed(project) == {1: "correct", 2: ""}


def test_a_drawn_building_that_is_corrected_while_unsure_is_still_a_missed_one(scene, project_of):
    project = project_of(scene, ROOFS[2])
    number = draw_missed(project, scene, editing.vertices_of(ROUGH))
    marking.set_status(project, project.review.numbered([number]), "unsure")
    reshaping.square(project, scene, project.review.numbered([number]))
    assert listed(project)[number] == "unsure"
    marking.set_status(project, project.review.numbered([number]), "correct")
    assert listed(project)[number] == "missed"
    marking.set_status(project, project.review.numbered([number]), "")
    assert not project.review.held


def test_vertices_that_lie_within_the_courtyard_are_refused(scene, project_of):
    with pytest.raises(RooftraceError, match="only the courtyard"):
        project = project_of(scene, ROUGH)
        editing.reshape(project, scene, project.review.rows(), np.array([(42, 42), (50, 42), (50, 50)]))


@pytest.mark.parametrize("turn", [0, 25])
def test_a_side_that_is_moved_to_the_inner_corner_takes_the_wing_away(scene, turn):
    ell = affinity.rotate(shapely.box(50, 50, 90, 60) | shapely.box(50, 50, 60, 90), turn, (50, 50))
    start, end, corner = shapely.get_coordinates(
        affinity.rotate(shapely.MultiPoint([(50, 50), (90, 50), (60, 60)]), turn, (50, 50))
    )
    (moved,) = GroundPlane(scene.camera).with_side_through(objects([ell]), np.array([start, end]), corner)
    assert moved.is_valid
    assert len(editing.vertices_of(moved)) == 4
    assert moved.area == pytest.approx(300, abs=0.01)


def test_a_copy_replaces_a_poor_outline_or_else_is_a_missed_building(scene, project_of):
    project = project_of(scene, ROOFS[0], shapely.box(120, 30, 140, 55))
    marking.set_note(project, project.review.numbered([2]), "barn")
    assert numbers(project, reshaping.add_copies(project, scene, project.review.rows(), ROOFS[1:], [1])) == [2, 3, 4]
    assert listed(project) == {1: "", 2: "correct", 3: "missed", 4: "missed"}
    assert outline(project, 2).equals(ROOFS[1])
    assert project.review.numbered([2]).row(0)["note"] == "barn"
    project.undo()
    assert list(listed(project)) == [1, 2]


@pytest.mark.parametrize(("turn", "shift"), [(0, (6, -5)), (12, (-4, 3)), (-15, (0, 7))])
def test_a_copy_settles_on_the_roof(tmp_path, turn, shift):
    roof = placed(L_SHAPE, 25)
    scene = Scene(save(tmp_path / "roof.tif", draw([roof], (140, 140)), **UTM))
    copy = affinity.translate(affinity.rotate(roof, turn, "centroid"), *shift)
    assert shapely.hausdorff_distance(settled(scene, objects([copy]))[0], roof) < 0.7


@pytest.mark.parametrize("copy", [shapely.box(110, 160, 125, 175), shapely.box(900, 900, 920, 920)])
def test_a_copy_stays_where_there_are_no_edges(scene, copy):
    assert settled(scene, objects([copy]))[0] == copy


def test_copies_that_share_a_wall_settle_as_one(tmp_path):
    scene = Scene(save(tmp_path / "pair.tif", draw([shapely.box(30, 40, 94, 70)], (140, 140)), **UTM))
    left, right = settled(scene, objects([shapely.box(34, 44, 64, 74), shapely.box(64, 44, 94, 74)]))
    assert left.buffer(1e-6).intersection(right.boundary).length == pytest.approx(30, abs=0.01)
    assert left.bounds[1] == pytest.approx(40, abs=1)
