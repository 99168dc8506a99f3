"""A thin gap between two houses that should share a wall."""

from collections.abc import Iterator

import numpy as np
import shapely

from rooftrace.geometry.complex_points import as_pairs
from rooftrace.geometry.ragged import Ragged
from rooftrace.review.checks.draft import Draft
from rooftrace.review.checks.findings import Finding
from rooftrace.review.checks.layer import JOINED_M, ROUNDING_M, CheckedLayer

_LEAST_LENGTH_M = 2.0  # houses that come close for less only meet at a corner
_MOST_SINE = 0.2  # of the angle between two sides that face each other, about 12°
_PAIRS_AT_ONCE = 10_000  # bounds the memory


def find(layer: CheckedLayer) -> Iterator[Finding]:
    """Yield the pairs of buildings with sides that face each other across less than `JOINED_M`."""
    owners = layer.sides.owners
    sides_by_building = Ragged.sized(np.arange(len(owners)), np.bincount(owners, minlength=len(layer.outlines)))
    for start in range(0, layer.near_pairs.shape[1], _PAIRS_AT_ONCE):
        first, second = layer.near_pairs[:, start : start + _PAIRS_AT_ONCE]
        ours = _within_reach(layer, sides_by_building.take(first), second)
        theirs = _within_reach(layer, sides_by_building.take(second), first)
        partners = theirs.take(ours.owners)
        is_gap, strips, lengths = _strips(layer, ours.values[partners.owners], partners.values)
        pairs, strip_pairs = np.unique(ours.owners[partners.owners][is_gap], return_inverse=True)
        places = shapely.multipolygons(strips, indices=strip_pairs) if len(pairs) else strips
        lengths = np.bincount(strip_pairs, lengths)
        for k in np.flatnonzero(lengths >= _LEAST_LENGTH_M):
            pair = layer.yielding_first(int(first[pairs[k]]), int(second[pairs[k]]))
            text = f"{layer.name_of(pair[0])} is {places[k].area / lengths[k]:.2f} m from {layer.name_of(pair[1])}"
            yield Finding(pair, places[k], text, has_fix=True)


def fix(draft: Draft, finding: Finding) -> None:
    """Move one house's wall onto the other's."""
    draft.share_wall(*finding.buildings)


def _within_reach(layer: CheckedLayer, sides: Ragged, others: np.ndarray) -> Ragged:
    """Return those of each item's sides, given by their indices, that come near the bounds of its other building."""
    starts = layer.sides.starts[sides.values]
    a, b = as_pairs(starts), as_pairs(starts + layer.sides.vectors[sides.values])
    reach = layer.reaches[others[sides.owners]]
    is_near = ((np.minimum(a, b) <= reach[:, 2:]) & (np.maximum(a, b) >= reach[:, :2])).all(axis=1)
    return Ragged.sized(sides.values[is_near], np.bincount(sides.owners[is_near], minlength=len(others)))


def _strips(layer: CheckedLayer, ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return which pairs of sides have a gap between them, and the polygon and the length of each such gap."""
    starts, vectors = layer.sides.starts, layer.sides.vectors
    headings = vectors[ours] / np.abs(vectors[ours])
    # Their side in the frame of ours: the real part runs along ours, and the imaginary part into our building.
    firsts = (starts[theirs] - starts[ours]) / headings
    runs = vectors[theirs] / headings
    faces = (runs.real < 0) & (np.abs(runs.imag) < _MOST_SINE * np.abs(runs))
    ends = np.array([np.maximum((firsts + runs).real, 0), np.minimum(firsts.real, np.abs(vectors[ours]))])
    widths = -(firsts.imag + (ends - firsts.real) * runs.imag / np.where(faces, runs.real, 1))
    is_gap = faces & (ends[1] > ends[0]) & (np.abs(widths).max(axis=0) <= JOINED_M) & (widths.mean(axis=0) > ROUNDING_M)
    ends, widths = ends[:, is_gap], widths[:, is_gap].clip(0)
    corners = starts[ours[is_gap]] + headings[is_gap] * np.concatenate([ends, (ends - 1j * widths)[::-1]])
    return is_gap, shapely.polygons(np.stack([corners.real.T, corners.imag.T], axis=-1)), ends[1] - ends[0]
