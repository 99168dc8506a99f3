"""Ids: making new ones, and finding the one that a detection was given before."""

import hashlib
from collections.abc import Callable, Container, Iterable, Mapping

import numpy as np
import shapely

from rooftrace.review.buildings import Building
from rooftrace.review.claims import one_to_one, pairs_with
from rooftrace.table import objects

_ID_BYTES = 6
_LEAST_IOU = 0.25  # another method may outline a building quite differently
_ROUNDING = 1e-9


def new_id(outline: shapely.Geometry, *taken: Container[str]) -> str:
    """Return an id that is in none of `taken`.

    It is made from the outline, so the same detection gets the same id with or without a project, and two analysts'
    ids do not collide. It starts with a letter, so that no spreadsheet takes it for a number.
    """
    seed = shapely.get_coordinates(outline).tobytes()
    while True:
        seed = hashlib.blake2s(seed, digest_size=_ID_BYTES).digest()
        building_id = f"b{seed.hex()}"
        if not any(building_id in ids for ids in taken):
            return building_id


class IdIndex:
    """Finds the buildings that are not held, by their outlines, and any building by its key in the map."""

    def __init__(self, buildings: Iterable[Building]) -> None:
        buildings = list(buildings)
        self.by_key = {building.map_key: building.id for building in buildings if building.map_key}
        self._loose = [building for building in buildings if not building.is_held]
        self._tree = shapely.STRtree(objects(building.outline for building in self._loose))

    def __len__(self) -> int:
        return len(self._loose)

    def find(
        self,
        outlines: np.ndarray,
        may_take: Callable[[int, Building], bool],
        best_ious: Callable[[np.ndarray], np.ndarray],
        present: Mapping[str, Building],
    ) -> dict[int, str]:
        """Return the id of each outline's building, by the outline's index, if each is the other's best match.

        `may_take` says whether the outline with an index may be a building's. `best_ious` gives each of some outlines
        its best IoU with any free target, so that the answer for one outline is the same as among all. Buildings
        that have been held or removed since the index was made are told from `present`, and left out.
        """
        pairs, is_exact = pairs_with(outlines, self._tree)
        now = [present.get(self._loose[k].id) for k in pairs.second.tolist()]
        is_allowed = np.array(
            [bool(b and not b.is_held and may_take(k, b)) for k, b in zip(pairs.first.tolist(), now, strict=True)], bool
        )
        is_allowed &= pairs.iou >= _LEAST_IOU
        doubtful = np.flatnonzero(is_allowed & ~is_exact & [not (b and b.is_earlier) for b in now] if now else [])
        rivals = best_ious(self._tree.geometries[pairs.second[doubtful]])
        is_allowed[doubtful] = pairs.iou[doubtful] >= rivals - _ROUNDING
        return {k: self._loose[partner].id for k, partner in one_to_one(pairs, is_allowed).items()}
