"""The result of a run: candidates, and the targets that the limits make of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rooftrace.geometry.windows import Window
from rooftrace.heights.estimator import shows_heights
from rooftrace.imagery.description import scene_notices
from rooftrace.imagery.scene import Scene
from rooftrace.networks.choice import network_notices
from rooftrace.pipeline.drawn import OutlineMeasurer
from rooftrace.pipeline.layers import Drawing
from rooftrace.pipeline.limits import within_limits
from rooftrace.pipeline.neighbours import WallFitter
from rooftrace.pipeline.presets import recipe_for, uses_network
from rooftrace.pipeline.recipes import Proposal
from rooftrace.pipeline.selection import CandidatePool
from rooftrace.pipeline.settings import Settings
from rooftrace.table import Table


@dataclass
class Detection:
    """A run's candidates, and the targets that its limits make of them. Any thread may use it.

    Heights are a step of their own: a detection has none until `with_heights` or `with_known_heights`.
    """

    settings: Settings
    pool: CandidatePool
    measurer: OutlineMeasurer  # also for outlines that are not among the targets
    run_notices: list[str]
    abandoned: int  # searches for a cycle that stopped at the work limit
    candidates: Table  # all of them, whether or not they are within the limits
    within_limits: np.ndarray  # for each candidate, whether it passes every limit
    leaders: np.ndarray  # for each candidate, the one that leads its target, or -1
    selected: Table  # the targets as selection made them, each with its `leader`
    targets: Table
    has_all_targets: bool = True  # False while some tiles are still to come
    complete: bool = False  # True once the heights are measured too
    drawings: dict[str, list[tuple[Window, Drawing]]] = field(default_factory=dict)  # of each layer, for some tiles
    search_window: Window | None = None  # tiles outside it were left out

    @property
    def scene(self) -> Scene:
        """The scene that was searched."""
        return self.pool.scene

    @property
    def notices(self) -> list[str]:
        """What the user should know of the image and of this run. Each says what to do."""
        if len(self.targets) or not self.complete or not len(self.scene.samples):
            return self.run_notices
        size = math.sqrt(math.prod(self.scene.nominal_size))
        advice = f"check that a pixel is {size:.2g} m on the ground, or loosen the limits"
        return [*self.run_notices, f"no target was found; if there are buildings, {advice}"]

    def with_heights(self, check_cancelled: Callable[[], None] = lambda: None) -> "Detection":
        """Return the complete detection. `check_cancelled` is called now and then, and may raise."""
        targets = self.measurer.with_heights(self.selected, check_cancelled=check_cancelled)
        return replace(self._limited_by_height(targets), complete=True)

    def with_known_heights(self) -> "Detection":
        """Return at once a detection in which only the targets that were measured last time have heights."""
        return self._limited_by_height(self.measurer.with_known_heights(self.selected))

    def under(self, settings: Settings) -> "Detection":
        """Return the detection that the same candidates give under other limits.

        No heights are measured, but for a surface model's if a limit needs them.
        """
        detection = replace(self, settings=settings, complete=False, **_selection(self.pool, settings))
        if not (settings.min_height and (surface := self.measurer.surface)):
            return detection
        selected = detection.selected
        return detection._limited_by_height(selected.adding(raised_m=surface.heights(selected["outline"])["raised_m"]))

    def _limited_by_height(self, measured: Table) -> "Detection":
        """Return the detection whose targets are the `measured` rows of `selected`, less those that stand too low."""
        if "raised_m" not in measured:
            return replace(self, targets=measured.without("leader"))
        by_leader = np.full(len(self.candidates) + 1, np.nan)  # the last is for the candidates that have no leader
        by_leader[measured["leader"]] = measured["raised_m"]
        raised = by_leader[self.leaders]
        is_low = raised < self.settings.min_height
        return replace(
            self,
            candidates=self.candidates.adding(raised_m=raised),
            within_limits=self.within_limits & ~is_low,
            leaders=np.where(is_low, -1, self.leaders),
            targets=measured.without("leader").take(~is_low[measured["leader"]]),
        )


class Selector:
    """Makes detections from the proposals of a scene's tiles, and reuses its pool while those are the same."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._proposals: list[Proposal] = []
        self._pool: CandidatePool | None = None
        self._wall_fitter = WallFitter(scene)  # it outlives the pools, since each new tile makes a new pool

    def select(self, proposals: list[Proposal], settings: Settings, measurer: OutlineMeasurer) -> Detection:
        """Return the targets of these proposals, which are in the order of their tiles."""
        if self._pool is None or list(map(id, self._proposals)) != list(map(id, proposals)):
            tables = [proposal.candidates for proposal in proposals] or [Proposal.empty(self._scene).candidates]
            self._proposals = proposals
            self._pool = CandidatePool(self._scene, Table.concat(tables), self._wall_fitter)
        notices = _notices(self._scene, settings, proposals)
        notices += measurer.surface.notices if measurer.surface else []
        abandoned = sum(proposal.abandoned for proposal in proposals)
        return Detection(settings, self._pool, measurer, notices, abandoned, **_selection(self._pool, settings))


def _selection(pool: CandidatePool, settings: Settings) -> dict[str, Any]:
    """Return the fields of a `Detection` that the limits decide."""
    passed = within_limits(pool.candidates, settings)
    leaders = np.empty(0, int)
    if len(pool.candidates):  # if every tile was blank, the method's own columns are absent
        leaders = recipe_for(settings).group(pool, pool.candidates, passed)
    selected = pool.targets(pool.candidates.adding(leader=leaders), leaders, settings)
    fields = {"candidates": pool.candidates, "within_limits": passed, "leaders": leaders, "selected": selected}
    return fields | {"targets": selected.without("leader")}


def _notices(scene: Scene, settings: Settings, proposals: list[Proposal]) -> list[str]:
    run_notices = {proposal.notice for proposal in proposals if proposal.notice}
    if uses_network(settings):
        run_notices.update(network_notices(scene, settings))
    notices = scene_notices(scene) + sorted(run_notices)
    if scene.sun and scene.sun.elevation is None and not (shows_heights(scene) or scene.stated.surface):
        notices.append("there are no heights without the sun's elevation; give it with --sun or in Image properties")
    return notices
