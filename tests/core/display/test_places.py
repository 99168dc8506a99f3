"""Typed places, and counts in words."""

import numpy as np
import pyproj
import pytest
import shapely
from affine import Affine

from rooftrace.display.counts import count_text
from rooftrace.display.places import find_place, position_texts
from rooftrace.errors import RooftraceError
from rooftrace.imagery.scene import Scene
from rooftrace.review.buildings import Building
from rooftrace.review.marked_areas import SEARCH_AREA, ZONE, MarkedArea
from rooftrace.review.review import Review
from rooftrace.table import Table
from support.drawn import save

# 33°30'S, 70°40'30"W is the middle of the pixel in row 30, column 40.
X, Y = pyproj.Transformer.from_crs(4326, 32719).transform(-33.5, -70.675)


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    transform = Affine.translation(X - 40.5, Y + 30.5) * Affine.scale(1, -1)
    path = tmp_path_factory.mktemp("places") / "a.tif"
    return Scene(save(path, np.zeros((100, 120), np.uint8), crs="EPSG:32719", transform=transform))


def review_of(*records):
    """Ten targets in a row, 10 pixels apart."""
    x = np.arange(5.0, 100, 10)
    review = Review(records)
    targets = Table(outline=shapely.box(x - 3, 7, x + 3, 13), coord_j=x, coord_i=x * 0 + 10, area_px=x * 0 + 36)
    review.set_targets(targets)
    return review, targets


def find(text, scene):
    review, _ = review_of()
    return find_place(text, scene, review, review.rows())


@pytest.mark.parametrize(
    "text",
    [
        *["row 30, column 40", "col=40 row=30", "r30c40", "30 40", "(30, 40)"],
        *[f"{X} {Y}", f"y {Y:.1f}, x {X:.1f}", f"{X:.1f}; {Y:.1f}".replace(".", ",")],
        *["-33.5, -70.675", "lon -70.675 lat -33.5", "33.5S 70.675W", "70.675° W, 33.5° S"],
        *["33°30'S 70°40'30\"W", "S 33 30, W 70 40.5"],
    ],
)
def test_a_place_is_read_in_each_usual_form(scene, text):
    assert find(text, scene).point == pytest.approx((40, 30), abs=0.1)


def test_what_the_status_bar_shows_can_be_typed(scene):
    texts = position_texts(scene, 99, 12)
    assert len(texts) == 3
    assert [find(text, scene).point.round().tolist() for text in texts] == [[99, 12]] * 3


def test_a_building_is_found_by_its_number_or_by_the_id_of_an_export(scene):
    review, _ = review_of()
    exported = review.identified(review.rows())["rooftrace_id"]
    assert [find(text, scene).number for text in ("3", "#3", exported[2], exported[2].upper())] == [3] * 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("11", "no building has the number 11"),
        ("b0ff", "no building has the id b0ff"),
        ("row 100, column 5", "as row and column, that is off"),
        ("1e300 95", "off the image"),
        ("33.5N 70.675W", "as latitude and longitude, that is off"),
        ("", "or two coordinates"),
        ("1 2 3", "or two coordinates"),
    ],
)
def test_no_place_gives_the_cause(scene, text, cause):
    with pytest.raises(RooftraceError, match=cause):
        find(text, scene)


def test_the_count_is_that_of_the_search_area_and_names_the_others_apart():
    review, targets = review_of()
    assert count_text(targets, review.rows(), review.areas) == "10 targets"
    marked = Building("b1", targets["outline"][9], number=10, status="correct")
    areas = MarkedArea(SEARCH_AREA, shapely.box(0, 0, 40, 20)), MarkedArea(ZONE, shapely.box(30, 0, 60, 20))
    review, targets = review_of(marked, *areas)
    assert count_text(targets, review.rows(), review.areas) == (
        "3 targets in the search area (6 outside it; 1 in ignored zones; 1 marked out there and still listed)"
    )
