"""The training loop of both roof networks, with checkpoints."""

import copy
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import torch
from torch.nn import functional

from tools.train.crops import Batch, Crops
from tools.train.directions import wall_directions
from tools.train.scenes import TrainingScene
from tools.train.thorough import ThoroughNet
from tools.train.unet import QuickNet

_CHECKPOINT_STEPS = 100
_WARM_UP_STEPS = 100
_MAX_GRADIENT_NORM = 1.0
_DIRECTION_WEIGHT = 0.15
_OUTPUT_WEIGHTS = (1.0, 1.0, 0.8)  # roof, interior, edge
Network = TypeVar("Network", QuickNet, ThoroughNet)


@dataclass(frozen=True)
class Phase:
    """One stretch of training, over which the learning rate falls in a straight line.

    The rates are shares of each layer's peak rate.
    """

    name: str
    steps: int
    first_rate: float
    last_rate: float
    seed: int
    crops: int = 6  # in a batch
    side: int = 224  # of a crop, in pixels

    def rate(self, step: int, delay: int) -> float:
        """Return the share of the peak rate at this step, for a layer that starts to learn after `delay` steps."""
        warm_up = np.clip((step - delay) / _WARM_UP_STEPS, 0, 1)
        return float(warm_up * np.interp(step, [0, self.steps], [self.first_rate, self.last_rate]))


def fit(phase: Phase, scenes: list[TrainingScene], start: Network, folder: Path, fast: bool) -> Network:
    """Train a copy of `start`, and return the running average of its weights.

    A run that finds its checkpoint goes on from there. `fast` compiles the network and uses bfloat16.
    """
    torch.manual_seed(phase.seed)
    network = copy.deepcopy(start).to(memory_format=torch.channels_last).train()
    network.freeze_first_layers()
    average = copy.deepcopy(network).eval()
    optimisers = network.optimisers(fast)
    parts = {"network": network, "average": average} | optimisers
    folder.mkdir(parents=True, exist_ok=True)
    checkpoint = folder / f"{phase.name}.pt"
    done = 0
    if checkpoint.exists():
        saved = torch.load(checkpoint, weights_only=True)
        done = saved["step"]
        for name, part in parts.items():
            part.load_state_dict(saved[name])

    def outputs_of(pixels: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor | None]:
        with torch.autocast("cpu", torch.bfloat16, enabled=fast):
            outputs = network(pixels.contiguous(memory_format=torch.channels_last))
        logits, directions = outputs if isinstance(outputs, tuple) else (outputs, None)
        return logits.contiguous(), directions

    crops = Crops(scenes, phase.side)

    def batch_for(step: int) -> Batch:
        return Batch(*map(np.ascontiguousarray, crops.batch(np.random.default_rng([phase.seed, step]), phase.crops)))

    # Compiled as one, the loss is fused with the head's shuffle and is not vectorised.
    compiled = fast and isinstance(network, QuickNet)  # the transformer is no quicker for it
    forward = torch.compile(outputs_of, dynamic=False) if compiled else outputs_of
    loss_of = torch.compile(_loss, dynamic=False) if compiled else _loss
    losses = []
    began = time.monotonic()
    with ThreadPoolExecutor(1) as loader:
        next_batch = loader.submit(batch_for, done + 1)
        for step in range(done + 1, phase.steps + 1):
            batch = next_batch.result()
            next_batch = loader.submit(batch_for, step + 1)
            pixels, targets, weights = map(torch.from_numpy, batch)
            logits, directions = forward(pixels)
            loss = loss_of(logits, targets, weights)
            if directions is not None:
                loss = loss + _DIRECTION_WEIGHT * _direction_loss(directions, batch)
            loss.backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), _MAX_GRADIENT_NORM, foreach=True)
            for optimiser in optimisers.values():
                for group in optimiser.param_groups:
                    group["lr"] = group["peak_rate"] * phase.rate(step, group["delay"])
                optimiser.step()
                optimiser.zero_grad()
            losses.append(loss.item())
            if step % 5 == 0 or step == phase.steps:
                _update_average(average, network, max(0.01, 40 / (step + 40)))
            if step % _CHECKPOINT_STEPS == 0 or step == phase.steps:
                scratch = checkpoint.with_suffix(".part")
                torch.save({"step": step} | {name: part.state_dict() for name, part in parts.items()}, scratch)
                scratch.replace(checkpoint)
                progress = f"step {step} of {phase.steps}, loss {np.mean(losses):.4f}"
                print(f"{phase.name}: {progress}, {(time.monotonic() - began) / 60:.1f} min", flush=True)
                losses = []
    return average


def averaged(first: Network, second: Network) -> Network:
    """Return the mean of two networks' weights, of which the second was trained on from the first."""
    mean = copy.deepcopy(first)
    _update_average(mean, second, 0.5)
    return mean


def _loss(logits: torch.Tensor, targets: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
    """Return cross-entropy plus soft Dice, for tensors of shape (crops, 3, side, side).

    Dice is taken crop by crop, so that small houses count beside a hall.
    """
    entropy = (functional.binary_cross_entropy_with_logits(logits, targets, reduction="none") * weights).mean((2, 3))
    probabilities = logits.sigmoid()
    smoothing = 200  # pixels; an empty crop is not all wrong for one speck
    shared = 2 * (probabilities * targets * weights).sum((2, 3)) + smoothing
    dice = shared / (((probabilities + targets) * weights).sum((2, 3)) + smoothing)
    return ((entropy + 0.5 * (1 - dice)) * logits.new_tensor(_OUTPUT_WEIGHTS)).mean()


def _direction_loss(directions: torch.Tensor, batch: Batch) -> torch.Tensor:
    """Return the mean squared error of the walls' direction, near walls."""
    true_directions, weights = map(torch.from_numpy, wall_directions(batch))
    return ((directions - true_directions).square() * weights).sum() / (weights.sum() + 100)


def _update_average(average: Network, network: Network, share: float) -> None:
    """Move the weights of `average` this share of the way to those of `network`, in place."""
    for kept, new in zip(average.state_dict().values(), network.state_dict().values(), strict=True):
        if kept.is_floating_point():
            kept.lerp_(new, share)
