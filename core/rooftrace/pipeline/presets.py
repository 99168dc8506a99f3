"""Presets, and settings made from a preset, a file and single values."""

import importlib
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, get_args

from pydantic import ValidationError, create_model

from rooftrace.errors import RooftraceError, unknown_name
from rooftrace.files.bundled import RESOURCES
from rooftrace.files.text import read_toml
from rooftrace.files.writing import written_whole
from rooftrace.networks.choice import chosen_network
from rooftrace.networks.description import (
    COLOUR_ONLY,
    GREY_ONLY,
    NETWORKS,
    THOROUGH,
    WALLS_FILE,
    NetworkDescription,
    best_network_in,
)
from rooftrace.networks.learnt import TAUGHT_SETTINGS, parse_learnt
from rooftrace.pipeline.layers import RESULT_LAYERS, Layer, Step
from rooftrace.pipeline.migration import SETTINGS_FORMAT, lacking_in_format_1, unnamed_choices
from rooftrace.pipeline.recipes import Recipe
from rooftrace.pipeline.recipes.edge_stages import EdgeSettings, on_roof_edges
from rooftrace.pipeline.settings import BRIGHTNESS, ROOFS, EdgeSource, Settings
from rooftrace.typed_numbers import may_be_thousands, parse_number

DEFAULT_PRESET = "assisted"


@dataclass(frozen=True)
class Preset:
    """A method as the user meets it. Its code is the module of the same name in `recipes`."""

    name: str
    order: int
    title: str
    advice: str
    candidate_noun: str
    target_noun: str
    stages: list[str]  # whose settings apply
    defaults: dict[str, Any]
    with_roof_edges: dict[str, Any]  # defaults that replace those when the edges are of roofs
    source: EdgeSource  # of its edges, to begin with
    in_front: list[str] = field(default_factory=list)  # settings shown unfolded, beside the basic ones
    idle: list[str] = field(default_factory=list)  # settings of its stages that it has no use for

    def defaults_for(self, source: str) -> dict[str, Any]:
        """Return the preset's own defaults for this source of edges. They replace the declared ones."""
        return self.defaults | (self.with_roof_edges if source == ROOFS else {}) | {"edge_source": source}

    @property
    def recipe(self) -> Recipe:
        """The method's stages, settings and layers."""
        return importlib.import_module(f"rooftrace.pipeline.recipes.{self.name}").RECIPE

    @property
    def layers(self) -> dict[str, Layer]:
        """The layers by name, in the order of the stages."""
        titles = {
            "candidates": self.candidate_noun,
            "targets": self.target_noun,
            "models": RESULT_LAYERS["models"].title,
        }
        return self.recipe.layers | {name: RESULT_LAYERS[name]._replace(title=title) for name, title in titles.items()}

    @property
    def steps(self) -> dict[str, Step]:
        """The method's steps in order, by the names of their layers."""
        return {name: layer.step for name, layer in self.layers.items() if layer.step}

    @property
    def setting_names(self) -> list[str]:
        """The names of the settings that apply, in the order of `stages`."""
        return [
            name for stage in self.stages for name, declaration in DECLARATIONS.items() if declaration.stage == stage
        ]

    @property
    def settings_in_front(self) -> list[str]:
        """The names of the settings that are shown unfolded. Those of `in_front` follow the Φ sliders."""
        names = [name for name in self.setting_names if DECLARATIONS[name].basic]
        names.append(names.pop(names.index("edge_source")))  # it is seldom changed, and the sliders need the room
        after = names.index("phi_wmax") + 1
        return [*names[:after], *self.in_front, *names[after:]]


@cache
def presets() -> dict[str, Preset]:
    """Return the presets by name, in the order in which they are offered."""
    found = [Preset(path.stem, **read_toml(path)) for path in (RESOURCES / "presets").glob("*.toml")]
    return {preset.name: preset for preset in sorted(found, key=lambda preset: preset.order)}


def recipe_for(settings: Settings) -> Recipe:
    """Return the recipe of the settings' preset."""
    return presets()[settings.preset].recipe


def uses_network(settings: Settings) -> bool:
    """Return whether the targets depend on the roof network."""
    return on_roof_edges(settings) or recipe_for(settings).needs_network


def _with_every_group() -> type[Settings]:
    """Return a settings class with every recipe's groups, so that any setting is accepted under any preset."""
    groups = dict.fromkeys(group for preset in presets().values() for group in preset.recipe.settings)
    # Pydantic lists the fields of the last base first.
    bases: Any = (*reversed(groups), Settings)
    return create_model("AllSettings", __base__=bases, __module__=__name__)


