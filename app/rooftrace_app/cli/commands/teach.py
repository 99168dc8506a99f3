"""The command `teach`."""

from pathlib import Path
from typing import Annotated

import typer

from rooftrace.files.plain_names import readable
from rooftrace.imagery.options import NO_OPTIONS, SceneOptions
from rooftrace_app.cli.options import (
    Image,
    Layers,
    LearntFile,
    Preset,
    SettingsFile,
    Values,
    scene_flags,
    settings_choice,
)
from rooftrace_app.cli.terminal import progress_bar, warn


@scene_flags
def teach(
    image: Image,
    out: Annotated[Path, typer.Option(metavar="FILE.learnt", help="For --learnt.")],
    reference: Annotated[Path | None, typer.Option(metavar="FILE", help="A map to teach from, not marks.")] = None,
    area: Annotated[Path | None, typer.Option(metavar="FILE", help="Polygons in which the map is complete.")] = None,
    trust_map: Annotated[bool, typer.Option("--trust-map", help="Teach from the map as it lies, unchecked.")] = False,
    layers: Layers = None,
    preset: Preset = None,
    settings: SettingsFile = None,
    values: Values = None,
    learnt: LearntFile = None,
    options: SceneOptions = NO_OPTIONS,
) -> None:
    """Teach the roof network from a project's marks, or from a map."""
    from rooftrace.pipeline.tile_loop import Watcher
    from rooftrace.workflows.analysis import open_analysis
    from rooftrace.workflows.teaching import teach_to_file

    analysis = open_analysis(image, settings_choice(preset, settings, values, learnt), options)
    with progress_bar(readable(analysis.scene.path.name)) as report:
        watcher = Watcher(progress=report)
        outcome = teach_to_file(
            analysis, out, reference=reference, area=area, layers=layers or [], trust_map=trust_map, watcher=watcher
        )
    warn(analysis.notices())
    print(outcome.report)
