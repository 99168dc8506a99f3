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
_HAIR = 1e-4  # pixels
_LEAST_LEFT = 0.2  # of its area; a target that its neighbours cover more than that is theirs

_Key = tuple[shapely.Geometry, ...]


class Neighbours:
    """Fits one scene's targets to each other. It remembers its work, since a slider changes few of them."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._sliver = _SLIVER_M / min(scene.nominal_size)
        self._outlines: dict[_Key, shapely.Geometry] = {}
        self._measures: dict[shapely.Geometry, dict[str, float]] = {}

    def sharing_walls(self, targets: Table) -> Table:
        """Each target ends at the walls of the larger ones beside it, with no overlap and no sliver."""
        outlines = targets["outline"].copy()
        rank = np.argsort(np.argsort(-targets["area_px"], kind="stable"))
        reach = 2 * self._sliver  # a larger one may itself have grown by one sliver
        boxes = shapely.box(*(shapely.bounds(outlines) + reach * np.array([-1, -1, 1, 1])).T)
        owns, others = shapely.STRtree(outlines).query(boxes)
        near = rank[others] < rank[owns]
        near[near] = shapely.dwithin(outlines[owns[near]], outlines[others[near]], reach)
        larger = defaultdict(list)
        for own, other in zip(owns[near], others[near], strict=True):
            larger[own].append(other)
        for own in sorted(larger, key=lambda k: rank[k]):
            key = (outlines[own], *outlines[sorted(larger[own], key=lambda k: rank[k])])
            if key not in self._outlines:
                self._outlines[key] = _against(key[0], key[1:], self._sliver)
            outlines[own] = self._outlines[key]
        kept = shapely.area(outlines) >= _LEAST_LEFT * targets["area_px"]
        return self._remeasured(targets.take(kept), outlines[kept])

    def as_blocks(self, targets: Table) -> Table:
        """One row for each set of targets that share walls. Its other measures are those of its largest."""
        targets = targets.take(np.argsort(-targets["area_px"], kind="stable"))
        outlines = targets["outline"].copy()
        block = components(len(outlines), shapely.STRtree(outlines).query(outlines, "dwithin", _HAIR).T)
        leaders, sizes = np.unique(block, return_counts=True)
        several = leaders[sizes > 1]
        outlines[several] = unite(objects(outlines[block == leader] for leader in several))
        return self._remeasured(targets.take(leaders), outlines[leaders])

    def _remeasured(self, targets: Table, outlines: np.ndarray) -> Table:
        changed = [k for k, (old, new) in enumerate(zip(targets["outline"], outlines, strict=True)) if old is not new]
        if new := [outline for outline in outlines[changed] if outline not in self._measures]:
            measured = Table(**measure(self._scene, objects(new)))
            self._measures |= {outline: measured.row(k) for k, outline in enumerate(new)}
        targets = targets.take(np.arange(len(targets)))  # a copy
        for k in changed:
            for name, value in self._measures[outlines[k]].items():
                targets[name][k] = value
        return targets


def _against(outline: shapely.Geometry, neighbours: _Key, sliver: float) -> shapely.Geometry:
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
