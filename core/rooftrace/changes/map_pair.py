"""The findings for an image and a map."""

from collections.abc import Callable

import numpy as np
import shapely

from rooftrace.changes import rules
from rooftrace.changes.alignment import Offset, frame_of
from rooftrace.changes.findings import LEAST_SEEN, Findings, building_scores, pixel_size_of, rows_for_outlines
from rooftrace.changes.looks import measure_looks
from rooftrace.changes.maps import UserMap
from rooftrace.changes.observation import Observation
from rooftrace.changes.pairing import find_links, only, partners, parts_beyond, reversed_links
from rooftrace.changes.planes import CommonGrid, DatePlanes
from rooftrace.geometry.matching import Overlaps
from rooftrace.imagery.scene import Scene
from rooftrace.table import Table, repeated

MAPPED = "map"  # the method of a row that is one of the map's features
_LEAST_MAPPED_SHARE = 0.2  # a building with less of it under the map's features is none of them
_SURELY_ROOF = 0.3  # a feature that detection missed is the same if it has this much roof evidence
_TAKEN_FROM_TARGET = (
    "score",
    "f",
    "w",
    "wmax",
    "n",
    "height_m",
    "height_error_m",
    "ridge_height_m",
    "height_at_least_m",
)
_TAKEN_IF_MEASURED = (
    *("roof", "height_source", "shadow"),
    *("height_median_m", "ground_elevation_m", "roof_pitch_deg", "volume_m3", "height_note", "surface_flag"),
)
_SMALLEST_HOUSE_M2 = 20
_LEAST_HOUSE_SHARE = 0.25  # of a building that detection has made of two
_CLEAR_SEAM = 0.3  # how well the image's edges follow the wall between those two
_SEAM_REACH_M = 0.5
_SEAM_WIDTH_PX = 0.1
_FIT_WEIGHT = 0.2  # beside the roof evidence; it is low because a slab may outlast its house
_LARGEST_CORNER_M2 = 50
# Of the mapped buildings that the image shows, the share that detection may miss and still be believed.
_MOST_MISSED = 1 / 3
_MOST_MISSED_WITH_NETWORK = 0.6  # its roof evidence speaks for most of those that it misses
_FEWEST_MISSED = 5
_PROBES_AROUND = 60  # along two sides of a building, to find its no-data
_EDGE_GAP_PX = 2
_WELD_PX = 0.01  # closes the crack between an outline and a part that is added to it


def judge_map(user_map: UserMap, after: Observation, offset: Offset, check_cancelled: Callable[[], None]) -> Table:
    """Return a row for each of the map's buildings on the image, and then one for each building that it lacks."""
    scene = after.scene
    later = after.rows["outline"]
    aligned = shapely.transform(user_map.outlines, offset.added_to)
    frame = frame_of(scene.shape)
    features = np.flatnonzero(shapely.intersects(aligned, frame) | shapely.intersects(user_map.outlines, frame))
    mapped = aligned[features]
    links = find_links(mapped, later)
    mapped_shares = np.bincount(links.second, links.shared / links.second_area, len(later))
    is_unmapped = mapped_shares < _LEAST_MAPPED_SHARE
    links = only(links, ~is_unmapped[links.second])
    added = parts_beyond(later, np.unique(links.second), mapped, pixel_size_of(scene))
    removed = parts_beyond(mapped, np.unique(links.first), later, pixel_size_of(scene))
    neighbours = partners(reversed_links(links), len(later))[added["owner"]]
    seams = _seams(added["outline"], mapped[neighbours], _SEAM_REACH_M / pixel_size_of(scene))

    groups = [mapped, added["outline"], seams, removed["outline"]]
    planes = DatePlanes(after, CommonGrid.of(scene))
    mapped_looks, added_looks, seam_looks, removed_looks = measure_looks(groups, planes, None, check_cancelled)
    # A roof that the network misses still has its edges.
    mapped_looks = mapped_looks.adding(trace=mapped_looks["roof_after"] + _FIT_WEIGHT * mapped_looks["fit_after"])
    added = added.adding(**added_looks.columns, building_score=building_scores(after.rows)[added["owner"]])
    # Where detection runs houses together, a part that the map lacks is one more house, and not an extension.
    is_in_terrace = np.bincount(links.second, minlength=len(later))[added["owner"]] > 1
    is_walled_off = (seam_looks["fit_after"] >= _CLEAR_SEAM) & (added["part_share"] >= _LEAST_HOUSE_SHARE)
    is_house = is_in_terrace | is_walled_off
    houses = added.take(is_house & (added["part_m2"] >= _SMALLEST_HOUSE_M2))
    added = added.adding(owner=neighbours).take(~is_house)
    removed = removed.adding(**removed_looks.columns).take(removed_looks["seen_after"] >= LEAST_SEEN)

    rows = rows_for_outlines(scene, mapped, repeated(MAPPED, len(mapped)))
    targets = partners(links, len(mapped))
    is_shown = (mapped_looks["seen_after"] >= LEAST_SEEN) & after.in_scope(rows["coord_j"], rows["coord_i"])
    # Detection often misses a corner that is all that the image shows of a building.
    is_cut = shapely.dwithin(user_map.outlines[features], frame.exterior, 1) | shapely.crosses(frame.exterior, mapped)
    shown_m2 = rows["area_px"] * pixel_size_of(scene) ** 2 * mapped_looks["seen_after"]
    is_shown &= ~(is_cut & (shown_m2 < _LARGEST_CORNER_M2))
    findings = Findings(is_shown | (targets >= 0))
    is_missed = is_shown & (targets < 0)
    is_trusted = _may_delete(is_missed.sum(), (is_shown | (targets >= 0)).sum(), has_network=bool(after.roof_tiles))
    if is_trusted:
        findings.consider_where(rules.NOT_THERE, targets < 0, mapped_looks)
        findings.consider(rules.SMALLER_THAN_MAPPED, removed["owner"], removed)
    findings.consider(rules.LARGER_THAN_MAPPED, added["owner"], added)
    findings.doubt((targets < 0) & ~(mapped_looks["roof_after"] >= _SURELY_ROOF))
    columns = findings.columns
    is_one_to_one = (np.bincount(links.first)[links.first] == 1) & (np.bincount(links.second)[links.second] == 1)
    sole_links = only(links, is_one_to_one & ~np.isin(links.second, houses["owner"]))
    present = _present_outlines(mapped, later, sole_links, columns["finding"])
    for k in np.flatnonzero((present != mapped) & ((mapped_looks["seen_after"] < 1) | is_cut)):
        present[k] = _with_hidden_part(present[k], mapped[k], scene)
    feature_rows = rows.adding(
        **columns,
        **{name: np.append(after.rows.optional(name), np.nan)[targets] for name in _TAKEN_FROM_TARGET},
        **{name: np.append(after.rows[name], np.nan)[targets] for name in _TAKEN_IF_MEASURED if name in after.rows},
        area_before_m2=rows["area_m2"],
        is_earlier=np.ones(len(mapped), bool),
        present_outline=present,
        is_spared=is_missed & (not is_trusted),
        map_key=user_map.keys[features],
        map_shape=user_map.exact_shapes(features),
        map_fields=user_map.field_texts(features),
    )
    unmapped = after.rows.take(is_unmapped)
    house_rows = rows_for_outlines(scene, houses["outline"], after.rows["method"][houses["owner"]])
    all_rows = Table.concat(
        [
            feature_rows,
            _unmapped_rows(unmapped, rules.UNMAPPED, Table(building_score=building_scores(unmapped))),
            _unmapped_rows(house_rows, rules.UNMAPPED_IN_TERRACE, houses),
        ]
    )
    return all_rows.adding(target_id=np.arange(len(all_rows)) + 1)


