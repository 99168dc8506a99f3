"""The filters and orders in which targets are reviewed."""

import numpy as np

from rooftrace.review import editing
from rooftrace.review.navigation import Filter, review_order


def test_filters_and_orders(project):
    editing.set_note(project, 2, "Große Scheune")
    editing.set_status(project, [3], "unsure")
    rows = project.review.rows()
    for wanted, numbers in [
        (Filter(text="GROSSE"), [2]),
        (Filter(text="area > 1300"), [2, 3]),
        (Filter(("unsure",)), [3]),
    ]:
        assert rows["target_id"][wanted.passes(rows)].tolist() == numbers
    assert review_order(rows, "area_m2", project.settings, descending=True).tolist() == [2, 1, 0, 3]
    assert review_order(rows.adding(score=np.array([0.9, 0.5, 0.7, 1])), "doubt", project.settings).tolist() == [
        1,
        2,
        0,
        3,
    ]
