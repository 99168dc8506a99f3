"""Fit the roof network, with checkpoints, and export it."""

import copy
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from tools.train.crops import Batch, Crops
from tools.train.ground import Ground
from tools.train.muon import Muon
from tools.train.unet import RoofNet, with_norms_folded

_CHECKPOINT_STEPS = 250
_WARM_UP_STEPS = 100
_WEIGHT_DECAY = 0.03
_OUTPUT_WEIGHTS = (1.0, 1.0, 0.8)  # roof, interior, edge


@dataclass(frozen=True)
class Phase:
    """One stretch of training, over which the learning rate falls in a straight line."""

    name: str
    steps: int
    first_rate: float
    last_rate: float
    hold_out: bool
    crops: int = 6
    side: int = 224

    def rate(self, step: int) -> float:
        return min(step / _WARM_UP_STEPS, 1) * float(
            np.interp(step, [0, self.steps], [self.first_rate, self.last_rate])
        )


def fit(phase: Phase, grounds: list[Ground], start: RoofNet | None, folder: Path, seed: int, fast: bool) -> RoofNet:
    """Train from `start`, or else from ImageNet's encoder, and return the running average of the weights.

    A run that finds its checkpoint goes on from there. `fast` compiles the network and uses bfloat16.
    """
    torch.manual_seed(seed)
    network = copy.deepcopy(start) if start else RoofNet()
    if start is None:
        network.encoder.load_imagenet_weights()
    network = network.to(memory_format=torch.channels_last).train()
    network.encoder.freeze_first_layers()
    average = copy.deepcopy(network).eval()
    optimisers = _optimisers(network, fast)
    parts = {"network": network, "average": average} | optimisers
    folder.mkdir(parents=True, exist_ok=True)
    checkpoint = folder / f"{phase.name}.pt"
    done = 0
    if checkpoint.exists():
        saved = torch.load(checkpoint, weights_only=True)
        done = saved["step"]
        for name, part in parts.items():
            part.load_state_dict(saved[name])

    def logits_of(pixels: torch.Tensor) -> torch.Tensor:
        with torch.autocast("cpu", torch.bfloat16, enabled=fast):
            return network(pixels.contiguous(memory_format=torch.channels_last)).contiguous()

    crops = Crops(grounds, phase.side)

    def batch_for(step: int) -> Batch:
        return Batch(*map(np.ascontiguousarray, crops.batch(np.random.default_rng([seed, step]), phase.crops)))

    # Compiled as one, the loss is fused with the head's shuffle and is not vectorised.
    forward = torch.compile(logits_of, dynamic=False) if fast else logits_of
    loss_of = torch.compile(_loss, dynamic=False) if fast else _loss
    losses = []
    began = time.monotonic()
    with ThreadPoolExecutor(1) as loader:
        coming = loader.submit(batch_for, done + 1)
        for step in range(done + 1, phase.steps + 1):
            batch = coming.result()
            coming = loader.submit(batch_for, step + 1)
            pixels, targets, weights = map(torch.from_numpy, batch)
            loss = loss_of(forward(pixels), targets, weights)
            loss.backward()
            for optimiser in optimisers.values():
                optimiser.param_groups[0]["lr"] = phase.rate(step)
                optimiser.step()
                optimiser.zero_grad()
            losses.append(loss.item())
            if step % 5 == 0 or step == phase.steps:
                _follow(average, network, max(0.01, 40 / (step + 40)))
            if step % _CHECKPOINT_STEPS == 0 or step == phase.steps:
                scratch = checkpoint.with_suffix(".part")
                torch.save({"step": step} | {name: part.state_dict() for name, part in parts.items()}, scratch)
                scratch.replace(checkpoint)
                progress = f"step {step} of {phase.steps}, loss {np.mean(losses):.4f}"
                print(f"{phase.name}: {progress}, {(time.monotonic() - began) / 60:.1f} min", flush=True)
                losses = []
    return average


def averaged(first: RoofNet, second: RoofNet) -> RoofNet:
    """The mean of two networks' weights, where the second was trained on from the first."""
    mean = copy.deepcopy(first)
    _follow(mean, second, 0.5)
    return mean


def export(network: RoofNet, path: Path) -> None:
    free = {2: "rows", 3: "columns"}
    torch.onnx.export(
        torch.nn.Sequential(with_norms_folded(network), torch.nn.Sigmoid()).eval(),
        (torch.zeros(1, 3, 64, 64),),
        path,
        input_names=["pixels"],
        output_names=["probability"],
        dynamic_axes={"pixels": free, "probability": free},
        opset_version=17,
        dynamo=False,
    )


def _optimisers(network: RoofNet, fast: bool) -> dict[str, torch.optim.Optimizer]:
    """Muon for the dense convolutions, and Adam for the rest: depthwise kernels, norms and the head."""
    dense: list[torch.Tensor] = []
    rest: list[torch.Tensor] = []
    for name, weight in network.named_parameters():
        is_dense = weight.ndim == 4 and weight.shape[1] > 1 and "head" not in name
        if weight.requires_grad:
            (dense if is_dense else rest).append(weight)
    return {
        "muon": Muon(dense, weight_decay=_WEIGHT_DECAY, dtype=torch.bfloat16 if fast else torch.float32),
        "adam": torch.optim.Adam(rest, fused=True),
    }


def _loss(logits: torch.Tensor, targets: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
    """Cross-entropy plus soft Dice. Dice is taken crop by crop, so that small houses count beside a hall."""
    entropy = (functional.binary_cross_entropy_with_logits(logits, targets, reduction="none") * weights).mean((2, 3))
    found = logits.sigmoid()
    smoothing = 200  # pixels; an empty crop is not all wrong for one speck
    shared = 2 * (found * targets * weights).sum((2, 3)) + smoothing
    dice = shared / (((found + targets) * weights).sum((2, 3)) + smoothing)
    return ((entropy + 0.5 * (1 - dice)) * logits.new_tensor(_OUTPUT_WEIGHTS)).mean()


def _follow(average: RoofNet, network: RoofNet, share: float) -> None:
    for kept, new in zip(average.state_dict().values(), network.state_dict().values(), strict=True):
        if kept.is_floating_point():
            kept.lerp_(new, share)
