"""The check before export, without a window."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rooftrace.errors import RooftraceError, unknown_name
from rooftrace.evaluation.reference import BUILDING_LAYERS
from rooftrace.pipeline.detection import Detection
from rooftrace.review.checks.report import Report, check
from rooftrace.review.checks.sources import crs_of, layer_of_file, layer_of_review
from rooftrace.vectors.reading import read_layer
from rooftrace.workflows.analysis import Analysis

_PIXEL_DECIMALS = 1
_METRE_DECIMALS = 2
_DEGREE_DECIMALS = 7


class Checked(NamedTuple):
    """A report, with what the user should know of its input and how to print its places."""

    report: Report
    notices: list[str]
    axes: tuple[str, str]  # the names of x and y
    decimals: int

    def as_json(self) -> dict[str, Any]:
        """Return the report as JSON values."""
        report = self.report
        findings = [
            {
                "kind": kind,
                "text": finding.text,
                "buildings": [report.layer.name_of(index) for index in finding.buildings],
                **dict(zip(self.axes, report.point_of(finding).round(self.decimals).tolist(), strict=True)),
                "has_fix": finding.has_fix,
            }
            for kind, of_kind in report.findings.items()
            for finding in of_kind
        ]
        counts = {kind: report.count_of(kind) for kind in report.findings}
        buildings = len(report.layer.buildings)
        return {"buildings": buildings, "summary": report.summary, "counts": counts, "findings": findings}

    def lines(self) -> list[str]:
        """Return a line for each finding, and then the summary."""
        x, y = self.axes
        findings = self.as_json()["findings"]
        lines = [f"{each['kind']}: {each['text']} ({x} {each[x]}, {y} {each[y]})" for each in findings]
        return [*lines, self.report.summary]


def required_fields(analysis: Analysis, named: Sequence[str]) -> list[str]:
    """Return the fields that a project requires, and those that are named. Raises if it lacks one of those."""
    known = [each.name for each in analysis.fields]
    for name in named:
        if name not in known:
            raise RooftraceError(f"{unknown_name('field', name, known)}; there are {', '.join(known) or 'none'}")
    return [each.name for each in analysis.fields if each.is_required or each.name in named]


def check_analysis(analysis: Analysis, detection: Detection, kinds: Sequence[str], required: Sequence[str]) -> Checked:
    """Check the targets of an image or a project, with its marks applied."""
    review = analysis.review
    review.set_targets(detection.targets, detection.measurer)
    layer = layer_of_review(analysis.scene, review.rows(), review.held, review.areas, required)
    return Checked(check(layer, kinds), analysis.notices(detection), ("column", "row"), _PIXEL_DECIMALS)


def check_file(path: Path, layer_name: str | None, kinds: Sequence[str], required: Sequence[str]) -> Checked:
    """Check a vector file's layer of buildings, which is under no review."""
    layer = read_layer(path, layer_name, BUILDING_LAYERS)
    crs = crs_of(layer)
    notices = [*layer.notices, *([] if crs else [f"{path.name} has no CRS, so its coordinates are taken as metres"])]
    kinds = [kind for kind in kinds if kind not in ("unreviewed", "unswept")]
    decimals = _DEGREE_DECIMALS if crs and crs.is_geographic else _METRE_DECIMALS
    return Checked(check(layer_of_file(path, layer, required), kinds), notices, ("x", "y"), decimals)
