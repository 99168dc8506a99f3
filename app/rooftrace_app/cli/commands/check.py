"""The command `check`."""

from pathlib import Path
from typing import Annotated

import typer

from rooftrace.errors import RooftraceError
from rooftrace.files.plain_names import readable
from rooftrace.imagery.options import NO_OPTIONS, SceneOptions
from rooftrace_app.cli.commands.detect import detect_with_progress
from rooftrace_app.cli.options import (
    Area,
    AsJson,
    LearntFile,
    Preset,
    SettingsFile,
    TileSize,
    Values,
    scene_flags,
    settings_choice,
)
from rooftrace_app.cli.terminal import show, warn

_FOUND_SOMETHING = 1  # the exit status; bad input has 2
Source = Annotated[
    list[Path],
    typer.Argument(metavar="SOURCE...", help="A project, an image, sheets, or a layer of buildings.", readable=False),
]


@scene_flags
def check(
    source: Source,
    require: Annotated[list[str] | None, typer.Option(metavar="FIELD", help="It may not be empty. Repeatable.")] = None,
    skip: Annotated[list[str] | None, typer.Option(metavar="CHECK", help="A check to leave out. Repeatable.")] = None,
    layer: Annotated[str | None, typer.Option(metavar="NAME", help="The buildings' layer, or the area's.")] = None,
    preset: Preset = None,
    settings: SettingsFile = None,
    values: Values = None,
    learnt: LearntFile = None,
    options: SceneOptions = NO_OPTIONS,
    area: Area = None,
    tile: TileSize = None,
    as_json: AsJson = False,
) -> None:
    """List duplicates, overlaps, gaps and other faults. The status is 1 if there are any."""
    from rooftrace.review.checks.report import kinds_without
    from rooftrace.vectors.reading import is_vector_file
    from rooftrace.workflows.analysis import open_analysis
    from rooftrace.workflows.checking import check_analysis, check_file, required_fields

    kinds = kinds_without(skip or [])
    if layers := [path for path in source if is_vector_file(path)]:
        if len(source) > 1 or any([preset, settings, values, learnt, options.given(), area, tile]):
            raise RooftraceError(f"{layers[0]}: a layer is checked by itself, with no other file and no image's flags")
        checked = check_file(layers[0], layer, kinds, require or [])
    else:
        choice = settings_choice(preset, settings, values, learnt)
        analysis = open_analysis(source, choice, options, area=area, layer=layer)
        required = required_fields(analysis, require or [])
        checked = check_analysis(analysis, detect_with_progress(analysis, tile), kinds, required)
    warn(checked.notices)
    if as_json:
        show(checked.as_json(), as_json)
    else:
        print("\n".join(map(readable, checked.lines())))
    if checked.report.kinds_found:
        raise typer.Exit(_FOUND_SOMETHING)
