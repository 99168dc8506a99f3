"""Fit the roof network, with checkpoints, and export it."""

import copy
import math
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from tools.train.augment import batch
from tools.train.lessons import Lesson
from tools.train.unet import RoofNet

_CROPS, _SIDE = 12, 160
_CHECKPOINT_STEPS = 250


@dataclass(frozen=True)
class Course:
    """One stretch of training."""

    name: str
    after: str | None  # the course whose weights it starts from; None for ImageNet's
    steps: int
    rate: float
    all_grey: bool
    hold_out: bool


def fit(course: Course, lessons: list[Lesson], start: RoofNet | None, folder: Path, seed: int, fast: bool) -> RoofNet:
    """Train, and return the running average of the weights.

    A run that finds its checkpoint goes on from there. `fast` compiles the network and uses bfloat16.
    """
    torch.manual_seed(seed)
    checkpoint, steps, rate = folder / f"{course.name}.pt", course.steps, course.rate
    network = copy.deepcopy(start) if start else RoofNet()
    if start is None:
        network.load_imagenet_encoder()
    network = network.to(memory_format=torch.channels_last).train()
    average = copy.deepcopy(network).eval()
    groups = [
        {"params": [p for p in network.parameters() if p.ndim > 1], "weight_decay": 0.05},
        {"params": [p for p in network.parameters() if p.ndim == 1], "weight_decay": 0.0},
    ]
    optimiser = torch.optim.AdamW(groups, fused=True)
    parts = {"network": network, "average": average, "optimiser": optimiser}
    done = 0
    if checkpoint.exists():
        saved = torch.load(checkpoint, weights_only=True)
        done = saved["step"]
        for name, part in parts.items():
            part.load_state_dict(saved[name])

    def loss_of(crops: torch.Tensor) -> torch.Tensor:
        with torch.autocast("cpu", torch.bfloat16, enabled=fast):
            logits = network(crops[:, :3].contiguous(memory_format=torch.channels_last))
        return _loss(logits, crops[:, 3:5], crops[:, 5:])

    run = torch.compile(loss_of) if fast else loss_of
    losses, began = [], time.monotonic()
    for step in range(done + 1, steps + 1):
        for group in optimiser.param_groups:
            group["lr"] = rate * min(step / 150, 0.01 + 0.495 * (1 + math.cos(math.pi * step / steps)))
        loss = run(batch(lessons, np.random.default_rng([seed, step]), _CROPS, _SIDE, all_grey=course.all_grey))
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        losses.append(loss.item())
        if step % 5 == 0 or step == steps:
            _follow(average, network, max(0.02, 25 / (step + 25)))
        if step % _CHECKPOINT_STEPS == 0 or step == steps:
            scratch = checkpoint.with_suffix(".part")
            torch.save({"step": step} | {name: part.state_dict() for name, part in parts.items()}, scratch)
            scratch.replace(checkpoint)
            minutes = (time.monotonic() - began) / 60
            print(
                f"{checkpoint.stem}: step {step} of {steps}, loss {np.mean(losses):.4f}, {minutes:.1f} min",
                flush=True,
            )
            losses = []
    return average


def export(network: RoofNet, path: Path) -> None:
    free = {2: "rows", 3: "columns"}
    torch.onnx.export(
        torch.nn.Sequential(network, torch.nn.Sigmoid()).eval(),
        (torch.zeros(1, 3, 64, 64),),
        path,
        input_names=["pixels"],
        output_names=["probability"],
        dynamic_axes={"pixels": free, "probability": free},
        opset_version=17,
        dynamo=False,
    )


def _loss(logits: torch.Tensor, truth: torch.Tensor, weight: torch.Tensor) -> torch.Tensor:
    """Cross-entropy plus soft Dice."""
    entropy = functional.binary_cross_entropy_with_logits(logits, truth, reduction="none")
    found, truth = logits.sigmoid() * (weight > 0), truth * (weight > 0)
    dice = (2 * (found * truth).sum((0, 2, 3)) + 1) / ((found + truth).sum((0, 2, 3)) + 1)
    return (entropy * weight).mean() + 0.5 * (1 - dice.mean())


def _follow(average: RoofNet, network: RoofNet, share: float) -> None:
    for kept, new in zip(average.state_dict().values(), network.state_dict().values(), strict=True):
        if kept.is_floating_point():
            kept.lerp_(new, share)
