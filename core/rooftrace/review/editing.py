"""What an analyst does to targets. Each function is one change that can be undone."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely import ops

from rooftrace.errors import RooftraceError
from rooftrace.geometry.rings import largest_part, unite
from rooftrace.heights.by_hand import OwnHeight
from rooftrace.imagery.scene import Scene
from rooftrace.review.marks import (
    CORRECT,
    DRAWN,
    EDITED,
    MISSED,
    PROMOTED,
    REPLACED,
    SEARCH_AREA,
    TRACED,
    UNREVIEWED,
    UNSURE,
    ZONE,
    Mark,
    origin_of,
)
from rooftrace.review.project import Project
from rooftrace.table import Table, objects

_SMALLEST_PX = 2.0  # the least area of an outline
_BRIDGE_PX = 1.5  # half of the widest gap that a merge closes
_AREA_NAMES = {ZONE: "zone", SEARCH_AREA: "search area"}


def row_of(rows: Table, number: int) -> dict[str, Any] | None:
    """Return the row of the target with this number, or None if there is none."""
    place = int(np.searchsorted(rows["target_id"], number))
    return rows.row(place) if place < len(rows) and rows["target_id"][place] == number else None


def set_status(project: Project, numbers: Sequence[int], status: str) -> None:
    """Give targets a status. Clearing the mark of one that the analyst drew deletes it."""
    removed = []
    added = []
    for old, mark in _marks_of_targets(project, numbers):
        removed += old
        if not _is_added(mark):
            added += _unless_empty(replace(mark, status=status))
        elif status != UNREVIEWED:
            added.append(replace(mark, status=MISSED if status == CORRECT else status))
    if removed != added:
        project.change_marks(f"mark as {status}" if status else "clear mark", removed, added)


def set_note(project: Project, number: int, note: str) -> None:
    """Set a target's note. An unreviewed target keeps a mark for as long as it has a note."""
    # Lone surrogates, which a paste can bring, have no place in any file format.
    note = note.encode(errors="replace").decode()
    for old, mark in _marks_of_targets(project, [number]):
        if mark.note != note:
            project.change_marks("note", old, _unless_empty(replace(mark, note=note)), gesture=("note", mark.id))


def set_height(project: Project, numbers: Sequence[int], height: OwnHeight | None) -> None:
    """Give targets the analyst's own height, or with None take it away."""
    pairs = [(old, mark) for old, mark in _marks_of_targets(project, numbers) if mark.height != height]
    added = [new for _, mark in pairs for new in _unless_empty(replace(mark, height=height))]
    project.change_marks("height", [mark for old, _ in pairs for mark in old], added)


def add_missed(project: Project, scene: Scene, points: np.ndarray, method: str = DRAWN) -> int:
    """Add a building that detection missed, from (n, 2) drawn points, and return its number."""
    return _add_missed(project, outline_on(scene, points), {"method": method})


def promote(project: Project, candidate: dict[str, Any]) -> int:
    """Mark a rejected candidate as a missed building, and return its number."""
    return _add_missed(
        project, candidate["outline"], origin_of(candidate, project.review.camera) | {"method": PROMOTED}
    )


def add_area(project: Project, scene: Scene, points: np.ndarray, status: str) -> None:
    """Add a `ZONE` or a `SEARCH_AREA`."""
    mark = Mark(project.new_id(), status, outline_on(scene, points))
    project.change_marks(f"draw {_AREA_NAMES[status]}", [], [mark])


def set_search_areas(project: Project, outlines: Iterable[shapely.Geometry], source: Path) -> None:
    """Replace all search areas with these outlines, which were read from the file `source`."""
    old = [mark for mark in project.review.marks.values() if mark.status == SEARCH_AREA]
    new = [Mark(project.new_id(), SEARCH_AREA, outline) for outline in outlines]
    project.change_marks("loading of an area", old, new, area=str(source.absolute()))


def delete_area(project: Project, x: float, y: float) -> None:
    """Delete the smallest zone or search area at a point."""
    areas = [mark for mark in project.review.marks.values() if mark.status in _AREA_NAMES]
    here = sorted((mark for mark in areas if shapely.intersects_xy(mark.outline, x, y)), key=lambda m: m.outline.area)
    if here:
        project.change_marks(f"delete {_AREA_NAMES[here[0].status]}", here[:1], [])


def vertices_of(outline: shapely.Geometry) -> np.ndarray:
    """Return the (n, 2) vertices of the outer ring of an outline's largest part."""
    return shapely.get_coordinates(largest_part(outline).exterior)[:-1]


def reshape(project: Project, scene: Scene, number: int, points: np.ndarray) -> None:
    """Give a target's outer ring new vertices. Its courtyards and its other parts stay."""
    ((_, mark),) = _marks_of_targets(project, [number])
    main = largest_part(mark.outline)
    courtyards = shapely.union_all([shapely.Polygon(ring) for ring in main.interiors])
    outline = outline_on(scene, points).difference(courtyards)
    if outline.area < _SMALLEST_PX:
        raise RooftraceError("that outline encloses only the courtyard")
    others = [part for part in shapely.get_parts(mark.outline) if not part.equals(main)]
    put_outlines(project, "edit outline", [([number], shapely.union_all([outline, *others]))])


