"""Each roof network as one description: its file, how it is run, its levels, its classifier and its credit."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple

from rooftrace.files.bundled import RESOURCES

BUNDLED_MODELS = RESOURCES / "models"
WALLS_FILE = "walls.json"  # the classifier that joins pieces of roofs, for any network
WALLS_CANDIDATES_FILE = "walls_classifier.json"  # the thorough network's classifier of the houses that result
NetworkName = Literal["thorough", "quick"]


class GridRule(NamedTuple):
    """The ground size of the pixels that a network is given, in metres."""

    finest_m: float
    at_1_m: float  # for an image with pixels of one metre
    power: float  # below 1, coarse imagery is enlarged only in part: a house needs pixels, but each one costs time

    def size_for(self, pixel_size: float) -> float:
        """Return the network's pixel size for an image of this pixel size."""
        return max(self.finest_m, round(self.at_1_m * pixel_size**self.power, 2))


class WindowLayout(NamedTuple):
    """How a network that takes squares of one size covers an image. Lengths are pixels of its grid."""

    side: int
    step: int  # the greatest distance from one window to the next
    skip_below: float  # a window is skipped if the quick network's roof probability stays below this


@dataclass(frozen=True)
class NetworkDescription:
    """All that the rest of Rooftrace knows of a roof network."""

    name: NetworkName
    advice: str  # for the user who chooses a network
    credit: str
    file: str  # its name in a model folder
    classifier_file: str
    grid: GridRule
    windows: WindowLayout | None  # None for a convolutional network, which takes a whole tile with its margin
    roof_level: float  # the least roof probability at which a pixel is roof
    interior_level: float  # the same for the interior probability

    @property
    def levels(self) -> dict[str, float]:
        """The defaults that this network gives to the settings `roof_level` and `interior_level`."""
        return {"roof_level": self.roof_level, "interior_level": self.interior_level}


_GRID = GridRule(finest_m=0.45, at_1_m=0.59, power=0.25)

THOROUGH = NetworkDescription(
    name="thorough",
    advice="The most accurate network. On a town it takes up to twice as long.",
    credit="built on DINOv2-small (Meta AI, Apache 2.0)",
    file="thorough.onnx",
    classifier_file="thorough_classifier.json",
    grid=_GRID,
    windows=WindowLayout(side=224, step=192, skip_below=0.1),
    roof_level=0.44,
    interior_level=0.45,
)
QUICK = NetworkDescription(
    name="quick",
    advice="A small network, for a slow computer or a first look.",
    credit="built on EfficientNet-Lite0 (Google, Apache 2.0)",
    file="roofs.onnx",
    classifier_file="classifier.json",
    grid=_GRID,
    windows=None,
    roof_level=0.4,
    interior_level=0.5,
)
NETWORKS = {network.name: network for network in (THOROUGH, QUICK)}

# The oldest model folders hold one network for colour and one for grey. These have no edge output.
_FIXED_GRID = GridRule(finest_m=0.6, at_1_m=0.6, power=0)
COLOUR_ONLY = replace(QUICK, file="colour.onnx", grid=_FIXED_GRID)
GREY_ONLY = replace(QUICK, file="grey.onnx", grid=_FIXED_GRID)


def best_network_in(folder: Path) -> NetworkDescription:
    """Return the thorough network if a model folder holds one, and otherwise the quick one."""
    return THOROUGH if (folder / THOROUGH.file).exists() else QUICK
