"""Targets that touch, made fit for a map: one wall between two, or one outline for a block."""

import threading
from collections import defaultdict

import numpy as np
import shapely

from rooftrace.evidence.footprint import measure_outlines
from rooftrace.geometry.graphs import components
from rooftrace.geometry.rings import largest_part, unite
from rooftrace.geometry.walls import onto_walls
from rooftrace.imagery.scene import Scene
from rooftrace.table import Table, objects

_SLIVER_M = 0.7  # no one builds a gap narrower than this, and the network cannot see one
_OVERLAP_SLIVERS = 3  # a side that reaches this many slivers into a neighbour may still be their shared wall
_BLOCK_KEY = 0  # begins a block's key in `_outlines`; no object has this id
# Remembered outlines are forgotten when they exceed both of these.
_LEAST_REMEMBERED = 50_000
_REMEMBERED_FOR_A_TARGET = 8
_TOLERANCE_PX = 1e-4  # anything thinner is rounding error
_LEAST_SHARE_LEFT = 0.2  # of its area; a target is dropped if its neighbours leave it less


class WallFitter:
    """Fits one scene's targets to each other. It remembers its work, since a slider changes few of them."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._sliver_px = _SLIVER_M / min(scene.nominal_size)
        self.lock = threading.Lock()
        """To be held around each call, if several threads use it."""
        self._forget()

    def _forget(self) -> None:
        # The keys are `id`s, since hashing an outline encodes it. Holding the outlines keeps their ids unique.
        self._numbers: dict[int, int] = {}  # indices into `_seen`
        self._outlines: dict[tuple[int, ...], shapely.Geometry] = {}
        self._measures: dict[int, dict[str, float]] = {}
        self._seen = np.empty(0, object)
        self._seen_pairs = np.empty((0, 2), int)  # near outlines, as indices into `_seen`

    def sharing_walls(self, targets: Table) -> Table:
        """Return the targets, each ending at the walls of the larger ones beside it, with no overlap or sliver."""
        if len(self._seen) + len(self._outlines) > max(_LEAST_REMEMBERED, _REMEMBERED_FOR_A_TARGET * len(targets)):
            self._forget()
        outlines = targets["outline"].copy()
        rank = np.argsort(np.argsort(-targets["area_px"], kind="stable"))
        for own, others in self._larger_neighbours(outlines, rank).items():
            neighbours = outlines[others].tolist()
            key = (id(outlines[own]), *map(id, neighbours))
            if key not in self._outlines:
                self._outlines[key] = fitted_against(outlines[own], neighbours, self._sliver_px)
            outlines[own] = self._outlines[key]
        kept = shapely.area(outlines) >= _LEAST_SHARE_LEFT * targets["area_px"]
        return self._remeasured(targets.take(kept), outlines[kept])

    def as_blocks(self, targets: Table) -> Table:
        """Return one row for each set of touching targets from `sharing_walls`.

        A block's place, area and luminance are measured again. Its other columns are those of its largest target.
        """
        targets = targets.take(np.argsort(-targets["area_px"], kind="stable"))
        outlines = targets["outline"].copy()
        block = components(len(outlines), shapely.STRtree(outlines).query(outlines, "dwithin", _TOLERANCE_PX).T)
        leaders, sizes = np.unique(block, return_counts=True)
        several = leaders[sizes > 1]
        for leader in several.tolist():
            members = outlines[block == leader]
            key = (_BLOCK_KEY, *map(id, members))
            if key not in self._outlines:
                self._outlines[key] = unite(objects([members]))[0]
            outlines[leader] = self._outlines[key]
        return self._remeasured(targets.take(leaders), outlines[leaders])

    def _larger_neighbours(self, outlines: np.ndarray, rank: np.ndarray) -> dict[int, list[int]]:
        """Return the indices of each outline's larger neighbours. Keys and lists both go from the largest down."""
        pairs = self._near_pairs(outlines)
        pairs = pairs[rank[pairs[:, 1]] < rank[pairs[:, 0]]]
        pairs = pairs[np.lexsort(rank[pairs].T[::-1])]
        larger = defaultdict(list)
        for own, other in pairs.tolist():
            larger[own].append(other)
        return larger

    def _near_pairs(self, outlines: np.ndarray) -> np.ndarray:
        """Return (k, 2) indices of near outlines, in both orders. Only outlines not seen before are searched for."""
        first_new = len(self._seen)
        numbers = np.array([self._numbers.setdefault(id(outline), len(self._numbers)) for outline in outlines], int)
        if len(self._numbers) > first_new:
            self._seen = np.concatenate([self._seen, outlines[numbers >= first_new]])
            reach = 2 * self._sliver_px  # a larger one may itself have grown by one sliver
            new, other = shapely.STRtree(self._seen).query(self._seen[first_new:], "dwithin", reach)
            found = np.column_stack([new + first_new, other])[other < new + first_new]
            self._seen_pairs = np.concatenate([self._seen_pairs, found, found[:, ::-1]])
        places = np.full(len(self._seen), -1)
        places[numbers] = np.arange(len(numbers))
        pairs = places[self._seen_pairs]
        return pairs[(pairs >= 0).all(axis=1)]

    def _remeasured(self, targets: Table, outlines: np.ndarray) -> Table:
        """Return a copy of the targets with these outlines, and new measures for those that changed."""
        changed = [k for k, (old, new) in enumerate(zip(targets["outline"], outlines, strict=True)) if old is not new]
        if new := [outline for outline in outlines[changed] if id(outline) not in self._measures]:
            measured = Table(**measure_outlines(self._scene, objects(new)))  # which holds the outlines too
            self._measures |= {id(outline): measured.row(k) for k, outline in enumerate(new)}
        targets = targets.take(np.arange(len(targets)))  # a copy
        rows = [self._measures[id(outline)] for outline in outlines[changed]]
        for name in rows[0] if rows else ():
            targets[name][changed] = [row[name] for row in rows]
        return targets


def fitted_against(outline: shapely.Geometry, neighbours: list[shapely.Geometry], sliver: float) -> shapely.Geometry:
    """Return an outline grown over the slivers between it and its neighbours, and cut back where they overlap."""
    others = shapely.union_all(neighbours)
    if not shapely.dwithin(outline, others, sliver):
        return outline
    outline = onto_walls(outline, others, gap=sliver, depth=_OVERLAP_SLIVERS * sliver)
    both = outline | _polygonal(others & _grown(outline, 4 * sliver))
    closed = _grown(_grown(both, sliver / 2), -sliver / 2)
    rest = _polygonal((outline | _polygonal(closed & _grown(outline, sliver))) - others)
    # Rounding leaves spikes of no width along the neighbours' other sides.
    return largest_part(_grown(_grown(rest, -_TOLERANCE_PX), _TOLERANCE_PX).simplify(_TOLERANCE_PX))


def _grown(shape: shapely.Geometry, distance: float) -> shapely.Geometry:
    """Return a shape buffered with sharp corners, and made valid, since such corners can make a ring cross itself."""
    return _polygonal(shape.buffer(distance, join_style="mitre"))


def _polygonal(shape: shapely.Geometry) -> shapely.Geometry:
    """Return the valid polygons of a shape, without the lines and points that are left where shapes only touch."""
    if isinstance(shape, shapely.Polygon) and shape.is_valid:
        return shape
    parts = shapely.get_parts(shapely.make_valid(shape, method="structure", keep_collapsed=False))
    return shapely.union_all([shapely.Polygon(), *parts[shapely.area(parts) > 0]])
