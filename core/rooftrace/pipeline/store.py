"""Results of stages in the user's store, so that an image that is opened again is not searched again."""

import hashlib
import json
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from rooftrace.files.sources import stamp_of
from rooftrace.files.store import user_store
from rooftrace.imagery.scene import Scene
from rooftrace.networks.choice import model_files
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.stages import Stage, Tile


class StoredEntry(NamedTuple):
    """What was stored under one name."""

    content: bytes
    depends_on: list[str]  # names of settings


class TileStore:
    """The last result of each stored stage on each tile of one scene. Any thread may use it."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._store = user_store()
        # Taken now: if the file changes later, results from its old pixels must not pass for the new ones'.
        self._image_stamp = scene.stamp()

    def load(self, stage: Stage[Any], tile: Tile, settings: Settings) -> tuple[Any, list[str]] | None:
        """Return a stage's result and the names of the settings that it depends on, or None if none is valid."""
        assert stage.packing
        entry = self.read(_name_of(stage, tile), settings)
        return entry and (stage.packing.unpack(entry.content), entry.depends_on)

    def save(self, stage: Stage[Any], tile: Tile, settings: Settings, value: Any, names: list[str]) -> None:
        """Store a stage's result. `names` are those of the settings that it depends on."""
        assert stage.packing
        self.write(_name_of(stage, tile), settings, names, stage.packing.pack(value))

    def read(self, name: str, settings: Settings) -> StoredEntry | None:
        """Return what is stored under a name, or None if it is missing or stale."""
        if stored := self._store.read(self._key(name)):
            line, _, content = stored.partition(b"\n")
            depends_on, stored_hash = json.loads(line)
            with suppress(AttributeError):  # it was made by a method with other settings
                if stored_hash == _settings_hash(settings, depends_on):
                    return StoredEntry(content, depends_on)
        return None

    def write(self, name: str, settings: Settings, depends_on: list[str], content: bytes) -> None:
        """Store bytes under a name, with the names of the settings that they depend on."""
        line = json.dumps([depends_on, _settings_hash(settings, depends_on)])
        self._store.write(self._key(name), line.encode(), b"\n", content)

    @property
    def _stored_options(self) -> dict[str, Any]:
        """The scene's options, but for those of a surface model, which no stage reads."""
        return replace(self._scene.options, surface=None, terrain=None, height_unit=None).stored()

    @cached_property
    def _image_identity(self) -> list[Any]:
        """The JSON values that tell this image's results from any other's."""
        return [self._image_stamp, self._stored_options]

    def _key(self, name: str) -> tuple[str, ...]:
        return "tile", json.dumps(self._image_identity), name


def _name_of(stage: Stage[Any], tile: Tile) -> str:
    return json.dumps([stage.function.__module__, stage.function.__name__, tile])


def _settings_hash(settings: Settings, names: list[str]) -> str:
    """Return a hash that changes with these settings and with the models' files."""
    values = [getattr(settings, name) for name in names]
    return hashlib.sha256(json.dumps([values, stamp_of(model_files(settings))]).encode()).hexdigest()
