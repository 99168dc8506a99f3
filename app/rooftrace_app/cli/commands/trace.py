"""The command `trace`."""

from typing import Annotated

import typer

from rooftrace_app.cli.options import (
    Bands,
    Crs,
    DecimalComma,
    Image,
    Invert,
    LearntFile,
    NoData,
    Outputs,
    Page,
    PixelSize,
    SettingsFile,
    Spreadsheet,
    Sun,
    Values,
    View,
    parse_flag_numbers,
    scene_options,
    settings_choice,
)
from rooftrace_app.cli.terminal import warn


def trace(
    image: Image,
    at: Annotated[list[str], typer.Option(metavar="ROW,COL", help="A point on a roof. Repeatable.")],
    out: Outputs,
    shape: Annotated[str, typer.Option(metavar="NAME", help="any, rectangle, L, T or U.")] = "any",
    by_tone: Annotated[bool, typer.Option("--by-tone", help="Grow by tone alone, without roof evidence.")] = False,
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
    decimal_comma: DecimalComma = False,
    spreadsheet: Spreadsheet = False,
) -> None:
    """Outline the roof at each point."""
    from rooftrace.export import export
    from rooftrace.workflows.analysis import open_analysis

    clicks = [parse_flag_numbers("--at", text, "ROW,COL") for text in at]
    options = scene_options(pixel_size, bands, page, nodata, crs, invert, sun, view)
    analysis = open_analysis(image, settings_choice(None, settings, values, learnt), options)
    results = analysis.traced(clicks, shape, by_tone)
    results.decimal_comma = decimal_comma
    results.spreadsheet = spreadsheet
    export(results, out)
    warn(analysis.notices() + results.notices)
