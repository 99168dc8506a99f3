"""What an analyst says of buildings: a status, a verdict, a note, a height. Each function is one undo step.

`rows` are rows of the targets or of a comparison. A function that returns a number returns how many of them had
another status, or another verdict, before.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rooftrace.heights.by_hand import OwnHeight
from rooftrace.review.buildings import CORRECT, FALSE, MISSED, UNREVIEWED, Building, Verdict
from rooftrace.review.kinds import ALTERED, CONFIRMED, GONE, RECLASSED, REJECTED, SAME
from rooftrace.review.project import Edit, Project
from rooftrace.review.project_state import ComparisonEntry
from rooftrace.table import Table, repeated


def set_status(project: Project, rows: Table, status: str) -> int:
    """Give buildings a status. Clearing one that was added deletes it."""

    def marked(building: Building) -> Building | None:
        if building.is_added and status == UNREVIEWED:
            return None
        # What is no building cannot be a new or an altered one.
        is_contradicted = status == FALSE and building.verdict and building.verdict.change not in (GONE, SAME)
        return replace(
            building,
            status=MISSED if building.is_added and status == CORRECT else status,
            verdict=None if is_contradicted else building.verdict,
        )

    edits = update(project, f"mark as {status}" if status else "clear mark", rows, marked)
    return sum(old is not None and old.status != UNREVIEWED for old, _ in edits)


def set_note(project: Project, rows: Table, note: str) -> None:
    """Give buildings a note. The key strokes of one note are undone as one."""
    text = storable(note)
    update(project, "note", rows, lambda each: replace(each, note=text), ("note", *rows["target_id"].tolist()))


def set_height(project: Project, rows: Table, height: OwnHeight | None) -> None:
    """Give buildings the analyst's own height, or with None take it away."""
    update(project, "height", rows, lambda building: replace(building, height=height))


def confirm(project: Project, rows: Table) -> int:
    """Record that rows of a comparison are of the kinds that they show. A rejected one gets its kind back."""
    kinds = np.where(rows["change_review"] == REJECTED, rows["found_change"], rows["change"])
    return _give_verdicts(project, "confirmation of a change", rows, kinds, CONFIRMED)


def reject(project: Project, rows: Table) -> int:
    """Record that rows of a comparison are no changes."""
    return _give_verdicts(project, "rejection of a change", rows, repeated(SAME, len(rows)), REJECTED)


def reclass(project: Project, rows: Table, kind: str) -> int:
    """Record that rows of a comparison are of another kind."""
    return _give_verdicts(project, f"reclassing as {kind}", rows, repeated(kind, len(rows)), RECLASSED)


def clear_verdicts(project: Project, rows: Table) -> None:
    """Take back any verdicts on rows of a comparison."""
    update(project, "clearing of a verdict", rows, lambda building: replace(building, verdict=None))


def set_comparison(project: Project, entry: ComparisonEntry | None) -> None:
    """Compare the project's image with another earlier date, or with none. The verdicts on the last one go with it."""
    label = "choice of an earlier date" if entry else "end of the comparison"
    present = project.state.comparison
    is_same = entry and present and (entry.before, entry.layer) == (present.before, present.layer)
    removed, added = ([], []) if is_same else without_comparison(list(project.review.buildings.values()))
    project.change(label, removed, added, comparison=entry)


def without_comparison(buildings: Sequence[Building]) -> tuple[list[Building], list[Building]]:
    """Return the buildings that hold something of a comparison, and what is left of them without it."""
    compared = [each for each in buildings if each.verdict or each.map_key or each.is_earlier]
    return compared, [replace(each, verdict=None, map_key="") for each in compared if not each.is_earlier]


def update(
    project: Project, label: str, rows: Table, change: Callable[[Building], Building | None], gesture: object = None
) -> list[Edit]:
    """Replace each row's building with what `change` makes of it, and return the edits that changed something."""
    edits = [Edit(building, change(building)) for building in project.review.buildings_of(rows)]
    return project.edit(label, edits, gesture)


def storable(text: str) -> str:
    """Return a text without lone surrogates, which a paste can bring and no file format holds."""
    return text.encode(errors="replace").decode()


def _give_verdicts(project: Project, label: str, rows: Table, kinds: np.ndarray, review: str) -> int:
    edits = []
    for k, building in enumerate(project.review.buildings_of(rows)):
        judged = replace(building, verdict=Verdict(kinds[k], review))
        if kinds[k] == ALTERED and building.map_key and not building.is_held:
            # The feature's new outline is part of the verdict, so that no later run changes it.
            outline = rows["outline" if rows["change"][k] == ALTERED else "present_outline"][k]
            judged = replace(judged, outline=outline, is_earlier=False)
        edits.append(Edit(building, judged))
    return sum(bool(old and old.verdict) for old, _ in project.edit(label, edits))
