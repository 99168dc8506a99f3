"""What a lesson takes as known from the marks."""

import shapely

from rooftrace.imagery.scene import Scene
from rooftrace.review.buildings import Building
from rooftrace.review.marked_areas import CHECKED, ZONE, MarkedArea
from rooftrace.review.review import Review
from rooftrace.table import Table, objects
from rooftrace.teaching.lesson import Lesson
from support.drawn import SUBURB


def test_what_is_unreviewed_is_unknown_and_never_ground():
    roofs = [shapely.box(10 + 30 * k, 10, 30 + 30 * k, 30) for k in range(5)]
    marks = [
        Building(str(k + 1), roofs[k], number=k + 1, status=status)
        for k, status in enumerate(["correct", "false", "unsure"])
    ]
    review = Review(
        [*marks, MarkedArea(CHECKED, shapely.box(65, 0, 125, 90)), MarkedArea(ZONE, shapely.box(0, 70, 200, 90))]
    )
    x, y = shapely.get_coordinates(shapely.centroid(roofs)).T
    review.set_targets(Table(outline=objects(roofs), coord_j=x, coord_i=y))
    lesson = Lesson.of_marks(review)
    known = lesson.known_in(shapely.box(0, 0, 200, 100), slack=3)
    assert shapely.equals(lesson.buildings, roofs[0]).tolist() == [True]
    assert shapely.contains_xy(known, x, y).tolist() == [True, True, False, False, False]
    assert shapely.contains_xy(known, [95, 110, 20, 95], [50, 32, 50, 80]).tolist() == [True, False, False, False]


def test_the_ground_around_a_counted_building_is_unknown():
    counted = Building("1", shapely.Point(100, 100), number=1, status="missed")
    no_building = Building("2", shapely.Point(300, 300), number=2, status="false")
    lesson = Lesson.of_marks(Review([counted, no_building, MarkedArea(CHECKED, shapely.box(0, 0, 250, 250))]))
    assert (len(lesson.buildings), len(lesson.missed), len(lesson.false), len(lesson.points)) == (0, 0, 0, 1)
    hall, other = shapely.box(90, 90, 200, 110), shapely.box(20, 200, 40, 220)
    lesson = lesson.doubting_points(Scene(SUBURB), objects([hall, other]))  # at 0.5 m, so the disc's radius is 30 px
    known = lesson.known_in(shapely.box(0, 0, 400, 400), slack=0)
    assert shapely.contains_xy(known, [100, 100, 190, 30], [128, 133, 100, 210]).tolist() == [False, True, False, True]
