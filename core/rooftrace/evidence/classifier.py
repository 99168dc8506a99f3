"""The multilayer perceptron of Cardoso 1999, IV.G. It is stored as JSON, which runs no code when loaded."""

import json
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np
from scipy.special import expit

from rooftrace.errors import RooftraceError
from rooftrace.evidence.features import FEATURES
from rooftrace.files.bundled import RESOURCES

BUNDLED_CLASSIFIER = RESOURCES / "models" / "classifier.json"
FORMAT = 1


@dataclass(frozen=True, eq=False)
class Classifier:
    """One hidden layer of tanh units. The output also sees the standardised features directly."""

    mean: np.ndarray
    scale: np.ndarray
    hidden_weights: np.ndarray
    hidden_bias: np.ndarray
    output_weights: np.ndarray  # over the hidden units, the features, and a constant

    def scores(self, features: np.ndarray) -> np.ndarray:
        """(n,) from 0 to 1, for (n, len(FEATURES)) features."""
        return expit(self._last_layer(features) @ self.output_weights)

    def to_json(self) -> str:
        """The text of a classifier file."""
        arrays = {field.name: np.round(getattr(self, field.name), 6).tolist() for field in fields(self)}
        return json.dumps({"format": FORMAT, "features": FEATURES} | arrays)

    def _last_layer(self, features: np.ndarray) -> np.ndarray:
        standard = ((features - self.mean) / self.scale).clip(-5, 5)
        hidden = np.tanh(standard @ self.hidden_weights + self.hidden_bias)
        return np.column_stack([hidden, standard, np.ones(len(features))])


@lru_cache(maxsize=4)
def classifier_from(text: str) -> Classifier:
    """From the text of a classifier file; the bundled one from an empty text."""
    try:
        stored = json.loads(text or BUNDLED_CLASSIFIER.read_text(encoding="utf-8"))
        if stored["format"] != FORMAT:
            raise RooftraceError(f"classifier format {stored['format']} needs a newer Rooftrace")
        if tuple(stored["features"]) != FEATURES:
            raise RooftraceError("the classifier uses other features than this Rooftrace measures")
        arrays = [np.array(stored[field.name], float) for field in fields(Classifier)]
        inputs = len(FEATURES)
        units = len(stored["hidden_bias"])
        if [array.shape for array in arrays] != [
            (inputs,),
            (inputs,),
            (inputs, units),
            (units,),
            (units + inputs + 1,),
        ]:
            raise ValueError("its arrays have the wrong shapes")
        if not (all(np.isfinite(array).all() for array in arrays) and np.all(stored["scale"])):
            raise ValueError("it holds impossible numbers")
    except (ValueError, TypeError, KeyError) as error:
        raise RooftraceError(f"not a Rooftrace classifier: {error}") from error
    return Classifier(*arrays)
