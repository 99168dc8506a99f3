"""The command `compare`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from rooftrace.files.plain_names import readable
from rooftrace.imagery.options import NO_OPTIONS, SceneOptions
from rooftrace_app.cli.options import (
    Area,
    DecimalComma,
    Image,
    LearntFile,
    Outputs,
    Preset,
    SettingsFile,
    Spreadsheet,
    TileSize,
    Values,
    parse_flag_numbers,
    scene_flags,
    settings_choice,
)
from rooftrace_app.cli.terminal import progress_bar, say, warn


@scene_flags
def compare(
    image: Image,
    out: Outputs,
    before: Annotated[
        Path | None, typer.Option(metavar="IMAGE|MAP|PROJECT", help="The earlier date.", readable=False)
    ] = None,
    changes_only: Annotated[bool, typer.Option("--changes-only", help="Leave out what is the same.")] = False,
    offset: Annotated[
        str | None, typer.Option(metavar="EAST,NORTH", help="Metres to add to the earlier date. Found by default.")
    ] = None,
    sensitivity: Annotated[str | None, typer.Option(metavar="0..1", help="Higher flags more. 0.5 by default.")] = None,
    updated_map: Annotated[Path | None, typer.Option(metavar="FILE", help="The map with the changes made.")] = None,
    accept: Annotated[str, typer.Option(metavar="WHICH", help="The changes to make: confirmed or all.")] = "confirmed",
    map_changes: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Only the map's added, altered and deleted features.")
    ] = None,
    flag_gone: Annotated[
        str | None, typer.Option(metavar="FIELD[=VALUE]", help="Keep a demolished building, and set this field.")
    ] = None,
    map_encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of the map's text, such as cp1250. Guessed by default.")
    ] = None,
    before_kind: Annotated[str | None, typer.Option(metavar="image|map", help="If a raster is mistaken.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Of a dask.distributed cluster.")] = None,
    preset: Preset = None,
    settings: SettingsFile = None,
    values: Values = None,
    learnt: LearntFile = None,
    options: SceneOptions = NO_OPTIONS,
    area: Area = None,
    layers: Annotated[
        list[str] | None, typer.Option("--layer", metavar="NAME", help="The map's layer; again, the area's.")
    ] = None,
    tile: TileSize = None,
    targets: Annotated[str, typer.Option(metavar="WHICH", help="all, not-rejected or confirmed.")] = "not-rejected",
    decimal_comma: DecimalComma = False,
    spreadsheet: Spreadsheet = False,
) -> None:
    """Say which buildings are new, gone or altered since an earlier image or a map."""
    from rooftrace.export import check_outputs
    from rooftrace.export.updated_map import MapUpdate, save_map
    from rooftrace.pipeline.run import Watcher
    from rooftrace.review.kinds import describe_totals
    from rooftrace.workflows.comparing import ComparisonJob

    job = ComparisonJob.prepare(
        image,
        before,
        settings_choice(preset, settings, values, learnt),
        options,
        area=area,
        layers=layers or [],
        before_kind=before_kind,
        map_encoding=map_encoding,
        offset=None if offset is None else parse_flag_numbers("--offset", offset, "EAST,NORTH"),
        sensitivity=None
        if sensitivity is None
        else parse_flag_numbers("--sensitivity", sensitivity, "a number", (1,))[0],
    )
    check_outputs(job.after.scene, out, job.after.inputs)
    update = MapUpdate(updated_map, map_changes, accept, flag_gone)
    update.check(job.after.scene, job.after.inputs, has_map=job.has_map, other_outputs=out)
    with progress_bar(readable(job.after.scene.path.name)) as report:
        comparison = job.run(tile=tile, targets=targets, scheduler=scheduler, watcher=Watcher(progress=report))
    every_row = job.rows(comparison)
    results = job.results(comparison, every_row, changes_only=changes_only)
    results = replace(results, decimal_comma=decimal_comma, spreadsheet=spreadsheet)
    warn(job.notices + save_map(results, every_row, update, out))
    say(f"offset: {comparison.offset}")
    say(f"{image[0] if len(image) == 1 else job.after.scene.path}: {describe_totals(every_row)}")
