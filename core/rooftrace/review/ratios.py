"""What the detector does, at its present settings, with the buildings that the analyst has marked."""

import math
from typing import NamedTuple

import numpy as np

from rooftrace.evaluation.metrics import false_alarm_and_miss_ratios
from rooftrace.review.buildings import CORRECT, FALSE, MISSED, UNREVIEWED, UNSURE
from rooftrace.review.marked_areas import CHECKED
from rooftrace.review.review import Review

FALSE_ALARM_FORMULA = "False alarm ratio = false targets ÷ all targets, among those that are marked."
MISS_FORMULA = "Miss ratio = buildings not found ÷ all buildings, among those that are marked on swept ground."


class Tally(NamedTuple):
    """The marks that are in scope, by whether the detector finds them. A building is one marked correct or missed."""

    correct_kept: int
    correct_lost: int
    false_kept: int
    false_shed: int
    misses_recovered: int
    misses_left: int
    unsure: int
    unreviewed: int
    # On swept ground:
    swept_found: int  # buildings
    swept_lost: int  # buildings
    swept_unreviewed: int

    @property
    def judged(self) -> int:
        """How many of the detector's targets are marked as buildings or as false."""
        return self.correct_kept + self.misses_recovered + self.false_kept

    @property
    def false_alarm_ratio(self) -> float:
        """See `FALSE_ALARM_FORMULA`. It is NaN while no target is marked."""
        return false_alarm_and_miss_ratios(self.judged - self.false_kept, self.false_kept, 0)[0]

    @property
    def has_swept_ground(self) -> bool:
        """Whether there are marked buildings on swept ground, and at least as many as unreviewed targets."""
        return self.swept_found + self.swept_lost >= max(self.swept_unreviewed, 1)

    @property
    def share_lost(self) -> float:
        """The share of all the marked buildings that the detector does not find."""
        lost = self.correct_lost + self.misses_left
        return false_alarm_and_miss_ratios(self.correct_kept + self.misses_recovered, 0, lost)[1]

    @property
    def swept_share_lost(self) -> float:
        """The same on swept ground."""
        return false_alarm_and_miss_ratios(self.swept_found, 0, self.swept_lost)[1]

    @property
    def miss_ratio(self) -> float:
        """See `MISS_FORMULA`. It is NaN without `has_swept_ground`, since nobody has looked for the misses."""
        return self.swept_share_lost if self.has_swept_ground else math.nan

    def describe_counts(self) -> dict[str, str]:
        """Return the counts in words, by their titles."""
        return {
            "Correct": f"{self.correct_kept:,} kept, {self.correct_lost:,} lost",
            "False": f"{self.false_kept:,} kept, {self.false_shed:,} shed",
            "Missed": f"{self.misses_recovered:,} recovered, {self.misses_left:,} not",
        }

    def describe_ratios(self) -> dict[str, str]:
        """Return each ratio with what it rests on, or why it is withheld, by its name."""
        targets = self.judged + self.unreviewed
        false_alarms = f"{self.false_alarm_ratio:.3f} ({self.judged:,} of {targets:,} reviewed)"
        misses = f"{self.miss_ratio:.3f} ({self.swept_lost:,} of {self.swept_found + self.swept_lost:,} swept)"
        advice = "mark the swept targets" if self.swept_unreviewed else "sweep for misses"
        return {
            "False alarm ratio": false_alarms if self.judged else "– (mark some targets)",
            "Miss ratio": misses if self.has_swept_ground else f"– ({advice})",
        }


def tally(review: Review) -> Tally:
    """Return the tally of a review. All but `false_shed` can be counted in its table too."""
    rows = review.rows()
    x, y, status = rows["coord_j"], rows["coord_i"], rows["status"]
    is_counted = review.areas.in_scope(x, y)
    is_swept = review.areas.holds(CHECKED, x, y) & is_counted
    is_unreviewed = status == UNREVIEWED
    marked = np.flatnonzero(~is_unreviewed & is_counted)
    status, is_found, is_marked_swept = status[marked], rows["detected"][marked], is_swept[marked]
    is_unreviewed &= rows["detected"]
    is_correct, is_missed = status == CORRECT, status == MISSED
    is_swept_building = (is_correct | is_missed) & is_marked_swept
    masks = {
        "correct_kept": is_correct & is_found,
        "correct_lost": is_correct & ~is_found,
        "false_kept": (status == FALSE) & is_found,
        "misses_recovered": is_missed & is_found,
        "misses_left": is_missed & ~is_found,
        "unsure": status == UNSURE,
        "unreviewed": is_unreviewed & is_counted,
        "swept_found": is_swept_building & is_found,
        "swept_lost": is_swept_building & ~is_found,
        "swept_unreviewed": is_unreviewed & is_swept,
    }
    return Tally(**{name: int(mask.sum()) for name, mask in masks.items()}, false_shed=len(review.shed()))
