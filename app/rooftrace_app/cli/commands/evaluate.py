"""The command `evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from rooftrace.imagery.options import NO_OPTIONS, SceneOptions
from rooftrace_app.cli.commands.detect import detect_with_progress
from rooftrace_app.cli.options import (
    Area,
    AsJson,
    Image,
    Layers,
    LearntFile,
    Preset,
    SettingsFile,
    TileSize,
    Values,
    scene_flags,
    settings_choice,
)
from rooftrace_app.cli.terminal import show, warn


@scene_flags
def evaluate(
    image: Image,
    reference: Annotated[Path, typer.Option(metavar="FILE", help="Outlines, a mask or a label image.")],
    preset: Preset = None,
    settings: SettingsFile = None,
    values: Values = None,
    learnt: LearntFile = None,
    options: SceneOptions = NO_OPTIONS,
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

    analysis = open_analysis(image, settings_choice(preset, settings, values, learnt), options)
    scoring = Scoring.prepare(analysis, reference, area=area, layers=layers or [], curve=curve, plot=plot)
    detection = detect_with_progress(analysis, tile, keep_rejected=bool(scoring.curve))
    scores = scoring.scores(detection)
    warn(analysis.notices(detection))
    show(scores if as_json else describe_scores(scores), as_json)
