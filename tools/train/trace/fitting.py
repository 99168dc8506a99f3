"""The loop that fits the decoder. It resumes from its checkpoint."""

import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from rooftrace.networks.trace_layout import EMBEDDINGS, LEAST_POINTS, MASK_PX, PointKind
from tools.train.trace.model import Decoder
from tools.train.trace.prompts import Example, buildings_in, corrected, first_prompt

_BATCH = 16
_PUBLISHED_RATE = 3e-4
_ADDED_RATE = 2e-3
_WEIGHT_DECAY = 0.05
_WARM_UP_STEPS = 60
_FALLING_SHARE = 0.6  # of the steps, over which the rate falls to 0
_WHOLE_CROP_SHARE = 0.1  # of the steps: the last ones see whole crops, as the tool does
_CROSS_ENTROPY_WEIGHT = 0.5
_WAITING_EXAMPLES = 200  # a corrected example waits among this many, so that a building does not come twice running
_STEPS_PER_CHECKPOINT = 200


def fit(decoder: Decoder, crop_paths: list[Path], checkpoint: Path, steps: int, seed: int) -> None:
    """Fit the decoder in place, until it has had `steps` steps in all.

    The answer to one prompt decides the next click, so that no pass is spent on simulating the user alone.
    """
    added = list(decoder.added.parameters())
    published = [parameter for name, parameter in decoder.named_parameters() if not name.startswith("added.")]
    optimiser = torch.optim.AdamW(
        [{"params": published}, {"params": added}], betas=(0.9, 0.98), weight_decay=_WEIGHT_DECAY, fused=True
    )
    done = 0
    if checkpoint.exists():
        state = torch.load(checkpoint)
        decoder.load_state_dict(state["decoder"])
        optimiser.load_state_dict(state["optimiser"])
        done = state["steps"]
    if done >= steps:
        return
    rng = np.random.default_rng([seed, done])
    buildings, shares = buildings_in([crop for path in crop_paths for crop in np.load(path, mmap_mode="r")])
    draws = iter(rng.choice(len(buildings), _BATCH * steps, p=shares))
    waiting: list[Example] = []
    ious = defaultdict(list)
    for step in range(done + 1, steps + 1):
        count = min(max(len(waiting) - _WAITING_EXAMPLES, 0), _BATCH)
        batch = [waiting.pop(rng.integers(len(waiting))) for _ in range(count)]
        is_whole = step > (1 - _WHOLE_CROP_SHARE) * steps
        batch += [first_prompt(buildings[next(draws)], rng, is_whole=is_whole) for _ in range(_BATCH - count)]
        factor = min(step / _WARM_UP_STEPS, 1, (steps + 1 - step) / (_FALLING_SHARE * steps))
        for group, rate in zip(optimiser.param_groups, (_PUBLISHED_RATE, _ADDED_RATE), strict=True):
            group["lr"] = factor * rate
        optimiser.zero_grad()
        answers = _backpropagate(decoder, batch)
        torch.nn.utils.clip_grad_norm_(decoder.parameters(), 1.0, foreach=True)
        optimiser.step()

        for example, probability in answers:
            found, truth = (probability > 0.5) & example.known, example.truth
            ious[_title(example)].append((found & truth).sum() / (found | truth).sum())
            if next_example := corrected(example, probability, rng):
                waiting.append(next_example)
        if step % _STEPS_PER_CHECKPOINT == 0 or step == steps:
            unfinished = checkpoint.with_suffix(".part")
            state = {"decoder": decoder.state_dict(), "optimiser": optimiser.state_dict(), "steps": step}
            torch.save(state, unfinished)
            unfinished.replace(checkpoint)
            medians = ", ".join(f"{title} {np.median(ious.pop(title)):.3f}" for title in sorted(ious))
            print(f"step {step}, {time.process_time():.0f} s of CPU; median IoU: {medians}", flush=True)


def _backpropagate(decoder: Decoder, batch: list[Example]) -> list[tuple[Example, np.ndarray]]:
    """Add the gradients of the batch's loss to the decoder's, and return each example with its probability."""
    answers: list[tuple[Example, np.ndarray]] = []
    for shape in sorted({example.part.shape for example in batch}):
        examples = [example for example in batch if example.part.shape == shape]
        logits = decoder(*_inputs(examples))[:, 0]
        (_losses(logits, examples).sum() / len(batch)).backward()
        answers += zip(examples, logits.detach().sigmoid().numpy(), strict=True)
    return answers


def _title(example: Example) -> str:
    return "box" if example.points[0][2] == PointKind.TOP_LEFT else f"click {len(example.points)}"


def _inputs(batch: list[Example]) -> list[torch.Tensor]:
    """Return the arguments of `Decoder.forward`."""
    embeddings = [torch.from_numpy(np.stack([example.planes(name) for example in batch])) for name in EMBEDDINGS]
    gains = np.array([example.evidence_gain / 255 for example in batch], np.float32)
    evidence = np.stack([example.planes("evidence") for example in batch]) * gains[:, None, None, None]
    points = np.tile(np.array([0, 0, PointKind.PADDING], np.float32), (len(batch), LEAST_POINTS, 1))
    for padded, example in zip(points, batch, strict=True):
        padded[: len(example.points)] = example.points
    corners = np.array([example.part.origin / MASK_PX for example in batch], np.float32)
    return [
        *(embedding.to(torch.float32, memory_format=torch.channels_last) for embedding in embeddings),
        torch.from_numpy(evidence),
        torch.from_numpy(np.stack([example.previous for example in batch]))[:, None],
        torch.from_numpy(points[..., :2] + corners[:, None]),
        torch.from_numpy(points[..., 2]).long(),
        torch.from_numpy(corners),
    ]


def _losses(logits: torch.Tensor, batch: list[Example]) -> torch.Tensor:
    """Return each example's 1 - IoU plus its cross-entropy for each pixel of roof, so that small roofs count fully."""
    truth = torch.from_numpy(np.stack([example.truth for example in batch])).float()
    known = torch.from_numpy(np.stack([example.known for example in batch])).float()
    probability = logits.sigmoid() * known
    shared = (probability * truth).sum((1, 2))
    united = (probability + truth).sum((1, 2)) - shared
    cross_entropy = functional.binary_cross_entropy_with_logits(logits, truth, known, reduction="none").sum((1, 2))
    return 1 - shared / united + _CROSS_ENTROPY_WEIGHT * cross_entropy / united.detach()
