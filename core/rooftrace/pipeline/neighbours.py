"""Targets that touch, made fit for a map: one wall between two, or one outline for a block."""

from collections import defaultdict

import numpy as np
import shapely

from rooftrace.evidence.footprint import measure
from rooftrace.geometry.graphs import components
from rooftrace.geometry.rings import largest_part, unite
from rooftrace.imagery.scene import Scene
from rooftrace.table import Table, objects

_SLIVER_M = 0.7  # no one builds a gap narrower than this, and the network cannot see one
_BLOCK = 0  # begins the key of a block; it is the id of nothing
_LEAST_REMEMBERED, _REMEMBERED_FOR_A_TARGET = 50_000, 8  # outlines
_HAIR = 1e-4  # pixels
_LEAST_LEFT = 0.2  # of its area; a target that its neighbours cover more than that is theirs


class Neighbours:
    """Fits one scene's targets to each other. It remembers its work, since a slider changes few of them."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._sliver = _SLIVER_M / min(scene.nominal_size)
        self._forget()

    def _forget(self) -> None:
        # By the `id` of outlines, since to hash one is to encode it. To hold them keeps an id from being used again.
        self._numbers: dict[int, int] = {}  # places in `_seen`
        self._outlines: dict[tuple[int, ...], shapely.Geometry] = {}
        self._measures: dict[int, dict[str, float]] = {}
        self._seen = np.empty(0, object)
        self._near = np.empty((0, 2), int)  # pairs of places in `_seen`

    def sharing_walls(self, targets: Table) -> Table:
        """Each target ends at the walls of the larger ones beside it, with no overlap and no sliver."""
        if len(self._seen) + len(self._outlines) > max(_LEAST_REMEMBERED, _REMEMBERED_FOR_A_TARGET * len(targets)):
            self._forget()
        outlines = targets["outline"].copy()
        rank = np.argsort(np.argsort(-targets["area_px"], kind="stable"))
        for own, others in self._larger_neighbours(outlines, rank).items():
            neighbours = outlines[others].tolist()
            key = (id(outlines[own]), *map(id, neighbours))
            if key not in self._outlines:
                self._outlines[key] = _against(outlines[own], neighbours, self._sliver)
            outlines[own] = self._outlines[key]
        kept = shapely.area(outlines) >= _LEAST_LEFT * targets["area_px"]
        return self._remeasured(targets.take(kept), outlines[kept])

    def as_blocks(self, targets: Table) -> Table:
        """One row for each set of targets from `sharing_walls` that touch. Other measures are the largest one's."""
        targets = targets.take(np.argsort(-targets["area_px"], kind="stable"))
        outlines = targets["outline"].copy()
        block = components(len(outlines), shapely.STRtree(outlines).query(outlines, "dwithin", _HAIR).T)
        leaders, sizes = np.unique(block, return_counts=True)
        several = leaders[sizes > 1]
        for leader in several.tolist():
            members = outlines[block == leader]
            key = (_BLOCK, *map(id, members))
            if key not in self._outlines:
                self._outlines[key] = unite(objects([members]))[0]
            outlines[leader] = self._outlines[key]
        return self._remeasured(targets.take(leaders), outlines[leaders])

    def _larger_neighbours(self, outlines: np.ndarray, rank: np.ndarray) -> dict[int, list[int]]:
        """For each outline that has any, from the largest down; and they too from the largest down."""
        pairs = self._near_pairs(outlines)
        pairs = pairs[rank[pairs[:, 1]] < rank[pairs[:, 0]]]
        pairs = pairs[np.lexsort(rank[pairs].T[::-1])]
        larger = defaultdict(list)
        for own, other in pairs.tolist():
            larger[own].append(other)
        return larger

    def _near_pairs(self, outlines: np.ndarray) -> np.ndarray:
        """(k, 2), each way round. Only outlines that are new to it are compared with the others."""
        first_new = len(self._seen)
        numbers = np.array([self._numbers.setdefault(id(outline), len(self._numbers)) for outline in outlines], int)
        if len(self._numbers) > first_new:
            self._seen = np.concatenate([self._seen, outlines[numbers >= first_new]])
            reach = 2 * self._sliver  # a larger one may itself have grown by one sliver
            new, other = shapely.STRtree(self._seen).query(self._seen[first_new:], "dwithin", reach)
            found = np.column_stack([new + first_new, other])[other < new + first_new]
            self._near = np.concatenate([self._near, found, found[:, ::-1]])
        places = np.full(len(self._seen), -1)
        places[numbers] = np.arange(len(numbers))
        pairs = places[self._near]
        return pairs[(pairs >= 0).all(axis=1)]

    def _remeasured(self, targets: Table, outlines: np.ndarray) -> Table:
        changed = [k for k, (old, new) in enumerate(zip(targets["outline"], outlines, strict=True)) if old is not new]
        if new := [outline for outline in outlines[changed] if id(outline) not in self._measures]:
            measured = Table(**measure(self._scene, objects(new)))  # which holds the outlines too
            self._measures |= {id(outline): measured.row(k) for k, outline in enumerate(new)}
        targets = targets.take(np.arange(len(targets)))  # a copy
        rows = [self._measures[id(outline)] for outline in outlines[changed]]
        for name in rows[0] if rows else ():
            targets[name][changed] = [row[name] for row in rows]
        return targets


def _against(outline: shapely.Geometry, neighbours: list[shapely.Geometry], sliver: float) -> shapely.Geometry:
    """An outline grown over the slivers between it and its neighbours, and cut back where it overlaps them."""
    others = shapely.union_all(neighbours)
    if not shapely.dwithin(outline, others, sliver):
        return outline
    both = outline | _areas(others & _grown(outline, 4 * sliver))
    closed = _grown(_grown(both, sliver / 2), -sliver / 2)
    rest = _areas((outline | _areas(closed & _grown(outline, sliver))) - others)
    # Rounding leaves hairs of no width along the neighbours' other sides.
    return largest_part(_grown(_grown(rest, -_HAIR), _HAIR).simplify(_HAIR))


def _grown(shape: shapely.Geometry, distance: float) -> shapely.Geometry:
    """With its corners kept sharp, which can make a ring cross itself."""
    return _areas(shape.buffer(distance, join_style="mitre"))


def _areas(shape: shapely.Geometry) -> shapely.Geometry:
    """Valid, and without the lines and points where shapes only touch."""
    parts = shapely.get_parts(shapely.make_valid(shape, method="structure", keep_collapsed=False))
    return shapely.union_all([shapely.Polygon(), *parts[shapely.area(parts) > 0]])
