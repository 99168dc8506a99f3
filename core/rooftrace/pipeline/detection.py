"""The result of a run: candidates, and the targets that the limits make of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from rooftrace.geometry.windows import Window
from rooftrace.heights.estimator import shows_heights
from rooftrace.imagery.description import scene_notices
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.drawn import OutlineMeasurer
from rooftrace.pipeline.layers import Drawing
from rooftrace.pipeline.limits import within_limits
from rooftrace.pipeline.neighbours import Neighbours
from rooftrace.pipeline.presets import recipe_for, uses_network
from rooftrace.pipeline.recipes import Proposal
from rooftrace.pipeline.recipes.roof_stages import network_notices
from rooftrace.pipeline.selection import CandidatePool
from rooftrace.pipeline.settings import Settings
from rooftrace.table import Table


@dataclass
class Detection:
    """A run's candidates, and the targets that its limits make of them. Any thread may use it."""

    settings: Settings
    pool: CandidatePool
    candidates: Table
    measurer: OutlineMeasurer  # for outlines that are not among the targets
    run_notices: list[str]
    abandoned: int  # searches for a cycle that stopped at the work limit
    complete: bool = True  # False while some tiles, or the heights, are still to come
    drawings: dict[str, list[tuple[Window, Drawing]]] = field(default_factory=dict)  # of each layer, for some tiles
    pause: Callable[[], None] = lambda: None  # called while heights are measured; may raise Cancelled
    search_window: Window | None = None  # tiles outside it were left out
    defers_heights: bool = False  # all targets are here, but with the heights of the last detection
    within_limits: np.ndarray = field(init=False)  # for each candidate, whether it passes every limit
    leaders: np.ndarray = field(init=False)  # for each candidate, the one that leads its target, or -1
    targets: Table = field(init=False)

    def __post_init__(self) -> None:
        self.within_limits = within_limits(self.candidates, self.settings)
        self.leaders = recipe_for(self.settings).group(self.pool, self.candidates, self.within_limits)
        targets = self.pool.targets(self.candidates, self.leaders, self.settings)
        if self.defers_heights:
            self.targets = self.measurer.with_last_heights(targets)
        else:
            self.targets = self.measurer.with_heights(targets, pause=self.pause)

    @property
    def scene(self) -> Scene:
        """The scene that was searched."""
        return self.pool.scene

    @property
    def has_all_targets(self) -> bool:
        """Whether every tile is done, even if the heights are not."""
        return self.complete or self.defers_heights

    @property
    def notices(self) -> list[str]:
        """What the user should know of the image and of this run. Each says what to do."""
        if len(self.targets) or not self.complete or not len(self.scene.samples):
            return self.run_notices
        size = math.sqrt(math.prod(self.scene.nominal_size))
        advice = f"check that a pixel is {size:.2g} m on the ground, or loosen the limits"
        return [*self.run_notices, f"no target was found; if there are buildings, {advice}"]

    def under(self, settings: Settings) -> "Detection":
        """Return the detection that the same candidates give under other limits."""
        return replace(self, settings=settings, pause=lambda: None)


class Selector:
    """Makes detections from the proposals of a scene's tiles, and reuses its pool while those are the same."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._proposals: list[Proposal] = []
        self._pool: CandidatePool | None = None
        self._neighbours = Neighbours(scene)  # it outlives the pools, since each new tile makes a new pool

    def select(
        self,
        proposals: list[Proposal],
        settings: Settings,
        measurer: OutlineMeasurer,
        pause: Callable[[], None],
        *,
        defers_heights: bool = False,
    ) -> Detection:
        """Return the targets of these proposals, which are in the order of their tiles."""
        if self._pool is None or list(map(id, self._proposals)) != list(map(id, proposals)):
            tables = [proposal.candidates for proposal in proposals] or [Proposal.empty(self._scene).candidates]
            self._proposals = proposals
            self._pool = CandidatePool(self._scene, Table.concat(tables), self._neighbours)
        notices = _notices(self._scene, settings, proposals)
        abandoned = sum(proposal.abandoned for proposal in proposals)
        return Detection(
            settings,
            self._pool,
            self._pool.candidates,
            measurer,
            notices,
            abandoned,
            complete=not defers_heights,
            pause=pause,
            defers_heights=defers_heights,
        )


def _notices(scene: Scene, settings: Settings, proposals: list[Proposal]) -> list[str]:
    run_notices = {proposal.notice for proposal in proposals if proposal.notice}
    if uses_network(settings):
        run_notices.update(network_notices(scene, settings))
    notices = scene_notices(scene) + sorted(run_notices)
    if scene.sun and scene.sun.elevation is None and not shows_heights(scene):
        notices.append("there are no heights without the sun's elevation; give it with --sun or in Image properties")
    return notices