AllSettings = _with_every_group()
DECLARATIONS = AllSettings.declarations()


def make_settings(
    preset: str | None = None,
    file: str | os.PathLike[str] | None = None,
    values: Mapping[str, Any] | None = None,
) -> Settings:
    """Return a preset's defaults, overridden by a settings file and then by single values."""
    settings = _read_settings_file(Path(file), preset).settings if file else _defaults(_known(preset or DEFAULT_PRESET))
    return changed(settings, values or {})


def stored_settings(preset: str, values: Mapping[str, Any], error_prefix: str = "") -> Settings:
    """Return the settings that a project holds for a preset. One that they lack acts as it did in their release."""
    lacking = lacking_in_format_1(preset, values)
    # The network comes first, since teaching or a model folder among the values replaces it with its own.
    settings = changed(make_settings(preset), {"network": lacking.pop("network")} if "network" in lacking else {})
    return changed(settings, {**lacking, **values}, error_prefix)


def settings_file_notices(
    file: str | os.PathLike[str], preset: str | None = None, given: Iterable[str] = ()
) -> list[str]:
    """Return a notice if a settings file gets the first release's network or edges because it names none.

    `given` are the names of the settings that the user has set apart from the file.
    """
    settings, unnamed = _read_settings_file(Path(file), preset)
    usual = _defaults(settings.preset)
    names = [name for name in unnamed if name not in given and getattr(settings, name) != getattr(usual, name)]
    if not (uses_network(settings) or uses_network(usual)) or not names:
        return []
    used, wanted = (" and ".join(f'{name} = "{getattr(one, name)}"' for name in names) for one in (settings, usual))
    return [
        f"{Path(file).name} names no {' or '.join(names)}, so it runs as in the first release, with {used}; "
        f"add {wanted} to it, or format = {SETTINGS_FORMAT} for all of today's defaults"
    ]


class _SettingsFile(NamedTuple):
    settings: Settings
    unnamed: list[str]  # those of `unnamed_choices`


def _read_settings_file(path: Path, preset: str | None) -> _SettingsFile:
    stored = read_toml(path)
    version = stored.pop("format", 1)  # the releases that wrote format 1 also read files that give none
    if not stored:
        raise RooftraceError(f"{path}: holds no settings")
    if type(version) is not int:
        raise RooftraceError(f"{path}: format = {version!r}: expected a whole number")
    if version > SETTINGS_FORMAT:
        raise RooftraceError(f"{path}: settings format {version!r} needs a newer Rooftrace")
    name = _known(preset) if preset else _known(str(stored.get("preset", DEFAULT_PRESET)), f"{path}: ")
    if stored.pop("preset", name) != name:
        raise RooftraceError(f"{path}: these settings are not for the preset '{name}'")
    if version == SETTINGS_FORMAT:
        return _SettingsFile(changed(_defaults(name), stored, f"{path}: "), [])
    return _SettingsFile(stored_settings(name, stored, f"{path}: "), unnamed_choices(stored))


def _known(preset: str, error_prefix: str = "") -> str:
    """Return a preset's name, or raise if there is no such preset."""
    if preset not in presets():
        problem = unknown_name("preset", preset, presets())
        raise RooftraceError(f"{error_prefix}{problem}; choose from {', '.join(presets())}")
    return preset


def defaults_of(settings: Settings) -> Settings:
    """Return the defaults of the settings' preset, for their source of edges and their network."""
    return _defaults(settings.preset, settings.of(EdgeSettings).edge_source, chosen_network(settings))


def _defaults(name: str, edge_source: str | None = None, network: NetworkDescription = THOROUGH) -> Settings:
    preset = presets()[name]
    values: dict[str, Any] = (
        {"network": network.name} | network.levels | preset.defaults_for(edge_source or preset.source)
    )
    return AllSettings(preset=name, **values)


def models_of(settings: Settings) -> dict[str, str]:
    """Return the values that stay when the preset changes or is reset: the network, and what it was taught."""
    return {"network": chosen_network(settings).name, "learnt": settings.learnt}


def with_learnt(settings: Settings, learnt: str) -> Settings:
    """Return the settings with other teaching, and with the network and all else that they had."""
    return changed(settings, models_of(settings) | _taught_values(settings) | {"learnt": learnt})


def with_teaching_of(present: Settings, loaded: Settings) -> Settings:
    """Return settings from a file, with the present teaching unless the file brings teaching of its own."""
    return loaded if loaded.learnt else changed(loaded, _taught_values(loaded) | {"learnt": present.learnt})


def _taught_values(settings: Settings) -> dict[str, Any]:
    return {name: getattr(settings, name) for name in TAUGHT_SETTINGS}


