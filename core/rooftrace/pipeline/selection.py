"""From the candidates of all tiles to targets."""

import threading
from functools import cached_property

import numpy as np
import shapely

from rooftrace.evidence.footprint import measure_outlines
from rooftrace.geometry.graphs import components, group
from rooftrace.geometry.matching import DUPLICATE_SHARE, are_duplicates
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rasterising import sides_of
from rooftrace.geometry.rings import unite
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.limits import CYCLE_LINES, GAP_ENDS, LOST_AT
from rooftrace.pipeline.neighbours import WallFitter
from rooftrace.pipeline.settings import Settings
from rooftrace.table import Table, objects

_LEAST_REMEMBERED = 50_000  # unions are forgotten when they outnumber both this and the candidates


class CandidatePool:
    """A scene's candidates, with their overlaps and unions remembered for all settings of the limits.

    Targets are given as *leaders*: for each candidate, the index of the one that leads its target, or -1 if it is in
    no target. `accepted` and `among` are boolean masks over the candidates. Pools that have candidates in common may
    share their `walls`.
    """

    def __init__(self, scene: Scene, candidates: Table, walls: WallFitter | None = None) -> None:
        self.scene = scene
        self.candidates = candidates
        self._lock = threading.Lock()
        self._examined = np.zeros(len(candidates), bool)
        self._pairs = np.empty((0, 2), int)
        self._shared_areas = np.empty(0)
        self._union_rows: dict[bytes, int] = {}
        self._unions = Table(**measure_outlines(scene, np.empty(0, object)))
        self._walls = walls or WallFitter(scene)

    @cached_property
    def tree(self) -> shapely.STRtree:
        """A spatial index of the candidates' outlines."""
        return shapely.STRtree(self.candidates["outline"])

    @cached_property
    def sides(self) -> tuple[np.ndarray, np.ndarray]:
        """The (m, 2, 2) sides of all outlines, and the candidate that each is from, for drawing.

        A roof that a cycle closes is drawn as that cycle, and a lost roof as the lines that it has.
        """
        candidates = self.candidates
        is_lost = candidates[LOST_AT].astype(bool) if LOST_AT in candidates else False
        by_lines = (candidates.optional(CYCLE_LINES) > 0) | is_lost
        sides, owners = sides_of(candidates["outline"][~by_lines])
        lines = Ragged.of(candidates["support"][by_lines], (2, 2))
        owners = np.concatenate([np.flatnonzero(~by_lines)[owners], np.flatnonzero(by_lines)[lines.owners]])
        return np.concatenate([sides, lines.values]), owners

    def sharing_lines(self, accepted: np.ndarray, also: np.ndarray | None = None) -> np.ndarray:
        """Return leaders that join the accepted candidates which share lines. The first of each group leads it.

        `also` holds (k, 2) further pairs to join.
        """
        owners, lines = self._line_uses
        used = accepted[owners]
        owners = owners[used]
        lines = lines[used]
        same = np.flatnonzero(lines[:-1] == lines[1:])
        pairs = np.column_stack([owners[same], owners[same + 1]])
        leaders = components(len(accepted), pairs if also is None else np.concatenate([pairs, also]))
        return np.where(accepted, leaders, -1)

    def best_of_overlapping(
        self, accepted: np.ndarray, merit: np.ndarray, share: float = DUPLICATE_SHARE
    ) -> np.ndarray:
        """Return leaders in which each accepted candidate is a target of its own, or is dropped for a rival.

        A rival has a higher `merit`, is itself kept, and overlaps it by more than `share` of the smaller of the two.
        """
        pairs, _ = self.overlaps(accepted, share)
        rank = np.argsort(np.argsort(-merit, kind="stable"))
        better_first = np.where((rank[pairs[:, 0]] < rank[pairs[:, 1]])[:, None], pairs, pairs[:, ::-1])
        kept = accepted.copy()
        for better, worse in better_first[np.argsort(rank[better_first[:, 0]], kind="stable")].tolist():
            if kept[better]:
                kept[worse] = False
        return np.where(kept, np.arange(len(kept)), -1)

    def overlaps(self, among: np.ndarray, share: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the (k, 2) pairs that have more than `share` of the smaller one in common, and those areas."""
        with self._lock:
            # Most candidates are never accepted, so overlaps are worked out as they come to be needed.
            new = np.flatnonzero(among & ~self._examined)
            outlines = self.candidates["outline"]
            if len(new):
                self._examined[new] = True
                fresh, other = self.tree.query(outlines[new])
                pairs = np.column_stack([new[fresh], other])
                pairs = pairs[self._examined[other] & ((pairs[:, 0] < other) | ~np.isin(other, new))]
                pairs = pairs[shapely.intersects(*outlines[pairs.T])]  # far quicker than an empty intersection
                self._pairs = np.concatenate([self._pairs, pairs])
                self._shared_areas = np.concatenate(
                    [self._shared_areas, shapely.area(shapely.intersection(*outlines[pairs.T]))]
                )
            pairs = self._pairs
            shared = self._shared_areas
        areas = self.candidates["area_px"][pairs]
        chosen = among[pairs].all(axis=1) & are_duplicates(shared, areas[:, 0], areas[:, 1], share)
        return pairs[chosen], shared[chosen]

    def targets(self, candidates: Table, leaders: np.ndarray, settings: Settings) -> Table:
        """Return one row for each leader, in reading order. A union has the shape measures of its largest part."""
        chosen = np.flatnonzero(leaders >= 0)
        chosen = chosen[np.argsort(-self.candidates["area_px"][chosen], kind="stable")]
        order, starts = group(leaders[chosen], len(leaders))
        groups = Ragged(chosen[order], np.unique(starts))
        largest = groups.values[groups.starts[:-1]]
        targets = candidates.without("features", "support", LOST_AT, CYCLE_LINES, *GAP_ENDS).take(largest)
        several = np.flatnonzero(groups.sizes > 1)
        with self._lock:
            unions = self._unite(groups.take(several).column())
        for name, column in unions.columns.items():
            targets[name][several] = column
        with self._walls.lock:
            if settings.share_walls or settings.join_blocks:
                targets = self._walls.sharing_walls(targets)
            if settings.join_blocks:
                targets = self._walls.as_blocks(targets)
        return targets.take(np.lexsort([targets["coord_j"], targets["coord_i"]]))

    def _unite(self, groups: np.ndarray) -> Table:
        """Return the measured union of each group, which is an array of candidates' indices."""
        if len(self._union_rows) > max(_LEAST_REMEMBERED, len(self.candidates)):
            self._union_rows, self._unions = {}, self._unions.take(np.empty(0, int))
        keys = [members.tobytes() for members in groups]
        new = [k for k, key in enumerate(keys) if key not in self._union_rows]
        if new:
            outlines = unite(objects(self.candidates["outline"][groups[k]] for k in new))
            self._union_rows.update({keys[k]: row for row, k in enumerate(new, len(self._unions))})
            self._unions = Table.concat([self._unions, Table(**measure_outlines(self.scene, outlines))])
        return self._unions.take([self._union_rows[key] for key in keys])

    @cached_property
    def _line_uses(self) -> tuple[np.ndarray, np.ndarray]:
        """The candidate and the line's number for each use of a line, sorted by line.

        A line is known by its ends, so it has one number in all tiles.
        """
        support = Ragged.of(self.candidates["support"], (2, 2))
        ends = np.round(support.values.reshape(-1, 4) * 64).astype(np.int64)
        order = np.lexsort(ends.T)
        changes = (np.diff(ends[order], axis=0, prepend=-(2**40)) != 0).any(axis=1)
        return support.owners[order], np.cumsum(changes)
