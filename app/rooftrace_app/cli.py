"""The command line. Heavy libraries load inside the commands, so that `--help` and the window come at once."""

import json
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rooftrace.errors import RooftraceError

if TYPE_CHECKING:
    from rooftrace.jobs import Work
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
PixelSize = Annotated[float | None, typer.Option(metavar="METRES", help="Overrides what the file says.")]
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
    tile: TileSize = None,
    targets: Annotated[str, typer.Option(metavar="WHICH", help="all, not-rejected or confirmed.")] = "not-rejected",
    decimal_comma: DecimalComma = False,
) -> None:
    """Find the buildings in an image and write them out."""
    from rooftrace.export import check_outputs, export
    from rooftrace.jobs import open_work

    scene = _scene_options(pixel_size, bands, page, sun)
    work = open_work(image, preset=preset, file=settings, values=_parse_values(values, learnt), scene_options=scene)
    check_outputs(work.scene, out)
    detection = _run(work, tile)
    delivery = work.deliver(detection, targets)
    delivery.decimal_comma = decimal_comma
    export(delivery, out)
    _warn(work.notices + detection.notices + delivery.notices)
    print(f"{image}: {len(delivery.rows)} targets", file=sys.stderr)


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
    decimal_comma: DecimalComma = False,
) -> None:
    """Outline the roof at each point."""
    from rooftrace.export import export
    from rooftrace.jobs import open_work

    clicks = [_parse_numbers("--at", text, "ROW,COL") for text in at]
    work = open_work(image, scene_options=_scene_options(pixel_size, bands, page, sun))
    delivery = work.traced(clicks, shape, by_tone)
    delivery.decimal_comma = decimal_comma
    export(delivery, out)
    _warn(work.notices + delivery.notices)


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
    tile: TileSize = None,
    decimal_comma: DecimalComma = False,
) -> None:
    """Find the buildings in many images. A bad file is reported, and the rest go on."""
    from rooftrace.batch.run import Batch
    from rooftrace.pipeline.presets import make_settings

    endings = ["." + name.lower().lstrip(".") for name in formats or ["csv"]]
    chosen, scene = (
        make_settings(preset, settings, _parse_values(values, learnt)),
        _scene_options(pixel_size, bands, page, sun),
    )
    with _progress_bar("batch") as report:
        job = Batch(
            out_dir, chosen, endings, scene, tile, decimal_comma, report, lambda line: print(line, file=sys.stderr)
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
    tile: TileSize = None,
    curve: Annotated[str | None, typer.Option(metavar="NAME", help="Also precision and recall over a limit.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw that curve in a PDF.")] = None,
    as_json: AsJson = False,
) -> None:
    """Score detection against reference outlines."""
    from rooftrace.jobs import open_work
    from rooftrace.review import judging
    from rooftrace.review.reference import read_reference

    scene = _scene_options(pixel_size, bands, page, sun)
    work = open_work(image, preset=preset, file=settings, values=_parse_values(values, learnt), scene_options=scene)
    buildings, survey = read_reference(reference, work.scene), judging.survey_of(work.ledger)
    limit = judging.choose_sweep(work.settings, curve) if curve or plot else None
    detection = _run(work, tile, keep_rejected=bool(limit))
    scores = judging.judge(detection, buildings, survey).scores
    if limit:
        scores["curve"] = judging.sweep(detection, buildings, survey, limit)
        if plot:
            from rooftrace.export.plot import write_curve

            write_curve(scores["curve"], limit, plot)
    _warn(work.notices + detection.notices)
    _print(scores if as_json else judging.describe_scores(scores), as_json)


@app.command()
def info(
    image: Image, pixel_size: PixelSize = None, bands: Bands = None, page: Page = None, as_json: AsJson = False
) -> None:
    """Say what is known about an image."""
    from rooftrace.imagery.description import describe, facts
    from rooftrace.jobs import open_work

    scene = open_work(image, scene_options=_scene_options(pixel_size, bands, page)).scene
    _print(facts(scene) if as_json else {"File": str(scene.path)} | describe(scene), as_json)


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
        print(f"rooftrace: {message}", file=sys.stderr)
        sys.exit(2)


def _run(work: "Work", tile: int | None, keep_rejected: bool = False) -> "Detection":
    from rooftrace.pipeline.run import Pipeline, Watcher

    with _progress_bar(work.scene.path.name) as report:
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
    pixel_size: float | None, bands: str | None, page: int | None, sun: str | None = None
) -> dict[str, Any]:
    """Those that were given."""
    chosen = [int(band) for band in _parse_numbers("--bands", bands, "N or R,G,B", (1, 3))] if bands else None
    angles = _parse_numbers("--sun", sun, "AZIMUTH,ELEVATION", (1, 2)) if sun else None
    options = {"pixel_size": pixel_size, "bands": chosen, "page": page, "sun": angles}
    return {name: value for name, value in options.items() if value is not None}


def _parse_numbers(flag: str, text: str, form: str, counts: tuple[int, ...] = (2,)) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        raise RooftraceError(f"{flag} {text}: expected {form}")
    return numbers


def _parse_values(values: list[str] | None, learnt: Path | None) -> dict[str, str]:
    from rooftrace.review.learning import read_learnt

    parsed = {"learnt": read_learnt(learnt)} if learnt else {}
    for text in values or []:
        name, equals, value = text.partition("=")
        if not equals:
            raise RooftraceError(f"--set {text}: expected NAME=VALUE")
        parsed[name.strip()] = value.strip()
    return parsed


def _warn(notices: list[str]) -> None:
    for notice in notices:
        print(f"warning: {notice}", file=sys.stderr)


def _print(content: dict[str, Any], as_json: bool) -> None:
    if as_json:
        # JSON has no NaN.
        print(json.dumps(json.loads(json.dumps(content), parse_constant=lambda name: None), indent=2))
    else:
        width = max(map(len, content)) + 2
        print("\n".join(f"{name:{width}}{value}" for name, value in content.items()))
