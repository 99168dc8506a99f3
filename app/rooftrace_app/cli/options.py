"""The flags that several commands share, and how their texts are read."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rooftrace.errors import RooftraceError
from rooftrace.typed_numbers import parse_numbers

if TYPE_CHECKING:
    from rooftrace.imagery.options import SceneOptions
    from rooftrace.workflows.analysis import SettingsChoice

Image = Annotated[
    list[Path],
    typer.Argument(
        metavar="IMAGE...", help="An image, a project, or a folder, pattern or list of sheets.", readable=False
    ),
]
Outputs = Annotated[
    list[Path], typer.Option("--out", metavar="FILE", help="Its ending chooses the format. Repeatable.")
]
Preset = Annotated[str | None, typer.Option(metavar="NAME", help="The detection method.")]
SettingsFile = Annotated[Path | None, typer.Option("--settings", metavar="FILE", help="Saved settings.")]
Values = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="One setting. Repeatable.")]
PixelSize = Annotated[str | None, typer.Option(metavar="METRES|1:SCALE[@DPI]", help="Overrides what the file says.")]
NoData = Annotated[str | None, typer.Option("--nodata", metavar="VALUE|none", help="The value of empty pixels.")]
Crs = Annotated[str | None, typer.Option("--crs", metavar="CODE|FILE.prj", help="Of the image's map coordinates.")]
Invert = Annotated[bool | None, typer.Option("--invert/--no-invert", help="The image is a film negative.")]
Area = Annotated[Path | None, typer.Option(metavar="FILE", help="Polygons to search in, and nowhere else.")]
AreaLayer = Annotated[str | None, typer.Option("--layer", metavar="NAME", help="The area's layer.")]
Spreadsheet = Annotated[bool, typer.Option("--spreadsheet", help="CSV that Excel reads as UTF-8.")]
Bands = Annotated[str | None, typer.Option(metavar="N|R,G,B", help="The bands to use, counted from 1.")]
Page = Annotated[int | None, typer.Option(metavar="N", help="The page of a TIFF, counted from 1.")]
Sun = Annotated[str | None, typer.Option(metavar="AZIMUTH,ELEVATION", help="Degrees; the elevation may be left out.")]
View = Annotated[str | None, typer.Option(metavar="AZIMUTH,OFF_NADIR", help="Degrees, towards a distant sensor.")]
Layers = Annotated[
    list[str] | None, typer.Option("--layer", metavar="NAME", help="The reference's layer; again, the area's.")
]
LearntFile = Annotated[Path | None, typer.Option(metavar="FILE", help="What was taught: a .learnt file.")]
TileSize = Annotated[int | None, typer.Option("--tile", metavar="PIXELS", help="The side of a tile.")]
DecimalComma = Annotated[bool, typer.Option("--decimal-comma", help="CSV with semicolons and decimal commas.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def scene_options(
    pixel_size: str | None,
    bands: str | None,
    page: int | None,
    nodata: str | None,
    crs: str | None,
    invert: bool | None,
    sun: str | None = None,
    view: str | None = None,
) -> "SceneOptions":
    """Return the scene options that the flags' texts give. None stands for a flag that was not given."""
    from rooftrace.imagery.options import SceneOptions, parse_nodata

    band_numbers = parse_flag_numbers("--bands", bands, "N or R,G,B", (1, 3)) if bands else []
    if not all(band.is_integer() for band in band_numbers):
        raise RooftraceError(f"--bands {bands}: expected whole numbers")
    return SceneOptions(
        pixel_size=None if pixel_size is None else _parse_pixel_size(pixel_size),
        bands=[int(band) for band in band_numbers] or None,
        page=page,
        sun=parse_flag_numbers("--sun", sun, "AZIMUTH,ELEVATION", (1, 2)) if sun else None,
        nodata=None if nodata is None else parse_nodata(nodata),
        crs=crs,
        invert=invert,
        view=parse_flag_numbers("--view", view, "AZIMUTH,OFF_NADIR") if view else None,
    )


def settings_choice(
    preset: str | None, file: Path | None, values: list[str] | None, learnt: Path | None
) -> "SettingsChoice":
    """Return the choice of settings that the flags give. `values` are the NAME=VALUE texts of `--set`."""
    from rooftrace.workflows.analysis import SettingsChoice

    parsed = {}
    for text in values or []:
        name, equals, value = text.partition("=")
        if not equals:
            raise RooftraceError(f"--set {text}: expected NAME=VALUE")
        parsed[name.strip()] = value.strip()
    return SettingsChoice(preset, file, parsed, learnt)


def parse_flag_numbers(flag: str, text: str, form: str, counts: tuple[int, ...] = (2,)) -> list[float]:
    """Return the numbers in a flag's text, whose count must be one of `counts`.

    `form` says in the error message what was expected.
    """
    try:
        return parse_numbers(text, counts)
    except ValueError as error:
        raise RooftraceError(f"{flag} {text}: expected {form}") from error


def _parse_pixel_size(text: str) -> float | str:
    """Return metres, or a photo scale as it was typed, since the dpi may have to come from the image."""
    from rooftrace.imagery.photo_scale import is_photo_scale, parse_photo_scale

    if not is_photo_scale(text):
        return parse_flag_numbers("--pixel-size", text, "a number, or a photo scale such as 1:10000", (1,))[0]
    parse_photo_scale(text)  # so that a batch refuses a bad one at once
    return text