def changed(settings: Settings, values: Mapping[str, Any], error_prefix: str = "") -> Settings:
    """Return the settings with some values replaced. Numbers and switches may be given as text.

    New teaching, or a new model folder, brings its own network unless `values` names one. So teaching does with the
    settings that it chose. With a new source of edges or a new network, the values that were still at their defaults
    take the new defaults.
    """
    for name, value in values.items():
        if name not in DECLARATIONS and not (name == "learnt" and isinstance(value, str)):
            raise RooftraceError(error_prefix + unknown_name("setting", name, DECLARATIONS))
        if isinstance(value, bool) and not isinstance(getattr(settings, name), bool):
            raise RooftraceError(f"{error_prefix}{name} = {value!r}: expected {describe_range(name)}")
    try:
        values = {**_network_that_comes_with(values), **_switches_for_folder(values), **values}
        if values.get("learnt", settings.learnt) != settings.learnt:
            values = parse_learnt(values["learnt"]).settings | values
    except RooftraceError as error:
        raise RooftraceError(f"{error_prefix}{error}") from error
    typed = {name: _parsed_if_number(getattr(settings, name), value) for name, value in values.items()}
    present = settings.model_dump()
    edge_source, network = (values.get(name, present[name]) for name in ("edge_source", "network"))
    if values.keys() & {"edge_source", "network"} and edge_source in (BRIGHTNESS, ROOFS) and network in [*NETWORKS]:
        old = defaults_of(settings).model_dump()
        new = _defaults(settings.preset, edge_source, NETWORKS[network]).model_dump()
        present |= {name: new[name] for name, value in present.items() if value == old[name]}
    try:
        return AllSettings.model_validate(present | typed)
    except ValidationError as error:
        name = str(error.errors()[0]["loc"][0])
        raise RooftraceError(f"{error_prefix}{name} = {values[name]!r}: expected {describe_range(name)}") from error


def _network_that_comes_with(values: Mapping[str, Any]) -> dict[str, str]:
    """Return the setting `network` as teaching or a model folder implies it. Raises if the teaching is damaged."""
    if learnt := parse_learnt(values.get("learnt", "")):
        return {"network": learnt.network.name}
    if (folder := values.get("roof_models")) and isinstance(folder, str):
        return {"network": best_network_in(Path(folder)).name}
    return {}


def _switches_for_folder(values: Mapping[str, Any]) -> dict[str, bool]:
    """Return the switches that the networks of a model folder need."""
    folder = values.get("roof_models")
    if not (folder and isinstance(folder, str)):
        return {}
    switches = {}
    if not Path(folder, WALLS_FILE).exists():  # the bundled trees may not suit its networks
        switches["find_walls"] = False
    if any(Path(folder, old.file).exists() for old in (COLOUR_ONLY, GREY_ONLY)):
        switches["regions_compete"] = True  # they have no edge output, so few cycles close
    return switches


def _parsed_if_number(present: Any, value: Any) -> Any:
    """Return text as a number if the setting's `present` value is one, and any other value as it is.

    The text may have a decimal comma, unless that could as well separate the thousands.
    """
    if isinstance(value, str) and type(present) in (int, float) and not may_be_thousands(value):
        with suppress(ValueError):
            return parse_number(value)
    return value


def choices(name: str) -> tuple[str, ...]:
    """Return the values of a setting that is chosen from a list, or an empty tuple for any other setting."""
    return get_args(AllSettings.model_fields[name].annotation)


def describe_range(name: str) -> str:
    """Return in words what a setting accepts."""
    declaration = DECLARATIONS[name]
    kind = AllSettings.model_fields[name].annotation
    if options := choices(name):
        return " or ".join(options)
    if kind in (bool, str):
        return "true or false" if kind is bool else "a file name"
    return f"a {'whole ' * (kind is int)}number from {declaration.low:g} to {declaration.high:.10g}"


def save_settings(settings: Settings, path: Path, inputs: Iterable[Path] = ()) -> None:
    """Write a settings file. It has every value, so that a later change of defaults does not change its meaning."""
    lines = [f"format = {SETTINGS_FORMAT}", f'preset = "{settings.preset}"']
    for name in presets()[settings.preset].setting_names:
        declaration = DECLARATIONS[name]
        lines += [
            "",
            f"# {declaration.help}",
            f"{name} = {json.dumps(getattr(settings, name), ensure_ascii=False)}",
        ]
    if settings.learnt:
        lines += ["", "# What was learnt from marks.", f"learnt = {json.dumps(settings.learnt)}"]
    with written_whole(path, inputs) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")
