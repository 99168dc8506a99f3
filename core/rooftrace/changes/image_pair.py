"""The findings for an image and an earlier image.

Two detections of one street differ in many buildings. So a change must also show in the roof evidence and in the
look of the place.
"""

from collections.abc import Callable

import numpy as np
import shapely

from rooftrace.changes import rules
from rooftrace.changes.alignment import Alignment
from rooftrace.changes.findings import LEAST_SEEN, Findings, building_scores, pixel_size_of, rows_for_outlines
from rooftrace.changes.looks import measure_looks
from rooftrace.changes.observation import Observation
from rooftrace.changes.pairing import find_links, group_ious, only, partners, parts_beyond, reversed_links
from rooftrace.changes.planes import CommonGrid, DatePlanes
from rooftrace.geometry.matching import Overlaps
from rooftrace.table import Table

_REPLACED_IOU = 0.4  # outlines that agree less than this, and do not look alike, are of two buildings
# Drives and fences keep some likeness where a house has gone, so the other signs of change are set against it.
_ROOF_WEIGHT = 0.3
_FIT_WEIGHT = 0.4
_SCORE_WEIGHT = 0.4
_USUAL_SCORE = 0.9  # a building that scores less needs stronger signs
_RUIN_WEIGHT = 0.5  # of the loss of roof evidence; rubble is still taken for roof, though less surely
_USUAL_LIKENESS = 0.55  # of standing buildings under another sun
_STANDING_PERCENTILE = 75  # it holds even if most buildings are ruined
_FEWEST_STANDING = 5
# A building that only one date's detection found is the same if the other date has either of these.
_SURELY_ALIKE = 0.33
_SURELY_ROOF = 0.35


def judge_pair(
    before: Observation, after: Observation, stated: Alignment, check_cancelled: Callable[[], None]
) -> Table:
    """Return a row for each later building, and then one for each earlier building that has no later one."""
    alignment = stated.moved_by(stated.offset.slip or stated.offset)
    common = CommonGrid.of(after.scene, before.scene)
    planes = DatePlanes(after, common), DatePlanes(before, common, alignment.to_before)
    later = after.rows["outline"]
    earlier = _on_image(before.rows["outline"], alignment)
    links = find_links(earlier, later)
    is_unlike_in_shape = group_ious(links, earlier, later) < _REPLACED_IOU
    has_own_looks = ~np.isin(np.arange(len(earlier)), links.first[~is_unlike_in_shape])
    pixel_size = pixel_size_of(after.scene)
    added = parts_beyond(later, np.unique(links.second), earlier, pixel_size)
    removed = parts_beyond(earlier, np.unique(links.first), later, pixel_size)

    groups = [later, earlier[has_own_looks], added["outline"], removed["outline"]]
    later_looks, lone_looks, added_looks, removed_looks = measure_looks(groups, *planes, check_cancelled)
    later_looks = _weighed(later_looks, building_scores(after.rows), is_later=True)
    earlier_looks = _weighed(_spread(lone_looks, has_own_looks), building_scores(before.rows), is_later=False)
    added_looks = _weighed(added_looks, later_looks["building_score"][added["owner"]], is_later=True)
    removed_looks = _weighed(removed_looks, earlier_looks["building_score"][removed["owner"]], is_later=False)

    strictness = _strictness(later_looks["likeness"][np.unique(links.second)])
    later_looks = later_looks.adding(kept_roof=later_looks["kept_roof"] / strictness)
    earlier_looks = earlier_looks.adding(kept_roof=earlier_looks["kept_roof"] / strictness)

    is_replaced = is_unlike_in_shape & _look_unrelated(links, earlier_looks, later_looks)
    replacements, links = only(links, is_replaced), only(links, ~is_replaced)

    findings = Findings(_is_seen(later_looks) & before.in_scope(*alignment.to_before(_centres(later)).T))
    is_linked = np.isin(np.arange(len(later)), links.second)
    is_replacing = np.isin(np.arange(len(later)), replacements.second) & ~is_linked
    findings.consider_where(rules.APPEARED, ~is_linked, later_looks)
    findings.consider_where(rules.REPLACING, is_replacing, later_looks)
    findings.doubt(~is_linked & ~_seems_kept(later_looks, "roof_before"))
    # A ruin scores poorly as a building, so it is the earlier building that must be sure.
    earlier_scores = np.append(earlier_looks["building_score"], np.nan)[partners(reversed_links(links), len(later))]
    findings.consider_where(rules.REBUILT, is_linked, later_looks.adding(building_score=earlier_scores))
    linked_indices = np.where(is_linked, np.arange(len(later)), -1)
    _consider_parts(findings, rules.EXTENDED, added.adding(**added_looks.columns), linked_indices)
    _consider_parts(findings, rules.CUT_BACK, removed.adding(**removed_looks.columns), partners(links, len(earlier)))
    areas_before = shapely.area(earlier) * after.scene.pixel_areas(_centres(earlier))
    later_rows = after.rows.adding(
        **findings.columns,
        area_before_m2=_apportioned(areas_before, links, len(later)),
        is_earlier=np.zeros(len(later), bool),
    )

    is_lone = ~np.isin(np.arange(len(earlier)), links.first) & after.in_scope(*_centres(earlier).T)
    was_replaced = np.isin(np.arange(len(earlier)), replacements.first)
    lone_outlines = _on_image(before.rows["outline"][is_lone], stated)
    lone_rows = rows_for_outlines(after.scene, lone_outlines, before.rows["method"][is_lone]).adding(
        **_judge_lone(earlier_looks.take(is_lone), was_replaced[is_lone]).columns,
        target_id=after.rows["target_id"].max(initial=0) + 1 + np.arange(is_lone.sum()),
        status=before.rows["status"][is_lone],
        note=before.rows["note"][is_lone],
        score=before.rows.optional("score")[is_lone],
        area_before_m2=areas_before[is_lone],
        is_earlier=np.ones(is_lone.sum(), bool),
    )
    return Table.concat([later_rows, lone_rows])


