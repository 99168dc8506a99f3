"""Teaching from start to end: cross-validate the lesson, and keep the result only if it helps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from rooftrace.compute.kernels import on_threads
from rooftrace.errors import RooftraceError
from rooftrace.imagery.scene import Scene
from rooftrace.networks.choice import TOO_COARSE, chosen_network, classifier_for, network_grid, roof_network
from rooftrace.networks.decoder import Layers
from rooftrace.networks.files import DecoderChanges, network_code
from rooftrace.networks.inputs import is_fine_enough
from rooftrace.networks.learnt import TAUGHT_SETTINGS, Learnt
from rooftrace.networks.network import RoofNetwork
from rooftrace.pipeline.idle import idle_settings
from rooftrace.pipeline.presets import DECLARATIONS, changed, uses_network
from rooftrace.pipeline.recipes.roof_stages import RoofSettings
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.tile_loop import Watcher
from rooftrace.teaching.crops import CropSampler
from rooftrace.teaching.lesson import Lesson
from rooftrace.teaching.map_checks import check_map
from rooftrace.teaching.squares import FOLDS, TrainingSquare, choose_squares, read_arrays, squares_to_test
from rooftrace.teaching.trainer import DecoderTrainer, Example
from rooftrace.teaching.trials import BUILDING_SIZES, SEPARATIONS, best_value
from rooftrace.teaching.validation import SquareDetector, ValidationScores, validate

FEWEST_BUILDINGS = 5
_FOLD_STEPS = 36  # of Adam, for each fold's trial
_FINAL_STEPS = 40  # of Adam, on all folds together
_CROPS_IN_A_FOLD = {"quick": 144, "thorough": 64}  # the thorough network takes far longer to encode one
_HALF_WAY, _ALL_THE_WAY = 0.5, 1.0  # how far to go from the old weights to the new
_LEAST_GAIN = 0.02  # see `ValidationScores.gain_over`
_LEAST_GAIN_ALL_THE_WAY = 0.05  # over half way


class Outcome(NamedTuple):
    """What came of a lesson. Both scores are of held-out squares."""

    learnt: str  # for the setting of that name; what it was before, if nothing was gained
    gained: bool
    before: ValidationScores
    after: ValidationScores
    missed: np.ndarray  # for each held-out building, whether it was marked missed or, with a map, was not found before
    remarks: Sequence[str] = ()  # sentences about a map, and about the settings that were changed

    @property
    def report(self) -> str:
        """A few sentences for the analyst."""
        found, missed = self.after.found, self.missed
        changes = []
        if missed.any():
            changes.append(f"finds {found[missed].sum()} of the {missed.sum()} buildings that were missed")
        if not missed.all():
            kept = f"keeps {found[~missed].sum()} of the {(~missed).sum()} that were found"
            # The old network may not match an outline that the analyst corrected, and that is no loss.
            found_before = self.before.found[~missed]
            changes.append(kept if found_before.all() else f"{kept}, where the old one matches {found_before.sum()}")
        changes.append(f"false ones go from {self.before.false} to {self.after.false}")
        verdict = "Taught." if self.gained else "Nothing was gained, so nothing changes."
        test = f"On places held out from the lesson, the taught network {'; '.join(changes)}."
        return " ".join([verdict, test, *self.remarks])


def teach(scene: Scene, settings: Settings, lesson: Lesson, watcher: Watcher | None = None) -> Outcome:
    """Choose the Building size, fine-tune the network's decoder, choose the Separation, and return the outcome.

    Teaching starts from `settings.learnt`, which must not have seen this lesson. The same inputs give the same outcome.
    """
    _check_teachable(scene, settings, lesson)
    teaching = _Teaching(scene, settings, lesson, watcher or Watcher())
    untaught = [SquareDetector(scene, settings, teaching.watcher)] * FOLDS
    remarks = teaching.check_lesson(untaught[0])
    detectors = teaching.choose_building_size(untaught)
    decoders = teaching.try_decoders()
    before = teaching.cross_validate(untaught)
    missed = ~before.found if lesson.from_a_map else before.marked_missed
    decoders_help = decoders.scores.gain_over(teaching.cross_validate(detectors)) >= _LEAST_GAIN
    after = teaching.cross_validate(teaching.choose_separation(decoders.detectors if decoders_help else detectors))
    if after.gain_over(before) < _LEAST_GAIN:
        return Outcome(settings.learnt, False, before, decoders.scores, missed, remarks)

    remarks += [
        f"{DECLARATIONS[name].label} goes from {getattr(settings, name):g} to {getattr(teaching.settings, name):g}."
        for name in TAUGHT_SETTINGS
        if getattr(teaching.settings, name) != getattr(settings, name)
    ]
    changes = decoders.finish() if decoders_help else roof_network(scene, settings).decoder_changes
    return Outcome(teaching.learnt_with(changes), True, before, after, missed, remarks)


class _DecoderTrial(NamedTuple):
    """Decoders that have each been fitted without one fold."""

    detectors: list[SquareDetector]  # by the fold that they have not seen
    scores: ValidationScores
    finish: Callable[[], DecoderChanges]  # fits their mean on all folds


@dataclass
class _Teaching:
    """The steps of `teach`. `settings` and `lesson` change as the steps choose and check."""

    scene: Scene
    settings: Settings
    lesson: Lesson
    watcher: Watcher
    squares: list[TrainingSquare] = field(default_factory=list)
    steps_done: int = 0

    def check_lesson(self, detector: SquareDetector) -> list[str]:
        """Fit a map to the roofs, doubt the ground around points, and return the remarks on a map."""
        self._report("reading")
        grid = network_grid(self.scene, self.settings)
        remarks: list[str] = []
        if self.lesson.from_a_map:
            self.lesson, remarks = check_map(self.lesson, self.scene, grid, detector)
        if len(self.lesson.points):
            found = detector.targets(self.lesson, choose_squares(self.lesson, self.scene, grid))
            outlines = np.concatenate([targets["outline"] for targets in found])
            self.lesson = self.lesson.doubting_points(self.scene, outlines)
        self.squares = choose_squares(self.lesson, self.scene, grid)
        return remarks

    def choose_building_size(self, present: list[SquareDetector]) -> list[SquareDetector]:
        """Take the size with which the untaught network does best, and return its detectors."""
        detectors = {self.settings.building_size: present}
        squares = {self.settings.building_size: self.squares}
        for size in set(BUILDING_SIZES) - detectors.keys():
            sized = changed(self.settings, {"building_size": size})
            squares[size] = choose_squares(self.lesson, self.scene, network_grid(self.scene, sized))
            # With larger squares, a small lesson may leave a fold empty.
            if len({square.fold for square in squares[size]}) == FOLDS:
                detectors[size] = [SquareDetector(self.scene, sized, self.watcher)] * FOLDS
        size = best_value(self.settings.building_size, sorted(detectors), lambda size: self._folds(detectors[size]))
        self.settings, self.squares = changed(self.settings, {"building_size": size}), squares[size]
        return detectors[size]

    def try_decoders(self) -> _DecoderTrial:
        """Fit a decoder without each fold, and test it there, both half way from the old weights and all the way."""
        network = roof_network(self.scene, self.settings)
        trainer = DecoderTrainer(network)
        reading = partial(self._report, "reading")
        examples = _examples_by_fold(self.scene, network, trainer, self.lesson, self.squares, reading)
        fitted = []
        for fold in range(FOLDS):
            others = [example for other in range(FOLDS) if other != fold for example in examples[other]]
            fitted.append(trainer.fit(trainer.layers, others, fold, _FOLD_STEPS, self._stepped))

        def changes_of(layers: Layers, blend: float) -> DecoderChanges:
            earlier = network.decoder_changes.changes if network.decoder_changes else {}
            changes = {name: earlier.get(name, 0) + blend * (layers[name] - trainer.layers[name]) for name in layers}
            return DecoderChanges(network_code(network.path), changes)

        def finish(blend: float) -> DecoderChanges:
            mean = {name: np.mean([layers[name] for layers in fitted], axis=0) for name in trainer.layers}
            return changes_of(trainer.fit(mean, [*chain(*examples)], None, _FINAL_STEPS, self._stepped), blend)

        def trial(blend: float) -> _DecoderTrial:
            learnt = [self.learnt_with(changes_of(layers, blend)) for layers in fitted]
            detectors = [
                SquareDetector(self.scene, changed(self.settings, {"learnt": text}), self.watcher) for text in learnt
            ]
            return _DecoderTrial(detectors, self.cross_validate(detectors), partial(finish, blend))

        half, full = trial(_HALF_WAY), trial(_ALL_THE_WAY)
        return full if full.scores.gain_over(half.scores) >= _LEAST_GAIN_ALL_THE_WAY else half

    def choose_separation(self, present: list[SquareDetector]) -> list[SquareDetector]:
        """Take the Separation with which these detectors do best, and return them with it."""
        if not self.settings.find_walls:
            return present
        usual = self.settings.of(RoofSettings).separation
        detectors = {value: [detector.with_separation(value) for detector in present] for value in SEPARATIONS}
        detectors[usual] = present
        separation = best_value(usual, SEPARATIONS, lambda value: self._folds(detectors[value]))
        self.settings = changed(self.settings, {"separation": separation})
        return detectors[separation]

    def cross_validate(self, detectors: list[SquareDetector]) -> ValidationScores:
        """Return the scores of each fold's detector on that fold, together."""
        return ValidationScores.joined(self._folds(detectors))

    def learnt_with(self, changes: DecoderChanges | None) -> str:
        """Return the text for the setting `learnt`: a decoder, with the settings that were chosen for it."""
        names = [name for name in TAUGHT_SETTINGS if name not in idle_settings(self.settings)]
        values = {name: getattr(self.settings, name) for name in names}
        # The classifier goes with it, since a later release's would be made for a later network.
        return Learnt(changes, classifier_for(self.settings), chosen_network(self.settings), values).to_text()

    def _folds(self, detectors: list[SquareDetector]) -> list[ValidationScores]:
        self._report("testing")
        tested = squares_to_test(self.squares)
        return [
            validate(detector, self.lesson, [square for square in tested if square.fold == fold])
            for fold, detector in enumerate(detectors)
        ]

    def _stepped(self) -> None:
        self.steps_done += 1
        self._report("learning")

    def _report(self, stage: str) -> None:
        self.watcher.check_cancelled()
        self.watcher.progress(self.steps_done / (FOLDS * _FOLD_STEPS + _FINAL_STEPS), stage)


