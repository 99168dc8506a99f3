"""The limits that accept or reject a candidate. They only filter: every measure is already taken."""

from typing import NamedTuple

import numpy as np

from rooftrace.pipeline.settings import LINE_COUNTS, Settings
from rooftrace.table import Table

SHAPE_MEASURES = {"f": "f, share with no line", "w": "w, mean skew", "wmax": "wmax, worst skew"}


class Check(NamedTuple):
    """One limit, applied to every row of a table."""

    label: str
    setting: str
    values: np.ndarray
    limits: np.ndarray
    at_most: bool

    @property
    def passed(self) -> np.ndarray:
        # A measure that could not be taken rejects nothing.
        return ~(self.values > self.limits + 1e-9 if self.at_most else self.values < self.limits - 1e-9)


def phi(settings: Settings, measure: str, n: np.ndarray) -> np.ndarray:
    """The paper's step function Φ of f, w or wmax, at these line counts."""
    steps = np.array([getattr(settings, f"phi_{measure}_{row}") for row in LINE_COUNTS])
    row = np.searchsorted([int(row) for row in LINE_COUNTS][1:], n, side="right")
    return getattr(settings, f"phi_{measure}") * steps[row]


def area_or_pixels(candidates: Table) -> np.ndarray:
    """Square metres. With no pixel size, detection takes a pixel for a square metre."""
    return np.where(np.isnan(candidates["area_m2"]), candidates["area_px"], candidates["area_m2"])


def checks(candidates: Table, settings: Settings) -> list[Check]:
    def fixed(label: str, setting: str, values: np.ndarray, at_most: bool) -> Check:
        return Check(label, setting, values, np.full(len(values), getattr(settings, setting)), at_most)

    area = area_or_pixels(candidates)
    return [
        fixed("score", "min_score", candidates["score"], False),
        *(
            Check(label, f"phi_{measure}", candidates[measure], phi(settings, measure, candidates["n"]), True)
            for measure, label in SHAPE_MEASURES.items()
        ),
        fixed("area, m²", "min_area", area, False),
        fixed("area, m²", "max_area", area, True),
        fixed("shadow confidence", "min_shadow", candidates["shadow"], False),
        fixed("shadow match", "min_shadow_match", candidates["shadow_match"], False),
        fixed("share in deep shadow", "max_shaded", candidates["shaded"], True),
        fixed("tone spread", "max_spread", candidates["tone_spread"], True),
    ]


def within_limits(candidates: Table, settings: Settings) -> np.ndarray:
    return np.logical_and.reduce([check.passed for check in checks(candidates, settings)])
