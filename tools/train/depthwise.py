"""Depthwise convolution with a faster backward pass.

On a CPU, torch has no tuned kernel for a 5×5 weight gradient or a strided bfloat16 input gradient, and
spends half of each training step in their fallbacks.
"""

from typing import Any

import numba
import numpy as np
import torch
from torch import nn

_LAYOUT = torch.channels_last


class Depthwise(nn.Conv2d):
    """A depthwise `nn.Conv2d` that uses this module's backward pass while it trains."""

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        if not self.training:
            return super().forward(x)
        convolved = _Convolve.apply(x, self.weight.to(x.dtype), self.stride[0])
        return convolved if self.bias is None else convolved + self.bias.to(x.dtype)[:, None, None]


class _Convolve(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, x: torch.Tensor, weight: torch.Tensor, stride: int) -> torch.Tensor:
        context.save_for_backward(x, weight)
        context.stride = stride
        return torch.conv2d(x, weight, None, stride, weight.shape[-1] // 2, 1, len(weight))

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        return *_gradients(gradient, *context.saved_tensors, context.stride), None


@torch.library.custom_op("rooftrace::depthwise_gradients", mutates_args=())
def _gradients(
    gradient: torch.Tensor, x: torch.Tensor, weight: torch.Tensor, stride: int
) -> tuple[torch.Tensor, torch.Tensor]:
    """Return the gradients of the input `x` and of `weight`, given that of the output."""
    gradient = gradient.contiguous(memory_format=_LAYOUT)
    x = x.contiguous(memory_format=_LAYOUT)
    side = weight.shape[-1]
    geometry = (None, [stride] * 2, [side // 2] * 2, [1, 1], False, [0, 0], len(weight))
    backward = torch.ops.aten.convolution_backward
    input_dtype = x.dtype if stride == 1 else torch.float32
    placeholder = torch.empty_like(x, dtype=input_dtype)  # only its shape is read
    input_gradient = backward(
        gradient.to(input_dtype), placeholder, weight.to(input_dtype), *geometry, [True, False, False]
    )[0]
    if side == 3:
        weight_gradient = backward(gradient, x, weight, *geometry, [False, True, False])[1]
    else:
        gradients, inputs = (t.detach().float().permute(0, 2, 3, 1).contiguous().numpy() for t in (gradient, x))
        weight_gradient = torch.from_numpy(_correlate(gradients, inputs, side, stride)).permute(2, 0, 1)[:, None]
    return input_gradient.to(x.dtype).contiguous(memory_format=_LAYOUT), weight_gradient.to(x.dtype).contiguous()


@_gradients.register_fake
def _(gradient: torch.Tensor, x: torch.Tensor, weight: torch.Tensor, stride: int) -> tuple[torch.Tensor, ...]:
    return torch.empty_like(x, memory_format=_LAYOUT), weight.new_empty(weight.shape)


@numba.njit(fastmath=True)
def _correlate(gradient: np.ndarray, x: np.ndarray, side: int, stride: int) -> np.ndarray:
    """Return the (side, side, channels) gradient of the weights. Both arrays are (n, rows, columns, channels)."""
    total = np.zeros((side, side, x.shape[3]), np.float32)
    for n, i, j in np.ndindex(gradient.shape[:3]):
        for a in range(side):
            for b in range(side):
                row, col = i * stride + a - side // 2, j * stride + b - side // 2
                if 0 <= row < x.shape[1] and 0 <= col < x.shape[2]:
                    tap = total[a, b]
                    gradient_pixel = gradient[n, i, j]
                    input_pixel = x[n, row, col]
                    for c in range(len(tap)):
                        tap[c] += gradient_pixel[c] * input_pixel[c]
    return total
