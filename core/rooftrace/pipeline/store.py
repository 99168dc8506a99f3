"""Results of stages in the user's cache folder, so that an image that is opened again is not searched again.

Nothing depends on them: one that is stale, damaged or cannot be written is passed over in silence.
"""

import hashlib
import json
import os
import tempfile
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

from rooftrace.files.bundled import RESOURCES
from rooftrace.files.folders import user_folder
from rooftrace.files.sources import stamp_of
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.recipes.roof_stages import model_files
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.stages import Stage, Tile

_LIMIT_BYTES = 2 * 2**30
_TRIM_EVERY = 1 / 20  # the share of the limit that is written between two trims


class StoredEntry(NamedTuple):
    """What was stored under one name."""

    content: bytes
    depends_on: list[str]  # names of settings


class Store:
    """The last result of each stored stage on each tile of one scene. Any thread may use it."""

    def __init__(self, scene: Scene, limit: int = _LIMIT_BYTES) -> None:
        self._scene = scene
        self._folder = user_folder("cache") / "tiles"
        self._limit = limit
        self._bytes_since_trim = limit
        # Taken now: if the file changes later, results from its old pixels must not pass for the new ones'.
        self._image_stamp = scene.stamp()

    def load(self, stage: Stage[Any], tile: Tile, settings: Settings) -> tuple[Any, list[str]] | None:
        """Return a stage's result and the names of the settings that it depends on, or None if none is valid."""
        assert stage.packing
        if entry := self.read(_name_of(stage, tile), settings):
            with suppress(ValueError, TypeError):
                return stage.packing.unpack(entry.content), entry.depends_on
        return None

    def save(self, stage: Stage[Any], tile: Tile, settings: Settings, value: Any, names: list[str]) -> None:
        """Store a stage's result. `names` are those of the settings that it depends on."""
        assert stage.packing
        self.write(_name_of(stage, tile), settings, names, stage.packing.pack(value))

    def read(self, name: str, settings: Settings) -> StoredEntry | None:
        """Return what is stored under a name, or None if it is missing or stale. Its content may be damaged."""
        path = self._path(name)
        with suppress(OSError, ValueError, TypeError, AttributeError), path.open("rb") as stream:
            depends_on, stored_hash = json.loads(stream.readline())
            if stored_hash == _settings_hash(settings, depends_on):
                os.utime(path)
                return StoredEntry(stream.read(), depends_on)
        return None

    def write(self, name: str, settings: Settings, depends_on: list[str], content: bytes) -> None:
        """Store bytes under a name, whole or not at all."""
        content = json.dumps([depends_on, _settings_hash(settings, depends_on)]).encode() + b"\n" + content
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=self._folder, delete=False) as scratch:
                scratch.write(content)
            Path(scratch.name).replace(self._path(name))
        self._bytes_since_trim += len(content)
        if self._bytes_since_trim >= _TRIM_EVERY * self._limit:
            self._bytes_since_trim = 0
            self._trim()

    @cached_property
    def _image_identity(self) -> list[Any]:
        """The JSON values that tell this image's results from any other's."""
        return [self._image_stamp, self._scene.options.stored()]

    @cached_property
    def _identity(self) -> str:
        return json.dumps([*self._image_identity, _program_hash()])

    def _path(self, name: str) -> Path:
        return self._folder / hashlib.sha256((self._identity + name).encode()).hexdigest()[:32]

    def _trim(self) -> None:
        """Delete what was used longest ago, down to the limit."""
        with suppress(OSError):
            files = sorted(
                ((entry.stat(), entry.path) for entry in os.scandir(self._folder)), key=lambda f: -f[0].st_mtime_ns
            )
            total = 0
            for status, path in files:
                total += status.st_size
                if total > (1 - _TRIM_EVERY) * self._limit:
                    Path(path).unlink(missing_ok=True)


def _name_of(stage: Stage[Any], tile: Tile) -> str:
    return json.dumps([stage.function.__module__, stage.function.__name__, tile])


def _settings_hash(settings: Settings, names: list[str]) -> str:
    """Return a hash that changes with these settings and with the models' files."""
    values = [getattr(settings, name) for name in names]
    return hashlib.sha256(json.dumps([values, stamp_of(model_files(settings))]).encode()).hexdigest()


@cache
def _program_hash() -> str:
    """Return a hash that changes with any of Rooftrace's own files, as in an upgrade."""
    files = sorted([*Path(__file__).parents[1].rglob("*.py"), *RESOURCES.rglob("*.toml"), *RESOURCES.rglob("*.json")])
    return hashlib.sha256(repr([(file.stat().st_size, file.stat().st_mtime_ns) for file in files]).encode()).hexdigest()
