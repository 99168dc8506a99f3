"""The command `heights`."""

from pathlib import Path
from typing import Annotated

import typer

from rooftrace.files.plain_names import readable
from rooftrace.imagery.options import FLAGS, SceneOptions
from rooftrace_app.cli.options import Outputs
from rooftrace_app.cli.terminal import progress_bar, say, warn


def _scene_flag(name: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=FLAGS[name].metavar, help=FLAGS[name].help)


def heights(
    buildings: Annotated[Path, typer.Argument(metavar="LAYER", help="Outlines of buildings.", readable=False)],
    surface: Annotated[str, _scene_flag("surface")],
    out: Outputs,
    terrain: Annotated[str | None, _scene_flag("terrain")] = None,
    height_unit: Annotated[str | None, _scene_flag("height_unit")] = None,
    layer: Annotated[str | None, typer.Option(metavar="NAME", help="Of a file with several.")] = None,
    map_encoding: Annotated[str | None, typer.Option(metavar="NAME", help="Of the layer's text.")] = None,
) -> None:
    """Give a layer of buildings their heights, from a surface model or lidar."""
    from rooftrace.workflows.layer_heights import LayerHeights

    options = SceneOptions(surface=surface, terrain=terrain, height_unit=height_unit).normalised()
    with progress_bar(readable(buildings.name)) as report:
        job = LayerHeights.prepare(buildings, options, layer_name=layer, encoding=map_encoding)
        job.check_outputs(out)
        measured = job.measure(report)
    export_notices = job.write(measured, out)
    warn(job.notices + export_notices)
    say(f"{buildings}: {sum(bool(own.height_source) for own in measured)} of {len(measured)} buildings have a height")
