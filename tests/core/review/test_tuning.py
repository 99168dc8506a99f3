"""Limits are proposed from the analyst's marks."""

import pytest
import shapely

from drawn import WORKS, best_ious
from rooftrace import RooftraceError
from rooftrace.evaluation.reference import read_reference
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import changed, make_settings
from rooftrace.pipeline.run import Pipeline
from rooftrace.review.marks import Mark
from rooftrace.review.tuning import tune


@pytest.fixture(scope="module")
def works():
    """A scene in which the analyst wants no tanks, with every other target marked."""
    pipeline = Pipeline(Scene(WORKS))
    found = pipeline.run(make_settings("assisted", values={"edge_source": "brightness"}))
    outlines = found.targets["outline"]
    truth = read_reference(WORKS.with_suffix(".truth.tif"), found.scene).outlines
    round_ones = truth[shapely.area(truth) > 0.8 * shapely.area(shapely.minimum_bounding_circle(truth))]
    tanks = best_ious(outlines, round_ones) > 0.3
    marks = [Mark(k, "false" if tanks[k] else "correct", outlines[k]) for k in range(0, len(outlines), 2)]
    return pipeline, found, marks, outlines[1::2][tanks[1::2]], outlines[1::2][~tanks[1::2]]


def test_tuning_proposes_limits_that_agree_with_the_marks(works):
    _, found, marks, tanks, _ = works
    proposal, agreement = tune(found, marks)
    assert agreement.after > agreement.before + 5
    assert (best_ious(tanks, found.under(changed(found.settings, proposal)).targets["outline"]) > 0.5).mean() < 0.8
    with pytest.raises(RooftraceError, match="at least 5"):
        tune(found, marks[:3])
