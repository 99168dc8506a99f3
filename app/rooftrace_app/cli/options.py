"""The flags that several commands share, and how their texts are read."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rooftrace.errors import RooftraceError
from rooftrace.imagery.options import FLAGS, SceneOptions
from rooftrace.typed_numbers import parse_numbers

if TYPE_CHECKING:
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
Area = Annotated[Path | None, typer.Option(metavar="FILE", help="Polygons to search in, and nowhere else.")]
AreaLayer = Annotated[str | None, typer.Option("--layer", metavar="NAME", help="The area's layer.")]
Spreadsheet = Annotated[bool, typer.Option("--spreadsheet", help="CSV that Excel reads as UTF-8.")]
Layers = Annotated[
    list[str] | None, typer.Option("--layer", metavar="NAME", help="The reference's layer; again, the area's.")
]
LearntFile = Annotated[Path | None, typer.Option(metavar="FILE", help="What was taught: a .learnt file.")]
TileSize = Annotated[int | None, typer.Option("--tile", metavar="PIXELS", help="The side of a tile.")]
DecimalComma = Annotated[bool, typer.Option("--decimal-comma", help="CSV with semicolons and decimal commas.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def scene_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each scene option, in place of its parameter `options`, which receives them."""
    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        parameters += map(_flag_parameter, FLAGS) if parameter.name == "options" else [parameter]

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        options = _scene_options({name: arguments.pop(name) for name in FLAGS})
        command(**arguments, options=options)

    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def _flag_name(option: str) -> str:
    return "--" + option.replace("_", "-")


def _flag_parameter(name: str) -> inspect.Parameter:
    flag, spelt = FLAGS[name], _flag_name(name)
    option = typer.Option(
        f"{spelt}/--no-{spelt[2:]}" if flag.kind is bool else spelt, metavar=flag.metavar, help=flag.help
    )
    annotation = Annotated[flag.kind | None, option]  # type: ignore[name-defined]
    return inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=None, annotation=annotation)


def _scene_options(texts: dict[str, Any]) -> SceneOptions:
    """Return the options that the flags' texts give. None stands for a flag that was not given."""
    values = {}
    for name, text in texts.items():
        try:
            values[name] = None if text is None else FLAGS[name].parse(text)
        except ValueError as error:
            raise RooftraceError(f"{_flag_name(name)} {text}: expected {error}") from error
    return SceneOptions.from_arguments(values)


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
