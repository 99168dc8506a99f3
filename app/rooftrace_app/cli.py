"""The command line. Heavy libraries load inside the commands, so that `--help` and the window come at once."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rooftrace.environment import own_environment
from rooftrace.errors import RooftraceError
from rooftrace.plain_names import readable
from rooftrace.typed_numbers import parse_numbers

if TYPE_CHECKING:
    from rooftrace.imagery.options import SceneOptions
    from rooftrace.jobs import SettingsChoice, Work
    from rooftrace.pipeline.run import Detection

app = typer.Typer(
    help="Find buildings in aerial photographs. `rooftrace [IMAGE | PROJECT]` opens the workstation.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Image = Annotated[Path, typer.Argument(metavar="IMAGE", help="An image, or a project file.", readable=False)]
Outputs = Annotated[
    list[Path], typer.Option("--out", metavar="FILE", help="Its ending chooses the format. Repeatable.")
]
Preset = Annotated[str | None, typer.Option(metavar="NAME", help="The detection method.")]
SettingsFile = Annotated[Path | None, typer.Option("--settings", metavar="FILE", help="Saved settings.")]
Values = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="One setting. Repeatable.")]
PixelSize = Annotated[str | None, typer.Option(metavar="METRES", help="Overrides what the file says.")]
NoData = Annotated[str | None, typer.Option("--nodata", metavar="VALUE|none", help="The value of empty pixels.")]
Crs = Annotated[str | None, typer.Option("--crs", metavar="CODE|FILE.prj", help="Of the image's map coordinates.")]
Area = Annotated[Path | None, typer.Option(metavar="FILE", help="Polygons to search in, and nowhere else.")]
AreaLayer = Annotated[str | None, typer.Option("--layer", metavar="NAME", help="The area's layer.")]
Spreadsheet = Annotated[bool, typer.Option("--spreadsheet", help="CSV that Excel reads as UTF-8.")]
Bands = Annotated[str | None, typer.Option(metavar="N|R,G,B", help="The bands to use, counted from 1.")]
Page = Annotated[int | None, typer.Option(metavar="N", help="The page of a TIFF, counted from 1.")]
Sun = Annotated[str | None, typer.Option(metavar="AZIMUTH,ELEVATION", help="Degrees; the elevation may be left out.")]
Learnt = Annotated[Path | None, typer.Option(metavar="FILE", help="A classifier that was learnt from marks.")]
TileSize = Annotated[int | None, typer.Option("--tile", metavar="PIXELS", help="The side of a tile.")]
DecimalComma = Annotated[bool, typer.Option("--decimal-comma", help="CSV with semicolons and decimal commas.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@app.command()
def detect(
    image: Image,
    out: Outputs,
    preset: Preset = None,
    settings: SettingsFile = None,
    values: Values = None,
    learnt: Learnt = None,
    pixel_size: PixelSize = None,
    sun: Sun = None,
    bands: Bands = None,
    page: Page = None,
    nodata: NoData = None,
    crs: Crs = None,
    area: Area = None,
    layer: AreaLayer = None,
    tile: TileSize = None,
    targets: Annotated[str, typer.Option(metavar="WHICH", help="all, not-rejected or confirmed.")] = "not-rejected",
    decimal_comma: DecimalComma = False,
    spreadsheet: Spreadsheet = False,
) -> None:
    """Find the buildings in an image and write them out."""
    from rooftrace.export import check_outputs, export
    from rooftrace.jobs import open_work

    options = _scene_options(pixel_size, bands, page, nodata, crs, sun)
    work = open_work(image, _settings_choice(preset, settings, values, learnt), options, area=area, layer=layer)
    check_outputs(work.scene, out, work.inputs)
    detection = _run(work, tile)
    delivery = work.deliver(detection, targets)
    delivery.decimal_comma, delivery.spreadsheet = decimal_comma, spreadsheet
    export(delivery, out)
    _warn(work.notices(detection) + delivery.notices)
    _say(f"{image}: {len(delivery.rows)} targets")


@app.command()
def trace(
    image: Image,
    at: Annotated[list[str], typer.Option(metavar="ROW,COL", help="A point on a roof. Repeatable.")],
    out: Outputs,
    shape: Annotated[str, typer.Option(metavar="NAME", help="any, rectangle, L, T or U.")] = "any",
    by_tone: Annotated[bool, typer.Option("--by-tone", help="Grow by tone alone, without roof evidence.")] = False,
    pixel_size: PixelSize = None,
    sun: Sun = None,
    bands: Bands = None,
    page: Page = None,
    nodata: NoData = None,
    crs: Crs = None,
    decimal_comma: DecimalComma = False,
    spreadsheet: Spreadsheet = False,
) -> None:
    """Outline the roof at each point."""
    from rooftrace.export import export
    from rooftrace.jobs import open_work

    clicks = [_parse_numbers("--at", text, "ROW,COL") for text in at]
    work = open_work(image, options=_scene_options(pixel_size, bands, page, nodata, crs, sun))
    delivery = work.traced(clicks, shape, by_tone)
    delivery.decimal_comma, delivery.spreadsheet = decimal_comma, spreadsheet
    export(delivery, out)
    _warn(work.notices() + delivery.notices)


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
    learnt: Learnt = None,
    pixel_size: PixelSize = None,
    sun: Sun = None,
    bands: Bands = None,
    page: Page = None,
    nodata: NoData = None,
    crs: Crs = None,
    area: Area = None,
    layer: AreaLayer = None,
    tile: TileSize = None,
    decimal_comma: DecimalComma = False,
    spreadsheet: Spreadsheet = False,
) -> None:
    """Find the buildings in many images. A bad file is reported, and the rest go on."""
    from rooftrace.batch.run import Batch

    endings = ["." + name.lower().lstrip(".") for name in formats or ["csv"]]
    choice = _settings_choice(preset, settings, values, learnt)
    with _progress_bar("batch") as report:
        job = Batch(
            out_dir,
            choice.settings(),
            endings,
            _scene_options(pixel_size, bands, page, nodata, crs, sun),
            tile,
            decimal_comma=decimal_comma,
            spreadsheet=spreadsheet,
            area=area,
            layer=layer,
            settings_files=choice.files,
            progress=report,
            say=_say,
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
    learnt: Learnt = None,
    pixel_size: PixelSize = None,
    sun: Sun = None,
    bands: Bands = None,
    page: Page = None,
    nodata: NoData = None,
    crs: Crs = None,
    area: Area = None,
    layers: Annotated[
        list[str] | None, typer.Option("--layer", metavar="NAME", help="The reference's layer; again, the area's.")
    ] = None,
    tile: TileSize = None,
    curve: Annotated[str | None, typer.Option(metavar="NAME", help="Also precision and recall over a limit.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw that curve in a PDF.")] = None,
    as_json: AsJson = False,
) -> None:
    """Score detection against reference outlines."""
    from rooftrace.jobs import open_work
    from rooftrace.review.judging import describe_scores
    from rooftrace.scoring import Scoring

    options = _scene_options(pixel_size, bands, page, nodata, crs, sun)
    work = open_work(image, _settings_choice(preset, settings, values, learnt), options)
    scoring = Scoring.prepare(work, reference, area=area, layers=layers or [], curve=curve, plot=plot)
    detection = _run(work, tile, keep_rejected=bool(scoring.curve))
    scores = scoring.scores(detection)
    _warn(work.notices(detection))
    _print(scores if as_json else describe_scores(scores), as_json)


@app.command()
def info(
    image: Image,
    pixel_size: PixelSize = None,
    bands: Bands = None,
    page: Page = None,
    nodata: NoData = None,
    crs: Crs = None,
    as_json: AsJson = False,
) -> None:
    """Say what is known about an image."""
    from rooftrace.imagery.description import describe, facts
    from rooftrace.jobs import open_work

    work = open_work(image, options=_scene_options(pixel_size, bands, page, nodata, crs))
    _print(facts(work.scene) if as_json else {"File": readable(work.scene.path)} | describe(work.scene), as_json)
    _warn(work.notices())


@own_environment()
def main() -> None:
    arguments = sys.argv[1:]
    commands = [command.callback.__name__ for command in app.registered_commands if command.callback]
    try:
        if arguments == ["--version"]:
            print(f"rooftrace {version('rooftrace')}")
        elif not arguments or (len(arguments) == 1 and arguments[0] not in commands and arguments[0][:1] != "-"):
            from rooftrace_app.launch import launch

            sys.exit(launch(Path(arguments[0]) if arguments else None))
        else:
            # A console in a legacy code page cannot show every file name, nor a sign such as ×.
            getattr(sys.stdout, "reconfigure", dict)(errors="backslashreplace")
            sys.exit(app(arguments, prog_name="rooftrace", standalone_mode=False))
    except (RooftraceError, typer.TyperException) as error:
        message = error.format_message() if isinstance(error, typer.TyperException) else error
        _say(f"rooftrace: {message}")
        sys.exit(2)


def _run(work: "Work", tile: int | None, keep_rejected: bool = False) -> "Detection":
    from rooftrace.pipeline.run import Pipeline, Watcher

    with _progress_bar(readable(work.scene.path.name)) as report:
        pipeline = Pipeline(work.scene, tile=tile, memory=int(keep_rejected))
        return work.detect(pipeline, Watcher(progress=report))


@contextmanager
def _progress_bar(title: str) -> Iterator[Any]:
    """Yield a function of the share done and the present step. Nothing is shown unless there is a terminal."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task(escape(title), total=1)
        yield lambda share, step: bar.update(task, completed=share, description=escape(f"{title}: {step:20}"))


