"""The command `info`."""

from rooftrace.files.plain_names import readable
from rooftrace.imagery.options import NO_OPTIONS, SceneOptions
from rooftrace_app.cli.options import (
    AsJson,
    Image,
    scene_flags,
)
from rooftrace_app.cli.terminal import show, warn


@scene_flags
def info(
    image: Image,
    options: SceneOptions = NO_OPTIONS,
    as_json: AsJson = False,
) -> None:
    """Say what is known about an image."""
    from rooftrace.imagery.description import describe, facts
    from rooftrace.workflows.analysis import open_analysis

    analysis = open_analysis(image, options=options)
    show(
        facts(analysis.scene) if as_json else {"File": readable(analysis.scene.path)} | describe(analysis.scene),
        as_json,
    )
    warn(analysis.notices())
