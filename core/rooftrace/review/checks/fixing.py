"""Putting fixes into a project."""

from collections.abc import Mapping

import shapely

from rooftrace.errors import RooftraceError
from rooftrace.review import editing
from rooftrace.review.checks.report import CHECKS, Report
from rooftrace.review.project import Project
from rooftrace.table import objects


def apply_fixes(project: Project, report: Report, kind: str, fixes: Mapping[int, shapely.Geometry | None]) -> None:
    """Make the `Report.fixes` for a project's present targets, as one undo step. Raises if there are none."""
    if not fixes:
        raise RooftraceError("no fix is safe there, so nothing was changed; correct it by hand")
    label = f"fix of {CHECKS[kind].plural}"
    editing.adjust(project, label, report.layer.buildings.take(list(fixes)), objects(fixes.values()))
