"""The roof network's decoder and its gradient, as matrix products, so that teaching needs no torch.

Images are float32 (rows, columns, channels). A layer is one matrix: a row for each input channel at each place of
its kernel, then a row of biases, and a column for each output channel.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

Layers = dict[str, np.ndarray]
_Backward = Callable[[np.ndarray], np.ndarray]

_CEILING = 6.0  # of ReLU6
_CELL = 2  # the head answers for this many pixels a side


def decode(layers: Layers, features: Sequence[np.ndarray]) -> tuple[np.ndarray, Callable[[np.ndarray], Layers]]:
    """(rows, columns, 3) logits from the encoder's features, which come deepest first.

    With them comes a function from a loss's gradient at the logits to its gradient at the layers.
    """
    tape = _Tape(layers)
    x, *finer = features
    for k, fine in enumerate(finer):
        if f"{k}.coarse" in layers:
            x = tape.convolved(f"{k}.coarse", x, passes_back=k > 0)
        x = tape.clipped(tape.joined(f"{k}.fine", x, fine), np.inf)
        x = tape.clipped(tape.convolved(f"{k}.mix", x), _CEILING)
    return tape.spread(tape.convolved("head", x)), tape.gradients


class _Tape:
    """Does each step forwards, and remembers how a gradient goes back through it."""

    def __init__(self, layers: Layers) -> None:
        self._layers = layers
        self._gradients: Layers = {}
        self._steps: list[_Backward] = []

    def gradients(self, gradient: np.ndarray) -> Layers:
        while self._steps:
            gradient = self._steps.pop()(gradient)
        return self._gradients

    def convolved(self, name: str, x: np.ndarray, passes_back: bool = True) -> np.ndarray:
        weights, bias = self._layers[name][:-1], self._layers[name][-1]
        channels = x.shape[2]
        side = round((len(weights) / channels) ** 0.5)
        patches = _patches(x, side)

        def backward(gradient: np.ndarray) -> np.ndarray:
            self._note(name, patches, gradient)
            if not passes_back:
                return gradient
            turned = weights.reshape(side * side, channels, -1)[::-1].transpose(0, 2, 1).reshape(-1, channels)
            return (_patches(gradient, side) @ turned).reshape(x.shape)

        self._steps.append(backward)
        return (patches @ weights + bias).reshape(*x.shape[:2], -1)

    def joined(self, name: str, coarse: np.ndarray, fine: np.ndarray) -> np.ndarray:
        """Return the coarse image, repeated to the fine one's size, plus the layer's view of the fine one."""
        rows, cols, channels = coarse.shape
        scale = len(fine) // rows
        patches = _patches(fine, 1)

        def backward(gradient: np.ndarray) -> np.ndarray:
            self._note(name, patches, gradient)
            return np.add.reduce([gradient[i::scale, j::scale] for i in range(scale) for j in range(scale)])

        self._steps.append(backward)
        total = (patches @ self._layers[name][:-1]).reshape(rows, scale, cols, scale, channels)
        total += (coarse + self._layers[name][-1])[:, None, :, None]
        return total.reshape(scale * rows, scale * cols, channels)

    def clipped(self, x: np.ndarray, ceiling: float) -> np.ndarray:
        self._steps.append(lambda gradient: gradient * ((x > 0) & (x < ceiling)))
        return x.clip(0, ceiling, out=x)

    def spread(self, x: np.ndarray) -> np.ndarray:
        """Each cell's channels become the outputs of its pixels."""
        rows, cols, _ = x.shape
        self._steps.append(
            lambda gradient: gradient.reshape(rows, _CELL, cols, _CELL, -1).transpose(0, 2, 4, 1, 3).reshape(x.shape)
        )
        return x.reshape(rows, cols, -1, _CELL, _CELL).transpose(0, 3, 1, 4, 2).reshape(_CELL * rows, _CELL * cols, -1)

    def _note(self, name: str, patches: np.ndarray, gradient: np.ndarray) -> None:
        flat = gradient.reshape(len(patches), -1)
        self._gradients[name] = np.vstack([patches.T @ flat, np.ones(len(flat), flat.dtype) @ flat])


def _patches(x: np.ndarray, side: int) -> np.ndarray:
    """(pixels, side² × channels): what a kernel covers at each pixel, with zeros beyond the image."""
    rows, cols, channels = x.shape
    if side > 1:
        reach = side // 2
        padded = np.zeros((rows + 2 * reach, cols + 2 * reach, channels), x.dtype)
        padded[reach:-reach, reach:-reach] = x
        x = sliding_window_view(padded, (side, side), axis=(0, 1)).transpose(0, 1, 3, 4, 2)
    return x.reshape(rows * cols, -1)
