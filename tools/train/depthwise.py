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
    def backward(context: Any, slope: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        return *_gradients(slope, *context.saved_tensors, context.stride), None


@torch.library.custom_op("rooftrace::depthwise_gradients", mutates_args=())
def _gradients(
    slope: torch.Tensor, x: torch.Tensor, weight: torch.Tensor, stride: int
) -> tuple[torch.Tensor, torch.Tensor]:
    slope = slope.contiguous(memory_format=_LAYOUT)
    x = x.contiguous(memory_format=_LAYOUT)
    side = weight.shape[-1]
    geometry = (None, [stride] * 2, [side // 2] * 2, [1, 1], False, [0, 0], len(weight))
    backward = torch.ops.aten.convolution_backward
    exact = x.dtype if stride == 1 else torch.float32
    shaped = torch.empty_like(x, dtype=exact)  # only its shape is read
    of_input = backward(slope.to(exact), shaped, weight.to(exact), *geometry, [True, False, False])[0]
    if side == 3:
        of_weight = backward(slope, x, weight, *geometry, [False, True, False])[1]
    else:
        slopes, inputs = (t.detach().float().permute(0, 2, 3, 1).contiguous().numpy() for t in (slope, x))
        of_weight = torch.from_numpy(_correlate(slopes, inputs, side, stride)).permute(2, 0, 1)[:, None]
    return of_input.to(x.dtype).contiguous(memory_format=_LAYOUT), of_weight.to(x.dtype).contiguous()


@_gradients.register_fake
def _(slope: torch.Tensor, x: torch.Tensor, weight: torch.Tensor, stride: int) -> tuple[torch.Tensor, ...]:
    return torch.empty_like(x, memory_format=_LAYOUT), weight.new_empty(weight.shape)


@numba.njit(fastmath=True)
def _correlate(slope: np.ndarray, x: np.ndarray, side: int, stride: int) -> np.ndarray:
    total = np.zeros((side, side, x.shape[3]), np.float32)
    for n, i, j in np.ndindex(slope.shape[:3]):
        for a in range(side):
            for b in range(side):
                row, col = i * stride + a - side // 2, j * stride + b - side // 2
                if 0 <= row < x.shape[1] and 0 <= col < x.shape[2]:
                    into = total[a, b]
                    g = slope[n, i, j]
                    v = x[n, row, col]
                    for c in range(len(into)):
                        into[c] += g[c] * v[c]
    return total
