"""The command `batch`."""

from pathlib import Path
from typing import Annotated

import typer

from rooftrace.errors import RooftraceError
from rooftrace.imagery.options import NO_OPTIONS, SceneOptions
from rooftrace_app.cli.options import (
    Area,
    AreaLayer,
    DecimalComma,
    LearntFile,
    Preset,
    SettingsFile,
    Spreadsheet,
    TileSize,
    Values,
    scene_flags,
    settings_choice,
)
from rooftrace_app.cli.terminal import progress_bar, say, warn


@scene_flags
def batch(
    inputs: Annotated[list[str], typer.Argument(metavar="INPUT...", help="Images, folders or patterns.")],
    out_dir: Annotated[Path, typer.Option(metavar="FOLDER", help="Run again with the same one to resume.")],
    formats: Annotated[
        list[str] | None, typer.Option("--format", metavar="ENDING", help="csv by default. Repeatable.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Of a dask.distributed cluster.")] = None,
    preset: Preset = None,
    settings: SettingsFile = None,
    values: Values = None,
    learnt: LearntFile = None,
    options: SceneOptions = NO_OPTIONS,
    area: Area = None,
    layer: AreaLayer = None,
    tile: TileSize = None,
    decimal_comma: DecimalComma = False,
    spreadsheet: Spreadsheet = False,
) -> None:
    """Find the buildings in many images. A bad file is reported, and the rest go on."""
    from rooftrace.workflows.batch.run import Batch

    endings = ["." + name.lower().lstrip(".") for name in formats or ["csv"]]
    choice = settings_choice(preset, settings, values, learnt)
    with progress_bar("batch") as report:
        job = Batch(
            out_dir,
            choice.settings(),
            endings,
            options,
            tile,
            decimal_comma=decimal_comma,
            spreadsheet=spreadsheet,
            area=area,
            layer=layer,
            settings_files=choice.files,
            progress=report,
            say=say,
        )
        warn(choice.notices)
        failures = job.run(inputs, scheduler)
    if failures:
        raise RooftraceError(f"{failures} of the images failed; the table in {out_dir} has the others")
