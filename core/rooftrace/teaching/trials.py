"""Other values of Building size and Separation, tried on the squares that teaching holds out."""

from collections.abc import Callable, Iterable

from rooftrace.teaching.validation import ValidationScores

BUILDING_SIZES = (0.65, 1.0, 1.5)
SEPARATIONS = (0.15, 0.3, 0.5, 0.7)
_LEAST_GAIN = 0.05  # see `ValidationScores.gain_over`; among several values, one would gain less than this by luck


def best_value(present: float, values: Iterable[float], test: Callable[[float], list[ValidationScores]]) -> float:
    """Return the value that does clearly best, or else the present one. `test` gives a value's scores in each fold.

    A value must also make no more errors in any fold, so that each fold confirms what the others would choose.
    """
    usual = test(present)
    best, best_gain = present, _LEAST_GAIN
    for value in values:
        if value == present:
            continue
        folds = test(value)
        gain = ValidationScores.joined(folds).gain_over(ValidationScores.joined(usual))
        if gain >= best_gain and all(new.errors <= old.errors for new, old in zip(folds, usual, strict=True)):
            best, best_gain = value, gain
    return best
