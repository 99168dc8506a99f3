"""Teaching from start to end: try the lesson on places that are held out, and keep the result only if it helps."""

import itertools
from typing import NamedTuple

import numpy as np

from rooftrace.compute.kernels import on_threads
from rooftrace.errors import Cancelled, RooftraceError
from rooftrace.evidence.learnt import Learnt
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import changed, uses_network
from rooftrace.pipeline.recipes.roof_stages import TOO_COARSE, roof_network
from rooftrace.pipeline.run import Watcher
from rooftrace.pipeline.settings import Settings
from rooftrace.proposers.roofs.decoder import Layers
from rooftrace.proposers.roofs.network import Taught, can_see, network_code
from rooftrace.teaching.alignment import map_offset
from rooftrace.teaching.crops import Crops
from rooftrace.teaching.fitting import Pupil
from rooftrace.teaching.guard import Marking, mark
from rooftrace.teaching.lesson import Lesson
from rooftrace.teaching.places import FOLDS, Ground, Place, ground_of, places_of

FEWEST_BUILDINGS = 5
_FOLD_STEPS, _FINAL_STEPS = 36, 40
_CAUTIOUS, _BOLD = 0.5, 1.0  # how far to go from the old weights to the new
_MOST_TESTED = 24  # places
_LEAST_GAIN = 0.02
_BOLDER_GAIN = 0.05  # over the more cautious blend


class Outcome(NamedTuple):
    """What came of a lesson. Both markings are of held-out places."""

    learnt: str  # for the setting of that name; what it was before, if nothing was gained
    gained: bool
    before: Marking
    after: Marking
    offset: np.ndarray  # (x, y) in source pixels by which a map was moved

    @property
    def report(self) -> str:
        """A few sentences for the analyst."""
        missed = ~self.before.found
        found = self.after.found
        changes = [f"finds {(found & missed).sum()} of the {missed.sum()} buildings that were missed"] * int(
            missed.any()
        )
        changes += [f"keeps {(found & ~missed).sum()} of the {(~missed).sum()} that were found"] * int(not missed.all())
        changes.append(f"false ones go from {self.before.false} to {self.after.false}")
        test = f"On places held out from the lesson, the taught network {'; '.join(changes)}."
        moved = f" The map lay {np.hypot(*self.offset):.1f} pixels off, and was moved." if self.offset.any() else ""
        return f"Taught. {test}{moved}" if self.gained else f"Nothing was gained, so nothing changes. {test}{moved}"


def teach(scene: Scene, settings: Settings, lesson: Lesson, watcher: Watcher | None = None) -> Outcome:
    """Go on from `settings.learnt`, which must not have seen this lesson. The same inputs give the same outcome."""
    watcher = watcher or Watcher()
    _check(scene, settings, lesson)
    network = roof_network(scene, settings)
    pupil = Pupil(network)
    grid = network.grid(scene)
    done = itertools.count()
    work = FOLDS * _FOLD_STEPS + _FINAL_STEPS

    def stepped(stage: str = "learning") -> None:
        if watcher.cancelled():
            raise Cancelled
        watcher.progress(min(next(done) / work, 1), stage)

    def read(lesson: Lesson) -> tuple[list[Place], list[Ground]]:
        places = places_of(lesson, scene, grid, np.random.default_rng(0))
        return places, on_threads(lambda place: ground_of(place, places, lesson, scene, grid), places)

    def taught(layers: Layers, blend: float) -> Settings:
        earlier = network.taught.changes if network.taught else {}
        changes = {name: earlier.get(name, 0) + blend * (layers[name] - pupil.layers[name]) for name in layers}
        # The classifier goes with it, since a later release's would be made for a later network.
        learnt = Learnt(Taught(network_code(network.path), changes), settings.classifier)
        return changed(settings, {"learnt": learnt.to_text()})

    def tested(by_fold: list[Settings]) -> Marking:
        stepped("testing")
        parts = [[place for place in places[:_MOST_TESTED] if place.fold == fold] for fold in range(FOLDS)]
        return Marking.joined(
            [mark(scene, own, lesson, part, watcher) for own, part in zip(by_fold, parts, strict=True)]
        )

    stepped("reading")
    places, grounds = read(lesson)
    offset = map_offset(grounds, pupil) * np.array(grid) if lesson.from_a_map else np.zeros(2)
    if offset.any():
        lesson = lesson.moved(offset)
        places, grounds = read(lesson)
    folds = [Crops(grounds, held_out=fold) for fold in range(FOLDS)]
    if not all(folds):
        raise RooftraceError(f"{scene.path}: the buildings lie in one small place, so none can be held out; add some")
    trials = [pupil.fit(pupil.layers, crops, _FOLD_STEPS, seed, stepped) for seed, crops in enumerate(folds)]
    before = tested([settings] * FOLDS)
    cautious, bold = (tested([taught(trial, blend) for trial in trials]) for blend in (_CAUTIOUS, _BOLD))
    blend, after = (_BOLD, bold) if bold.gain_over(cautious) >= _BOLDER_GAIN else (_CAUTIOUS, cautious)
    if after.gain_over(before) < _LEAST_GAIN:
        return Outcome(settings.learnt, False, before, after, offset)
    mean = {name: np.mean([trial[name] for trial in trials], axis=0) for name in pupil.layers}
    final = pupil.fit(mean, Crops(grounds, held_out=None), _FINAL_STEPS, FOLDS, stepped)
    return Outcome(taught(final, blend).learnt, True, before, after, offset)


def _check(scene: Scene, settings: Settings, lesson: Lesson) -> None:
    if not uses_network(settings):
        raise RooftraceError(f"{settings.preset} on edges of brightness has no network to teach; choose assisted")
    if not can_see(scene):
        raise RooftraceError(f"{scene.path}: {TOO_COARSE}")
    if (count := len(lesson.buildings)) < FEWEST_BUILDINGS:
        how = (
            "lie on the image, and in the area if one is given" if lesson.from_a_map else "are marked correct or missed"
        )
        raise RooftraceError(f"teaching needs at least {FEWEST_BUILDINGS} buildings, and {count} {how}")
