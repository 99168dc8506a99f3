"""The limits that a change must pass, and the score that comes of them.

A rule gives 0.5 at its limit, and nears 0 or 1 a few widths away. A change scores as its weakest rule does. The limits
were set on pairs of unchanged streets, on those with plots cleared and ruins drawn in, and on maps of the training
scenes with buildings removed and invented.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from rooftrace.review.kinds import ALTERED, GONE, NEW
from rooftrace.table import Table

AT_LIMIT = 0.5  # the score of a measure that just meets its limit
UNRELATED = 0.25  # nine in ten pairs of unrelated places have a lower likeness


class Rule(NamedTuple):
    """A limit on one measure. A measure that is unknown passes."""

    column: str
    label: str
    limit: float
    width: float  # negative if the measure must be below the limit

    def scores(self, measures: Table) -> np.ndarray:
        """Return how well each row passes, from 0 to 1."""
        return np.nan_to_num(expit((measures[self.column] - self.limit) / self.width), nan=1.0)


class Case(NamedTuple):
    """One way in which a building may have changed."""

    kind: str
    reason: str  # for Why?
    rules: tuple[Rule, ...]

    def scores(self, measures: Table) -> np.ndarray:
        """Return how surely each row is such a change, from 0 to 1."""
        return np.min([rule.scores(measures) for rule in self.rules], axis=0)


def _no_roof(date: str, limit: float) -> Rule:
    return Rule(f"roof_{date}", f"roof evidence {date}", limit, -0.07)


def _roof(date: str, limit: float) -> Rule:
    return Rule(f"roof_{date}", f"roof evidence {date}", limit, 0.06)


def _unlike(limit: float) -> Rule:
    return Rule("likeness", "likeness of the dates", limit, -0.05)


def _building(limit: float) -> Rule:
    return Rule("building_score", "score as a building", limit, 0.1)


_LARGE_PART = (Rule("part_m2", "area of the part, m²", 25, 6), Rule("part_share", "its share of the whole", 0.2, 0.04))
_LARGE_MAP_PART = (_LARGE_PART[0]._replace(limit=40), _LARGE_PART[1]._replace(limit=0.35))
_CHANGED_LOOK = Rule("kept_roof", "likeness, less the loss of roof", 0.3, -0.05)
_OTHER_LOOK = Rule("kept_place", "likeness, less the signs of change", 0.05, -0.05)
_OTHER_PART = _OTHER_LOOK._replace(limit=0.15)  # its rim takes in some of the roof that has stayed

APPEARED = Case(NEW, "No building stood here", (_building(0.45), _no_roof("before", 0.45), _OTHER_LOOK))
VANISHED = Case(GONE, "No building stands here now", (_building(0.45), _no_roof("after", 0.25), _OTHER_LOOK))
REPLACING = Case(NEW, "It stands in the place of another building", (_building(0.55), _unlike(UNRELATED)))
REPLACED = Case(GONE, "Another building stands in its place", (_building(0.55), _unlike(UNRELATED)))
REBUILT = Case(ALTERED, "It looks rebuilt or ruined", (_building(0.6), _CHANGED_LOOK))
RUINED = Case(ALTERED, "It looks ruined, and is no longer found", (_building(0.6), _CHANGED_LOOK))
EXTENDED = Case(ALTERED, "A part was added", (*_LARGE_PART, _roof("after", 0.8), _no_roof("before", 0.12), _OTHER_PART))
CUT_BACK = Case(ALTERED, "A part has gone", (*_LARGE_PART, _roof("before", 0.8), _no_roof("after", 0.12), _OTHER_PART))

UNMAPPED = Case(NEW, "The map has no building here", (_building(0.4),))
UNMAPPED_IN_TERRACE = Case(NEW, "The map lacks this part of a terrace", (_LARGE_PART[0], _roof("after", 0.7)))
NOT_THERE = Case(
    GONE, "The image shows no building here", (Rule("trace", "trace of its roof and outline", 0.11, -0.03),)
)
LARGER_THAN_MAPPED = Case(ALTERED, "It is larger than on the map", (*_LARGE_MAP_PART, _roof("after", 0.8)))
SMALLER_THAN_MAPPED = Case(ALTERED, "It is smaller than on the map", (*_LARGE_MAP_PART, _no_roof("after", 0.08)))
