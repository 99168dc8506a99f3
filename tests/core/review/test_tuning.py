"""Limits are proposed from the analyst's marks."""

from types import SimpleNamespace

import numpy as np
import pytest
import shapely

from rooftrace import RooftraceError
from rooftrace.evaluation.reference import read_reference
from rooftrace.pipeline.presets import changed
from rooftrace.review.buildings import Building
from rooftrace.review.tuning import tune
from support.drawn import WORKS, best_ious, run


def tuned_against_tanks(edge_source):
    """The analyst wants no tanks, marks every other target of the works, and applies the proposed limits."""
    found = run(WORKS, "assisted", edge_source=edge_source)
    outlines = found.targets["outline"]
    truth = read_reference(WORKS.with_suffix(".truth.tif"), found.scene).outlines
    tanks = truth[shapely.area(truth) > 0.8 * shapely.area(shapely.minimum_bounding_circle(truth))]
    is_tank = best_ious(outlines, tanks) > 0.3
    is_marked = np.arange(len(outlines)) % 2 == 0
    marks = [
        Building(str(k), outlines[k], status="false" if is_tank[k] else "correct")
        for k in np.flatnonzero(is_marked).tolist()
    ]
    proposal, agreement = tune(found, marks)
    is_kept = best_ious(outlines, found.under(changed(found.settings, proposal)).targets["outline"]) > 0.5
    return SimpleNamespace(is_tank=is_tank, is_marked=is_marked, is_kept=is_kept, agreement=agreement)


def test_tuning_removes_the_unmarked_tanks_and_keeps_the_halls():
    tuned = tuned_against_tanks("roofs")
    tanks_kept = tuned.is_kept[~tuned.is_marked & tuned.is_tank]
    halls_kept = tuned.is_kept[~tuned.is_marked & ~tuned.is_tank]
    assert len(tanks_kept) >= 8 and tanks_kept.sum() <= 1
    assert len(halls_kept) >= 8 and (~halls_kept).sum() <= 1


@pytest.mark.parametrize("edge_source", ["roofs", "brightness"])
def test_the_reported_agreement_is_that_of_the_targets(edge_source):
    tuned = tuned_against_tanks(edge_source)
    is_hall = ~tuned.is_tank[tuned.is_marked]
    assert tuned.agreement == (is_hall.sum(), (tuned.is_kept[tuned.is_marked] == is_hall).sum(), len(is_hall))


def test_a_few_marks_are_too_few():
    found = run(WORKS)
    with pytest.raises(RooftraceError, match="at least 5"):
        tune(
            found,
            [Building(str(k), outline, status="correct") for k, outline in enumerate(found.targets["outline"][:4])],
        )
