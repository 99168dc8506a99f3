"""Fit the walls' classifier, and then the candidates' that goes with it: python -m tools.train.walls FOLDER OUT

The bundled thorough network is used as it is. The two files are written into OUT/models.
"""

import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rooftrace.evaluation.metrics import SMALLEST_M2
from rooftrace.networks.description import BUNDLED_MODELS, THOROUGH, WALLS_CANDIDATES_FILE, WALLS_FILE
from rooftrace.networks.trees import BoostedTrees
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.recipes.roof_stages import roof_evidence, roof_pieces
from rooftrace.pipeline.run import Pipeline
from rooftrace.pipeline.stages import TileRun
from rooftrace.proposers.walls.features import Imagery, pair_features
from rooftrace.proposers.walls.graph import PieceGraph
from rooftrace.proposers.walls.joining import join_pieces
from rooftrace.table import Table
from tools.labelled import Labelled, labelled_scenes, resample_labels
from tools.train import candidates
from tools.train.boosting import averaged, fit_trees
from tools.train.wall_scenes import wall_scenes

# Their labels came from masks, in which a whole block is one building.
_FROM_MASKS = ("Inria", "Massachusetts Buildings", "Dubai")
_LARGEST_HOUSE_M2 = 600
_DOUBTFUL_WEIGHT = 0.3  # of a border within a larger building of such a dataset, or beside a piece of ground
_LEAST_ON_BUILDING = 0.3  # a piece with a smaller share on any one building is ground
_TYPICAL_PIECE_M2 = 50  # a pair with a smaller piece weighs less, since it seldom decides a match
_TARGET_COST = 0.33  # of a match; it is half of a usual F1
_BELONGING_WORTH = 0.3  # of a match, for joining two pieces of one building
_WIDER_SURROUNDINGS = ("district", "region", "parted around", "valleys around")  # in the names of features
_TRENDS = dict.fromkeys(
    ("roof", "interior", "saddle", "union rectangularity", "gain in rectangularity", "gain in squareness"), 1
) | dict.fromkeys(
    (
        *("edge", "highest edge", "lowest edge", "edge to interior", "parted", "depth", "mean depth", "relative depth"),
        *("change of tone", "relative change of tone", "change of colour"),
        *("small rectangularity", "large rectangularity"),
    ),
    -1,
)


class Example(NamedTuple):
    """A scene's pieces. Their sums have the column `truth`: a piece's pixels on the ground and on each building."""

    graph: PieceGraph
    imagery: Imagery
    building_px: np.ndarray  # the area of each of those buildings
    dataset: str


def example_of(labelled: Labelled) -> Example:
    """Run the network on a scene of one tile, and return its pieces with the truth about them."""
    pipeline, settings = Pipeline(labelled.scene, tile=max(*labelled.scene.shape, 512)), make_settings()
    run = TileRun(labelled.scene, pipeline.tiles(settings)[0], settings, pipeline.cache)
    (pieces, _), graph, imagery = run(roof_pieces)
    _, window, grid = run(roof_evidence).brightness
    truth = resample_labels(labelled.truth, grid, window).astype(np.int64)
    numbers, buildings = np.unique(np.r_[0, truth[pieces > 0]], return_inverse=True)
    shared = np.zeros((pieces.max(), len(numbers) + 1), np.float32)  # with a spare building, for a scene that has none
    np.add.at(shared, (pieces[pieces > 0] - 1, buildings[1:]), 1)
    graph = graph._replace(pieces=graph.pieces._replace(sums=graph.pieces.sums.adding(truth=shared)))
    return Example(graph, imagery, np.r_[np.bincount(truth.ravel())[numbers[1:]], 1], labelled.dataset)


def judged_pairs(example: Example) -> Table:
    """Return every pair that is met while the truth joins the pieces, the shallowest valleys first.

    The columns are a pair's features, and the `gain` from joining it, which is negative for a loss.
    """
    tables = []
    pixel_m2 = example.imagery.grid_size**2
    is_block = (example.building_px * pixel_m2 > _LARGEST_HOUSE_M2) & (example.dataset in _FROM_MASKS)

    def worth(shared: np.ndarray) -> np.ndarray:
        """Return what pieces would add to F1 as targets, with a near match counted in part."""
        area, on_buildings = shared.sum(axis=-1), shared[..., 1:]
        iou = (on_buildings / (area[..., None] + example.building_px - on_buildings)).max(axis=-1)
        is_counted = np.interp(area * pixel_m2 / SMALLEST_M2, [0.6, 1.4], [0, 1])
        return np.interp(iou, [0.35, 0.65], [0, 1]) - _TARGET_COST * is_counted

    def judge(graph: PieceGraph, borders: np.ndarray) -> np.ndarray:
        features = pair_features(graph, borders, example.imagery)
        shared = graph.pieces.sums["truth"][graph.pairs[borders]]
        has_ground = (shared[..., 1:].max(axis=2) < _LEAST_ON_BUILDING * shared.sum(axis=2)).any(axis=1)
        first, second = shared[..., 1:].argmax(axis=2).T
        belong = np.where(has_ground, features["parted"] < 0.5, first == second)
        weight = (features["small area"] / _TYPICAL_PIECE_M2).clip(0.05, 1)
        weight *= np.where(has_ground | (belong & is_block[first]), _DOUBTFUL_WEIGHT, 1)
        gain = worth(shared.sum(axis=1)) - worth(shared).sum(axis=1)
        tables.append(Table(**features, gain=gain + _BELONGING_WORTH * np.where(belong, weight, -weight)))
        return belong * (1 - features["mean depth"].clip(0, 1) / 3)

    join_pieces(example.graph, judge, 0.5)
    return Table.concat(tables)


def fit_walls(pairs: Table) -> BoostedTrees:
    """Return the walls' classifier, fitted to `judged_pairs`. A pair weighs as much as is at stake.

    Half of the trees see little of a pair's surroundings. Those that see all do better in places like the training
    scenes, and worse in others.
    """
    features, labels, weights = pairs.without("gain"), pairs["gain"] > 0, 1.5 * np.abs(pairs["gain"])
    wider = [name for name in features.columns if any(word in name for word in _WIDER_SURROUNDINGS)]
    return averaged(*(fit_trees(seen, labels, weights, _TRENDS) for seen in (features, features.without(*wider))))


def main(folder: Path, out: Path) -> None:
    """Fit and write both classifiers."""
    parts = [part for copies in wall_scenes(labelled_scenes(folder), out / "parts") for part in copies]
    models = out / "models"
    models.mkdir(exist_ok=True)
    shutil.copy(BUNDLED_MODELS / THOROUGH.file, models)
    pairs = Table.concat([judged_pairs(example_of(part)) for part in parts])
    (models / WALLS_FILE).write_text(fit_walls(pairs).to_json())
    examples = Table.concat([candidates.examples(part, THOROUGH, models, with_walls=True) for part in parts])
    (models / WALLS_CANDIDATES_FILE).write_text(candidates.fit(examples, seed=0).to_json())
    print(f"The classifiers are in {models}, from {len(pairs):,} pairs and {len(examples):,} candidates")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
