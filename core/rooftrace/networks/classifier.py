"""The multilayer perceptron of Cardoso 1999, IV.G. It is stored as JSON, which runs no code when loaded."""

import json
from dataclasses import dataclass, fields
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy.special import expit

from rooftrace.errors import RooftraceError
from rooftrace.files.text import read_text

FEATURES = (
    *("f", "w", "wmax", "log n"),
    *("log area", "log perimeter", "log inertia radius", "log circumradius"),
    *("log total brightness", "brightness", "brightness deviation", "brightness shift", "brightness radius ratio"),
    *("log Radon ratio", "inertia to circumradius", "shift to circumradius", "sphericity"),
    *("roof", "roof deviation", "interior", "interior deviation", "roof around", "brightness around"),
    *("is region", "log pixel size", "is colour"),
)
FORMAT = 1


@dataclass(frozen=True, eq=False)
class Classifier:
    """A perceptron with one hidden layer of tanh units. The output also sees the standardised features directly."""

    mean: np.ndarray  # (features,); with `scale`, it standardises them
    scale: np.ndarray
    hidden_weights: np.ndarray  # (features, hidden units)
    hidden_bias: np.ndarray
    output_weights: np.ndarray  # over the hidden units, the features, and a constant

    def scores(self, features: np.ndarray) -> np.ndarray:
        """Return the (n,) scores, from 0 to 1, of candidates with (n, len(FEATURES)) features."""
        return expit(self._last_layer(features) @ self.output_weights)

    def to_json(self) -> str:
        """Return the text of a classifier file."""
        arrays = {field.name: np.round(getattr(self, field.name), 6).tolist() for field in fields(self)}
        return json.dumps({"format": FORMAT, "features": FEATURES} | arrays)

    def _last_layer(self, features: np.ndarray) -> np.ndarray:
        standard = ((features - self.mean) / self.scale).clip(-5, 5)
        hidden = np.tanh(standard @ self.hidden_weights + self.hidden_bias)
        return np.column_stack([hidden, standard, np.ones(len(features))])


def read_classifier(path: Path) -> Classifier:
    """Read a classifier file."""
    text = read_text(path)
    try:
        return classifier_from(text)
    except RooftraceError as error:
        raise RooftraceError(f"{path}: {error}") from error


@lru_cache(maxsize=4)
def classifier_from(text: str) -> Classifier:
    """Parse the text of a classifier file."""
    try:
        stored = json.loads(text)
        if stored["format"] != FORMAT:
            raise RooftraceError(f"classifier format {stored['format']} needs a newer Rooftrace")
        if tuple(stored["features"]) != FEATURES:
            raise RooftraceError("the classifier uses other features than this Rooftrace measures")
        arrays = [np.array(stored[field.name], float) for field in fields(Classifier)]
        inputs = len(FEATURES)
        units = len(stored["hidden_bias"])
        expected_shapes = [(inputs,), (inputs,), (inputs, units), (units,), (units + inputs + 1,)]
        if [array.shape for array in arrays] != expected_shapes:
            raise ValueError("its arrays have the wrong shapes")
        if not (all(np.isfinite(array).all() for array in arrays) and np.all(stored["scale"])):
            raise ValueError("it holds impossible numbers")
    except (ValueError, TypeError, KeyError, OverflowError) as error:
        raise RooftraceError(f"not a Rooftrace classifier: {error}") from error
    return Classifier(*arrays)
