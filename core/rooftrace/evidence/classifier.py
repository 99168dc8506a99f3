"""The multilayer perceptron of Cardoso 1999, IV.G. It is stored as JSON, which runs no code when loaded."""

import json
from dataclasses import dataclass, fields, replace
from functools import lru_cache

import numpy as np
from scipy.special import expit

from rooftrace.errors import RooftraceError
from rooftrace.evidence.features import FEATURES
from rooftrace.files.bundled import RESOURCES

BUNDLED_CLASSIFIER = RESOURCES / "models" / "classifier.json"
FORMAT = 1
# A score is half for lying on a building and half for matching it, and a correct mark vouches only for the first.
_CORRECT = 0.85
# How far a few marks may move the bias, the trust in the present score, and each other weight.
_BIAS_FREEDOM, _TRUST_FREEDOM, _WEIGHT_FREEDOM = 0.25, 0.25, 0.12
# Marks that go against the model in a consistent way, such as "no tanks", earn the other weights more freedom.
_LOOSER, _STRONG_EVIDENCE = 4.0, 3.0  # a factor, and a log Bayes factor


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

    def refitted(self, features: np.ndarray, labels: np.ndarray) -> "Classifier":
        """Refit the output layer to a few examples, held near its present weights by a Gaussian prior."""
        inputs = self._last_layer(features)
        present = self.output_weights
        labels = labels * _CORRECT
        (tight, tight_evidence), (loose, loose_evidence) = (
            _fitted(inputs, labels, present, freedom) for freedom in (_WEIGHT_FREEDOM, _WEIGHT_FREEDOM * _LOOSER)
        )
        return replace(self, output_weights=loose if loose_evidence > tight_evidence + _STRONG_EVIDENCE else tight)

    def to_json(self) -> str:
        """The text of a classifier file."""
        arrays = {field.name: np.round(getattr(self, field.name), 6).tolist() for field in fields(self)}
        return json.dumps({"format": FORMAT, "features": FEATURES} | arrays)

    def _last_layer(self, features: np.ndarray) -> np.ndarray:
        standard = ((features - self.mean) / self.scale).clip(-5, 5)
        hidden = np.tanh(standard @ self.hidden_weights + self.hidden_bias)
        return np.column_stack([hidden, standard, np.ones(len(features))])


def _fitted(inputs: np.ndarray, labels: np.ndarray, present: np.ndarray, freedom: float) -> tuple[np.ndarray, float]:
    """The most probable weights, and the log evidence for this much freedom by Laplace's approximation."""
    from scipy.optimize import minimize

    # Each column is a way in which the weights may move, scaled by how freely.
    each = np.eye(len(present))
    ways = np.column_stack([each[-1] * _BIAS_FREEDOM, present * _TRUST_FREEDOM, each * freedom])
    start = inputs @ present
    effects = inputs @ ways

    def loss(steps: np.ndarray) -> tuple[float, np.ndarray]:
        logits = start + effects @ steps
        misfit = np.logaddexp(0, logits).sum() - logits @ labels
        return misfit + steps @ steps / 2, (expit(logits) - labels) @ effects + steps

    best = minimize(loss, np.zeros(ways.shape[1]), jac=True, method="L-BFGS-B")
    scores = expit(start + effects @ best.x)
    curvature = np.eye(len(best.x)) + (effects.T * scores * (1 - scores)) @ effects
    return present + ways @ best.x, float(-best.fun - np.linalg.slogdet(curvature)[1] / 2)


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