def _scene_options(
    pixel_size: str | None,
    bands: str | None,
    page: int | None,
    nodata: str | None,
    crs: str | None,
    sun: str | None = None,
) -> "SceneOptions":
    from rooftrace.imagery.options import SceneOptions, parse_nodata

    chosen = _parse_numbers("--bands", bands, "N or R,G,B", (1, 3)) if bands else []
    if not all(band.is_integer() for band in chosen):
        raise RooftraceError(f"--bands {bands}: expected whole numbers")
    return SceneOptions(
        pixel_size=None if pixel_size is None else _parse_numbers("--pixel-size", pixel_size, "a number", (1,))[0],
        bands=[int(band) for band in chosen] or None,
        page=page,
        sun=_parse_numbers("--sun", sun, "AZIMUTH,ELEVATION", (1, 2)) if sun else None,
        nodata=None if nodata is None else parse_nodata(nodata),
        crs=crs,
    )


def _parse_numbers(flag: str, text: str, form: str, counts: tuple[int, ...] = (2,)) -> list[float]:
    try:
        return parse_numbers(text, counts)
    except ValueError as error:
        raise RooftraceError(f"{flag} {text}: expected {form}") from error


def _settings_choice(
    preset: str | None, file: Path | None, values: list[str] | None, learnt: Path | None
) -> "SettingsChoice":
    from rooftrace.jobs import SettingsChoice

    parsed = {}
    for text in values or []:
        name, equals, value = text.partition("=")
        if not equals:
            raise RooftraceError(f"--set {text}: expected NAME=VALUE")
        parsed[name.strip()] = value.strip()
    return SettingsChoice(preset, file, parsed, learnt)


def _say(line: str) -> None:
    print(readable(line), file=sys.stderr)


def _warn(notices: list[str]) -> None:
    for notice in notices:
        _say(f"warning: {notice}")


def _print(content: dict[str, Any], as_json: bool) -> None:
    if as_json:
        # JSON has no NaN.
        print(json.dumps(json.loads(json.dumps(content), parse_constant=lambda name: None), indent=2))
    else:
        width = max(map(len, content)) + 2
        print("\n".join(f"{name:{width}}{value}" for name, value in content.items()))
