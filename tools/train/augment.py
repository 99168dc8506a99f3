"""Random crops that look as if other sensors had taken them."""

import numpy as np
import torch
from torch.nn import functional

from rooftrace.proposers.roofs.network import PIXEL_SIZE_M
from tools.train.lessons import Lesson


def batch(lessons: list[Lesson], rng: np.random.Generator, count: int, side: int, *, all_grey: bool) -> torch.Tensor:
    """(count, 6, side, side), in the order of `Lesson.planes`."""
    shares = np.array([lesson.share for lesson in lessons])
    crops = []
    for k in rng.choice(len(lessons), count, p=shares / shares.sum()):
        crop = _crop(lessons[k].planes, rng, side)
        papers_case = rng.uniform() < (0.55 if all_grey else 0.2)  # grey at 2 m
        pixels = _recolour(crop[:3], rng, grey=all_grey or papers_case or rng.uniform() < 0.2)
        if papers_case or rng.uniform() < 0.2:
            pixel_size = rng.uniform(1.7, 2.2) if papers_case else rng.uniform(0.8, 1.7)
            if pixel_size > 1.15 * lessons[k].pixel_size:
                pixels = _coarsen(pixels, pixel_size)
        else:
            pixels = _refocus(pixels, rng)
        crop[:3] = pixels.clamp(0, 1)
        crops.append(crop)
    return torch.stack(crops)


def _crop(planes: np.ndarray, rng: np.random.Generator, side: int) -> torch.Tensor:
    zoom = np.exp(rng.uniform(-0.28, 0.28) + rng.uniform(-0.07, 0.07, 2))
    turn = rng.uniform(0, 2 * np.pi) if rng.uniform() < 0.7 else rng.integers(4) * np.pi / 2
    reach = int(side * zoom.max() * 0.71) + 2
    shape = np.array(planes.shape[1:])
    inset = np.minimum(side // 3, shape // 3)
    for _ in range(2):  # a second try makes empty country rarer
        row, col = rng.integers(inset, shape - inset)
        top, left = max(row - reach, 0), max(col - reach, 0)
        patch = planes[:, top : row + reach, left : col + reach]
        if patch[3, ::4, ::4].any():
            break
    rotation = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    size = np.array(patch.shape[:0:-1])
    matrix = rotation * zoom * [rng.choice([-1, 1]), 1] * side / size[:, None]
    centre = 2 * np.array([col - left, row - top]) / size - 1
    axis = ((np.arange(side) + 0.5) * 2 / side - 1).astype(np.float32)
    places = np.stack([np.add.outer(b * axis, a * axis) + c for (a, b), c in zip(matrix, centre, strict=True)], -1)
    source, where = torch.from_numpy(patch).float()[None], torch.from_numpy(places).float()[None]
    return functional.grid_sample(source, where, padding_mode="reflection", align_corners=False)[0]


def _recolour(pixels: torch.Tensor, rng: np.random.Generator, *, grey: bool) -> torch.Tensor:
    if grey:
        red, green, blue = pixels
        weights = rng.dirichlet([6, 11, 3])
        mixed = weights[0] * red + weights[1] * green + weights[2] * blue
        if rng.uniform() < 0.35:  # a panchromatic band reaches into the infrared, where leaves are bright
            mixed = mixed + rng.uniform(0, 1.5) * (2 * green - red - blue).clamp(0, 0.25)
        pixels = mixed[None]
    else:
        luma = pixels.mean(0, keepdim=True)
        mixing = np.eye(3) * np.exp(rng.uniform(-0.7, 0.5)) + rng.normal(0, 0.15, (3, 3))
        pixels = luma + torch.einsum("ij,jhw->ihw", torch.from_numpy(mixing).float(), pixels - luma)
        pixels = pixels * torch.from_numpy(rng.normal(1, 0.05, (3, 1, 1))).float()
    pixels = pixels.clamp(1e-4, 1) ** float(np.exp(rng.uniform(-0.4, 0.4)))
    return (pixels - 0.42) * float(np.exp(rng.uniform(-0.35, 0.3))) + 0.42 + rng.uniform(-0.1, 0.1)


def _coarsen(pixels: torch.Tensor, pixel_size: float) -> torch.Tensor:
    side = pixels.shape[-1]
    small = round(side * PIXEL_SIZE_M / pixel_size)
    return functional.interpolate(functional.interpolate(pixels[None], small, mode="area"), side, mode="bicubic")[0]


def _refocus(pixels: torch.Tensor, rng: np.random.Generator) -> torch.Tensor:
    blurred = functional.avg_pool2d(pixels, 3, 1, 1, count_include_pad=False)
    noise = rng.standard_normal(pixels.shape[1:], np.float32) * np.float32(rng.uniform(0, 0.16) ** 2)
    return pixels + rng.uniform(-0.5, 1.0) * (pixels - blurred) + torch.from_numpy(noise)
