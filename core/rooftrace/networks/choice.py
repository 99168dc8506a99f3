"""Which roof network, teaching and classifier the settings choose."""

from dataclasses import replace
from pathlib import Path
from typing import Protocol

from rooftrace.geometry.windows import Grid
from rooftrace.imagery.scene import Scene
from rooftrace.networks.classifier import Classifier, read_classifier
from rooftrace.networks.description import (
    BUNDLED_MODELS,
    NETWORKS,
    QUICK,
    THOROUGH,
    WALLS_CANDIDATES_FILE,
    WALLS_FILE,
    NetworkDescription,
    NetworkName,
)
from rooftrace.networks.inputs import COARSEST_M, is_fine_enough
from rooftrace.networks.learnt import Learnt, parse_learnt
from rooftrace.networks.network import RoofNetwork
from rooftrace.networks.trees import BoostedTrees, read_trees

TOO_COARSE = f"pixels over {COARSEST_M:g} m are too coarse for the roof network; check the pixel size, or use classic"


class NetworkChoice(Protocol):
    """The settings that choose a network. Any `Settings` has them."""

    @property
    def network(self) -> NetworkName: ...

    @property
    def roof_models(self) -> str: ...

    @property
    def learnt(self) -> str: ...

    @property
    def building_size(self) -> float: ...

    @property
    def find_walls(self) -> bool: ...


def _model_folder(settings: NetworkChoice) -> Path:
    """Return the folder that the networks are in."""
    return Path(settings.roof_models or BUNDLED_MODELS)


def chosen_network(settings: NetworkChoice) -> NetworkDescription:
    """Return the description of the network that the settings name."""
    return NETWORKS[settings.network]


def roof_network(scene: Scene, settings: NetworkChoice) -> RoofNetwork:
    """Return the chosen network, with whatever it was taught."""
    decoder_changes = _learnt_in_use(settings).decoder_changes
    network = RoofNetwork.for_scene(scene, chosen_network(settings), _model_folder(settings), decoder_changes)
    return replace(network, pixel_size=network.pixel_size * settings.building_size)


def wall_classifier(settings: NetworkChoice) -> BoostedTrees:
    """Return the classifier that joins pieces of roofs: the model folder's, or else the bundled one."""
    return read_trees(_walls_file(settings))


def _walls_file(settings: NetworkChoice) -> Path:
    own = _model_folder(settings) / WALLS_FILE
    return own if own.exists() else BUNDLED_MODELS / WALLS_FILE


def classifier_for(settings: NetworkChoice) -> Classifier:
    """Return the learnt classifier, or else the chosen network's own, which may have one for use with party walls."""
    file = (settings.find_walls and _file_with_walls(settings)) or _classifier_file(settings)
    return _learnt_in_use(settings).classifier or read_classifier(file)


def _learnt_in_use(settings: NetworkChoice) -> Learnt:
    """Return the settings' `Learnt` if it was made for the chosen network, or else an empty one."""
    learnt = parse_learnt(settings.learnt)
    return learnt if learnt.network == chosen_network(settings) else Learnt()


def _classifier_file(settings: NetworkChoice) -> Path:
    network = chosen_network(settings)
    own = _model_folder(settings) / network.classifier_file
    # Model folders of the quick network have always been run with the bundled classifier.
    return own if network != QUICK and own.exists() else BUNDLED_MODELS / network.classifier_file


def _file_with_walls(settings: NetworkChoice) -> Path | None:
    """Return the file of the candidates' classifier that was fitted after the walls' one, if the network has one."""
    file = _classifier_file(settings).with_name(WALLS_CANDIDATES_FILE)
    return file if chosen_network(settings) == THOROUGH and file.exists() else None


def network_grid(scene: Scene, settings: NetworkChoice) -> Grid:
    """Return the grid that the network works on."""
    return roof_network(scene, settings).grid(scene)


def network_notices(scene: Scene, settings: NetworkChoice) -> list[str]:
    """Return what the user should know of a run that uses the network."""
    notices = [] if is_fine_enough(scene) else [TOO_COARSE]
    learnt = parse_learnt(settings.learnt)
    network = roof_network(scene, settings)
    folder = settings.roof_models
    if learnt and not _learnt_in_use(settings):
        notices.append(
            f"what was taught belongs to the {learnt.network.name} network, so it is left out; "
            "choose that network, or teach again"
        )
    elif learnt.decoder_changes and not network.decoder_changes:
        notices.append(
            f"what was taught belongs to the roof network {learnt.decoder_changes.network_code}, which is not here, "
            "so it is left out; name that network's folder in roof_models, or teach again"
        )
    elif folder and network.path.parent != Path(folder):
        notices.append(
            f"the network in {folder} is not used, since what was taught belongs to another; "
            "forget the teaching to use it"
        )
    return notices


def model_files(settings: NetworkChoice) -> list[Path]:
    """Return the networks and the classifiers that a run may read."""
    networks = {*_model_folder(settings).glob("*.onnx"), BUNDLED_MODELS / QUICK.file}
    classifiers = _classifier_file(settings), _walls_file(settings), _file_with_walls(settings)
    return [*sorted(networks), *filter(None, classifiers)]
