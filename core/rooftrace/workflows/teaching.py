"""Teaching from a project's marks or from a map, without a window."""

from collections.abc import Sequence
from pathlib import Path

import shapely

from rooftrace.errors import RooftraceError
from rooftrace.files.writing import check_writable
from rooftrace.geometry.windows import Window
from rooftrace.networks.learnt import SUFFIX, save_learnt
from rooftrace.pipeline.presets import changed, with_learnt
from rooftrace.pipeline.run import Pipeline
from rooftrace.pipeline.tile_loop import Watcher
from rooftrace.review.buildings import FALSE
from rooftrace.review.marked_areas import CHECKED
from rooftrace.teaching.finetune import Outcome, teach
from rooftrace.teaching.lesson import Lesson
from rooftrace.workflows.analysis import Analysis


def teach_to_file(
    analysis: Analysis,
    out: Path,
    *,
    reference: Path | None = None,
    area: Path | None = None,
    layers: Sequence[str] = (),
    trust_map: bool = False,
    watcher: Watcher | None = None,
) -> Outcome:
    """Teach from the reference, or else from the marks, and write the `.learnt` file `out`.

    With `trust_map` the reference is neither moved nor checked against the roofs.
    If nothing is gained, the file holds only what teaching started from.
    """
    if out.suffix.lower() != SUFFIX:
        raise RooftraceError(f"{out}: what is taught goes in a file that ends in {SUFFIX}")
    lesson = None
    if reference:
        buildings = analysis.read_reference(reference, area, layers).outlines
        lesson = Lesson.of_map(buildings, analysis.scene, analysis.review, trusted=trust_map)
    elif trust_map:
        raise RooftraceError("--trust-map is about a reference; give --reference too")
    elif not analysis.review.held:
        raise RooftraceError(f"{analysis.scene.path}: there are no marks to teach from; give --reference, or a project")
    elif area or layers:
        raise RooftraceError("--area and --layer say where a reference is complete; give --reference too")
    inputs = [*analysis.scene.files, *analysis.inputs]
    check_writable(out, inputs)
    lesson = lesson or _lesson_of_marks(analysis, watcher)
    outcome = teach(analysis.scene, with_learnt(analysis.settings, analysis.teaching_start), lesson, watcher)
    save_learnt(outcome.learnt, out, inputs)
    return outcome


def _lesson_of_marks(analysis: Analysis, watcher: Watcher | None) -> Lesson:
    """Return the lesson of the marks.

    Detection is run again where the marks imply ground, since an unreviewed target there is not ground.
    """
    review = analysis.review
    ground = [*review.areas.outlines(CHECKED), *review.outlines(FALSE)]
    if ground:
        search_window = Window.around(shapely.total_bounds(ground))
        pipeline = Pipeline(analysis.scene, keep_rejected=False)
        settings = changed(analysis.settings, {"measure_heights": False})
        review.set_targets(pipeline.run(settings, search_window=search_window, watcher=watcher).targets)
    return Lesson.of_marks(review)
