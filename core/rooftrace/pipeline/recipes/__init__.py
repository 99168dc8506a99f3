"""One module for each preset. Its `RECIPE` wires a method's functions into cached stages."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.evidence.footprint import measure_outlines
from rooftrace.evidence.shape import non_orthogonality
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rings import largest_part, polygons
from rooftrace.geometry.windows import Grid, Window
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.layers import Layer
from rooftrace.pipeline.packing import packed_candidates, unpacked_candidates
from rooftrace.pipeline.recipes.edge_stages import finest_grid
from rooftrace.pipeline.selection import CandidatePool
from rooftrace.pipeline.settings import SettingGroup, Settings
from rooftrace.pipeline.stages import Context, Packing, Stage, TileRun, stage
from rooftrace.proposers.outlines import Outlines
from rooftrace.table import Table, repeated

MARGIN = 160  # around a tile, in pixels of the finest grid that a preset works on
_STRAIGHT_PX = 0.1  # a vertex that clipping leaves this close to a straight side is no corner


class Proposal(NamedTuple):
    """The candidates of one tile."""

    candidates: Table
    abandoned: int = 0  # searches that reached their work limit
    notice: str = ""

    @classmethod
    def empty(cls, scene: Scene) -> "Proposal":
        """Return a proposal with no candidates, but with the columns that all candidates have."""
        nothing = Outlines(Ragged.of([]), Ragged.of([], (2, 2)), np.empty(0))
        return cls(candidates_from(scene, Grid(), nothing, "").adding(score=np.empty(0)))

    def to_bytes(self) -> bytes:
        """Return the proposal as bytes, for the disk or for another process."""
        return packed_candidates(self.candidates, [self.abandoned, self.notice])

    @classmethod
    def from_bytes(cls, content: bytes) -> "Proposal":
        """Return the proposal that `to_bytes` encoded. Raises `ValueError` if the bytes are damaged."""
        candidates, rest = unpacked_candidates(content)
        return cls(candidates, *rest)


def proposal_stage(name: str) -> Callable[[Callable[[Context], Proposal]], Stage[Proposal]]:
    """Declare a method's last stage, whose results are kept in memory and on the disk."""
    return stage(name, keep=True, packing=Packing(Proposal.to_bytes, Proposal.from_bytes))


class EvidenceLine(NamedTuple):
    """A line of Why?, shown if the candidate's `column` is known. `form` is filled from the candidate's row."""

    column: str
    label: str
    form: str


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """All that the rest of Rooftrace knows of a method."""

    settings: tuple[type[SettingGroup], ...]  # the groups that its stages read
    proposal: Stage[Proposal]
    layers: dict[str, Layer]  # of its stages, in their order
    origins: dict[str, str]  # by the `method` of its candidates: how Why? introduces one
    evidence: tuple[EvidenceLine, ...] = ()
    group: Callable[[CandidatePool, Table, np.ndarray], np.ndarray]  # from the accepted candidates to their leaders
    needs_network: bool = False  # even on edges of brightness
    finest_grid: Callable[[Scene, Settings], Grid] = finest_grid
    # How far from its centre a candidate may reach, in metres. A tile's margin is at least this.
    reach_m: Callable[[Settings], float] = lambda settings: 0.0
    # The candidates in a window, if they can be had much sooner than the whole tile's.
    preview: Callable[[TileRun, Window], Proposal | None] = lambda tile_run, view: None
    check: Callable[[Scene], None] = lambda scene: None  # raises if the scene lacks what the method needs


def candidates_from(
    scene: Scene,
    grid: Grid,
    outlines: Outlines,
    method: str,
    *,
    shape: Ragged | None = None,
    holes: tuple[Ragged, np.ndarray] | None = None,
) -> Table:
    """Return outlines on `grid` as candidates in source pixels, with the measures that all candidates have.

    w and wmax are measured on the rings `shape`, if they are given. `holes` are rings to cut out, and the index of
    the outline that each is in.
    """
    rings, support = (part._replace(values=grid.to_source(part.values)) for part in (outlines.rings, outlines.support))
    w, wmax = non_orthogonality(*(outlines.rings if shape is None else shape))
    shapes = _valid_on_image(polygons(rings), scene)
    for hole, owner in (
        zip(shapely.transform(polygons(holes[0]), grid.to_source), holes[1], strict=True) if holes else ()
    ):
        shapes[owner] = largest_part(shapes[owner] - largest_part(hole)) or shapes[owner]
    return Table(
        **measure_outlines(scene, shapes),
        support=support.column(),
        method=repeated(method, len(w)),
        n=support.sizes.astype(float),
        f=outlines.unsupported,
        w=w,
        wmax=wmax,
    )


def centred_in_core(candidates: Table, core: Window) -> Table:
    """Return the candidates whose centres lie in a tile's core, and that cover some imagery.

    Those in the tile's margin are left to its neighbours.
    """
    inside = core.holds(np.column_stack([candidates["coord_j"], candidates["coord_i"]]))
    return candidates.take(inside & ~np.isnan(candidates["mean_luminance"]))


def _valid_on_image(shapes: np.ndarray, scene: Scene) -> np.ndarray:
    """Make the polygons valid and clip them to the image, in place, and return them."""
    frame = np.array([-0.5, -0.5, scene.shape[1] - 0.5, scene.shape[0] - 0.5])
    beyond = ((shapely.bounds(shapes) - frame) * [-1, -1, 1, 1] > 0).any(axis=1)
    for k in np.flatnonzero(beyond | ~shapely.is_valid(shapes)):
        # One that is wholly off the image stays as it is, and no tile owns it.
        shapes[k] = (
            largest_part(largest_part(shapes[k]) & shapely.box(*frame)).simplify(_STRAIGHT_PX) or shapes[k].convex_hull
        )
    return shapes
