"""What a lesson takes as known from the marks."""

import shapely

from rooftrace.review.marks import CHECKED, ZONE, Mark, Review
from rooftrace.table import Table, objects
from rooftrace.teaching.lesson import Lesson


def test_what_is_unreviewed_is_unknown_and_never_ground():
    roofs = [shapely.box(10 + 30 * k, 10, 30 + 30 * k, 30) for k in range(5)]
    marks = [Mark(k + 1, status, roofs[k], k + 1) for k, status in enumerate(["correct", "false", "unsure"])]
    review = Review([*marks, Mark(8, CHECKED, shapely.box(65, 0, 125, 90)), Mark(9, ZONE, shapely.box(0, 70, 200, 90))])
    x, y = shapely.get_coordinates(shapely.centroid(roofs)).T
    review.set_targets(Table(outline=objects(roofs), coord_j=x, coord_i=y))
    lesson = Lesson.of_marks(review)
    known = lesson.known_in(shapely.box(0, 0, 200, 100), slack=3)
    assert shapely.equals(lesson.buildings, roofs[0]).tolist() == [True]
    assert shapely.contains_xy(known, x, y).tolist() == [True, True, False, False, False]
    assert shapely.contains_xy(known, [95, 110, 20, 95], [50, 32, 50, 80]).tolist() == [True, False, False, False]
