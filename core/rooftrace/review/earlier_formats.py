"""Projects of formats 1 to 4, whose one table of marks held buildings, areas and verdicts alike."""

import json
import sqlite3
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import shapely

from rooftrace.geometry.matching import SAME_IOU, find_overlaps
from rooftrace.heights.by_hand import OwnHeight
from rooftrace.imagery.scene_file import parse_camera, read_scene_file
from rooftrace.imagery.validation import validate
from rooftrace.pipeline.drawn import camera_code
from rooftrace.review.buildings import DRAWN, EDITED, REPLACED, TRACED, Building, Origin, Verdict, measures_of
from rooftrace.review.claims import one_to_one
from rooftrace.review.identity import new_id
from rooftrace.review.marked_areas import AREA_NAMES, MarkedArea
from rooftrace.review.project_state import ProjectState
from rooftrace.review.review import Record
from rooftrace.review.stored_records import height_from_json
from rooftrace.table import objects

_VERDICT = "verdict"
_ORIGINS = {DRAWN: Origin.DRAWN, TRACED: Origin.TRACED}
_FORMATS_WITH_EXIF = (b"\xff\xd8\xff", b"\x89PNG")


class _Mark(NamedTuple):
    status: str
    outline: shapely.Geometry
    number: int
    note: str
    measures: dict[str, Any]
    height: OwnHeight | None


def read_marks(database: sqlite3.Connection) -> list[Record]:
    """Return the table of marks as buildings and areas. The same file always gives the same ids."""
    marks = [_mark_of_row(*row[1:]) for row in database.execute("SELECT * FROM marks ORDER BY id")]
    areas = [MarkedArea(mark.status, mark.outline) for mark in marks if mark.status in AREA_NAMES]
    ids: set[str] = set()
    buildings: list[Building] = []
    verdicts: list[Building] = []
    for mark in marks:
        if mark.status not in AREA_NAMES:
            building = _building_of(mark, new_id(mark.outline, ids))
            ids.add(building.id)
            (verdicts if building.verdict else buildings).append(building)
    return [*_with_verdicts(_with_found_outlines(buildings), verdicts), *areas]


def on_its_page(state: ProjectState, image: Path) -> ProjectState:
    """Return the state with its TIFF's page named, if that is now passed over as a thumbnail. The marks are on it."""
    if state.scene.page is None and not state.scene.layout and validate(image).page != 1:
        return replace(state, scene=replace(state.scene, page=1))
    return state


def from_format_1(state: ProjectState, records: list[Record], image: Path) -> tuple[ProjectState, list[Record]]:
    """Return the state and the records of a format 1 project in their present form.

    Format 1 kept each mark's measures, which go stale, and its marks were made with EXIF orientation ignored.
    """
    with image.open("rb") as stream:
        if stream.read(4).startswith(_FORMATS_WITH_EXIF):
            state = replace(state, scene=replace(state.scene, ignore_exif=True))
    camera = camera_code(parse_camera(state.scene.camera) if state.scene.camera else read_scene_file(image).camera)

    def remeasured(building: Building) -> Building:
        # A height that came with a shadow's length is measured again. Any other is a fitted model's.
        fitted_under = "" if "shadow_length_m" in building.measures else camera
        return replace(building, measures=measures_of(building.measures, fitted_under))

    return state, [remeasured(record) if isinstance(record, Building) else record for record in records]


def _mark_of_row(status: str, wkb: bytes, number: int, note: str, measures: str, height: str | None = None) -> _Mark:
    """Return the mark in a row of the table, less its id. Rows of formats 1 and 2 have no height."""
    own_height = height_from_json(json.loads(height)) if height else None
    return _Mark(status, shapely.from_wkb(wkb), number, note, json.loads(measures), own_height)


def _building_of(mark: _Mark, building_id: str) -> Building:
    measures = dict(mark.measures)
    if mark.status == _VERDICT:
        verdict = Verdict(measures["change"], measures["review"])
        return Building(building_id, mark.outline, verdict=verdict, is_earlier=measures["is_earlier"])
    method = measures.pop("method", "")
    return Building(
        building_id,
        mark.outline,
        _ORIGINS.get(method, Origin.DETECTED),
        mark.number,
        mark.status,
        mark.note,
        height=mark.height,
        method=method,
        measures=measures,
    )


def _with_found_outlines(buildings: Sequence[Building]) -> list[Building]:
    """Return the buildings with each corrected one joined to its detection, which was a mark of its own."""
    replaced = [building for building in buildings if building.status == REPLACED]
    by_number = {building.number: building for building in replaced}
    tree = shapely.STRtree([building.outline for building in replaced])
    joined = []
    absorbed = set()
    for building in buildings:
        if building.method == EDITED and building.status != REPLACED:
            if detection := by_number.get(building.number):
                absorbed.add(detection.id)
            else:  # a further part of a split
                under = tree.query(building.outline.representative_point(), "intersects")
                detection = replaced[under[0]] if len(under) else None
            building = replace(building, found_outline=detection.outline if detection else None)
        joined.append(building)
    return [building for building in joined if building.id not in absorbed]


def _with_verdicts(buildings: Sequence[Building], verdicts: Sequence[Building]) -> list[Building]:
    """Return the buildings with the verdicts that were given on them, and the other verdicts as buildings too."""
    pairs = find_overlaps(*(objects(each.outline for each in group) for group in (buildings, verdicts)))
    is_open = [
        buildings[first].status != REPLACED and not verdicts[second].is_earlier
        for first, second in zip(pairs.first, pairs.second, strict=True)
    ]
    partners = one_to_one(pairs, (pairs.iou >= SAME_IOU) * is_open)
    judged = [
        replace(b, verdict=verdicts[partners[k]].verdict) if k in partners else b for k, b in enumerate(buildings)
    ]
    used = set(partners.values())
    return [*judged, *(verdict for k, verdict in enumerate(verdicts) if k not in used)]
