"""From the candidates of all tiles to targets."""

import threading
from functools import cached_property

import numpy as np
import shapely

from rooftrace.evidence.footprint import measure
from rooftrace.imagery.scene import Scene
from rooftrace.imagery.spans import sides_of
from rooftrace.lines.geometry import components, group
from rooftrace.proposers.outlines import Ragged
from rooftrace.table import Table, objects

_SEAM = 0.002  # closes the hairline cracks between outlines that share a side


class Pool:
    """A scene's candidates, with what is worth working out once for all settings of the limits."""

    def __init__(self, scene: Scene, candidates: Table) -> None:
        self.scene, self.candidates = scene, candidates
        self._lock = threading.Lock()
        self._united: dict[bytes, int] = {}
        self._unions = Table(**measure(scene, np.empty(0, object)))

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.candidates["outline"])

    @cached_property
    def sides(self) -> tuple[np.ndarray, np.ndarray]:
        return sides_of(self.candidates["outline"])

    def sharing_lines(self, accepted: np.ndarray) -> np.ndarray:
        """Each accepted candidate's leader: the first of those that it is connected with by shared lines."""
        owners, lines = self._line_uses
        used = accepted[owners]
        owners, lines = owners[used], lines[used]
        same = np.flatnonzero(lines[:-1] == lines[1:])
        leaders = components(len(accepted), np.column_stack([owners[same], owners[same + 1]]))
        return np.where(accepted, leaders, -1)

    def targets(self, candidates: Table, leaders: np.ndarray) -> Table:
        """One row for each leader, in reading order. A union takes its shape measures from its largest part."""
        chosen = np.flatnonzero(leaders >= 0)
        chosen = chosen[np.argsort(-self.candidates["area_px"][chosen], kind="stable")]
        order, starts = group(leaders[chosen], len(leaders))
        groups = Ragged(chosen[order], np.unique(starts))
        largest = groups.values[groups.starts[:-1]]
        targets = candidates.take(largest).adding(candidate=largest)
        several = np.flatnonzero(groups.sizes > 1)
        with self._lock:
            unions = self._unite(groups.take(several).column())
        for name, column in unions.columns.items():
            targets[name][several] = column
        return targets.take(np.lexsort([targets["coord_j"], targets["coord_i"]]))

    def _unite(self, groups: np.ndarray) -> Table:
        keys = [members.tobytes() for members in groups]
        new = [k for k, key in enumerate(keys) if key not in self._united]
        if new:
            outlines = unite(objects(self.candidates["outline"][groups[k]] for k in new))
            self._united.update({keys[k]: row for row, k in enumerate(new, len(self._unions))})
            self._unions = Table.concat([self._unions, Table(**measure(self.scene, outlines))])
        return self._unions.take([self._united[key] for key in keys])

    @cached_property
    def _line_uses(self) -> tuple[np.ndarray, np.ndarray]:
        """Candidates and their lines, sorted by line. A line is known by its ends, so across tiles too."""
        support = Ragged.of(self.candidates["support"], (2, 2))
        ends = np.round(support.values.reshape(-1, 4) * 64).astype(np.int64)
        order = np.lexsort(ends.T)
        changes = (np.diff(ends[order], axis=0, prepend=-(2**40)) != 0).any(axis=1)
        return support.owners[order], np.cumsum(changes)


def unite(groups: np.ndarray) -> np.ndarray:
    """One outline for each array of polygons."""
    return objects(
        shapely.union_all(shapely.buffer(members, _SEAM, join_style="mitre")).simplify(4 * _SEAM) for members in groups
    )
