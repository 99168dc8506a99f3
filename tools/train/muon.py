"""The Muon optimiser (Jordan and others, 2024) for convolutions. Torch's own takes only matrices."""

import torch

_MOMENTUM = 0.95
_NEWTON_SCHULZ_COEFFICIENTS = (3.4445, -4.7750, 2.0315)  # as its authors found them
_ITERATIONS = 4
_UPDATE_RMS = 0.2  # that of a typical Adam update, so that both can share a learning rate


class Muon(torch.optim.Optimizer):
    """Momentum with an orthogonalised update, so that no direction in a layer's weights learns slowly."""

    def __init__(self, weights: list[torch.Tensor], *, weight_decay: float, dtype: torch.dtype) -> None:
        super().__init__(weights, {"lr": 0.0, "weight_decay": weight_decay})
        self._dtype = dtype

    @torch.no_grad()
    def step(self) -> None:
        """Update every weight from its gradient."""
        for group in self.param_groups:
            for weight in group["params"]:
                if not self.state[weight]:
                    self.state[weight]["velocity"] = torch.zeros_like(weight)
                velocity = self.state[weight]["velocity"]
                velocity.lerp_(weight.grad, 1 - _MOMENTUM)
                nesterov = weight.grad.lerp(velocity, _MOMENTUM).contiguous().flatten(1)
                update = _orthogonal(nesterov.to(self._dtype)).reshape(weight.shape)
                weight.mul_(1 - group["lr"] * group["weight_decay"])
                weight.add_(update, alpha=-group["lr"] * _UPDATE_RMS * max(nesterov.shape) ** 0.5)


def _orthogonal(matrix: torch.Tensor) -> torch.Tensor:
    """Return nearly the matrix with the same singular vectors and singular values of 1, by Newton-Schulz steps."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonal(matrix.T.contiguous()).T
    a, b, c = _NEWTON_SCHULZ_COEFFICIENTS
    x = matrix / (matrix.norm() + 1e-12)
    for _ in range(_ITERATIONS):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x
