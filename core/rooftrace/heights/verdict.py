"""The choice of one trial as a roof's height, or the reason why the height is withheld."""

import json
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from rooftrace.files.bundled import RESOURCES
from rooftrace.heights.trials import Trials

WEIGHTS_FILE = RESOURCES / "models" / "heights.json"
INTERCEPT = "constant"  # the name of the logit model's intercept among the weights
_LEAST_PROBABILITY = 0.6  # at which a height is given
_LARGEST_ERROR_M = 2.0  # a height is withheld if its error exceeds both this and the share below
_LARGEST_ERROR_SHARE = 0.2  # of the height


class Verdict(NamedTuple):
    """The trial that was chosen, or the reason why none was."""

    trial: int | None  # an index into `Trials`; None if the height is withheld
    error: float = math.nan  # metres
    reason: str = ""


@cache
def bundled_weights() -> dict[str, float]:
    """Return the logit model's weight for each piece of evidence and for `INTERCEPT`, as fitted on rendered scenes."""
    return dict(json.loads(WEIGHTS_FILE.read_text(encoding="utf-8")))


def trial_probabilities(trials: Trials, weights: dict[str, float]) -> np.ndarray:
    """Return the probability that each trial is right. What is left of 1 is the probability that none is."""
    odds = np.exp(weights[INTERCEPT] + sum(weights[name] * values for name, values in trials.evidence.items()))
    return np.asarray(odds / (1 + odds.sum()))


def choose_trial(trials: Trials) -> Verdict:
    """Choose the likeliest trial, if it is likely and precise enough.

    Trials that lie close to it count as the same answer, and add to its probability.
    """
    if not len(trials.heights):
        return Verdict(None, reason="no edge of a shadow and no foot of a wall was found")
    probability = trial_probabilities(trials, bundled_weights())
    best = int(probability.argmax())
    height = trials.heights[best]
    offsets = trials.heights - height
    is_close = np.abs(offsets) <= max(2 * trials.errors[best], 0.1 * height, 1.0)
    confidence = probability[is_close].sum()
    if confidence < _LEAST_PROBABILITY:
        rival = int(np.where(is_close, 0, probability).argmax())
        if not is_close[rival] and probability[rival] > 1 - probability.sum():
            return Verdict(None, reason=f"the edges fit {height:.0f} m and {trials.heights[rival]:.0f} m alike")
        return Verdict(
            None, reason="too little of the shadow's far edge or the walls' foot is seen, or the sides disagree"
        )
    error = math.sqrt(trials.errors[best] ** 2 + np.average(offsets[is_close] ** 2, weights=probability[is_close]))
    error *= 1 + 1.5 * (1 - confidence)
    if error > max(_LARGEST_ERROR_M, _LARGEST_ERROR_SHARE * height):
        return Verdict(None, reason="the shadow and the walls are too few pixels wide")
    return Verdict(best, error)
