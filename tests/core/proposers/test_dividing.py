"""A block is cut along straight walls into pieces that tile it."""

import numpy as np
import pytest
import shapely
from hypothesis import assume, given
from hypothesis import strategies as st

from rooftrace.proposers.trace.dividing import Samples, divided, lattice_in
from support.drawn import iou

box = shapely.box
BLOCKS = {
    "terrace": [box(0, 0, 6, 12), box(6, 0, 15, 12), box(15, 0, 21, 12)],
    "stepped": [box(0, 0, 8, 12), box(8, 3, 16, 15), box(16, 6, 24, 18)],
    "corner": [box(0, 0, 10, 10), box(10, 0, 24, 10), box(0, 10, 10, 25)],
    "back to back": [box(0, 0, 7, 9), box(7, 0, 20, 9), box(0, 9, 12, 18), box(12, 9, 20, 18)],
    "courtyard": [box(0, 0, 30, 8), box(0, 8, 8, 22), box(22, 8, 30, 22), box(0, 22, 30, 30)],
    "annex in an L": [box(0, 0, 20, 20) - box(11, 11, 20, 20), box(11, 11, 20, 20)],
    "slanted wall": [
        shapely.Polygon([(0, 0), (6, 0), (18, 16), (0, 16)]),
        shapely.Polygon([(6, 0), (26, 0), (26, 16), (18, 16)]),
    ],
}


def turned(shape, degrees):
    return shapely.affinity.rotate(shape, degrees, origin=(0, 0))


def assert_tiles(pieces, block, seeds):
    assert shapely.is_valid(pieces).all()
    assert shapely.coverage_is_valid(pieces)
    assert shapely.area(pieces).sum() == pytest.approx(block.area, abs=1e-2)
    assert (shapely.union_all(pieces) ^ block).area < 1e-2
    assert shapely.intersects_xy(pieces, *seeds.T).all()


@pytest.mark.parametrize("turn", [0, 27, 90])
@pytest.mark.parametrize("name", BLOCKS)
def test_wavy_borders_become_the_straight_walls_of_the_houses(name, turn):
    houses = np.array([turned(house, turn) for house in BLOCKS[name]])
    block = turned(shapely.union_all(BLOCKS[name]).simplify(0), turn)
    seeds = shapely.get_coordinates(shapely.point_on_surface(houses))
    lattice = lattice_in(block, 0.5)
    wavy = shapely.points(lattice + 0.3 * np.sin(2 * lattice[:, ::-1]))
    pieces = divided(block, seeds, Samples(lattice, shapely.distance(houses[:, None], wavy).argmin(axis=0), 0.5))
    assert_tiles(pieces, block, seeds)
    for piece, house in zip(pieces, houses, strict=True):
        assert iou(piece, house) > 0.94
        assert len(piece.simplify(0.01).exterior.coords) == len(house.simplify(0.01).exterior.coords)


@given(
    st.sampled_from(list(BLOCKS)),
    st.floats(0, 180),
    st.integers(2, 7),
    st.integers(0, 2**16),
    st.sampled_from(["nearest", "one house", "noise"]),
)
def test_any_seeds_and_any_samples_give_pieces_that_tile_the_block(name, turn, count, seed, sharing):
    rng = np.random.default_rng(seed)
    block = turned(shapely.union_all(BLOCKS[name]), turn)
    lattice = lattice_in(block, 1.0)
    seeds = rng.choice(lattice, count, replace=False) + rng.uniform(-0.4, 0.4, (count, 2))
    assume(shapely.contains_xy(block, *seeds.T).all())
    houses = {
        "nearest": np.linalg.norm(lattice - seeds[:, None], axis=2).argmin(axis=0),
        "one house": np.zeros(len(lattice), int),
        "noise": rng.integers(count, size=len(lattice)),
    }[sharing]
    pieces = divided(block, seeds, Samples(lattice, houses, 1.0))
    assert_tiles(pieces, block, seeds)
    assert [piece.geom_type for piece in pieces] == ["Polygon"] * count


def test_a_detached_part_goes_to_the_nearest_house():
    block = box(0, 0, 20, 10) | box(22, 0, 25, 4)
    lattice = lattice_in(block, 0.5)
    seeds = np.array([[5.0, 5], [15, 5]])
    pieces = divided(block, seeds, Samples(lattice, (lattice[:, 0] > 10).astype(int), 0.5))
    assert shapely.area(pieces) == pytest.approx([100, 112])
