"""The filters and orders in which targets are reviewed."""

import numpy as np
import pytest

from rooftrace import RooftraceError
from rooftrace.review import marking
from rooftrace.review.filtering import Filter
from rooftrace.review.navigation import review_order


@pytest.fixture
def rows(project):
    """Four targets of about 1,200, 1,500, 2,400 and 200 m²."""
    marking.set_note(project, project.review.numbered([2]), "Große Scheune")
    marking.set_status(project, project.review.numbered([3]), "unsure")
    measures = {"score": np.array([0.9, 0.5, 0.7, np.nan]), "mean_luminance": np.array([90, 120, 80, 200.0])}
    return project.review.rows().adding(**measures)


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("GROSSE", [2]),
        ("3", [3]),
        ("area > 1300", [2, 3]),
        ("area > 1000 and score < 0.9", [2, 3]),
        ("area>1000 score<0,6", [2]),
        ("lum > 100", [2, 4]),
        ("Lum. > 100 AND m² < 500 or status = unsure", [3, 4]),
        ("score != 0.5", [1, 3]),
        ('note = "große scheune" or no. <= 1', [1, 2]),
        ("± lum. >= 0 and scheune", [2]),
    ],
)
def test_a_filter_lists_the_rows_that_it_names(rows, scene, text, numbers):
    assert rows["target_id"][Filter(text=text).passes(rows, scene)].tolist() == numbers


@pytest.mark.parametrize(
    ("text", "word"),
    [("aera > 5", "'aera'"), ("area > big", "'big'"), ("area >", "'area >'"), ("or barn", "'or'"), ("> 5", "'>'")],
)
def test_a_filter_that_cannot_be_understood_names_the_word(rows, scene, text, word):
    with pytest.raises(RooftraceError, match=word):
        Filter(text=text).passes(rows, scene)


def test_groups_and_orders(project, rows, scene):
    assert Filter("Unsure").passes(rows, scene).tolist() == [False, False, True, False]
    assert review_order(rows, "area_m2", scene, project.settings, descending=True).tolist() == [2, 1, 0, 3]
    assert review_order(rows.take([0, 1, 2]), "doubt", scene, project.settings).tolist() == [1, 2, 0]
