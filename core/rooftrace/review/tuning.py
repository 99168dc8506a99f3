"""How the ratios would change as each slider goes through its range, and where it agrees best with the marks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.errors import Cancelled, never
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.detection import Detection
from rooftrace.pipeline.idle import idle_settings
from rooftrace.pipeline.limits import slider_maximum
from rooftrace.pipeline.presets import DECLARATIONS, defaults_of, presets
from rooftrace.pipeline.run import Pipeline, TileSearch
from rooftrace.pipeline.selection import CandidatePool
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.tile_loop import Watcher
from rooftrace.review.buildings import Building
from rooftrace.review.ratios import Tally, tally
from rooftrace.review.review import Record, Review
from rooftrace.table import objects

FEWEST_MARKS = 3
_LEAST_GAIN = 2  # errors; one may be a slip of the analyst's
_LIMIT_POINTS = 31
_STAGE_POINTS = 7  # for a setting that is no limit, since each point runs stages again
_MOST_TILES = 4  # with marks on more, such a setting gets no curve
_WIDE_RANGE_STEPS = 1000  # a range of more steps has most of its points at its low end, as its slider does
_UNCURVED_STAGES = ("roof evidence", "image", "outlines")  # the last only draws the same buildings differently
_CACHE_BYTES = 150 * 2**20


class Curve(NamedTuple):
    """The tally at each of some values of one setting, with the others as they are."""

    setting: str
    values: list[float]  # in order, the present one among them
    tallies: list[Tally]
    present: int  # the index of the present value

    @property
    def errors(self) -> np.ndarray:
        """At each value, how many marks the detector disagrees with."""
        return np.array([each.false_kept + each.correct_lost + each.misses_left for each in self.tallies])

    @property
    def best(self) -> int | None:
        """The index of a near value with the fewest errors, or None if that is not clearly better."""
        errors = self.errors
        best = min(range(len(errors)), key=lambda k: (errors[k], abs(k - self.present)))
        if errors[self.present] - errors[best] < _LEAST_GAIN:
            return None
        # Targets that are not marked may lie just beyond those that are, so it goes a point further if that is as good.
        further = best + (1 if best > self.present else -1)
        return further if 0 <= further < len(errors) and errors[further] == errors[best] else best

    @property
    def gain(self) -> int:
        """How many more marks the detector agrees with at the `best` value."""
        return 0 if self.best is None else int(self.errors[self.present] - self.errors[self.best])


def curved_settings(settings: Settings, *, has_surface: bool) -> list[str]:
    """Return the names of the front sliders that get a curve. One that runs the network again gets none."""
    idle = idle_settings(settings, has_surface=has_surface)
    numbers = [
        name for name in presets()[settings.preset].settings_in_front if isinstance(getattr(settings, name), float)
    ]
    return [name for name in numbers if name not in idle and DECLARATIONS[name].stage not in _UNCURVED_STAGES]


def is_limit(name: str) -> bool:
    """Return whether a setting only filters the candidates."""
    return name.startswith("phi_") or DECLARATIONS[name].limit is not None


def trial_values(settings: Settings, name: str) -> list[float]:
    """Return the values of a slider's curve, the present one among them."""
    declaration = DECLARATIONS[name]
    steps = (slider_maximum(defaults_of(settings), name) - declaration.low) / declaration.step
    shares = np.linspace(0, 1, _LIMIT_POINTS if is_limit(name) else _STAGE_POINTS)
    values = declaration.low + (shares ** (3 if steps > _WIDE_RANGE_STEPS else 1) * steps).round() * declaration.step
    return sorted({*values.round(6).tolist(), getattr(settings, name)})


class CurveMaker:
    """Makes the curves of one scene. For one thread at a time."""

    def __init__(self, scene: Scene) -> None:
        # Its own stages, so that the trials leave those on the screen alone. The network's answer is on the disk.
        self._pipeline = Pipeline(scene, memory=_CACHE_BYTES, on_disk=True)
        self._trials: dict[tuple[Settings, Window], Detection] = {}

    def curves(
        self,
        detection: Detection,
        records: Sequence[Record],
        names: Sequence[str],
        cancelled: Callable[[], bool] = never,
    ) -> Iterator[Curve]:
        """Yield the curve of each named setting, the quick ones first. `records` are the held buildings and areas."""
        marks = objects(record.outline for record in records if isinstance(record, Building) and record.status)
        if len(marks) < FEWEST_MARKS:
            return
        settings = detection.settings
        window = Window.around(shapely.total_bounds(marks))
        is_small = len(self._pipeline.tiles(settings, window)) <= _MOST_TILES
        near = _near(detection, marks)
        review = Review(records)
        wanted = {}
        for name in sorted(names, key=is_limit, reverse=True):
            if not (is_limit(name) or is_small):
                continue
            values, tallies = trial_values(settings, name), []
            for value in values:
                if cancelled():
                    raise Cancelled
                trial = settings.model_copy(update={name: type(getattr(settings, name))(value)})
                found = near
                if not is_limit(name) and trial != settings:
                    key = _without_limits(trial), window
                    found = wanted[key] = self._trials[key] = self._trials.get(key) or self._run(key, cancelled)
                review.set_targets(found.under(trial).targets)
                tallies.append(tally(review))
            yield Curve(name, values, tallies, values.index(getattr(settings, name)))
        self._trials = wanted

    def _run(self, key: tuple[Settings, Window], cancelled: Callable[[], bool]) -> Detection:
        settings, window = key
        search = TileSearch(self._pipeline, settings, None, (), window, Watcher(cancelled=cancelled))
        search.loop.run()
        return search.selection()


def _near(detection: Detection, marks: np.ndarray) -> Detection:
    """Return a detection of only the candidates that touch the marks, and of those that touch these."""
    tree = detection.pool.tree
    touching = np.unique(tree.query(marks)[1])
    chosen = np.unique(tree.query(tree.geometries[touching])[1])
    return replace(detection, pool=CandidatePool(detection.scene, detection.candidates.take(chosen)))


def _without_limits(settings: Settings) -> Settings:
    """Return the settings with every limit at its default, since candidates do not depend on those."""
    defaults = defaults_of(settings)
    return settings.model_copy(update={name: getattr(defaults, name) for name in DECLARATIONS if is_limit(name)})
