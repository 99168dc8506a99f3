"""A height is right or is withheld: the choice among the trials, and the reason if there is none."""

import json
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from rooftrace.files.bundled import RESOURCES
from rooftrace.heights.trials import Trials

WEIGHTS_FILE = RESOURCES / "models" / "heights.json"
CONSTANT = "constant"
_SURE = 0.6
_LARGEST_ERROR_M, _LARGEST_ERROR_SHARE = 2.0, 0.2


class Verdict(NamedTuple):
    """`trial` is None if the height is withheld."""

    trial: int | None
    error: float = math.nan
    reason: str = ""


@cache
def bundled_weights() -> dict[str, float]:
    """For each piece of evidence, and `CONSTANT`. They were fitted on rendered scenes."""
    return dict(json.loads(WEIGHTS_FILE.read_text(encoding="utf-8")))


def chances(trials: Trials, weights: dict[str, float]) -> np.ndarray:
    """For each trial, the probability that it is right. What is left of 1 is the chance that none is."""
    odds = np.exp(weights[CONSTANT] + sum(weights[name] * values for name, values in trials.evidence.items()))
    return np.asarray(odds / (1 + odds.sum()))


def judge(trials: Trials) -> Verdict:
    """Trials that lie within each other's errors are one answer."""
    if not len(trials.heights):
        return Verdict(None, reason="no edge of a shadow and no foot of a wall was found")
    chance = chances(trials, bundled_weights())
    best = int(chance.argmax())
    height = trials.heights[best]
    offsets = trials.heights - height
    alike = np.abs(offsets) <= max(2 * trials.errors[best], 0.1 * height, 1.0)
    sure = chance[alike].sum()
    if sure < _SURE:
        rival = int(np.where(alike, 0, chance).argmax())
        if not alike[rival] and chance[rival] > 1 - chance.sum():
            return Verdict(None, reason=f"the edges fit {height:.0f} m and {trials.heights[rival]:.0f} m alike")
        return Verdict(
            None, reason="too little of the shadow's far edge or the walls' foot is seen, or the sides disagree"
        )
    error = math.sqrt(trials.errors[best] ** 2 + np.average(offsets[alike] ** 2, weights=chance[alike]))
    error *= 1 + 1.5 * (1 - sure)
    if error > max(_LARGEST_ERROR_M, _LARGEST_ERROR_SHARE * height):
        return Verdict(None, reason="the shadow and the walls are too few pixels wide")
    return Verdict(best, error)
