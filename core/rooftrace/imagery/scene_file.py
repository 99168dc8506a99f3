"""NAME.scene.toml: what the user knows about an image that the image does not say."""

import os
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from pydantic import AllowInfNan, BaseModel, ConfigDict, Field, Strict, ValidationError

from rooftrace.errors import RooftraceError, unknown_name
from rooftrace.files.sources import SCENE_FILE_ENDING, beside
from rooftrace.files.text import read_toml

SMALLEST_PIXEL_M = 0.001
LARGEST_PIXEL_M = 100_000.0
STEEPEST_VIEW_DEG = 70.0

Number = Annotated[float, Strict()]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class CameraTable(_Table):
    """A frame camera, as `docs/images.md` defines it."""

    focal_px: Number | None = Field(None, gt=0)
    principal_point: tuple[Number, Number] | None = None
    position_m: tuple[Number, Number, Number] | None = None
    omega_phi_kappa_deg: tuple[Number, Number, Number] | None = None
    ground_elevation_m: Number = 0.0


class SceneFile(_Table):
    """Every key that a scene file may have."""

    pixel_size_m: Number | None = Field(None, ge=SMALLEST_PIXEL_M, le=LARGEST_PIXEL_M)
    photo_scale: Number | None = Field(None, ge=1)
    scan_dpi: Number | None = Field(None, gt=0)
    sun_azimuth_deg: Number | None = Field(None, ge=0, le=360)
    sun_elevation_deg: Number | None = Field(None, gt=0, le=90)
    view_azimuth_deg: Number | None = Field(None, ge=0, le=360)
    off_nadir_deg: Number | None = Field(None, ge=0, le=STEEPEST_VIEW_DEG)
    acquired: datetime | None = Field(None, strict=True)
    nodata: Annotated[float, Strict(), AllowInfNan(True)] | str | None = None
    crs: Annotated[int, Strict()] | str | None = None
    invert: Annotated[bool, Strict()] = False
    camera: CameraTable | None = None


def scene_file_of(image: Path) -> Path:
    """Return the path of an image's scene file, whether or not it exists. A dot in a folder's name is no ending."""
    name = image.name if _is_folder(image) else image.stem
    return image.with_name(name + SCENE_FILE_ENDING)


def read_scene_file(image: Path) -> SceneFile:
    """Return the scene file beside an image, or an empty one if there is none."""
    for path in beside(image, SCENE_FILE_ENDING, whole_name=_is_folder(image)):
        return _parse(read_toml(path), f"{path}: ")
    return _parse({}, "")


def parse_camera(values: Mapping[str, Any]) -> CameraTable | None:
    """Return a camera's values as a `CameraTable`, checked as those in a scene file are."""
    return _parse({"camera": values}, "").camera


def _is_folder(image: Path) -> bool:
    return os.path.isdir(image)  # noqa: PTH112 (it is False for a name that is too long)


def _parse(values: Mapping[str, Any], message_prefix: str) -> SceneFile:
    try:
        return SceneFile.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        key_parts = first["loc"][: 2 if first["loc"][0] == "camera" else 1]
        key = ".".join(map(str, key_parts))
        if first["type"] == "extra_forbidden":
            known = [*SceneFile.model_fields, *(f"camera.{name}" for name in CameraTable.model_fields)]
            raise RooftraceError(f"{message_prefix}{unknown_name('key', key, known)}") from error
        raise RooftraceError(f"{message_prefix}{key} = {first['input']!r}: {first['msg'].lower()}") from error
