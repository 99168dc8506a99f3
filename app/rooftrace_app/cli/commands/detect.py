"""The command `detect`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rooftrace.errors import RooftraceError
from rooftrace.files.plain_names import readable
from rooftrace.imagery.options import NO_OPTIONS, SceneOptions
from rooftrace_app.cli.options import (
    Area,
    AreaLayer,
    DecimalComma,
    Image,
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

if TYPE_CHECKING:
    from rooftrace.pipeline.detection import Detection
    from rooftrace.workflows.analysis import Analysis


@scene_flags
def detect(
    image: Image,
    out: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Its ending chooses the format. Repeatable.")
    ] = None,
    preset: Preset = None,
    settings: SettingsFile = None,
    values: Values = None,
    learnt: LearntFile = None,
    options: SceneOptions = NO_OPTIONS,
    area: Area = None,
    layer: AreaLayer = None,
    buildings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Buildings to start from. Only what they lack is added.")
    ] = None,
    buildings_layer: Annotated[str | None, typer.Option(metavar="NAME", help="Their layer.")] = None,
    tile: TileSize = None,
    targets: Annotated[str, typer.Option(metavar="WHICH", help="all, not-rejected or confirmed.")] = "not-rejected",
    profile: Annotated[Path | None, typer.Option(metavar="FILE", help="The fields, names and CRS to write.")] = None,
    districts: Annotated[Path | None, typer.Option(metavar="FILE", help="Polygons to count the buildings in.")] = None,
    districts_layer: Annotated[str | None, typer.Option(metavar="NAME", help="Their layer.")] = None,
    counts: Annotated[Path | None, typer.Option(metavar="FILE", help="The CSV for those counts.")] = None,
    decimal_comma: DecimalComma = False,
    spreadsheet: Spreadsheet = False,
) -> None:
    """Find the buildings in an image and write them out."""
    if not (out or counts):
        raise RooftraceError("nothing would be written; give --out, or --districts and --counts")
    if not (preset or settings or values or learnt):
        _load_default_network()
    from rooftrace.workflows.analysis import open_analysis
    from rooftrace.workflows.delivery import CountRequest, Delivery

    analysis = open_analysis(image, settings_choice(preset, settings, values, learnt), options, area=area, layer=layer)
    if buildings:
        analysis.start_from(buildings, buildings_layer)
    elif buildings_layer is not None:
        raise RooftraceError(f"the layer '{buildings_layer}' is named, but --buildings is not given")
    counting = CountRequest(districts, counts, districts_layer)
    delivery = Delivery.prepare(analysis.scene, out or [], analysis.inputs, profile, counting)
    detection = detect_with_progress(analysis, tile)
    results = analysis.results(detection, targets)
    results.decimal_comma = decimal_comma
    results.spreadsheet = spreadsheet
    export_notices = delivery.write(results)
    warn(analysis.notices(detection) + export_notices)
    say(f"{image[0] if len(image) == 1 else analysis.scene.path}: {len(results.rows)} targets")


def _load_default_network() -> None:
    """Load the default network on another core, while this one imports the libraries."""
    from rooftrace.networks.description import BUNDLED_MODELS, THOROUGH
    from rooftrace.networks.runtime import load_ahead

    load_ahead(BUNDLED_MODELS / THOROUGH.file)


def detect_with_progress(analysis: "Analysis", tile: int | None, keep_rejected: bool = False) -> "Detection":
    """Detect under a progress bar, and return the detection."""
    from rooftrace.pipeline.run import Pipeline, Watcher

    with progress_bar(readable(analysis.scene.path.name)) as report:
        pipeline = Pipeline(analysis.scene, tile=tile, keep_rejected=keep_rejected)
        return analysis.detect(pipeline, Watcher(progress=report))
