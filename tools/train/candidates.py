"""Fit the candidate classifier on the held-out windows, which the roof network has not seen."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.neural_network import MLPClassifier

from rooftrace.geometry.windows import Window
from rooftrace.networks.classifier import Classifier
from rooftrace.networks.description import NetworkDescription
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.recipes.assisted import measured
from rooftrace.pipeline.run import Pipeline
from rooftrace.pipeline.settings import BRIGHTNESS, ROOFS
from rooftrace.pipeline.stages import TileRun
from rooftrace.table import Table, repeated
from tools.labelled import Labelled, degraded, overlaps

_SMALLEST_M2 = 15
# A building's weight is its area over the typical one, to this power.
_TYPICAL_AREA_M2 = 100
_SIZE_POWER = 0.5
_ENSEMBLE_SIZE = 4
_HIDDEN_UNITS = 6


def held_out_scenes(scenes: list[Labelled], windows: list[Window | None], folder: Path) -> Iterator[Labelled]:
    """Write and yield three copies of each scene's held-out window: as it is, in grey, and in grey at 2 m."""
    for labelled, window in zip(scenes, windows, strict=True):
        if window and len(labelled.scene.samples):
            for grey, pixel_size in [(False, None), (True, None), (True, 2.0)]:
                yield degraded(labelled, folder, window, grey=grey, pixel_size=pixel_size)


def examples(labelled: Labelled, network: NetworkDescription, models: Path, *, with_walls: bool = False) -> Table:
    """Return a scene's candidates, each with its share on buildings and its best IoU.

    They are from both sources of edges, or `with_walls` from roof edges alone, where party walls are found by default.
    """
    pipeline = Pipeline(labelled.scene)
    tables = []
    for source in (ROOFS,) if with_walls else (ROOFS, BRIGHTNESS):
        values = {"network": network.name, "roof_models": str(models), "edge_source": source}
        values |= {"find_walls": str(with_walls)}
        values |= {"regions_compete": str(not with_walls)}  # then every region and every cycle is an example
        settings = make_settings("assisted", values=values)
        for tile in pipeline.tiles(settings):
            candidates = TileRun(labelled.scene, tile, settings, pipeline.cache)(measured).candidates
            tables.append(candidates.adding(source=repeated(source, len(candidates))))
    candidates = Table.concat(tables)
    candidates = candidates.take(candidates["area_m2"] >= _SMALLEST_M2)
    on_buildings, iou = overlaps(candidates["outline"], labelled.truth)
    return candidates.adding(on_buildings=on_buildings, iou=iou, dataset=repeated(labelled.dataset, len(candidates)))


def fit(candidates: Table, seed: int) -> Classifier:
    """Return a classifier fitted to the candidates that `examples` gives.

    A candidate is half right for lying on buildings, and half right for matching one. Several small perceptrons are
    fitted and joined into one, which averages their logits.
    """
    rng = np.random.default_rng(seed)
    # Most cycles lie on bare ground and teach nothing.
    candidates = candidates.take((candidates["roof_evidence"] > 0.1) | (rng.random(len(candidates)) < 0.15))
    features = candidates["features"].astype(float)
    mean = features.mean(axis=0)
    scale = features.std(axis=0) + 1e-3
    inputs = np.tile(((features - mean) / scale).clip(-5, 5), (2, 1))
    labels = np.concatenate([candidates["on_buildings"] >= 0.5, candidates["iou"] >= 0.5])
    # To miss a hall is worse than to miss a shed, but each false target costs the analyst the same key press.
    weights = np.where(labels, np.tile((candidates["area_m2"] / _TYPICAL_AREA_M2).clip(0.4, 4) ** _SIZE_POWER, 2), 1)
    weights *= np.tile(_dataset_weights(candidates["dataset"]), 2)
    members = [
        MLPClassifier(
            (_HIDDEN_UNITS,), "tanh", solver="lbfgs", alpha=30, max_iter=1000, tol=1e-3, random_state=seed + k
        ).fit(inputs, labels, sample_weight=weights)
        for k in range(_ENSEMBLE_SIZE)
    ]
    output = [member.coefs_[1][:, 0] / _ENSEMBLE_SIZE for member in members]
    bias = np.mean([member.intercepts_[1] for member in members], axis=0)
    return Classifier(
        mean,
        scale,
        np.hstack([member.coefs_[0] for member in members]),
        np.concatenate([member.intercepts_[0] for member in members]),
        np.concatenate([*output, np.zeros(len(mean)), bias]),
    )


def _dataset_weights(datasets: np.ndarray) -> np.ndarray:
    """Return a weight for each example, with a mean of 1, so that a dataset counts by the root of its size."""
    _, which, counts = np.unique(datasets, return_inverse=True, return_counts=True)
    weights = counts[which] ** -0.5
    return weights / weights.mean()
