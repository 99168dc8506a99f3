"""The check before export, on layers whose faults are known."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import affinity, box

from rooftrace.errors import RooftraceError
from rooftrace.export.own_columns import as_exported
from rooftrace.pipeline.presets import make_settings
from rooftrace.review import counting, marking, zoning
from rooftrace.review.checks.fixing import apply_fixes
from rooftrace.review.checks.layer import CheckedLayer
from rooftrace.review.checks.report import check
from rooftrace.review.checks.sources import layer_of_review
from rooftrace.review.layer_buildings import load, read_buildings
from rooftrace.review.marked_areas import CHECKED, ZONE, MarkedArea
from rooftrace.review.project import Project
from rooftrace.table import Table, objects, repeated
from support.reviewing import detected, listed, outline

HOUSE = box(0, 0, 10, 8)
SKEWED = shapely.Polygon([(0, 0), (10, 0), (10.5, 8), (0, 8)])
BOW_TIE = shapely.Polygon([(0, 0), (10, 8), (10, 0), (0, 8)])
SPIKED = shapely.Polygon([(0, 0), (10, 0), (14, 0), (10, 0), (10, 8), (0, 8)])


def checked(*outlines, attributes=None, required=()):
    """Return the report on outlines in metres."""
    count = len(outlines)
    buildings = Table(
        outline=objects(outlines),
        name=np.arange(count),
        attributes=objects(attributes or [None] * count),
        remarks=repeated(set(), count),
        trust=np.zeros(count),
        is_open=np.zeros(count, bool),
    )
    return check(CheckedLayer(buildings, np.copy, np.copy, required))


def found(report):
    return [(kind, each.has_fix) for kind, findings in report.findings.items() for each in findings]


def fixed(report, kind):
    """Return the outlines after all the fixes of one kind."""
    outlines = dict(enumerate(report.layer.buildings["outline"])) | report.fixes(kind, report.findings[kind])
    return [each for each in outlines.values() if each is not None]


def turned(outlines, angle):
    return [affinity.rotate(each, angle, (-300, 200)) for each in outlines]


SOUND = {
    "nothing": [],
    "a shared wall and a T-junction": [HOUSE, box(10, 2, 16, 5), box(10, 5, 16, 12)],
    "an alley": [HOUSE, box(10.6, 0, 16, 8)],
    "rounded coordinates": [HOUSE, box(10.01, 0, 16, 8), box(-6, 0, 0.01, 8)],
    "corners that come close": [HOUSE, box(10.2, 7, 16, 15)],
    "a house in a courtyard": [box(-5, -5, 15, 13) - HOUSE, HOUSE],
    "a tank": [shapely.Point(0, 0).buffer(20, quad_segs=32)],
    "a truly askew house": [shapely.Polygon([(0, 0), (10, 0), (13, 8), (0, 8)])],
    "a joined house on a slanted wall": [SKEWED, shapely.Polygon([(10, 0), (16, 0), (16, 8), (10.5, 8)])],
    "a counted point": [HOUSE, shapely.Point(10.3, 4)],
    "a small shed": [box(0, 0, 1.2, 1.2)],
}
FAULTY = {  # the outlines, the kind, and the area that the fix leaves, if there is one
    "a copy": ([HOUSE, box(0.2, 0, 10, 8)], "duplicate", 80),
    "two readings of a house": ([HOUSE, box(0, 0, 6, 8)], "duplicate", None),
    "a point on a house": ([shapely.Point(3, 3), HOUSE], "duplicate", 80),
    "a narrow overlap": ([HOUSE, box(9.7, 0, 16, 8)], "overlap", 128),
    "a corner that overlaps": ([HOUSE, box(9.5, 7.5, 16, 14)], "overlap", 122),
    "a deep overlap": ([HOUSE, box(7, 0, 16, 8)], "overlap", None),
    "a shed inside a house": ([HOUSE, box(2, 2, 5, 5)], "overlap", None),
    "a gap": ([HOUSE, box(10.3, 0, 16, 8)], "gap", 128),
    "a gap beside one of two parts": ([HOUSE, box(10.3, 0, 16, 8) | box(20, 0, 24, 4)], "gap", 144),
    "a wedge": ([HOUSE, shapely.Polygon([(10, 0), (16, 0), (16, 8), (10.4, 8)])], "gap", 128),
    "a thin building": ([box(0, 0, 30, 0.9)], "sliver", None),
    "a thin part": ([HOUSE | box(20, 0, 30, 0.3)], "sliver", 80),
    "a thin hole beside a courtyard": ([HOUSE - box(1, 1, 9, 1.2) - box(2, 3, 5, 6)], "sliver", 71),
    "a bow tie": ([BOW_TIE], "invalid", None),
    "a spike of no width": ([SPIKED], "invalid", 80),
    "a skewed corner": ([SKEWED], "nearly-square", 82),
}


@pytest.mark.parametrize("angle", [0, 37])
@pytest.mark.parametrize("name", SOUND)
def test_a_sound_layer_has_no_findings(name, angle):
    assert checked(*turned(SOUND[name], angle)).summary == "The check found nothing wrong."


@pytest.mark.parametrize("angle", [0, 37])
@pytest.mark.parametrize("name", FAULTY)
def test_a_fault_is_found_once_and_its_fix_leaves_a_sound_layer(name, angle):
    outlines, kind, area = FAULTY[name]
    report = checked(*turned(outlines, angle))
    assert found(report) == [(kind, area is not None)]
    assert np.isfinite(report.point_of(report.findings[kind][0])).all()
    if area is None:
        assert not report.fixes(kind, report.findings[kind])
    else:
        assert found(checked(*fixed(report, kind))) == []
        assert shapely.area(fixed(report, kind)).sum() == pytest.approx(area, abs=0.1)


def test_a_finding_says_how_large_the_fault_is_and_where():
    report = checked(HOUSE, box(10.3, 2, 16, 8), box(-6, 0, 0.25, 8))
    (gap,), (overlap,) = report.findings["gap"], report.findings["overlap"]
    assert (gap.text, overlap.text) == ("1 is 0.30 m from 0", "2 overlaps 0 by 2.00 m²")
    assert gap.place.bounds == pytest.approx((10, 2, 10.3, 8))
    assert report.summary == "The check found 1 overlap, 1 gap."


def test_an_outline_that_encloses_nothing_is_invalid_and_has_a_place():
    report = checked(shapely.Polygon([(1, 1), (5, 1), (9, 1)]), HOUSE, required=["use"])
    assert found(report) == [("invalid", False), ("empty-field", False), ("empty-field", False)]
    assert [report.point_of(each[0]).tolist() for each in report.findings.values() if each] == [[1, 1], [1, 1]]


def test_a_duplicate_is_removed_only_if_nothing_is_lost_and_one_always_stays():
    assert found(checked(HOUSE, HOUSE, attributes=[{"use": "shop"}, {"use": "barn"}])) == [("duplicate", False)]
    for attributes, spare in [([{"use": "shop"}, None], 1), ([{"use": ""}, {"use": "shop"}], 0)]:
        report = checked(HOUSE, HOUSE, attributes=attributes)
        assert report.fixes("duplicate", report.findings["duplicate"]) == {spare: None}
    assert len(fixed(checked(*[HOUSE] * 4), "duplicate")) == 1


def test_only_a_blank_is_an_empty_field():
    values = [0, False, "shop", None, " ", np.nan]
    houses = [affinity.translate(HOUSE, 20 * k) for k in range(7)]
    report = checked(*houses, attributes=[*({"use": value} for value in values), None], required=["use"])
    assert [each.buildings for each in report.findings["empty-field"]] == [(3,), (4,), (5,), (6,)]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([-0.4, -0.1, 0, 0.1, 0.4]), min_size=1, max_size=6), st.integers(0, 359))
def test_a_terrace_is_mended_whatever_its_gaps_and_overlaps(offsets, angle):
    houses = [box(6 * k + offset, k % 2, 6 * k + 6, 9 + k % 3) for k, offset in enumerate([0, *offsets])]
    report = checked(*turned(houses, angle))
    assert len(report.findings["gap"]) == sum(offset > 0 for offset in offsets)
    assert len(report.findings["overlap"]) == sum(offset < 0 for offset in offsets)
    mended = fixed(checked(*fixed(report, "overlap")), "gap")
    assert found(checked(*mended)) == []
    assert shapely.hausdorff_distance(mended, turned(houses, angle)).max() < 0.41


def test_a_fix_takes_no_ground_from_a_third_building():
    report = checked(box(0, 0, 10, 20), box(10.4, 0, 16, 22), box(0, 20, 10.4, 30))
    assert [each.buildings for each in report.findings["gap"]] == [(1, 0)]
    assert found(checked(*fixed(report, "gap"))) == []


@pytest.fixture
def terrace(scene):
    """A project with three detected houses, of which the middle one stands 0.3 m from both others."""
    project = Project.new(scene, make_settings("classic"))
    houses = detected(box(10, 10, 20, 20), box(20.3, 10, 35, 20), box(35.3, 10, 42, 20))
    project.review.set_targets(houses.adding(score=np.array([0.9, 0.8, 0.7])))
    yield project
    project.close()


def report_on(project, scene):
    return check(layer_of_review(scene, project.review.rows(), project.review.held, project.review.areas))


def test_fixes_are_one_undo_step_that_spares_what_is_confirmed_and_confirms_nothing(terrace, scene):
    marking.set_status(terrace, terrace.review.numbered([1]), "correct")
    report = report_on(terrace, scene)
    apply_fixes(terrace, report, "gap", report.fixes("gap", report.findings["gap"]))
    assert listed(terrace) == {1: "correct", 2: "", 3: ""}
    assert terrace.review.rows()["score"] == pytest.approx([0.9, 0.8, 0.7])
    assert [outline(terrace, k).bounds[0] for k in (1, 2, 3)] == pytest.approx([10, 20, 35], abs=1e-3)
    assert report_on(terrace, scene).kinds_found == ["unreviewed", "unswept"]
    terrace.undo()
    assert report_on(terrace, scene).count_of("gap") == 2
    with pytest.raises(RooftraceError, match="no fix is safe"):
        apply_fixes(terrace, report, "gap", {})


def test_a_point_that_has_come_to_lie_in_a_building_is_removed_unless_it_has_a_note(terrace, scene):
    marking.set_status(terrace, terrace.review.rows(), "correct")
    counting.count(terrace, scene, terrace.review.numbered([]), np.array([15.0, 15.0]))
    marking.set_note(terrace, terrace.review.numbered([4]), "ask the owner")
    assert not report_on(terrace, scene).findings["duplicate"][0].has_fix
    terrace.undo()
    report = report_on(terrace, scene)
    apply_fixes(terrace, report, "duplicate", report.fixes("duplicate", report.findings["duplicate"]))
    assert listed(terrace) == {1: "correct", 2: "correct", 3: "correct"}


def test_a_review_is_finished_when_all_is_decided_and_swept(terrace, scene):
    rows, cols = scene.shape
    for number, status in {1: "correct", 2: "false", 3: "unsure"}.items():
        marking.set_status(terrace, terrace.review.numbered([number]), status)
    screens = [box(-1, -1, 100, rows), box(101, -1, 200, rows)]  # no house hides in the strip between them
    terrace.change("sweep", [], [MarkedArea(CHECKED, screen) for screen in screens])
    report = report_on(terrace, scene)
    assert report.summary == "The check found 1 undecided building, 1 unswept area."
    assert report.findings["unswept"][0].place.area == pytest.approx((cols - 200.5) * rows, rel=0.01)
    marking.set_status(terrace, terrace.review.numbered([3]), "correct")
    zoning.add_area(terrace, ZONE, box(199, -1, cols, rows))
    assert report_on(terrace, scene).kinds_found == []


def test_a_building_that_the_frame_cuts_need_not_be_square(terrace, scene):
    terrace.review.set_targets(detected(affinity.translate(SKEWED, 10, -0.5), affinity.translate(SKEWED, 40, 10)))
    assert [each.text for each in report_on(terrace, scene).findings["nearly-square"]] == [
        "target 2 has a corner 3.6° from square"
    ]


def test_the_users_own_features_are_judged_as_they_would_be_exported_and_give_way_last(terrace, scene, tmp_path):
    own = [box(5, 12, 10.3, 18), affinity.translate(SPIKED, 100, 50), affinity.translate(SKEWED, 100, 100)]
    path = tmp_path / "own.csv"
    path.write_text("WKT\n" + "".join(f'"{shapely.transform(each, scene.georeference.to_map)}"\n' for each in own))
    marking.set_status(terrace, terrace.review.rows(), "correct")
    load(terrace, read_buildings(path, scene, None, as_exported), path)
    report = report_on(terrace, scene)
    assert [each.text for each in report.findings["overlap"]] == ["target 1 overlaps target 4 by 1.80 m²"]
    assert [each.has_fix for each in report.findings["nearly-square"]] == [False]
    apply_fixes(terrace, report, "invalid", report.fixes("invalid", report.findings["invalid"]))
    assert report_on(terrace, scene).count_of("invalid") == 0


def test_a_review_with_no_targets_has_only_its_ground_to_sweep(terrace, scene):
    terrace.review.set_targets(detected())
    assert report_on(terrace, scene).kinds_found == ["unswept"]
