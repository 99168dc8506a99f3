"""How a setting is declared, once, and the settings that every method has.

A recipe declares its own in a `SettingGroup`. Sliders, `--set`, files and the reference page derive from these.
Defaults are the published values, where there are any; a preset may replace them. The unit px is a working pixel.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, NamedTuple, TypeVar, cast, get_args

from pydantic import BaseModel, ConfigDict, Field

from rooftrace.networks.description import THOROUGH, NetworkName

LINE_COUNTS = {"3": "3", "4": "4", "5": "5 to 9", "10": "10 or more"}
"""The rows of the Φ table: the ending of their settings' names, and the line counts that they serve."""
AREA = "area_m2"
EdgeSource = Literal["brightness", "roofs"]
BRIGHTNESS, ROOFS = get_args(EdgeSource)

_Group = TypeVar("_Group", bound="SettingGroup")


class Limit(NamedTuple):
    """Makes a setting accept or reject candidates by one of their columns. A method that lacks it is not limited."""

    label: str
    column: str
    at_most: bool
    quiet: bool = False  # Why? leaves it out if it passes, and is an upper limit or is 0


@dataclass(frozen=True)
class Declaration:
    """What the interface knows of a setting."""

    stage: str  # the first stage that reads it
    label: str
    help: str
    unit: str = ""
    low: float = 0
    high: float = 1
    step: float = 1
    basic: bool = False  # shown without unfolding the advanced settings
    limit: Limit | None = None


class SettingGroup(BaseModel):
    """The settings of one method, or of stages that several share."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def number(
    stage: str,
    label: str,
    default: float,
    span: tuple[float, float, float],
    unit: str,
    help: str,
    *,
    basic: bool = False,
    limit: Limit | None = None,
) -> Any:
    """Declare a setting with a slider. `span` is its lowest value, its highest, and its step."""
    low, high, step = span
    return _declared(
        Field(default, ge=low, le=high), Declaration(stage, label, help, unit, low, high, step, basic, limit)
    )


def angle(stage: str, label: str, default: float, help: str) -> Any:
    """Declare a tolerance in degrees, from 0 to 45."""
    return number(stage, label, default, (0, 45, 0.5), "°", help)


def switch(stage: str, label: str, default: bool, help: str) -> Any:
    """Declare a setting with a check box."""
    return _declared(Field(default), Declaration(stage, label, help))


def choice(stage: str, label: str, default: str, help: str) -> Any:
    """Declare a setting with a list to choose from. Its type must be a `Literal` of the choices."""
    return _declared(Field(default), Declaration(stage, label, help, basic=True))


def text(stage: str, label: str, default: str, help: str) -> Any:
    """Declare a setting that is typed as text."""
    return _declared(Field(default), Declaration(stage, label, help))


def _declared(field: Any, declaration: Declaration) -> Any:
    field.metadata.append(declaration)
    return field


def _phi_scale(symbol: str, measure: str) -> Any:
    help = f"Scales every limit on {measure}. The limit depends on the number of lines. Higher accepts more."
    return number("limits", f"Φ{symbol}", 1.0, (0, 7, 0.01), "×", help, basic=True)


def _phi_step(symbol: str, lines: str, default: float) -> Any:
    help = f"The greatest {symbol} of an accepted outline of {LINE_COUNTS[lines]} lines, before scaling."
    return number("limit table", f"Φ{symbol}, n = {LINE_COUNTS[lines]}", default, (0, 1, 0.01), "", help)


# fmt: off
class Settings(SettingGroup):
    """The settings of a run. `make_settings` gives an instance that also has the fields of every recipe's groups."""

    preset: str = "classic"
    learnt: str = ""  # see `parse_learnt`

    network: NetworkName = choice("roof evidence", "Network", THOROUGH.name,
        "The roof network. Thorough is more accurate; quick takes less time.")
    roof_models: str = text("roof evidence", "Model folder", "",
        "A folder with roof networks of your own training. Empty means those that come with Rooftrace.")
    building_size: float = number("roof evidence", "Building size", 1.0, (0.5, 2, 0.05), "×",
        "Scales the pixels that the network sees. Try 0.65 for small houses at 0.3 m or finer; it takes twice as long.")
    find_walls: bool = switch("walls", "Find party walls", False,
        "A classifier decides where one house ends and the next begins. Off, only the interior level parts roofs.")

    min_score: float = number("score", "Score", 0.0, (0, 1, 0.01), "",
        "Outlines that score less are rejected. Lower finds more buildings, and more false ones.", basic=True,
        limit=Limit("score", "score", at_most=False))

    phi_f: float = _phi_scale("f", "f, the share of the perimeter with no line under it")
    phi_w: float = _phi_scale("w", "w, how far from square the sides are on average")
    phi_wmax: float = _phi_scale("wmax", "wmax, how far from square the worst long side is")
    min_area: float = number("limits", "Smallest area", 20.0, (0, 5000, 1), "m²",
        "Smaller outlines are rejected.", basic=True,
        limit=Limit("area, m²", AREA, at_most=False))
    max_area: float = number("limits", "Largest area", 10_000.0, (10, 1_000_000, 10), "m²",
        "Larger outlines are rejected.", basic=True,
        limit=Limit("area, m²", AREA, at_most=True, quiet=True))
    min_height: float = number("limits", "Least height", 0.0, (0, 10, 0.1), "m",
        "With a surface model, targets that stand lower above the ground are dropped, such as paved lots.",
        limit=Limit("height above ground, m", "raised_m", at_most=False, quiet=True))

    phi_f_3: float = _phi_step("f", "3", 0.25)
    phi_f_4: float = _phi_step("f", "4", 0.25)
    phi_f_5: float = _phi_step("f", "5", 0.15)
    phi_f_10: float = _phi_step("f", "10", 0.15)
    phi_w_3: float = _phi_step("w", "3", 0.50)
    phi_w_4: float = _phi_step("w", "4", 0.50)
    phi_w_5: float = _phi_step("w", "5", 0.30)
    phi_w_10: float = _phi_step("w", "10", 0.30)
    phi_wmax_3: float = _phi_step("wmax", "3", 0.90)
    phi_wmax_4: float = _phi_step("wmax", "4", 0.70)
    phi_wmax_5: float = _phi_step("wmax", "5", 0.35)
    phi_wmax_10: float = _phi_step("wmax", "10", 0.20)

    share_walls: bool = switch("neighbours", "Share walls", False,
        "Targets that overlap, or have only a sliver between them, get one wall. The larger keeps its own.")
    join_blocks: bool = switch("neighbours", "Join into blocks", False,
        "Buildings that touch become one target.")

    working_pixel_size: float = number("image", "Working pixel size", 1.0, (0.1, 10, 0.05), "m",
        "Finer imagery is reduced to this before lines are sought.")

    def of(self, group: type[_Group]) -> _Group:
        """Return these same settings, typed as one of the groups that they include."""
        return cast(_Group, self)

    @classmethod
    @cache
    def declarations(cls) -> dict[str, Declaration]:
        """Return each setting's declaration, by name."""
        fields = cls.model_fields.items()
        return {name: about for name, field in fields for about in field.metadata if isinstance(about, Declaration)}
# fmt: on
