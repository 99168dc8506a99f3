"""The limits that accept or reject a candidate. They only filter: every measure is already taken."""

from typing import NamedTuple

import numpy as np

from rooftrace.pipeline.settings import AREA, LINE_COUNTS, Settings
from rooftrace.table import Table

LOST_AT = "lost_at"
"""A column of texts. A candidate that has one is there only to be explained, and is never accepted."""
SHAPE_MEASURES = {"f": "f, share with no line", "w": "w, mean skew", "wmax": "wmax, worst skew"}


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
        """For each row."""
        # A measure that could not be taken rejects nothing.
        return ~(self.values > self.limits + 1e-9 if self.at_most else self.values < self.limits - 1e-9)


def phi(settings: Settings, measure: str, n: np.ndarray) -> np.ndarray:
    """The paper's step function Φ of f, w or wmax, at these line counts."""
    steps = np.array([getattr(settings, f"phi_{measure}_{row}") for row in LINE_COUNTS])
    row = np.searchsorted([int(row) for row in LINE_COUNTS][1:], n, side="right")
    return getattr(settings, f"phi_{measure}") * steps[row]


def useful_top(defaults: Settings, name: str) -> float:
    """Where a slider's track should end. A Φ slider's is at twice its default, or sooner where it accepts all."""
    high = defaults.declarations()[name].high
    if name.removeprefix("phi_") not in SHAPE_MEASURES:
        return high
    strictest = min(getattr(defaults, f"{name}_{row}") for row in LINE_COUNTS)
    default = getattr(defaults, name)
    return min(high, 2 * default, max(default, round(1 / strictest, 2)))


def area_or_pixels(candidates: Table) -> np.ndarray:
    """Square metres. With no pixel size, detection takes a pixel for a square metre."""
    return np.where(np.isnan(candidates["area_m2"]), candidates["area_px"], candidates["area_m2"])


def checks(candidates: Table, settings: Settings) -> list[Check]:
    """Every limit, in the order in which the settings are declared."""
    found = []
    for name, about in settings.declarations().items():
        if (measure := name.removeprefix("phi_")) in SHAPE_MEASURES:
            limits = phi(settings, measure, candidates["n"])
            found.append(Check(SHAPE_MEASURES[measure], name, candidates[measure], limits, at_most=True))
        elif limit := about.limit:
            values = area_or_pixels(candidates) if limit.column == AREA else candidates.optional(limit.column)
            limits = np.full(len(values), getattr(settings, name))
            found.append(Check(limit.label, name, values, limits, limit.at_most, limit.quiet))
    return found


def within_limits(candidates: Table, settings: Settings) -> np.ndarray:
    """For each candidate, whether it passes every limit."""
    passed = np.logical_and.reduce([check.passed for check in checks(candidates, settings)])
    return passed & ~candidates[LOST_AT].astype(bool) if LOST_AT in candidates else passed
