"""The command `batch`."""

from pathlib import Path
from typing import Annotated

import typer

from rooftrace.errors import RooftraceError
from rooftrace_app.cli.options import (
    Area,
    AreaLayer,
    Bands,
    Crs,
    DecimalComma,
    Invert,
    LearntFile,
    NoData,
    Page,
    PixelSize,
    Preset,
    SettingsFile,
    Spreadsheet,
    Sun,
    TileSize,
    Values,
    View,
    scene_options,
    settings_choice,
)
from rooftrace_app.cli.terminal import progress_bar, say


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
    pixel_size: PixelSize = None,
    sun: Sun = None,
    view: View = None,
    bands: Bands = None,
    page: Page = None,
    nodata: NoData = None,
    crs: Crs = None,
    invert: Invert = None,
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
            scene_options(pixel_size, bands, page, nodata, crs, invert, sun, view),
            tile,
            decimal_comma=decimal_comma,
            spreadsheet=spreadsheet,
            area=area,
            layer=layer,
            settings_files=choice.files,
            progress=report,
            say=say,
        )
        failures = job.run(inputs, scheduler)
    if failures:
        raise RooftraceError(f"{failures} of the images failed; the table in {out_dir} has the others")
