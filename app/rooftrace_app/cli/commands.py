"""The commands. Heavy libraries load inside the commands, so that `--help` and the window come at once."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rooftrace.errors import RooftraceError
from rooftrace.files.plain_names import readable
from rooftrace_app.cli.options import (
    Area,
    AreaLayer,
    AsJson,
    Bands,
    Crs,
    DecimalComma,
    Image,
    Invert,
    Layers,
    LearntFile,
    NoData,
    Outputs,
    Page,
    PixelSize,
    Preset,
    SettingsFile,
    Spreadsheet,
    Sun,
    TileSize,
    Values,
    View,
    parse_flag_numbers,
    scene_options,
    settings_choice,
)
from rooftrace_app.cli.terminal import progress_bar, say, show, warn

if TYPE_CHECKING:
    from rooftrace.pipeline.detection import Detection
    from rooftrace.workflows.analysis import Analysis

app = typer.Typer(
    help="Find buildings in aerial photographs. `rooftrace [IMAGE | PROJECT]` opens the workstation.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.command()
def detect(
    image: Image,
    out: Outputs,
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
    targets: Annotated[str, typer.Option(metavar="WHICH", help="all, not-rejected or confirmed.")] = "not-rejected",
    decimal_comma: DecimalComma = False,
    spreadsheet: Spreadsheet = False,
) -> None:
    """Find the buildings in an image and write them out."""
    if not (preset or settings or values or learnt):
        _load_default_network()
    from rooftrace.export import check_outputs, export
    from rooftrace.workflows.analysis import open_analysis

    options = scene_options(pixel_size, bands, page, nodata, crs, invert, sun, view)
    analysis = open_analysis(image, settings_choice(preset, settings, values, learnt), options, area=area, layer=layer)
    check_outputs(analysis.scene, out, analysis.inputs)
    detection = _detect_with_progress(analysis, tile)
    results = analysis.results(detection, targets)
    results.decimal_comma = decimal_comma
    results.spreadsheet = spreadsheet
    export(results, out)
    warn(analysis.notices(detection) + results.notices)
    say(f"{image[0] if len(image) == 1 else analysis.scene.path}: {len(results.rows)} targets")


@app.command()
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
    before_kind: Annotated[str | None, typer.Option(metavar="image|map", help="If a raster is mistaken.")] = None,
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
    layers: Annotated[
        list[str] | None, typer.Option("--layer", metavar="NAME", help="The map's layer; again, the area's.")
    ] = None,
    tile: TileSize = None,
    targets: Annotated[str, typer.Option(metavar="WHICH", help="all, not-rejected or confirmed.")] = "not-rejected",
    decimal_comma: DecimalComma = False,
    spreadsheet: Spreadsheet = False,
) -> None:
    """Say which buildings are new, gone or altered since an earlier image or a map."""
    from rooftrace.changes.kinds import describe_totals
    from rooftrace.export import check_outputs, export
    from rooftrace.export import updated_map as updating
    from rooftrace.pipeline.run import Watcher
    from rooftrace.workflows.comparing import ComparisonJob

    job = ComparisonJob.prepare(
        image,
        before,
        settings_choice(preset, settings, values, learnt),
        scene_options(pixel_size, bands, page, nodata, crs, invert, sun, view),
        area=area,
        layers=layers or [],
        before_kind=before_kind,
        offset=None if offset is None else parse_flag_numbers("--offset", offset, "EAST,NORTH"),
        sensitivity=None
        if sensitivity is None
        else parse_flag_numbers("--sensitivity", sensitivity, "a number", (1,))[0],
    )
    check_outputs(job.after.scene, out, job.after.inputs)
    if updated_map:
        updating.check_request(updated_map, accept, has_map=job.has_map, other_outputs=out)
        check_outputs(job.after.scene, [updated_map], job.after.inputs)
    with progress_bar(readable(job.after.scene.path.name)) as report:
        comparison = job.run(tile=tile, targets=targets, scheduler=scheduler, watcher=Watcher(progress=report))
    every_row = job.rows(comparison)
    results = job.results(comparison, every_row, changes_only=changes_only)
    results.decimal_comma = decimal_comma
    results.spreadsheet = spreadsheet
    export(results, out)
    if updated_map:
        new_map = updating.updated_map(results, every_row, updated_map, accept)
        export(new_map, [updated_map])
        results.notices += new_map.notices
    warn(job.notices + results.notices)
    say(f"offset: {comparison.offset}")
    say(f"{image[0] if len(image) == 1 else job.after.scene.path}: {describe_totals(every_row)}")


@app.command()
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


@app.command()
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


@app.command()
def evaluate(
    image: Image,
    reference: Annotated[Path, typer.Option(metavar="FILE", help="Outlines, a mask or a label image.")],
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
    layers: Layers = None,
    tile: TileSize = None,
    curve: Annotated[str | None, typer.Option(metavar="NAME", help="Also precision and recall over a limit.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw that curve in a PDF.")] = None,
    as_json: AsJson = False,
) -> None:
    """Score detection against reference outlines."""
    from rooftrace.evaluation.scores import describe_scores
    from rooftrace.workflows.analysis import open_analysis
    from rooftrace.workflows.scoring import Scoring

    options = scene_options(pixel_size, bands, page, nodata, crs, invert, sun, view)
    analysis = open_analysis(image, settings_choice(preset, settings, values, learnt), options)
    scoring = Scoring.prepare(analysis, reference, area=area, layers=layers or [], curve=curve, plot=plot)
    detection = _detect_with_progress(analysis, tile, keep_rejected=bool(scoring.curve))
    scores = scoring.scores(detection)
    warn(analysis.notices(detection))
    show(scores if as_json else describe_scores(scores), as_json)


@app.command()
def teach(
    image: Image,
    out: Annotated[Path, typer.Option(metavar="FILE.learnt", help="For --learnt.")],
    reference: Annotated[Path | None, typer.Option(metavar="FILE", help="A map to teach from, not marks.")] = None,
    area: Annotated[Path | None, typer.Option(metavar="FILE", help="Polygons in which the map is complete.")] = None,
    layers: Layers = None,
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
) -> None:
    """Teach the roof network from a project's marks, or from a map."""
    from rooftrace.pipeline.run import Watcher
    from rooftrace.workflows.analysis import open_analysis
    from rooftrace.workflows.teaching import teach_to_file

    options = scene_options(pixel_size, bands, page, nodata, crs, invert, sun, view)
    analysis = open_analysis(image, settings_choice(preset, settings, values, learnt), options)
    with progress_bar(readable(analysis.scene.path.name)) as report:
        watcher = Watcher(progress=report)
        outcome = teach_to_file(analysis, out, reference=reference, area=area, layers=layers or [], watcher=watcher)
    warn(analysis.notices())
    print(outcome.report)


