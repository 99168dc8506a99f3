"""Teaching from start to end: cross-validate the lesson, and keep the result only if it helps."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from rooftrace.compute.kernels import on_threads
from rooftrace.errors import RooftraceError
from rooftrace.imagery.scene import Scene
from rooftrace.networks.choice import TOO_COARSE, chosen_network, classifier_for, roof_network
from rooftrace.networks.decoder import Layers
from rooftrace.networks.files import DecoderChanges, network_code
from rooftrace.networks.inputs import is_fine_enough
from rooftrace.networks.learnt import Learnt
from rooftrace.networks.network import RoofNetwork
from rooftrace.pipeline.presets import changed, uses_network
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.tile_loop import Watcher
from rooftrace.teaching.crops import CropSampler
from rooftrace.teaching.lesson import Lesson
from rooftrace.teaching.map_checks import check_map
from rooftrace.teaching.squares import FOLDS, TrainingSquare, choose_squares, read_arrays, squares_to_test
from rooftrace.teaching.trainer import DecoderTrainer, Example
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
    remarks: Sequence[str] = ()  # sentences about a map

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
    """Fine-tune the roof network's decoder on a lesson, and return the outcome.

    Teaching starts from `settings.learnt`, which must not have seen this lesson. The same inputs give the same outcome.
    """
    watcher = watcher or Watcher()
    _check_teachable(scene, settings, lesson)
    network = roof_network(scene, settings)
    trainer = DecoderTrainer(network)
    steps_done = itertools.count()

    def report(stage: str, steps: int) -> None:
        watcher.check_cancelled()
        watcher.progress(min(steps / (FOLDS * _FOLD_STEPS + _FINAL_STEPS), 1), stage)

    def stepped(stage: str = "learning") -> None:
        report(stage, next(steps_done))

    def taught_settings(layers: Layers, blend: float) -> Settings:
        earlier = network.decoder_changes.changes if network.decoder_changes else {}
        changes = {name: earlier.get(name, 0) + blend * (layers[name] - trainer.layers[name]) for name in layers}
        # The classifier goes with it, since a later release's would be made for a later network.
        learnt = Learnt(
            DecoderChanges(network_code(network.path), changes), classifier_for(settings), chosen_network(settings)
        )
        return changed(settings, {"learnt": learnt.to_text()})

    def cross_validate(detectors: list[SquareDetector]) -> ValidationScores:
        stepped("testing")
        tested = [[square for square in squares_to_test(squares) if square.fold == fold] for fold in range(FOLDS)]
        return ValidationScores.joined([validate(detectors[fold], lesson, tested[fold]) for fold in range(FOLDS)])

    stepped("reading")
    untaught_detector = SquareDetector(scene, settings, watcher)
    remarks: list[str] = []
    if lesson.from_a_map:
        lesson, remarks = check_map(lesson, scene, network.grid(scene), untaught_detector)
    if len(lesson.points):
        found = untaught_detector.targets(lesson, choose_squares(lesson, scene, network.grid(scene)))
        lesson = lesson.doubting_points(scene, np.concatenate([targets["outline"] for targets in found]))
    squares = choose_squares(lesson, scene, network.grid(scene))
    examples = _examples_by_fold(scene, network, trainer, lesson, squares, lambda: report("reading", 0))

    trials = []
    for fold in range(FOLDS):
        others = [example for other in range(FOLDS) if other != fold for example in examples[other]]
        trials.append(trainer.fit(trainer.layers, others, fold, _FOLD_STEPS, stepped))
    before = cross_validate([untaught_detector] * FOLDS)
    half, full = (
        cross_validate([SquareDetector(scene, taught_settings(trial, blend), watcher) for trial in trials])
        for blend in (_HALF_WAY, _ALL_THE_WAY)
    )
    blend, after = (_ALL_THE_WAY, full) if full.gain_over(half) >= _LEAST_GAIN_ALL_THE_WAY else (_HALF_WAY, half)
    missed = ~before.found if lesson.from_a_map else before.marked_missed
    if after.gain_over(before) < _LEAST_GAIN:
        return Outcome(settings.learnt, False, before, after, missed, remarks)

    mean_layers = {name: np.mean([trial[name] for trial in trials], axis=0) for name in trainer.layers}
    final = trainer.fit(mean_layers, [*itertools.chain(*examples)], None, _FINAL_STEPS, stepped)
    return Outcome(taught_settings(final, blend).learnt, True, before, after, missed, remarks)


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
