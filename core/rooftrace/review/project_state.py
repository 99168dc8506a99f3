"""All that a project holds besides its marks, and how each format stores it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from rooftrace.errors import RooftraceError
from rooftrace.imagery.options import SceneOptions
from rooftrace.imagery.scene_file import parse_camera, read_scene_file
from rooftrace.pipeline.drawn import camera_code
from rooftrace.pipeline.presets import stored_settings
from rooftrace.pipeline.settings import Settings
from rooftrace.review.marks import Mark, origin_of

_KEYS = {"other_presets": "other presets", "reference_layer": "reference layer", "teaching_start": "learnt from"}
_FIELDS = {key: name for name, key in _KEYS.items()}
_FORMATS_WITH_EXIF = (b"\xff\xd8\xff", b"\x89PNG")
DEFAULT_SENSITIVITY = 0.5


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
    relative: str = ""  # `before` from the project's folder; only in the file

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "ComparisonEntry":
        """Return the entry in a file's JSON values."""
        entry = cls(**{**stored, "scene": SceneOptions(**stored.get("scene", {}))})
        return entry._replace(offset=(entry.offset[0], entry.offset[1]) if entry.offset else None)


@dataclass(frozen=True)
class ProjectState:
    """All that a project holds besides its marks.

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

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "ProjectState":
        """Return the state in a file's JSON values. Raises if one is unknown or damaged."""
        values = {_FIELDS.get(key, key): value for key, value in stored.items() if value is not None}
        try:
            settings = dict(values["settings"])
            values["settings"] = stored_settings(settings.pop("preset"), settings)
            values["image"] = ImageEntry(**values["image"])
            values["scene"] = SceneOptions(**values.get("scene", {}))
            if "comparison" in values:
                values["comparison"] = ComparisonEntry.from_stored(values["comparison"])
            return cls(**values)
        except (LookupError, TypeError, ValueError) as error:
            raise RooftraceError(f"its stored values cannot be read: {error}") from error

    def stored(self) -> dict[str, Any]:
        """Return the state as JSON values, by their keys in the file."""
        plain = {"image": self.image._asdict(), "settings": self.settings.model_dump(), "scene": self.scene.stored()}
        if self.comparison:
            plain["comparison"] = self.comparison._asdict() | {"scene": self.comparison.scene.stored()}
        return {_KEYS.get(name, name): value for name, value in (vars(self) | plain).items()}


def from_format_1(state: ProjectState, marks: list[Mark], image: Path) -> tuple[ProjectState, list[Mark]]:
    """Return the state and the marks of a format 1 project in their present form.

    Format 1 kept each mark's measures, which go stale, and its marks were made with EXIF orientation ignored.
    """
    with image.open("rb") as stream:
        if stream.read(4).startswith(_FORMATS_WITH_EXIF):
            state = replace(state, scene=replace(state.scene, ignore_exif=True))
    camera = camera_code(parse_camera(state.scene.camera) if state.scene.camera else read_scene_file(image).camera)
    # A height that came with a shadow's length is measured again. Any other is a fitted model's.
    origins = (origin_of(mark.origin, "" if "shadow_length_m" in mark.origin else camera) for mark in marks)
    return state, [replace(mark, origin=origin) for mark, origin in zip(marks, origins, strict=True)]