@app.command()
def info(
    image: Image,
    pixel_size: PixelSize = None,
    bands: Bands = None,
    page: Page = None,
    nodata: NoData = None,
    crs: Crs = None,
    invert: Invert = None,
    as_json: AsJson = False,
) -> None:
    """Say what is known about an image."""
    from rooftrace.imagery.description import describe, facts
    from rooftrace.workflows.analysis import open_analysis

    analysis = open_analysis(image, options=scene_options(pixel_size, bands, page, nodata, crs, invert))
    show(
        facts(analysis.scene) if as_json else {"File": readable(analysis.scene.path)} | describe(analysis.scene),
        as_json,
    )
    warn(analysis.notices())


def _load_default_network() -> None:
    """Load the default network on another core, while this one imports the libraries."""
    from rooftrace.networks.description import BUNDLED_MODELS, THOROUGH
    from rooftrace.networks.runtime import load_ahead

    load_ahead(BUNDLED_MODELS / THOROUGH.file)


def _detect_with_progress(analysis: "Analysis", tile: int | None, keep_rejected: bool = False) -> "Detection":
    """Detect under a progress bar, and return the detection."""
    from rooftrace.pipeline.run import Pipeline, Watcher

    with progress_bar(readable(analysis.scene.path.name)) as report:
        pipeline = Pipeline(analysis.scene, tile=tile, keep_rejected=keep_rejected)
        return analysis.detect(pipeline, Watcher(progress=report))
