"""Running Trace's model, which is built on Segment Anything 2.1. Its files are loaded on first use."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.networks import runtime
from rooftrace.networks.description import BUNDLED_MODELS
from rooftrace.networks.trace_layout import DECODER_FILE, DECODER_INPUTS, ENCODER_FILE, LEAST_POINTS, PointKind

_TURNED_CORNERS = {PointKind.TOP_LEFT: PointKind.BOTTOM_RIGHT, PointKind.BOTTOM_RIGHT: PointKind.TOP_LEFT}


def load() -> None:
    """Load the model now, so that the first click need not."""
    for file in (ENCODER_FILE, DECODER_FILE):
        _session(file)


class Embeddings(NamedTuple):
    """The encoder's outputs for a crop, and for the crop turned by 180°. The mean of two masks is clearly better."""

    upright: list[np.ndarray]
    turned: list[np.ndarray]


def embed(pixels: np.ndarray) -> Embeddings:
    """Return the embeddings of a crop, which is (CROP_PX, CROP_PX, 3) from 0 to 1. It uses two cores."""
    encoder = _session(ENCODER_FILE)
    bands = pixels.transpose(2, 0, 1)[None]
    inputs = [{"pixels": np.ascontiguousarray(view, np.float32)} for view in (bands, _turned(bands))]
    with ThreadPoolExecutor(len(inputs), "rooftrace-trace") as threads:
        return Embeddings(*threads.map(partial(encoder.run, None), inputs))


def decode(
    embeddings: Embeddings, evidence: np.ndarray, previous: np.ndarray, points: np.ndarray, kinds: Sequence[PointKind]
) -> np.ndarray:
    """Return the logits of the building that the points ask for, as (MASK_PX, MASK_PX).

    Args:
        embeddings: The crop's.
        evidence: The roof network's three probabilities over the crop, as (3, MASK_PX, MASK_PX).
        previous: The building's probability before the last point, or zeros.
        points: (n, 2) as (x, y), from 0 to 1 across the crop.
        kinds: What each point says.
    """
    upright = _decode_view(embeddings.upright, evidence, previous, points, kinds)
    turned_kinds = [_TURNED_CORNERS.get(kind, kind) for kind in kinds]
    turned = _decode_view(embeddings.turned, _turned(evidence), _turned(previous), 1 - points, turned_kinds)
    return (upright + _turned(turned)) / 2


def _turned(planes: np.ndarray) -> np.ndarray:
    return planes[..., ::-1, ::-1]


def _decode_view(
    embeddings: list[np.ndarray], evidence: np.ndarray, previous: np.ndarray, points: np.ndarray, kinds: Sequence[int]
) -> np.ndarray:
    padding = max(LEAST_POINTS - len(points), 1)
    inputs = (
        *embeddings,
        evidence[None].astype(np.float32),
        previous[None, None].astype(np.float32),
        np.pad(points, ((0, padding), (0, 0)))[None].astype(np.float32),
        np.array([[*kinds, *[PointKind.PADDING] * padding]], np.int64),
    )
    return _session(DECODER_FILE).run(None, dict(zip(DECODER_INPUTS, inputs, strict=True)))[0][0, 0]


@cache
def _session(file: str) -> Any:
    path = BUNDLED_MODELS / file
    try:
        return runtime.start_session(path.read_bytes())
    except MemoryError:
        raise
    except Exception as error:  # onnxruntime's errors have no common base
        raise RooftraceError(f"{path}: not a usable model for Trace: {cause_of(error)}") from error
