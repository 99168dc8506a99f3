"""Drawing, correcting, merging and dividing buildings. Each function is one undo step.

`rows` are rows of the targets or of a comparison, and the ids that are returned are those of the resulting buildings.
"""

from collections.abc import Container, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely import ops

from rooftrace.errors import RooftraceError
from rooftrace.geometry.matching import measure_overlaps
from rooftrace.geometry.rings import largest_part, unite
from rooftrace.imagery.scene import Scene
from rooftrace.review.buildings import (
    CORRECT,
    DRAWN,
    EDITED,
    FALSE,
    MISSED,
    PROMOTED,
    REPLACED,
    SHAPE_MEASURES,
    TRACED,
    UNSURE,
    Building,
    Origin,
    Verdict,
    measures_of,
)
from rooftrace.review.identity import new_id
from rooftrace.review.kinds import ALTERED, CHANGES, CONFIRMED, GONE, NEW, RECLASSED
from rooftrace.review.project import Edit, Project
from rooftrace.table import Table, objects

SMALLEST_PX = 2.0  # the least area of an outline
_BRIDGE_PX = 1.5  # half of the widest gap that a merge closes
# A new outline takes the place of a building if it has either of these.
_LEAST_IOU = 0.4
_LEAST_COVERED = 0.6  # the share of the building that lies under the outline
_ORIGINS = {DRAWN: Origin.DRAWN, TRACED: Origin.TRACED, PROMOTED: Origin.DETECTED}


class Replacement(NamedTuple):
    """Outlines that take the place of some rows, which are given by their indices. With none, one is added."""

    rows: Sequence[int]
    outlines: Sequence[shapely.Geometry]


def draw(
    project: Project, rows: Table, outline: shapely.Geometry, method: str = DRAWN, aim: np.ndarray | None = None
) -> str:
    """Correct the building among `rows` that an outline covers, or add it as a missed one if there is none.

    `aim` is as for `covered_by`.
    """
    is_correction = len(covered := covered_by(outline, rows, aim)) > 0
    label = "redrawing" if is_correction else "add missed building"
    return replace_outlines(project, label, rows, [Replacement(covered, [outline])], method)[0]


def promote(project: Project, candidate: dict[str, Any]) -> str:
    """Add a rejected candidate as a missed building."""
    old, new = _added(project, candidate["outline"], PROMOTED, None)
    new = replace(new, measures=measures_of(candidate, project.review.camera))
    project.edit("add missed building", [Edit(old, new)])
    return new.id


def vertices_of(outline: shapely.Geometry) -> np.ndarray:
    """Return the (n, 2) vertices of the outer ring of an outline's largest part."""
    return shapely.get_coordinates(largest_part(outline).exterior)[:-1]


def rings_of(outline: shapely.Geometry) -> list[np.ndarray]:
    """Return the (n, 2) vertices of each ring of an outline: part by part from the largest, the outer ring first."""
    return [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(_parts_of(outline))]


def reshape(project: Project, scene: Scene, row: Table, points: np.ndarray, ring: int = 0) -> None:
    """Give new vertices to one of the `rings_of` a building. Its other rings stay."""
    rings, owners = shapely.get_rings(_parts_of(row["outline"][0]), return_index=True)
    areas = shapely.polygons(rings)
    areas[ring] = outline_on(scene, points)
    parts = []
    for owner in np.unique(owners):
        shell, *courtyards = shapely.make_valid(areas[owners == owner], method="structure", keep_collapsed=False)
        parts.append(shell - shapely.union_all([shapely.Polygon(), *courtyards]))
    if parts[owners[ring]].area < SMALLEST_PX:
        raise RooftraceError("that outline encloses only the courtyard")
    replace_outlines(project, "edit outline", row, [Replacement([0], [shapely.union_all(parts)])])


def merge(project: Project, rows: Table) -> str:
    """Make one building of several."""
    if len(rows) < 2:
        raise RooftraceError("select two or more targets to merge")
    parts = shapely.get_parts(rows["outline"][shapely.area(rows["outline"]) > 0])
    if not len(parts):
        raise RooftraceError("points have no outlines to merge; draw one outline around them")
    # Neighbours that are a pixel or two apart are meant to become one outline.
    grown = shapely.union_all(shapely.buffer(parts, _BRIDGE_PX, join_style="mitre"))
    bridged = grown.buffer(-_BRIDGE_PX, join_style="mitre")
    outline = unite(objects([[*parts, *shapely.get_parts(bridged)]]))[0]
    return replace_outlines(project, "merge", rows, [Replacement(range(len(rows)), [outline])])[0]