def _examples_by_fold(
    scene: Scene,
    network: RoofNetwork,
    trainer: DecoderTrainer,
    lesson: Lesson,
    squares: list[TrainingSquare],
    check_cancelled: Callable[[], None],
) -> list[list[Example]]:
    """Return the encoded random crops of each fold. Raises if a fold has nothing to draw from."""
    arrays = on_threads(lambda square: read_arrays(square, squares, lesson, scene, network.grid(scene)), squares)
    samplers = [CropSampler(arrays, fold) for fold in range(FOLDS)]
    if not all(samplers):
        raise RooftraceError(f"{scene.path}: the buildings lie in one small place, so none can be held out; add some")

    def example(seed: tuple[int, int]) -> Example:
        check_cancelled()
        return trainer.example(samplers[seed[0]], np.random.default_rng(seed))

    count = _CROPS_IN_A_FOLD[network.description.name]
    with threadpool_limits(1, "blas"):
        return [on_threads(example, [(fold, k) for k in range(count)]) for fold in range(FOLDS)]


def _check_teachable(scene: Scene, settings: Settings, lesson: Lesson) -> None:
    if not uses_network(settings):
        raise RooftraceError(f"{settings.preset} on edges of brightness has no network to teach; choose assisted")
    if not is_fine_enough(scene):
        raise RooftraceError(f"{scene.path}: {TOO_COARSE}")
    if (count := len(lesson.buildings)) < FEWEST_BUILDINGS:
        how = (
            "lie on the image, and in the area if one is given" if lesson.from_a_map else "are marked correct or missed"
        )
        raise RooftraceError(f"teaching needs at least {FEWEST_BUILDINGS} buildings, and {count} {how}")
