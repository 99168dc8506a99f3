"""The command `info`."""

from rooftrace.files.plain_names import readable
from rooftrace_app.cli.options import (
    AsJson,
    Bands,
    Crs,
    Image,
    Invert,
    NoData,
    Page,
    PixelSize,
    scene_options,
)
from rooftrace_app.cli.terminal import show, warn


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