def split(project: Project, row: Table, cut: np.ndarray) -> list[str]:
    """Cut one building along an (n, 2) line. The largest part comes first."""
    if not row["outline"][0].area:
        raise RooftraceError("a point has no outline to cut; draw one around it first")
    parts = ops.split(row["outline"][0], shapely.LineString(cut)).geoms
    if sum(part.area >= SMALLEST_PX for part in parts) < 2:
        raise RooftraceError("draw the cut right across the selected target")
    return divide(project, row, list(parts))


def divide(project: Project, row: Table, parts: Sequence[shapely.Geometry]) -> list[str]:
    """Make a building of each part of one. The largest comes first, and keeps the number and any key in the map."""
    parts = sorted((part for part in parts if part.area >= SMALLEST_PX), key=shapely.area, reverse=True)
    return replace_outlines(project, "split", row, [Replacement([0], parts)])


def covered_by(outline: shapely.Geometry, rows: Table, aim: np.ndarray | None = None) -> list[int]:
    """Return the indices of the rows whose place a new outline would take. A counted point under it is one.

    `aim` is any (n, 2) points at which the analyst pointed to get the outline. A row under one is meant, however
    unlike the outline it is.
    """
    near = np.flatnonzero(shapely.intersects(outline, rows["outline"]))
    pairs = measure_overlaps(objects([outline]), rows["outline"], np.zeros(len(near), int), near)
    is_covered = (pairs.iou >= _LEAST_IOU) | (pairs.shared >= _LEAST_COVERED * pairs.second_area)
    if aim is not None:
        is_covered |= shapely.intersects(shapely.multipoints(aim), rows["outline"][near]) & (pairs.shared > SMALLEST_PX)
    covered = near[is_covered]
    # What only an earlier image shows is another building than the one that is drawn in its place.
    return covered.tolist() if "map_key" in rows else covered[rows.optional("is_earlier")[covered] != 1].tolist()


def replace_outlines(
    project: Project, label: str, rows: Table, replacements: Sequence[Replacement], method: str = DRAWN
) -> list[str]:
    """Make the replacements as one step, which `label` names. `method` is that of any building that is added.

    One outline for one row corrects its building. Otherwise new buildings follow the old ones, which they name.
    """
    used = [k for replacement in replacements for k in replacement.rows]
    sources = dict(zip(used, project.review.buildings_of(rows.take(used)), strict=True))
    edits: list[Edit] = []
    ids: dict[str, None] = {}
    for indices, outlines in replacements:
        olds = [sources[k] for k in indices]
        verdicts = [_implied_verdict(rows, k) or sources[k].verdict for k in indices]
        if not olds:
            verdict = Verdict(NEW, CONFIRMED) if "map_key" in rows else None
            news = [Edit(*_added(project, outlines[0], method, verdict, ids))]
        elif len(olds) == len(outlines) == 1:
            corrected = _corrected(olds[0], outlines[0], verdicts[0])
            news = [Edit(olds[0], corrected if olds[0].outline.area else replace(corrected, method=method))]
        else:
            heirs = _successors(project, olds, verdicts, outlines, ids)
            edits += [Edit(old, _retired(old, heirs[0].map_key)) for old in olds]
            news = [Edit(None, heir) for heir in heirs]
        edits += news
        ids |= {new.id: None for _, new in news if new}
    project.edit(label, edits)
    return list(ids)


def adjust(project: Project, label: str, rows: Table, outlines: np.ndarray) -> None:
    """Give buildings new outlines without confirming them, as an automatic fix must. None removes a building."""
    edits = []
    for old, outline in zip(project.review.buildings_of(rows), outlines, strict=True):
        if outline is None:
            edits.append(Edit(old, _retired(old, "")))
        else:
            # Its score still helps to review it, but a model that was fitted to the old outline is outdated.
            measures = {name: value for name, value in old.measures.items() if name in SHAPE_MEASURES}
            corrected = _corrected(old, outline, old.verdict)
            edits.append(Edit(old, replace(corrected, status=old.status, measures=measures)))
    project.edit(label, edits)


def outline_on(scene: Scene, points: np.ndarray) -> shapely.Polygon:
    """Return a valid polygon on the image from (n, 2) drawn points. Raises if they enclose nothing there."""
    drawn = largest_part(shapely.Polygon(points if len(points) >= 3 else None))
    return largest_part(part_on(scene, drawn))


def part_on(scene: Scene, outline: shapely.Geometry) -> shapely.Geometry:
    """Return what lies on the image of a valid outline, less any specks, or of a point. Raises if nothing does."""
    rows, cols = scene.shape
    on_image = outline.intersection(shapely.box(-0.5, -0.5, cols - 0.5, rows - 0.5))
    if not isinstance(outline, shapely.Point):
        on_image = without_specks(on_image)
    if on_image.is_empty:
        raise RooftraceError("that outline encloses no part of the image")
    return on_image