def _on_image(outlines: np.ndarray, alignment: Alignment) -> np.ndarray:
    return shapely.make_valid(shapely.transform(outlines, alignment.to_after), method="structure")


def _judge_lone(looks: Table, was_replaced: np.ndarray) -> Findings:
    """Return the findings for earlier buildings that have no later one."""
    findings = Findings(_is_seen(looks))
    is_bare = rules.VANISHED.scores(looks) >= rules.AT_LIMIT
    findings.consider_where(rules.VANISHED, np.ones(len(looks), bool), looks)
    findings.consider_where(rules.REPLACED, was_replaced, looks)
    findings.consider_where(rules.RUINED, ~is_bare & ~was_replaced, looks)
    findings.doubt(~_seems_kept(looks, "roof_after"))
    return findings


def _consider_parts(findings: Findings, case: rules.Case, parts: Table, buildings: np.ndarray) -> None:
    """Consider each part that both dates show. `buildings` gives the later building of each owner, or -1."""
    parts = parts.take(_is_seen(parts) & (buildings[parts["owner"]] >= 0))
    findings.consider(case, buildings[parts["owner"]], parts)


def _look_unrelated(links: Overlaps, earlier_looks: Table, later_looks: Table) -> np.ndarray:
    """Return, for each link, whether both dates show its two buildings, and the place of neither looks as it did."""
    earlier_differs, later_differs = (
        _is_seen(looks) & (looks["likeness"] < rules.UNRELATED) for looks in (earlier_looks, later_looks)
    )
    return earlier_differs[links.first] & later_differs[links.second]


def _weighed(looks: Table, scores: np.ndarray, *, is_later: bool) -> Table:
    """Return the looks of one date's outlines with their `building_score`, `kept_place` and `kept_roof`.

    `kept_place` is the likeness, less the signs that only this date has a building there: more roof evidence, edges
    that follow the outline better, and a high score. `kept_roof` is the likeness, less the loss of roof evidence.
    """
    roof_gain = np.nan_to_num(looks["roof_after"] - looks["roof_before"])
    fit_gain = looks["fit_after"] - looks["fit_before"]
    gains = _ROOF_WEIGHT * roof_gain + _FIT_WEIGHT * fit_gain
    signs = (gains if is_later else -gains) + _SCORE_WEIGHT * np.nan_to_num(scores - _USUAL_SCORE)
    return looks.adding(
        building_score=scores,
        kept_place=looks["likeness"] - signs,
        kept_roof=looks["likeness"] + _RUIN_WEIGHT * roof_gain,
    )


def _strictness(likenesses: np.ndarray) -> float:
    """Return how many times more alike than usual the two dates show their standing buildings, and at least 1.

    Between dates of one season and one sun, even a ruin keeps the look of its garden and its outline.
    """
    known = likenesses[np.isfinite(likenesses)]
    if len(known) < _FEWEST_STANDING:
        return 1.0
    return max(float(np.percentile(known, _STANDING_PERCENTILE)) / _USUAL_LIKENESS, 1.0)


def _is_seen(looks: Table) -> np.ndarray:
    return (np.minimum(looks["seen_before"], looks["seen_after"]) >= LEAST_SEEN) & np.isfinite(looks["likeness"])


def _seems_kept(looks: Table, other_roof: str) -> np.ndarray:
    return (looks["likeness"] >= _SURELY_ALIKE) | (looks[other_roof] >= _SURELY_ROOF)


def _centres(outlines: np.ndarray) -> np.ndarray:
    return shapely.get_coordinates(shapely.centroid(outlines))


def _spread(table: Table, is_known: np.ndarray) -> Table:
    """Return a table with a row for each entry of a mask: the rows of `table` in turn where it is set, else NaN."""
    rows = np.where(is_known, np.cumsum(is_known) - 1, -1)
    return Table(**{name: np.append(column, np.nan)[rows] for name, column in table.columns.items()})


def _apportioned(areas: np.ndarray, links: Overlaps, count: int) -> np.ndarray:
    """Return each later building's share of the earlier `areas`, by how much it covers; NaN if it has none."""
    shares = links.shared / np.bincount(links.first, links.shared, len(areas))[links.first]
    totals = np.bincount(links.second, shares * areas[links.first], count)
    return np.where(totals > 0, totals, np.nan)
