"""Targets that share walls, and the targets gained and lost between two runs."""

import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from shapely import affinity

from rooftrace.evidence.footprint import measure_outlines
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.gains import gains_between
from rooftrace.pipeline.neighbours import WallFitter
from rooftrace.table import Table, objects
from support.drawn import L_SHAPE, UTM, draw, save

BOXES = st.tuples(st.floats(20, 60), st.floats(20, 60), st.floats(6, 25), st.floats(6, 25), st.floats(0, 90))


@pytest.fixture(scope="module")
def ground(tmp_path_factory):
    return Scene(save(tmp_path_factory.mktemp("ground") / "a.tif", draw([L_SHAPE]), **UTM))


def table_of(scene, outlines):
    return Table(**measure_outlines(scene, objects(outlines)))


@given(st.lists(BOXES, min_size=2, max_size=7))
def test_targets_that_share_walls_never_overlap_and_keep_their_ground(ground, boxes):
    given = [affinity.rotate(shapely.box(x, y, x + w, y + h), turn) for x, y, w, h, turn in boxes]
    targets = WallFitter(ground).sharing_walls(table_of(ground, given))
    outlines = targets["outline"]
    assert shapely.is_valid(outlines).all()
    assert targets["area_px"] == pytest.approx(shapely.area(outlines))
    assert shapely.union_all(outlines, grid_size=1e-6).area == pytest.approx(targets["area_px"].sum(), rel=1e-4)
    assert shapely.covers(shapely.union_all(given).buffer(2.5), outlines).all()
    assert targets["area_px"].max() == pytest.approx(shapely.area(given).max(), rel=0.2)


@pytest.mark.parametrize(("left", "wall"), [(28, 30), (30.5, 30), (32, 32)])
def test_the_smaller_neighbour_ends_at_the_larger_ones_wall_unless_there_is_a_real_gap(ground, left, wall):
    large, small = shapely.box(10, 10, 30, 40), shapely.box(left, 15, 45, 30)
    outlines = WallFitter(ground).sharing_walls(table_of(ground, [small, large]))["outline"]
    assert outlines[1] is large
    assert outlines[0].bounds == pytest.approx((wall, 15, 45, 30), abs=1e-3)
    assert shapely.get_num_coordinates(outlines[0]) == 5


def test_targets_gained_and_lost(ground):
    stays, goes, comes = (shapely.box(x, 10, x + 15, 25) for x in (10, 30, 50))
    change = gains_between(table_of(ground, [stays, goes]), table_of(ground, [stays.buffer(1), comes]))
    assert (change.gained.tolist(), change.lost.tolist()) == ([comes], [goes])
