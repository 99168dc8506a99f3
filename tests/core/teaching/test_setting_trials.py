"""Teaching tries Building size and Separation, and what it chooses travels with what was learnt."""

import numpy as np
import pytest

from rooftrace.networks.choice import classifier_for
from rooftrace.networks.description import NETWORKS, THOROUGH
from rooftrace.networks.learnt import Learnt, parse_learnt
from rooftrace.pipeline.presets import changed, make_settings, with_learnt, with_teaching_of
from rooftrace.review.review import Review
from rooftrace.teaching import finetune
from rooftrace.teaching.lesson import Lesson
from rooftrace.teaching.trainer import DecoderTrainer
from rooftrace.teaching.trials import best_value
from rooftrace.teaching.validation import ValidationScores
from support.drawn import SUBURB, run


def fold_with(misses):
    ious = np.where(np.arange(20) < misses, 0, 0.9)
    return ValidationScores(ious, np.zeros(20, bool), ious[misses:], np.array([100.0 * misses]))


@pytest.mark.parametrize(
    ("misses", "best"),
    [
        pytest.param({1: (8, 8), 2: (6, 6), 3: (2, 5)}, 3, id="the greatest gain"),
        pytest.param({1: (8, 8), 2: (0, 9), 3: (7, 7)}, 3, id="not one that loses in a fold"),
        pytest.param({1: (18, 18), 2: (17, 18), 3: (18, 18)}, 1, id="not a slight gain"),
    ],
)
def test_the_value_that_is_kept(misses, best):
    assert best_value(1, misses, lambda value: [fold_with(count) for count in misses[value]]) == best


def test_the_chosen_settings_come_with_what_was_learnt_but_stay_the_users():
    usual = make_settings()
    text = Learnt(None, classifier_for(usual), THOROUGH, {"separation": 0.15, "building_size": 0.65}).to_text()
    taught = changed(usual, {"learnt": text})
    assert (taught.separation, taught.building_size) == (0.15, 0.65)
    assert changed(usual, {"learnt": text, "separation": 0.8}).separation == 0.8
    assert changed(changed(taught, {"separation": 0.8}), {"learnt": text}).separation == 0.8
    assert with_learnt(usual, text).separation == usual.separation
    assert with_teaching_of(taught, changed(usual, {"separation": 0.8})).separation == 0.8


def test_teaching_puts_a_wrong_building_size_right_even_if_the_decoder_learns_nothing(monkeypatch):
    monkeypatch.setattr(DecoderTrainer, "fit", lambda self, start, *rest: start)
    monkeypatch.setattr(finetune, "_CROPS_IN_A_FOLD", dict.fromkeys(NETWORKS, 1))
    monkeypatch.setattr(finetune, "squares_to_test", lambda squares: squares[:2])
    monkeypatch.setattr(finetune, "BUILDING_SIZES", (1.0,))
    found = run(SUBURB, "assisted")
    lesson = Lesson.of_map(found.targets["outline"], found.scene, Review(), trusted=True)
    outcome = finetune.teach(found.scene, make_settings(values={"network": "quick", "building_size": 2}), lesson)
    assert outcome.gained
    assert "Building size goes from 2 to 1." in outcome.report
    learnt = parse_learnt(outcome.learnt)
    assert (learnt.settings["building_size"], learnt.decoder_changes) == (1, None)
