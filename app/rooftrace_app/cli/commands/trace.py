"""The command `trace`."""

from typing import Annotated

import typer

from rooftrace.imagery.options import NO_OPTIONS, SceneOptions
from rooftrace_app.cli.options import (
    DecimalComma,
    Image,
    LearntFile,
    Outputs,
    SettingsFile,
    Spreadsheet,
    Values,
    parse_flag_numbers,
    scene_flags,
    settings_choice,
)
from rooftrace_app.cli.terminal import warn

_POINT = "ROW,COL"
_BOX = "TOP,LEFT,BOTTOM,RIGHT"
At = Annotated[list[str] | None, typer.Option(metavar=_POINT, help="A point on a roof. Repeat it for more roofs.")]
Box = Annotated[list[str] | None, typer.Option(metavar=_BOX, help="A box around a roof. Repeat it for more roofs.")]
Inside = Annotated[list[str] | None, typer.Option(metavar=_POINT, help="A point to add to the one roof. Repeatable.")]
Outside = Annotated[list[str] | None, typer.Option(metavar=_POINT, help="A point to take from it. Repeatable.")]


@scene_flags
def trace(
    image: Image,
    out: Outputs,
    at: At = None,
    box: Box = None,
    inside: Inside = None,
    outside: Outside = None,
    shape: Annotated[str, typer.Option(metavar="NAME", help="any, rectangle, L, T or U.")] = "any",
    by_tone: Annotated[bool, typer.Option("--by-tone", help="Grow by tone alone, without any model.")] = False,
    settings: SettingsFile = None,
    values: Values = None,
    learnt: LearntFile = None,
    options: SceneOptions = NO_OPTIONS,
    decimal_comma: DecimalComma = False,
    spreadsheet: Spreadsheet = False,
) -> None:
    """Outline the roof at each point, or in each box."""
    from rooftrace.export import export
    from rooftrace.workflows.analysis import open_analysis
    from rooftrace.workflows.tracing import prompts_from, traced

    prompts = prompts_from(
        at=[parse_flag_numbers("--at", text, _POINT) for text in at or ()],
        boxes=[parse_flag_numbers("--box", text, _BOX, counts=(4,)) for text in box or ()],
        inside=[parse_flag_numbers("--inside", text, _POINT) for text in inside or ()],
        outside=[parse_flag_numbers("--outside", text, _POINT) for text in outside or ()],
    )
    analysis = open_analysis(image, settings_choice(None, settings, values, learnt), options)
    results = traced(analysis, prompts, shape, by_tone=by_tone)
    results.decimal_comma = decimal_comma
    results.spreadsheet = spreadsheet
    notices = export(results, out)
    warn(analysis.notices() + notices)