def merge(project: Project, numbers: Sequence[int]) -> int:
    """Make one target of several, and return its number."""
    if len(numbers) < 2:
        raise RooftraceError("select two or more targets to merge")
    parts = shapely.get_parts([mark.outline for _, mark in _marks_of_targets(project, numbers)])
    # Neighbours that are a pixel or two apart are meant to become one outline.
    grown = shapely.union_all(shapely.buffer(parts, _BRIDGE_PX, join_style="mitre"))
    bridged = grown.buffer(-_BRIDGE_PX, join_style="mitre")
    outline = unite(objects([[*parts, *shapely.get_parts(bridged)]]))[0]
    return put_outlines(project, "merge", [(sorted(numbers), outline)])[0]


def split(project: Project, number: int, cut: np.ndarray) -> list[int]:
    """Cut a target along an (n, 2) line, and return the parts' numbers, the largest first."""
    ((old, mark),) = _marks_of_targets(project, [number])
    parts = [part for part in ops.split(mark.outline, shapely.LineString(cut)).geoms if part.area >= _SMALLEST_PX]
    if len(parts) < 2:
        raise RooftraceError("draw the cut right across the selected target")
    parts.sort(key=shapely.area, reverse=True)
    first_free = project.review.next_number()
    numbers = [number, *range(first_free, first_free + len(parts) - 1)]
    successors = [_successor(project, [mark], part, new) for part, new in zip(parts, numbers, strict=True)]
    project.change_marks("split", old, [*_hiding_detections([mark]), *successors])
    return numbers


def put_outlines(project: Project, label: str, changes: Sequence[tuple[Sequence[int], shapely.Geometry]]) -> list[int]:
    """Put each outline in the place of the targets whose numbers come with it, and return the outlines' numbers.

    An outline that comes with no numbers is a missed building. `label` names the one undo step.
    """
    free_numbers = count(project.review.next_number())
    new_numbers = [numbers[0] if numbers else next(free_numbers) for numbers, _ in changes]
    removed: list[Mark] = []
    added: list[Mark] = []
    for (numbers, outline), new_number in zip(changes, new_numbers, strict=True):
        sources = _marks_of_targets(project, numbers)
        marks = [mark for _, mark in sources]
        removed += [mark for old, _ in sources for mark in old]
        added += _hiding_detections(marks)
        added.append(_successor(project, marks, outline, new_number))
    project.change_marks(label, removed, added)
    return new_numbers


def _marks_of_targets(project: Project, numbers: Sequence[int]) -> list[tuple[list[Mark], Mark]]:
    """Return for each target a list of its present mark, if it has one, and that mark or else a new one."""
    found = []
    for number in numbers:
        row = row_of(project.review.rows(), number)
        if row is None:
            raise RooftraceError(f"there is no target {number}")
        old = [project.review.marks[row["mark"]]] if row["mark"] else []
        if old:
            mark = old[0]
        else:
            mark = Mark(project.new_id(), UNREVIEWED, row["outline"], number, "", origin_of(row, project.review.camera))
        found.append((old, mark))
    return found


def _is_added(mark: Mark) -> bool:
    """Return whether the analyst added this building, whatever status it has been given since."""
    return mark.status == MISSED or mark.origin.get("method") in (DRAWN, TRACED, PROMOTED)


def _unless_empty(mark: Mark) -> list[Mark]:
    """Return a list of the mark, or an empty one if it says nothing that the detection does not."""
    says_something = mark.note or mark.height or mark.status != UNREVIEWED or mark.origin.get("method") == EDITED
    return [mark] if says_something else []


def _add_missed(project: Project, outline: shapely.Geometry, origin: dict[str, Any]) -> int:
    mark = Mark(project.new_id(), MISSED, outline, project.review.next_number(), "", origin)
    project.change_marks("add missed building", [], [mark])
    return mark.number


def _hiding_detections(marks: Sequence[Mark]) -> list[Mark]:
    """Return the marks that keep the detections of these targets out of the table, once they have new outlines."""
    # An edited outline's detection is hidden already. A second mark would hide any that it was moved over.
    detected = [mark for mark in marks if not _is_added(mark) and mark.origin.get("method") != EDITED]
    return [replace(mark, status=REPLACED) for mark in detected]


def _successor(project: Project, marks: Sequence[Mark], outline: shapely.Geometry, number: int) -> Mark:
    """Return the mark of an outline that takes the place of these marks. It keeps their notes and a height."""
    is_added = all(map(_is_added, marks))
    # Whoever takes the trouble to correct an outline has confirmed the building, unless they have said otherwise.
    confirmed = MISSED if is_added else CORRECT
    status = UNSURE if [mark.status for mark in marks] == [UNSURE] else confirmed
    note = "; ".join(dict.fromkeys(mark.note for mark in marks if mark.note))
    height = next((mark.height for mark in marks if mark.height), None)
    return Mark(project.new_id(), status, outline, number, note, {"method": DRAWN if is_added else EDITED}, height)


def outline_on(scene: Scene, points: np.ndarray) -> shapely.Polygon:
    """Return a valid polygon on the image from (n, 2) drawn points. Raises if they enclose nothing there."""
    drawn = largest_part(shapely.Polygon(points if len(points) >= 3 else None))
    return largest_part(part_on(scene, drawn))


def part_on(scene: Scene, outline: shapely.Geometry) -> shapely.Geometry:
    """Return what lies on the image of a valid outline, less any specks. Raises if nothing does."""
    rows, cols = scene.shape
    on_image = outline.intersection(shapely.box(-0.5, -0.5, cols - 0.5, rows - 0.5))
    parts = [part for part in shapely.get_parts(on_image) if part.area >= _SMALLEST_PX]
    if not parts:
        raise RooftraceError("that outline encloses no part of the image")
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)
