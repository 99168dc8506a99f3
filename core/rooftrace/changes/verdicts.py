"""What the analyst said of changes. A verdict is a mark, and so an outline, which outlasts any change of settings."""

from collections.abc import Iterable, Sequence

import numpy as np
import shapely

from rooftrace.changes.kinds import CHANGES, CONFIRMED, RECLASSED, REJECTED, SAME
from rooftrace.geometry.matching import SAME_IOU, find_overlaps
from rooftrace.review.marks import VERDICT, Mark
from rooftrace.review.project import Project
from rooftrace.review.project_state import ComparisonEntry
from rooftrace.table import Table, objects, repeated


def verdicts_in(marks: Iterable[Mark]) -> list[Mark]:
    """Return those marks that are verdicts on changes."""
    return [mark for mark in marks if mark.status == VERDICT]


def match_verdicts(findings: Table, verdicts: Sequence[Mark]) -> np.ndarray:
    """Return, for each row, the verdict that was given on its building, or None."""
    matched = repeated(None, len(findings))
    if verdicts:
        pairs = find_overlaps(objects(mark.outline for mark in verdicts), shapely.STRtree(findings["outline"]))
        is_earlier = np.array([mark.origin["is_earlier"] for mark in verdicts])
        fitting = np.flatnonzero(
            (pairs.iou >= SAME_IOU) & (is_earlier[pairs.first] == findings["is_earlier"][pairs.second])
        )
        used = set()
        for pair in fitting[np.argsort(-pairs.iou[fitting], kind="stable")]:
            if pairs.first[pair] not in used and matched[pairs.second[pair]] is None:
                used.add(pairs.first[pair])
                matched[pairs.second[pair]] = verdicts[pairs.first[pair]]
    return matched


def set_comparison(project: Project, entry: ComparisonEntry | None) -> None:
    """Compare the project's image with another earlier date, or with none. The verdicts on the last one go with it."""
    label = "choice of an earlier date" if entry else "end of the comparison"
    present = project.state.comparison
    is_same = entry and present and (entry.before, entry.layer) == (present.before, present.layer)
    if given := [] if is_same else verdicts_in(project.review.marks.values()):
        project.change_marks(label, given, [], comparison=entry)
    else:
        project.change_state(label, comparison=entry)


def confirm(project: Project, rows: Table) -> None:
    """Record that these rows of a comparison are of the kinds that they show. A rejected one gets its kind back."""
    kinds = np.where(rows["change_review"] == REJECTED, rows["found_change"], rows["change"])
    _record(project, "confirmation of a change", rows, kinds, CONFIRMED)


def reject(project: Project, rows: Table) -> None:
    """Record that these rows of a comparison are no changes."""
    _record(project, "rejection of a change", rows, repeated(SAME, len(rows)), REJECTED)


def reclass(project: Project, rows: Table, kind: str) -> None:
    """Record that these rows of a comparison are of another kind."""
    _record(project, f"reclassing as {kind}", rows, repeated(kind, len(rows)), RECLASSED)


def clear(project: Project, rows: Table) -> None:
    """Take back any verdicts on these rows of a comparison."""
    project.change_marks("clearing of a verdict", [mark for mark in rows["verdict"] if mark], [])


def is_accepted(rows: Table, *, unreviewed: bool = False) -> np.ndarray:
    """Return which rows are changes that the analyst has confirmed or reclassed, or with `unreviewed` any changes."""
    return np.isin(rows["change"], CHANGES) & ((rows["change_review"] != "") | unreviewed)


def _record(project: Project, label: str, rows: Table, kinds: np.ndarray, review: str) -> None:
    added = [
        Mark(project.new_id(), VERDICT, outline, origin={"change": kind, "review": review, "is_earlier": is_earlier})
        for outline, kind, is_earlier in zip(rows["found_outline"], kinds, rows["is_earlier"].tolist(), strict=True)
    ]
    project.change_marks(label, [mark for mark in rows["verdict"] if mark], added)
