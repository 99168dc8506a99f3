"""All that a project holds besides its buildings and areas, and how each format stores it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from rooftrace.errors import RooftraceError
from rooftrace.imagery.options import OPTIONS, SceneOptions
from rooftrace.pipeline.presets import stored_settings
from rooftrace.pipeline.settings import Settings
from rooftrace.review.fields import UserField
from rooftrace.review.user_layers import UserLayerEntry

_KEYS = {"other_presets": "other presets", "reference_layer": "reference layer", "teaching_start": "learnt from"}
_FIELDS = {key: name for name, key in _KEYS.items()}
DEFAULT_SENSITIVITY = 0.5
RELATIVE_PATHS = "relative paths"
"""The key of the way to each of `ProjectState.paths` from the project's folder, by its absolute path."""


class ImageEntry(NamedTuple):
    """The paths by which a project finds its image, and the fingerprint by which it recognises it."""

    fingerprint: str
    relative: str = ""  # to the project's folder
    absolute: str = ""


class ComparisonEntry(NamedTuple):
    """What a project's image is compared with, and how."""

    before: str  # the absolute path of an image, a map or a project
    layer: str | None = None
    offset: tuple[float, float] | None = None  # metres east and north; None if it is to be found
    sensitivity: float = DEFAULT_SENSITIVITY
    kind: str | None = None  # "image" or "map"; None if the file's content is to tell
    sheets: Sequence[str] | None = None  # if `before` is a folder, as in `SceneOptions`
    scene: SceneOptions = SceneOptions()  # of an earlier image
    encoding: str | None = None  # of a map's text; None if the file is to tell

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "ComparisonEntry":
        """Return the entry in a file's JSON values."""
        values = {name: value for name, value in stored.items() if name != "relative"}  # see `relative_paths_in`
        entry = cls(**values)._replace(scene=SceneOptions(**values.get("scene", {})))
        return entry._replace(offset=(entry.offset[0], entry.offset[1]) if entry.offset else None)


@dataclass(frozen=True)
class ProjectState:
    """All that a project holds besides its buildings and areas.

    In the file, each field is a JSON value under its name, or under the key that `_KEYS` gives.
    """

    image: ImageEntry
    settings: Settings
    scene: SceneOptions = field(default_factory=SceneOptions)
    other_presets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # their tuning, by name
    reference: str | None = None  # a path
    reference_layer: str | None = None
    area: str | None = None  # the path of the file that the search areas were loaded from
    teaching_start: str = ""  # what teaching starts from: a loaded file's text, or empty for the bundled models
    comparison: ComparisonEntry | None = None  # formats 1 to 3 have none
    # Formats 1 to 4 have none of these.
    fields: Sequence[UserField] = ()  # of the buildings' attributes
    buildings: str | None = None  # the path of the layer that buildings were last loaded from
    view: Mapping[str, Any] = field(default_factory=dict)  # how the window last showed the project
    user_layers: Sequence[UserLayerEntry] = ()  # from the bottom up

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "ProjectState":
        """Return the state in a file's JSON values. Raises if one is unknown or damaged."""
        values = {_FIELDS.get(key, key): value for key, value in stored.items() if value is not None}
        values.pop(RELATIVE_PATHS, None)
        try:
            settings = dict(values["settings"])
            values["settings"] = stored_settings(settings.pop("preset"), settings)
            values["image"] = ImageEntry(**values["image"])
            values["scene"] = SceneOptions(**values.get("scene", {}))
            values["user_layers"] = tuple(UserLayerEntry(**each) for each in values.get("user_layers", ()))
            if "comparison" in values:
                values["comparison"] = ComparisonEntry.from_stored(values["comparison"])
            values["fields"] = tuple(map(UserField.from_stored, values.get("fields", ())))
            return cls(**values)
        except (LookupError, TypeError, ValueError) as error:
            raise RooftraceError(f"its stored values cannot be read: {error}") from error

    @property
    def paths(self) -> list[str]:
        """The absolute paths of the files that the project names, but for its image."""
        named = [
            self.reference,
            self.area,
            self.buildings,
            self.comparison and self.comparison.before,
            *self._scene_paths.values(),
        ]
        return [*filter(None, named), *(each.path for each in self.user_layers)]

    @property
    def _scene_paths(self) -> dict[str, Any]:
        return {name: path for name, path in self.scene.given().items() if OPTIONS[name].is_path}

    def with_paths(self, moved: Mapping[str, str]) -> "ProjectState":
        """Return the state with some of its `paths` replaced."""
        comparison = self.comparison
        scene_paths: dict[str, Any] = {name: moved.get(path, path) for name, path in self._scene_paths.items()}
        return replace(
            self,
            scene=replace(self.scene, **scene_paths),
            reference=self.reference and moved.get(self.reference, self.reference),
            buildings=self.buildings and moved.get(self.buildings, self.buildings),
            area=self.area and moved.get(self.area, self.area),
            user_layers=tuple(each._replace(path=moved.get(each.path, each.path)) for each in self.user_layers),
            comparison=comparison and comparison._replace(before=moved.get(comparison.before, comparison.before)),
        )

    def stored(self) -> dict[str, Any]:
        """Return the state as JSON values, by their keys in the file."""
        plain: dict[str, Any] = {
            "image": self.image._asdict(),
            "settings": self.settings.model_dump(),
            "scene": self.scene.stored(),
        }
        plain["fields"] = [each._asdict() for each in self.fields]
        plain["user_layers"] = [each._asdict() for each in self.user_layers]
        if self.comparison:
            plain["comparison"] = self.comparison._asdict() | {"scene": self.comparison.scene.stored()}
        return {_KEYS.get(name, name): value for name, value in (vars(self) | plain).items()}


def relative_paths_in(stored: Mapping[str, Any]) -> dict[str, str]:
    """Return a file's `RELATIVE_PATHS`. Format 4 kept only that of the earlier date, with the comparison."""
    comparison = stored.get("comparison") or {}
    earlier = {comparison["before"]: comparison["relative"]} if comparison.get("relative") else {}
    return earlier | (stored.get(RELATIVE_PATHS) or {})
