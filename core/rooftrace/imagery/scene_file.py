"""NAME.scene.toml: what the user knows about an image that the image does not say."""

import operator
import os
from collections.abc import Mapping
from datetime import datetime
from functools import reduce
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import AllowInfNan, BaseModel, ConfigDict, Field, Strict, ValidationError, create_model

from rooftrace.errors import RooftraceError, unknown_name
from rooftrace.files.sources import SCENE_FILE_ENDING, beside
from rooftrace.files.text import read_toml
from rooftrace.imagery.options import NO_OPTIONS, OPTIONS, Key, SceneOptions

Number = Annotated[float, Strict()]
_LONGEST_VALUE_SHOWN = 60  # characters


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class CameraTable(_Table):
    """A frame camera, as `docs/images.md` defines it."""

    focal_px: Number | None = Field(None, gt=0)
    principal_point: tuple[Number, Number] | None = None
    position_m: tuple[Number, Number, Number] | None = None
    omega_phi_kappa_deg: tuple[Number, Number, Number] | None = None
    ground_elevation_m: Number = 0.0


class _OwnKeys(_Table):
    """The keys that are not declared with an option."""

    photo_scale: Number | None = Field(None, ge=1)
    scan_dpi: Number | None = Field(None, gt=0)
    acquired: datetime | None = Field(None, strict=True)
    camera: CameraTable | None = None


def _field_of(key: Key) -> Any:
    # A number without limits may be NaN, as a no-data value may.
    kinds = (
        Annotated[kind, Strict(), AllowInfNan(not key.limits)] if kind is float else Annotated[kind, Strict()]
        for kind in key.kinds
    )
    limits: dict[str, Any] = dict(key.limits)
    return reduce(operator.or_, kinds) | None, Field(None, **limits)


_DECLARED_KEYS = {key.name: _field_of(key) for option in OPTIONS.values() for key in option.keys}
_Keys = create_model("_Keys", __base__=_OwnKeys, **_DECLARED_KEYS)


class SceneFile(NamedTuple):
    """What a scene file says."""

    options: SceneOptions = NO_OPTIONS  # one with several keys has None for each that is left out
    photo_scale: float | None = None
    scan_dpi: float | None = None
    acquired: datetime | None = None
    camera: CameraTable | None = None


def scene_file_of(image: Path) -> Path:
    """Return the path of an image's scene file, whether or not it exists. A dot in a folder's name is no ending."""
    name = image.name if _is_folder(image) else image.stem
    return image.with_name(name + SCENE_FILE_ENDING)


def read_scene_file(image: Path) -> SceneFile:
    """Return the scene file beside an image, or an empty one if there is none."""
    for path in beside(image, SCENE_FILE_ENDING, whole_name=_is_folder(image)):
        values = read_toml(path)
        try:
            keys = _parse(values)
            options = _options_in(keys, path.parent)
        except RooftraceError as error:
            raise RooftraceError(f"{path}: {error}") from error
        return SceneFile(options, keys.photo_scale, keys.scan_dpi, keys.acquired, keys.camera)
    return SceneFile()


def parse_camera(values: Mapping[str, Any]) -> CameraTable | None:
    """Return a camera's values as a `CameraTable`, checked as those in a scene file are."""
    return _parse({"camera": values}).camera


def _is_folder(image: Path) -> bool:
    return os.path.isdir(image)  # noqa: PTH112 (it is False for a name that is too long)


def _options_in(keys: _OwnKeys, folder: Path) -> SceneOptions:
    given: dict[str, Any] = {}
    for name, option in OPTIONS.items():
        values = [getattr(keys, key.name) for key in option.keys]
        if any(value is not None for value in values):
            given[name] = values if len(values) > 1 else folder / values[0] if option.is_path else values[0]
    return SceneOptions(**given).normalised()


def _parse(values: Mapping[str, Any]) -> _OwnKeys:
    try:
        return _Keys.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        key_parts = first["loc"][: 2 if first["loc"][0] == "camera" else 1]
        key = ".".join(map(str, key_parts))
        if first["type"] == "extra_forbidden":
            known = [*_Keys.model_fields, *(f"camera.{name}" for name in CameraTable.model_fields)]
            raise RooftraceError(unknown_name("key", key, known)) from error
        raise RooftraceError(f"{key} = {first['input']!r:.{_LONGEST_VALUE_SHOWN}}: {first['msg'].lower()}") from error
