"""Fit the decoder to a lesson by Adam. The encoder stays as it is."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit
from threadpoolctl import threadpool_limits

from rooftrace.compute.kernels import on_threads
from rooftrace.proposers.roofs.decoder import Layers, decode
from rooftrace.proposers.roofs.network import RoofNetwork
from rooftrace.proposers.roofs.runtime import start_session
from rooftrace.proposers.roofs.surgery import NetworkFile
from rooftrace.teaching.crops import Crop, Crops

_CROPS = 4  # in a step
_RATE = 0.02  # of the typical size of a layer's weights
_WARM_UP_STEPS = 5
_MOMENTUM, _MEMORY = 0.8, 0.98  # Adam's two decays
_OUTPUT_WEIGHTS = np.array([1.0, 1.0, 0.8], np.float32)
_ANCHOR = 0.3  # the weight, where the lesson is silent, of what the network said before
_DICE, _DICE_SMOOTHING = 0.3, 200.0


class Pupil:
    """A roof network that is about to be taught."""

    def __init__(self, network: RoofNetwork) -> None:
        file = NetworkFile(network.path)
        file.shift(network.taught.changes if network.taught else {})
        file.expose_features()
        self.layers = file.layers
        self._session = start_session(file.to_bytes(), threads=1)

    def look(self, pixels: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Its answer before teaching and its encoder's features, for (rows, columns, 3) pixels."""
        outputs = self._session.run(None, {"pixels": np.ascontiguousarray(pixels.transpose(2, 0, 1)[None])})
        answer, *features = (np.ascontiguousarray(output[0].transpose(1, 2, 0)) for output in outputs)
        return answer, features

    def fit(self, start: Layers, crops: Crops, steps: int, seed: int, stepped: Callable[[], None]) -> Layers:
        """The decoder after some steps from `start`. `stepped` is called after each, and may raise."""
        layers = {name: layer.copy() for name, layer in start.items()}
        sizes = {name: float(layer[:-1].std()) for name, layer in self.layers.items()}
        means, squares = ({name: np.zeros_like(layer) for name, layer in layers.items()} for _ in range(2))

        def gradient(crop_seed: tuple[int, ...]) -> Layers:
            return self._gradient(layers, crops.draw(np.random.default_rng(crop_seed)))

        # Each crop has a core, which is quicker than each small product having all.
        with threadpool_limits(1, "blas"):
            for step in range(1, steps + 1):
                gradients = on_threads(gradient, [(seed, step, k) for k in range(_CROPS)])
                rate = _RATE * min(step / _WARM_UP_STEPS, 1.5 * (1 - (step - 1) / steps), 1)
                rate *= (1 - _MEMORY**step) ** 0.5 / (1 - _MOMENTUM**step)
                for name, layer in layers.items():
                    slope = sum(one[name] for one in gradients)
                    means[name] += (1 - _MOMENTUM) * (slope - means[name])
                    squares[name] += (1 - _MEMORY) * (slope**2 - squares[name])
                    layer -= rate * sizes[name] * means[name] / (np.sqrt(squares[name]) + 1e-8)
                stepped()
        return layers

    def _gradient(self, layers: Layers, crop: Crop) -> Layers:
        before, features = self.look(crop.pixels)
        logits, backward = decode(layers, features)
        return backward(loss_slope(logits, crop, before))


def loss_slope(logits: np.ndarray, crop: Crop, before: np.ndarray) -> np.ndarray:
    """The gradient at the logits of training's loss, cross-entropy plus soft Dice, and of the anchor's entropy."""
    found = expit(logits)
    anchored = _ANCHOR * crop.unknown
    entropy = (crop.weight * (found - crop.wanted) + anchored * (found - before)) / (logits.shape[0] * logits.shape[1])
    shared = 2 * np.einsum("ijk,ijk->k", found * crop.wanted, crop.weight) + _DICE_SMOOTHING
    total = np.einsum("ijk,ijk->k", found + crop.wanted, crop.weight) + _DICE_SMOOTHING
    dice = crop.weight * (shared / total**2 - crop.wanted * (2 / total)) * found * (1 - found)
    return (entropy + _DICE * dice) * _OUTPUT_WEIGHTS
