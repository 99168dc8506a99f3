"""Tracing buildings without a window."""

from collections.abc import Sequence

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.export import Results
from rooftrace.pipeline.click_outline import Trace
from rooftrace.pipeline.drawn import Drawn, OutlineMeasurer
from rooftrace.pipeline.tracer import Tracer
from rooftrace.proposers.trace.prompts import Click, Prompt
from rooftrace.review.buildings import TRACED, UNREVIEWED
from rooftrace.review.editing import outline_on
from rooftrace.table import Table, repeated
from rooftrace.workflows.analysis import Analysis

Numbers = Sequence[Sequence[float]]


def prompts_from(at: Numbers, boxes: Numbers, inside: Numbers, outside: Numbers) -> list[Prompt]:
    """Return a prompt for each (row, column) of `at`, and then for each (top, left, bottom, right) of `boxes`.

    The (row, column) points `inside` and `outside` correct one building, which the first of `inside` may also name.
    """
    prompts = [Prompt((Click(col, row),)) for row, col in at]
    for top, left, bottom, right in boxes:
        if top >= bottom or left >= right:
            edges = f"{top:g},{left:g},{bottom:g},{right:g}"
            raise RooftraceError(f"--box {edges}: TOP must be less than BOTTOM, and LEFT less than RIGHT")
        prompts.append(Prompt(box=(left, top, right, bottom)))
    if not prompts and not inside:
        raise RooftraceError("say which roof to trace, with --at ROW,COL or --box TOP,LEFT,BOTTOM,RIGHT")
    if not inside and not outside:
        return prompts
    if len(prompts) > 1:
        raise RooftraceError("--inside and --outside correct one building, so give only one --at or --box with them")
    prompt = prompts[0] if prompts else Prompt()
    for points, is_inside in ((inside, True), (outside, False)):
        for row, col in points:
            prompt = prompt.with_click(col, row, is_inside=is_inside)
    return [prompt]


def traced(analysis: Analysis, prompts: Sequence[Prompt], shape: str = "any", *, by_tone: bool = False) -> Results:
    """Return one traced target for each prompt. With `by_tone`, each must be one click, and no model is used."""
    scene, settings = analysis.scene, analysis.settings
    if by_tone:
        outlines = [_by_tone(analysis, prompt, shape) for prompt in prompts]
    else:
        tracer = Tracer(scene, settings)
        outlines = [tracer.outline(prompt, shape=shape) for prompt in prompts]
    rows = Table.of_rows(OutlineMeasurer(scene, settings).rows([Drawn(outline, {}) for outline in outlines])).adding(
        target_id=np.arange(len(outlines)) + 1,
        method=repeated(TRACED, len(outlines)),
        status=repeated(UNREVIEWED, len(outlines)),
    )
    return Results(scene, settings, rows, analysis.inputs)


def _by_tone(analysis: Analysis, prompt: Prompt, shape: str) -> shapely.Polygon:
    if len(prompt.points) > 1:
        raise RooftraceError("--by-tone grows from one point, so it takes no --box, --inside or --outside")
    x, y = prompt.points[0]
    return outline_on(analysis.scene, Trace(analysis.scene, x, y).outline(shape=shape))
