"""The limits that accept or reject a candidate. They only filter: every measure is already taken."""

from typing import NamedTuple

import numpy as np

from rooftrace.pipeline.settings import AREA, LINE_COUNTS, Settings
from rooftrace.table import Table

LOST_AT = "lost_at"
"""A column of texts. A candidate that has one is there only to be explained, and is never accepted."""
GAP_ENDS = ("gap_x0", "gap_y0", "gap_x1", "gap_y1")
"""Columns, in source pixels: the gap that the tolerances left open in a lost roof. NaN if it has none."""
CYCLE_LINES = "cycle_lines"
"""A column: how many lines close a roof whose outline is its region's. Its `support` is then the cycle's outline."""
SHAPE_MEASURES = {"f": "outline with no edge (f)", "w": "corners out of square (w)", "wmax": "worst corner (wmax)"}


class Check(NamedTuple):
    """One limit, applied to every row of a table."""

    label: str
    setting: str
    values: np.ndarray
    limits: np.ndarray
    at_most: bool
    quiet: bool = False  # see `Limit`

    @property
    def passed(self) -> np.ndarray:
        """Whether each row is within the limit."""
        # A measure that could not be taken rejects nothing.
        return ~(self.values > self.limits + 1e-9 if self.at_most else self.values < self.limits - 1e-9)


def phi(settings: Settings, measure: str, n: np.ndarray) -> np.ndarray:
    """Return the limit Φ on f, w or wmax for outlines of `n` lines: a step function, scaled by its slider.

    See Cardoso 1999, chapter IV.
    """
    steps = np.array([getattr(settings, f"phi_{measure}_{row}") for row in LINE_COUNTS])
    row = np.searchsorted([int(row) for row in LINE_COUNTS][1:], n, side="right")
    return getattr(settings, f"phi_{measure}") * steps[row]


def phi_range(settings: Settings, name: str) -> tuple[float, float] | None:
    """Return the strictest and the widest limit that a Φ slider now sets, or None for any other setting."""
    if (measure := name.removeprefix("phi_")) not in SHAPE_MEASURES:
        return None
    limits = np.minimum(phi(settings, measure, np.array([int(row) for row in LINE_COUNTS])), 1)
    return float(limits.min()), float(limits.max())


def slider_maximum(defaults: Settings, name: str) -> float:
    """Return where a slider's track should end.

    A Φ slider's ends at twice its default, or sooner if it accepts every outline there.
    """
    high = defaults.declarations()[name].high
    if name.removeprefix("phi_") not in SHAPE_MEASURES:
        return high
    strictest = min(getattr(defaults, f"{name}_{row}") for row in LINE_COUNTS)
    default = getattr(defaults, name)
    return min(high, 2 * default, max(default, round(1 / strictest, 2)))


def area_or_pixels(candidates: Table) -> np.ndarray:
    """Return each candidate's area in square metres. With no pixel size, a pixel counts as a square metre."""
    return np.where(np.isnan(candidates["area_m2"]), candidates["area_px"], candidates["area_m2"])


def checks(candidates: Table, settings: Settings) -> list[Check]:
    """Return every limit applied to the candidates, in the order in which the settings are declared."""
    applied = []
    for name, declaration in settings.declarations().items():
        if (measure := name.removeprefix("phi_")) in SHAPE_MEASURES:
            limits = phi(settings, measure, candidates["n"])
            applied.append(Check(SHAPE_MEASURES[measure], name, candidates[measure], limits, at_most=True))
        elif limit := declaration.limit:
            values = area_or_pixels(candidates) if limit.column == AREA else candidates.optional(limit.column)
            limits = np.full(len(values), getattr(settings, name))
            applied.append(Check(limit.label, name, values, limits, limit.at_most, limit.quiet))
    return applied


def within_limits(candidates: Table, settings: Settings) -> np.ndarray:
    """Return whether each candidate passes every limit."""
    passed = np.logical_and.reduce([check.passed for check in checks(candidates, settings)])
    return passed & ~candidates[LOST_AT].astype(bool) if LOST_AT in candidates else passed