def _may_delete(missed_count: int, shown_count: int, *, has_network: bool) -> bool:
    """Return whether detection finds enough of a map's buildings for one that it misses to be taken for gone."""
    most_missed = _MOST_MISSED_WITH_NETWORK if has_network else _MOST_MISSED
    return bool(missed_count < _FEWEST_MISSED or missed_count <= most_missed * shown_count)


def _with_hidden_part(present: shapely.Geometry, mapped: shapely.Geometry, scene: Scene) -> shapely.Geometry:
    """Return a building's present outline with the part of its mapped one that lies off the image or on no-data."""
    frame = frame_of(scene.shape)
    hidden = [mapped - frame]
    if shown := mapped & frame:
        left, top, right, bottom = shown.bounds
        step = max(1, (right - left + bottom - top) / _PROBES_AROUND)
        x, y = (own.ravel() for own in np.mgrid[left : right + step : step, top : bottom + step : step])
        is_blank = ~scene.has_data_at(np.column_stack([x, y]))
        hidden.append(shown & shapely.union_all(shapely.box(x - step, y - step, x + step, y + step)[is_blank]))
    if not shapely.area(hidden).any():
        return present
    # Detection stops a little short of the edge, so the mapped outline also fills that gap.
    whole = present | (mapped & shapely.union_all(hidden).buffer(_EDGE_GAP_PX))
    return shapely.make_valid(whole, method="structure", keep_collapsed=False)


def _seams(parts: np.ndarray, features: np.ndarray, reach: float) -> np.ndarray:
    """Return a thin strip along the wall of each feature that lies within `reach` pixels of its part, else the part."""
    strips = shapely.buffer(shapely.boundary(features) & shapely.buffer(parts, reach), _SEAM_WIDTH_PX, quad_segs=1)
    return np.where(shapely.is_empty(strips), parts, strips)


def _unmapped_rows(targets: Table, case: rules.Case, measures: Table) -> Table:
    """Return rows for buildings that the map lacks. One that is not surely new is `unseen`."""
    everyone = np.ones(len(targets), bool)
    findings = Findings(everyone)
    findings.consider_where(case, everyone, measures)
    findings.doubt(everyone)
    return targets.adding(
        **findings.columns, is_earlier=~everyone, is_spared=~everyone, map_key=repeated("", len(targets))
    )


def _present_outlines(mapped: np.ndarray, later: np.ndarray, sole_links: Overlaps, findings: np.ndarray) -> np.ndarray:
    """Return the outline that each feature would take if it were accepted as altered.

    One that has a building to itself takes that building's. One of a terrace gains or loses only the part that differs.
    """
    present = mapped.copy()
    for k, finding in enumerate(findings):
        if finding and finding.case == rules.LARGER_THAN_MAPPED:
            present[k] = mapped[k] | finding.measures["outline"].buffer(_WELD_PX, join_style="mitre")
        elif finding and finding.case == rules.SMALLER_THAN_MAPPED:
            present[k] = (mapped[k] - finding.measures["outline"].buffer(_WELD_PX, join_style="mitre")) or mapped[k]
    present[sole_links.first] = later[sole_links.second]
    return present
