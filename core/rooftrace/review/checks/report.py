"""All the checks, and what they found in one layer."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.errors import Cancelled, RooftraceError, never, unknown_name
from rooftrace.geometry.rasterising import sides_of
from rooftrace.review.checks import completeness, duplicates, gaps, overlaps, slivers, squareness, validity
from rooftrace.review.checks.draft import Draft
from rooftrace.review.checks.findings import Finding
from rooftrace.review.checks.layer import CheckedLayer
from rooftrace.table import objects


class Check(NamedTuple):
    """One kind of fault."""

    singular: str
    plural: str
    find: Callable[[CheckedLayer], Iterable[Finding]]
    fix: Callable[[Draft, Finding], None] | None = None


CHECKS = {
    "invalid": Check("invalid shape", "invalid shapes", validity.find, validity.fix),
    "duplicate": Check("duplicate", "duplicates", duplicates.find, duplicates.fix),
    "overlap": Check("overlap", "overlaps", overlaps.find, overlaps.fix),
    "gap": Check("gap", "gaps", gaps.find, gaps.fix),
    "sliver": Check("sliver", "slivers", slivers.find, slivers.fix),
    "nearly-square": Check("nearly square shape", "nearly square shapes", squareness.find, squareness.fix),
    "empty-field": Check("building with an empty field", "buildings with empty fields", completeness.empty_fields),
    "unreviewed": Check("undecided building", "undecided buildings", completeness.open_buildings),
    "unswept": Check("unswept area", "unswept areas", completeness.unswept_ground),
}
"""The checks by their names on the command line, in the order in which their faults are best fixed."""


@dataclass(frozen=True)
class Report:
    """What the checks found in a layer."""

    layer: CheckedLayer
    findings: Mapping[str, Sequence[Finding]]  # by the name of each check that was run

    def count_of(self, kind: str) -> int:
        """Return how many faults of one kind there are. One finding stands for all the undecided buildings."""
        findings = self.findings[kind]
        return sum(len(each.buildings) for each in findings) if kind == "unreviewed" else len(findings)

    def describe(self, kind: str) -> str:
        """Return the count of one kind in words, such as "3 overlaps"."""
        count = self.count_of(kind)
        return f"{count:,} {CHECKS[kind].singular if count == 1 else CHECKS[kind].plural}"

    @property
    def kinds_found(self) -> list[str]:
        """The names of the checks that found something."""
        return [kind for kind, findings in self.findings.items() if findings]

    @property
    def summary(self) -> str:
        """The result as one sentence."""
        return f"The check found {', '.join(map(self.describe, self.kinds_found)) or 'nothing wrong'}."

    def point_of(self, finding: Finding) -> np.ndarray:
        """Return an (x, y) on a finding's place, in the layer's own coordinates."""
        if not finding.place.area and finding.buildings:  # a point, or an outline that encloses nothing
            return shapely.get_coordinates(self.layer.buildings["outline"][finding.buildings[0]])[0]
        return self.layer.from_metres(shapely.get_coordinates(shapely.point_on_surface(finding.place)))[0]

    def lines_of(self, finding: Finding) -> np.ndarray:
        """Return the (n, 2, 2) sides of a finding's place, in the layer's own coordinates."""
        return sides_of(shapely.get_parts(self.layer.in_own_coordinates(finding.place)))[0]

    def fixes(
        self, kind: str, findings: Iterable[Finding], cancelled: Callable[[], bool] = never
    ) -> dict[int, shapely.Geometry | None]:
        """Return the outlines that fix findings of one kind, in the layer's own coordinates, by building.

        None removes a building. A fix that turns out to be unsafe is left out.
        """
        draft = Draft(self.layer)
        fix = CHECKS[kind].fix
        for finding in findings:
            if cancelled():
                raise Cancelled
            if fix and finding.has_fix:
                fix(draft, finding)
        outlines = self.layer.in_own_coordinates(objects(draft.changes.values()))
        broken = ~shapely.is_valid(outlines)  # by rounding, where a courtyard touches a wall
        outlines[broken] = shapely.make_valid(outlines[broken], method="structure", keep_collapsed=False)
        return dict(zip(draft.changes, outlines, strict=True))


def kinds_without(skipped: Collection[str]) -> list[str]:
    """Return the names of the checks, but for some. Raises if one of those is unknown."""
    for name in skipped:
        if name not in CHECKS:
            raise RooftraceError(f"{unknown_name('check', name, CHECKS)}; use {', '.join(CHECKS)}")
    return [kind for kind in CHECKS if kind not in skipped]


def check(layer: CheckedLayer, kinds: Iterable[str] = CHECKS, cancelled: Callable[[], bool] = never) -> Report:
    """Run the checks with these names on a layer."""
    findings = {}
    for kind in kinds:
        if cancelled():
            raise Cancelled
        findings[kind] = list(CHECKS[kind].find(layer))
    return Report(layer, findings)