def without_specks(shape: shapely.Geometry) -> shapely.Geometry:
    """Return the parts of a shape that are large enough for an outline. It is empty if none is."""
    parts = [part for part in shapely.get_parts(shape) if part.area >= SMALLEST_PX]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)


def _parts_of(outline: shapely.Geometry) -> np.ndarray:
    """Return the parts of an outline, the largest first."""
    parts = shapely.get_parts(outline)
    return parts[np.argsort(-shapely.area(parts), kind="stable")]


def _added(
    project: Project, outline: shapely.Geometry, method: str, verdict: Verdict | None, taken: Container[str] = ()
) -> tuple[Building | None, Building]:
    """Return any building that is known at a place where no row is listed, and the one that an outline makes there."""
    review = project.review
    rejected = (each for each in review.held.values() if each.status == FALSE and each.outline.area)
    shed = [each for each in rejected if not review.is_detected(each)]
    for k in covered_by(outline, Table(outline=objects(each.outline for each in shed))):
        if shed[k].id not in taken:
            return shed[k], _corrected(shed[k], outline, verdict)
    (known,) = review.buildings_of(Table(outline=objects([outline]), rooftrace_id=objects([""])))
    if known.id in taken or known.id not in review.buildings:
        building_id = new_id(outline, review.buildings, taken)
        return None, Building(building_id, outline, _ORIGINS[method], status=MISSED, verdict=verdict, method=method)
    verdict = verdict or known.verdict
    drawn = replace(known, outline=outline, exact_shape=None, measures={})
    return known, replace(drawn, status=MISSED, verdict=verdict, method=method)


def _corrected(building: Building, outline: shapely.Geometry, verdict: Verdict | None) -> Building:
    """Return a building with a new outline."""
    was_detected = not (building.is_added or building.is_earlier or building.method == EDITED)
    return replace(
        building,
        outline=outline,
        exact_shape=None,
        status=_status_after([building]),
        verdict=verdict,
        method=DRAWN if building.is_added else EDITED,
        measures={},
        found_outline=building.outline if was_detected else building.found_outline,
        is_earlier=building.is_earlier and not building.map_key,
    )


def _successors(
    project: Project,
    olds: Sequence[Building],
    verdicts: Sequence[Verdict | None],
    outlines: Sequence[shapely.Geometry],
    taken: Container[str],
) -> list[Building]:
    """Return the buildings that a merge or a division makes. They keep what the analyst said of the old ones."""
    heir = next((k for k, old in enumerate(olds) if old.map_key), 0)
    first = replace(
        _corrected(olds[heir], outlines[0], verdicts[heir] or next(filter(None, verdicts), None)),
        number=olds[0].number,
        status=_status_after(olds),
        note="; ".join(dict.fromkeys(old.note for old in olds if old.note)),
        attributes={name: value for old in reversed(olds) for name, value in old.attributes.items()},
        height=next((old.height for old in olds if old.height), None),
        roof=next((old.roof for old in olds if old.roof), ""),
        method=DRAWN if all(old.is_added for old in olds) else EDITED,
        found_outline=None,
        parents=tuple(old.id for old in olds),
    )
    # To the map, a further part of one of its features is a new building.
    verdict = Verdict(NEW, CONFIRMED) if first.map_key and first.verdict else first.verdict
    further = replace(first, number=0, map_key="", verdict=verdict)
    successors: list[Building] = []
    for outline in outlines:
        others = [each.id for each in [*olds, *successors]]
        building_id = new_id(outline, project.review.buildings, taken, others)
        successors.append(replace(further if successors else first, id=building_id, outline=outline))
    return successors


def _retired(old: Building, heirs_key: str) -> Building | None:
    """Return what is kept of a building that others replace: a feature to delete, or a detection to hide."""
    if old.map_key and old.map_key != heirs_key:
        return replace(old, status=REPLACED, verdict=Verdict(GONE, RECLASSED))
    return None if old.is_added else replace(old, status=REPLACED, verdict=None, map_key="")


def _status_after(olds: Sequence[Building]) -> str:
    # Whoever takes the trouble to correct an outline has confirmed the building, unless they have said otherwise.
    if [old.status for old in olds] == [UNSURE]:
        return UNSURE
    return MISSED if all(old.is_added for old in olds) else CORRECT


def _implied_verdict(rows: Table, index: int) -> Verdict | None:
    """Return the verdict that correcting a row of a comparison implies: a feature is altered, and a change is real."""
    if "change" not in rows:
        return None
    kind = ALTERED if "map_key" in rows and rows["map_key"][index] else rows["change"][index]
    if kind not in CHANGES:
        return None
    return Verdict(kind, CONFIRMED if kind == rows["found_change"][index] else RECLASSED)
