"""Fit a roof network's decoder to a lesson by Adam (Kingma and Ba, 2015). The encoder stays as it is."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit
from threadpoolctl import threadpool_limits

from rooftrace.compute.kernels import on_threads
from rooftrace.networks.decoder import Layers, decode
from rooftrace.networks.network import RoofNetwork
from rooftrace.networks.onnx_weights import NetworkFile
from rooftrace.networks.runtime import start_session
from rooftrace.teaching.crops import SIDE, CropSampler, Labels

BATCH = 4  # crops in a step
_LEARNING_RATE = 0.02  # of the typical size of a layer's weights
_WARM_UP_STEPS = 5
_BETA1, _BETA2 = 0.8, 0.98  # the decay rates of Adam's first and second moments
_OUTPUT_WEIGHTS = np.array([1.0, 1.0, 0.8], np.float32)  # roof, interior and edge
_ANCHOR_WEIGHT = 0.3  # the weight, where the lesson is silent, of what the network said before
_DICE_WEIGHT = 0.3
_DICE_SMOOTHING = 200.0  # pixels


class Example(NamedTuple):
    """A crop that has been through the encoder, so that only the decoder runs while it is learnt."""

    features: list[np.ndarray]  # as `decode` takes them
    before: np.ndarray  # (SIDE, SIDE, 3): the answer before teaching
    labels: Labels


class DecoderTrainer:
    """Trains copies of one network's decoder. `layers` are its weights before this teaching."""

    def __init__(self, network: RoofNetwork) -> None:
        file = NetworkFile(network.path)
        file.add_to_layers(network.decoder_changes.changes if network.decoder_changes else {})
        file.expose_features()
        self.layers = file.layers
        self._session = start_session(file.to_bytes())
        windows = network.description.windows
        self._context = (windows.side - SIDE) // 2 if windows else 0

    def encode(self, pixels: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return the answer and the encoder's features for (rows, columns, 3) pixels, with their channels last."""
        outputs = self._session.run(None, {"pixels": np.ascontiguousarray(pixels.transpose(2, 0, 1)[None])})
        answer, *features = (np.ascontiguousarray(output[0].transpose(1, 2, 0)) for output in outputs)
        return answer, features

    def example(self, sampler: CropSampler, rng: np.random.Generator) -> Example:
        """Draw a crop and encode it. A network that takes larger windows sees the crop's surroundings too."""
        pixels, labels = sampler.draw(rng, self._context)
        before, features = self.encode(pixels)
        if self._context:
            margins = [self._context * len(level) // len(pixels) for level in features]
            features = [level[m:-m, m:-m].copy() for level, m in zip(features, margins, strict=True)]
            before = expit(decode(self.layers, features)[0])
        return Example(features, before, labels)

    def fit(
        self, start: Layers, examples: Sequence[Example], held_out: int | None, steps: int, stepped: Callable[[], None]
    ) -> Layers:
        """Return the decoder after some steps from `start`, learning nothing from the fold `held_out`.

        `stepped` is called after each step, and may raise.
        """
        layers = {name: layer.copy() for name, layer in start.items()}
        scales = {name: float(layer[:-1].std()) for name, layer in self.layers.items()}
        first_moments, second_moments = (
            {name: np.zeros_like(layer) for name, layer in layers.items()} for _ in range(2)
        )
        rng = np.random.default_rng(0)
        epochs = -(-steps * BATCH // len(examples))
        order = np.concatenate([rng.permutation(len(examples)) for _ in range(epochs)])

        def gradients_of(example: Example) -> Layers:
            logits, backward = decode(layers, example.features)
            return backward(loss_gradient(logits, example, held_out))

        # One core for each crop is quicker than all cores for each small matrix product.
        with threadpool_limits(1, "blas"):
            for step in range(1, steps + 1):
                batch = on_threads(gradients_of, [examples[k] for k in order[(step - 1) * BATCH : step * BATCH]])
                rate = _LEARNING_RATE * min(step / _WARM_UP_STEPS, 1.5 * (1 - (step - 1) / steps), 1)
                rate *= (1 - _BETA2**step) ** 0.5 / (1 - _BETA1**step)
                for name, layer in layers.items():
                    gradient = sum(gradients[name] for gradients in batch)
                    first_moments[name] += (1 - _BETA1) * (gradient - first_moments[name])
                    second_moments[name] += (1 - _BETA2) * (gradient**2 - second_moments[name])
                    layer -= rate * scales[name] * first_moments[name] / (np.sqrt(second_moments[name]) + 1e-8)
                stepped()
        return layers


def loss_gradient(logits: np.ndarray, example: Example, held_out: int | None) -> np.ndarray:
    """Return the loss's gradient at the (rows, columns, 3) logits.

    The loss is cross-entropy plus soft Dice where the lesson speaks, and cross-entropy against the earlier answer
    where it is silent.
    """
    predicted = expit(logits)
    targets = example.labels.targets
    weight, silent = example.labels.weights(held_out)
    entropy_gradient = weight * (predicted - targets) + _ANCHOR_WEIGHT * silent * (predicted - example.before)
    entropy_gradient /= logits.shape[0] * logits.shape[1]
    numerator = 2 * np.einsum("ijk,ijk->k", predicted * targets, weight) + _DICE_SMOOTHING
    denominator = np.einsum("ijk,ijk->k", predicted + targets, weight) + _DICE_SMOOTHING
    dice_gradient = weight * (numerator / denominator**2 - targets * (2 / denominator)) * predicted * (1 - predicted)
    return (entropy_gradient + _DICE_WEIGHT * dice_gradient) * _OUTPUT_WEIGHTS
