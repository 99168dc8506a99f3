"""What is known of the public datasets: how often to draw from each, how far to trust it, and what to hold out."""

import re
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from rooftrace.geometry.windows import Window
from tools.labelled import Labelled


class Dataset(NamedTuple):
    """How training treats one dataset."""

    share: float = 0.05  # of the crops
    slack_m: float = 0.0  # how far its outlines often lie from the roof's edge


RENDERED = "Rendered"
RENDERED_CITY = "Rendered city"
# Shares follow variety, not area: Massachusetts alone is over half of the labelled area.
DATASETS = defaultdict(
    Dataset,
    {
        "Massachusetts Buildings": Dataset(0.15, slack_m=0.8),
        "Inria": Dataset(0.25),
        "SpaceNet": Dataset(0.21, slack_m=0.5),
        "Dubai": Dataset(0.10, slack_m=3.0),
        "WHU aerial": Dataset(0.06),
        "Nepal UAV": Dataset(0.07),
        "HOT fAIr": Dataset(0.04, slack_m=0.5),
        "HOT fAIr Banepa": Dataset(0.05),
        "DSG Brazil": Dataset(0.04),
        "Barnarp": Dataset(0.02),
        RENDERED: Dataset(0.025),
        RENDERED_CITY: Dataset(0.075),
    },
)
# Where the published labels are wrong: an unlabelled mall, and outlines on cleared ground.
MISLABELLED = {"mass_24179050": Window(0, 0, 420, 370), "mass_23879050": Window(170, 50, 500, 240)}
# Scenes in which an outline above this many square metres is a whole block of villas with their gardens.
BLOCKS_AS_ONE = {"dubai8_villas": 2500}
# Held out whole, so that the classifier also meets roofs of a kind that the network has never seen.
_UNSEEN_PLACES = ("brazil", "fair_nairobi", "sn2_paris", "inria_tyrol")
_HELD_OUT_ONE_IN = 6
_LONG_SCENE_M = 300
_NARROWEST_STRIP_M = 80


class Split(NamedTuple):
    """The window of a scene to train on, and the one that is held out. Either may be None."""

    training: Window | None
    held_out: Window | None


def place_of(labelled: Labelled) -> str:
    """Return the start of a scene's name, which says where it is, such as `inria_vienna` or `mass`."""
    match = re.match(r"[^\W\d_]+\d?(_[^\W\d_]{3,})?", labelled.name)
    return match.group() if match else ""


def splits(scenes: list[Labelled]) -> list[Split]:
    """Return each scene's split into a training window and a held-out one.

    The last sixth of each long scene is held out, as are one in six of a place's small scenes, and a few whole places.
    """
    small_scenes: Counter[str] = Counter()
    scene_splits = []
    for labelled in scenes:
        whole = Window.whole(labelled.scene.shape)
        place = place_of(labelled)
        length = max(whole.shape)
        if place in _UNSEEN_PLACES:
            scene_splits.append(Split(None, whole))
        elif length * labelled.pixel_size >= _LONG_SCENE_M:
            cut = length - max(length // _HELD_OUT_ONE_IN, round(_NARROWEST_STRIP_M / labelled.pixel_size))
            if length == whole.bottom:
                scene_splits.append(Split(whole._replace(bottom=cut), whole._replace(top=cut)))
            else:
                scene_splits.append(Split(whole._replace(right=cut), whole._replace(left=cut)))
        else:
            small_scenes[place] += 1
            scene_splits.append(
                Split(None, whole) if small_scenes[place] % _HELD_OUT_ONE_IN == 3 else Split(whole, None)
            )
    return scene_splits


def shares(scenes: list[Labelled]) -> np.ndarray:
    """Return how often to draw from each scene, as shares that sum to 1.

    A dataset's share goes to its places by the square root of their weight, so that a large town does not crowd out a
    small one. A scene weighs more if it has more pixels, and more of them on buildings.
    """
    weights = np.array([s.truth.size**0.8 * (0.02 + (s.truth > 0).mean()) ** 0.5 for s in scenes])
    datasets = np.array([labelled.dataset for labelled in scenes])
    places = np.array([place_of(labelled) for labelled in scenes])
    for place in np.unique(places):
        weights[places == place] /= np.sqrt(weights[places == place].sum())
    for dataset in np.unique(datasets):
        weights[datasets == dataset] *= DATASETS[dataset].share / weights[datasets == dataset].sum()
    return weights / weights.sum()
