"""The roof network's decoder and its gradient, as matrix products, so that teaching needs no torch.

Images are float32 (rows, columns, channels). A layer is one matrix: a row for each input channel at each place of
its kernel, then a row of biases, and a column for each output channel.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

Layers = dict[str, np.ndarray]
_Backward = Callable[[np.ndarray], np.ndarray]

_RELU6_CEILING = 6.0
_UPSCALE = 2  # each of the head's positions gives the outputs of a square of this many pixels a side


def decode(layers: Layers, features: Sequence[np.ndarray]) -> tuple[np.ndarray, Callable[[np.ndarray], Layers]]:
    """Return the (rows, columns, 3) logits for the encoder's features, and a function that back-propagates.

    The features come deepest first. The function takes a loss's gradient at the logits, and returns its gradient at
    each layer. It may be called only once.
    """
    tape = _Tape(layers)
    x, *finer = features
    for k, fine in enumerate(finer):
        if f"{k}.coarse" in layers:
            x = tape.convolve(f"{k}.coarse", x, needs_input_gradient=k > 0)
        x = tape.relu(tape.upsample_and_add(f"{k}.fine", x, fine), np.inf)
        x = tape.relu(tape.convolve(f"{k}.mix", x), _RELU6_CEILING)
    return tape.pixel_shuffle(tape.convolve("head", x)), tape.gradients


class _Tape:
    """A record of the forward pass: each method does one step, and notes how a gradient goes back through it."""

    def __init__(self, layers: Layers) -> None:
        self._layers = layers
        self._gradients: Layers = {}
        self._backward_steps: list[_Backward] = []

    def gradients(self, gradient: np.ndarray) -> Layers:
        while self._backward_steps:
            gradient = self._backward_steps.pop()(gradient)
        return self._gradients

    def convolve(self, name: str, x: np.ndarray, needs_input_gradient: bool = True) -> np.ndarray:
        weights, bias = self._layers[name][:-1], self._layers[name][-1]
        channels = x.shape[2]
        side = round((len(weights) / channels) ** 0.5)
        patches = _patches(x, side)

        def backward(gradient: np.ndarray) -> np.ndarray:
            self._record_gradient(name, patches, gradient)
            if not needs_input_gradient:
                return gradient
            flipped_weights = weights.reshape(side * side, channels, -1)[::-1].transpose(0, 2, 1).reshape(-1, channels)
            return (_patches(gradient, side) @ flipped_weights).reshape(x.shape)

        self._backward_steps.append(backward)
        return (patches @ weights + bias).reshape(*x.shape[:2], -1)

    def upsample_and_add(self, name: str, coarse: np.ndarray, fine: np.ndarray) -> np.ndarray:
        """Return the coarse image, repeated to the fine one's size, plus a 1×1 convolution of the fine one."""
        rows, cols, channels = coarse.shape
        scale = len(fine) // rows
        patches = _patches(fine, 1)

        def backward(gradient: np.ndarray) -> np.ndarray:
            self._record_gradient(name, patches, gradient)
            return np.add.reduce([gradient[i::scale, j::scale] for i in range(scale) for j in range(scale)])

        self._backward_steps.append(backward)
        total = (patches @ self._layers[name][:-1]).reshape(rows, scale, cols, scale, channels)
        total += (coarse + self._layers[name][-1])[:, None, :, None]
        return total.reshape(scale * rows, scale * cols, channels)

    def relu(self, x: np.ndarray, ceiling: float) -> np.ndarray:
        """Clip an image in place, from 0 to `ceiling`, and return it."""
        self._backward_steps.append(lambda gradient: gradient * ((x > 0) & (x < ceiling)))
        return x.clip(0, ceiling, out=x)

    def pixel_shuffle(self, x: np.ndarray) -> np.ndarray:
        """Return a larger image, in which each position's channels have become the outputs of a square of pixels."""
        rows, cols, _ = x.shape
        self._backward_steps.append(
            lambda gradient: (
                gradient.reshape(rows, _UPSCALE, cols, _UPSCALE, -1).transpose(0, 2, 4, 1, 3).reshape(x.shape)
            )
        )
        return (
            x.reshape(rows, cols, -1, _UPSCALE, _UPSCALE)
            .transpose(0, 3, 1, 4, 2)
            .reshape(_UPSCALE * rows, _UPSCALE * cols, -1)
        )

    def _record_gradient(self, name: str, patches: np.ndarray, gradient: np.ndarray) -> None:
        flat = gradient.reshape(len(patches), -1)
        self._gradients[name] = np.vstack([patches.T @ flat, np.ones(len(flat), flat.dtype) @ flat])


def _patches(x: np.ndarray, side: int) -> np.ndarray:
    """Return (pixels, side² × channels): what a kernel covers at each pixel, with zeros beyond the image."""
    rows, cols, channels = x.shape
    if side > 1:
        reach = side // 2
        padded = np.zeros((rows + 2 * reach, cols + 2 * reach, channels), x.dtype)
        padded[reach:-reach, reach:-reach] = x
        x = sliding_window_view(padded, (side, side), axis=(0, 1)).transpose(0, 1, 3, 4, 2)
    return x.reshape(rows * cols, -1)
