"""Stages, and the cache that runs one again only when a setting that it depends on has changed.

Dependencies are not declared. The cache records which settings a stage reads, itself or through the
stages that it asks for, so it cannot fall out of step with the code.
"""

import threading
from collections import Counter, OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Generic, NamedTuple, Protocol, TypeVar, cast

import numpy as np

from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.settings import Settings
from rooftrace.table import Table

_Value = TypeVar("_Value")
_OBJECT_BYTES = 300  # about what a small polygon takes


class Tile(NamedTuple):
    """A part of the image that is worked on at one time, as two windows in source pixels.

    A stage sees `window`, which includes the margin. The candidates whose centres lie in `core` are kept.
    """

    core: Window
    window: Window


class CachePriority(IntEnum):
    """How long the cache keeps a stage's result when memory is short. The lowest priority is evicted first."""

    TRANSIENT = 0  # large, and seldom wanted once the next stage has it
    NORMAL = 1
    EXPENSIVE = 2  # slow to compute again, for its size


class Packing(NamedTuple):
    """The functions that turn a stage's result into bytes, and back."""

    pack: Callable[[Any], bytes]
    unpack: Callable[[bytes], Any]


@dataclass(frozen=True, eq=False)
class Stage(Generic[_Value]):
    """A step of a method; see `stage`."""

    name: str
    function: Callable[["Context"], _Value]
    scene_wide: bool
    keep: bool
    priority: CachePriority
    packing: Packing | None


def stage(
    name: str,
    *,
    scene_wide: bool = False,
    keep: bool = False,
    priority: CachePriority = CachePriority.NORMAL,
    packing: Packing | None = None,
) -> Callable[[Callable[["Context"], _Value]], Stage[_Value]]:
    """Return a decorator that makes a stage of a pure function of a `Context`.

    `name` is shown as progress. A `scene_wide` stage runs once for all tiles, and is never evicted. Nor is one with
    `keep`, unless the cache has no memory at all. One with a `packing` also goes to the cache's store, if it has one.
    """
    return lambda function: Stage(name, function, scene_wide, keep or scene_wide, priority, packing)


class _Entry(NamedTuple):
    value: Any
    depends_on: dict[str, Any]  # the settings that were read, with their values
    size: int  # bytes
    made_from: frozenset[Stage[Any]] | None  # every earlier stage; None if that is not known


class StageStore(Protocol):
    """What the cache needs of a store on the disk. `TileStore` implements it."""

    def load(self, stage: Stage[Any], tile: Tile, settings: Settings) -> tuple[Any, list[str]] | None: ...

    def save(self, stage: Stage[Any], tile: Tile, settings: Settings, value: Any, names: list[str]) -> None: ...


class Cache:
    """The last result of each stage on each tile. Any thread may use it."""

    def __init__(self, memory: int, store: StageStore | None = None) -> None:
        self.store = store
        self.runs: Counter[str] = Counter()
        """How often each stage has been computed."""
        self.memory = memory  # the limit, in bytes, on the results that may be evicted
        self.used = 0  # bytes
        self.in_view: frozenset[Tile] = frozenset()
        """The tiles that a slider will want first. Their results are evicted last, unless they are transient."""
        self.blank_tiles: set[Tile] = set()
        """The tiles that were found to have no imagery, and so need no stage."""
        self.scene_wide_lock = threading.RLock()
        self._lock = threading.Lock()
        self._kept: dict[tuple[Stage[Any], Tile | None], _Entry] = {}
        self._recent: OrderedDict[tuple[Stage[Any], Tile | None], _Entry] = OrderedDict()

    def get(self, stage: Stage[Any], tile: Tile | None, settings: Settings) -> _Entry | None:
        """Return the cached result, or None if there is none or a setting that it depends on has changed."""
        with self._lock:
            entry = (self._kept if stage.keep else self._recent).get((stage, tile))
            if entry is None or any(getattr(settings, name) != value for name, value in entry.depends_on.items()):
                return None
            if not stage.keep:
                self._recent.move_to_end((stage, tile))
            return entry

    def entries(self, tile: Tile, settings: Settings) -> list[tuple[Stage[Any], _Entry]]:
        """Return every cached result of a tile, or of the whole scene, that is valid under these settings."""
        with self._lock:
            keys = [key for key in (*self._kept, *self._recent) if key[1] in (tile, None)]
        return [(key[0], entry) for key in keys if (entry := self.get(*key, settings))]

    def put(self, stage: Stage[Any], tile: Tile | None, entry: _Entry) -> None:
        """Keep a result. Over the memory limit, evict the least recently used results of the lowest priority."""
        with self._lock:
            self.runs[stage.name] += 1
            if stage.keep and (self.memory or stage.scene_wide):
                self._kept[stage, tile] = entry
                return
            stale = self._recent.pop((stage, tile), None)
            self._recent[stage, tile] = entry
            self.used += entry.size - (stale.size if stale else 0)
            while self._recent and (self.used > self.memory or not self.memory):
                self.used -= self._recent.pop(min(self._recent, key=self._worth)).size

    def _worth(self, key: tuple[Stage[Any], Tile | None]) -> tuple[bool, CachePriority]:
        stage, tile = key
        return tile in self.in_view and stage.priority > CachePriority.TRANSIENT, stage.priority


@dataclass
class TileRun:
    """The work on one tile with one set of settings. Call it with a stage to get that stage's result."""

    scene: Scene
    tile: Tile
    settings: Settings
    cache: Cache
    announce: Callable[[str], None] = lambda name: None  # told of each stage before it runs; may raise Cancelled
    _held: dict[Stage[Any], _Entry] = field(default_factory=dict)  # safe from eviction until this run ends

    def __call__(self, stage: Stage[_Value]) -> _Value:
        return cast(_Value, self.entry(stage).value)

    def entry(self, stage: Stage[Any]) -> _Entry:
        """Return a stage's result with the settings that it depends on, computing it if need be."""
        if stage not in self._held:
            if stage.scene_wide:
                with self.cache.scene_wide_lock:
                    self._held[stage] = self._fetch(stage, None)
            else:
                self._held[stage] = self._fetch(stage, self.tile)
        return self._held[stage]

    def knows(self, stage: Stage[Any]) -> bool:
        """Return whether the cache has this stage's result for the tile."""
        return self.cache.get(stage, self.tile, self.settings) is not None

    def is_blank(self, last_stage: Stage[Any]) -> bool:
        """Return whether the tile has no imagery. It is not read if `last_stage` is in the cache or in its store."""
        if self.tile in self.cache.blank_tiles or self.knows(last_stage):
            return self.tile in self.cache.blank_tiles
        if stored := self._load(last_stage):
            self.cache.put(last_stage, self.tile, self._held.setdefault(last_stage, stored))
        elif self.scene.is_blank(self.tile.window):
            self.cache.blank_tiles.add(self.tile)
        return self.tile in self.cache.blank_tiles

    def with_parts(self, parts: dict[Stage[Any], Any], core: Window) -> "TileRun":
        """Return a run in which `parts` stand for these stages' results, and `core` for the tile's core.

        The later stages then have less to do, which suits a preview. Their results are not cached.
        """
        held = {
            known: entry
            for known, entry in self.cache.entries(self.tile, self.settings)
            if entry.made_from is not None and entry.made_from.isdisjoint(parts)
        }
        held |= {stage: self.entry(stage)._replace(value=part) for stage, part in parts.items()}
        return TileRun(self.scene, Tile(core, self.tile.window), self.settings, Cache(0), self.announce, held)

    def _fetch(self, stage: Stage[Any], tile: Tile | None) -> _Entry:
        entry = self.cache.get(stage, tile, self.settings)
        if entry is None:
            self.announce(stage.name)
            entry = self._load(stage) or self._compute(stage)
            self.cache.put(stage, tile, entry)
        return entry

    def _load(self, stage: Stage[Any]) -> _Entry | None:
        store = self.cache.store
        if not (store and stage.packing and (stored := store.load(stage, self.tile, self.settings))):
            return None
        value, names = stored
        return _Entry(value, {name: getattr(self.settings, name) for name in names}, _size_in_bytes(value), None)

    def _compute(self, stage: Stage[Any]) -> _Entry:
        context = Context(self, stage.name)
        value = stage.function(context)
        if self.cache.store and stage.packing:
            self.cache.store.save(stage, self.tile, self.settings, value, sorted(context.depends_on))
        return _Entry(value, context.depends_on, _size_in_bytes(value), frozenset(context.made_from))


class Context:
    """What a stage is given. Call it with another stage to get that stage's result."""

    def __init__(self, tile_run: TileRun, name: str) -> None:
        self.scene = tile_run.scene
        self.tile = tile_run.tile
        self._tile_run = tile_run
        self._name = name
        self.depends_on: dict[str, Any] = {}
        self.made_from: set[Stage[Any]] = set()
        self.settings = cast(Settings, _RecordingSettings(tile_run.settings, self.depends_on))

    def __call__(self, stage: Stage[_Value]) -> _Value:
        return self._result_of(self._tile_run, stage)

    def on(self, window: Window, stage: Stage[_Value]) -> _Value:
        """Return a stage's result on another window of the scene, such as a sample for a scene-wide stage."""
        tile_run = self._tile_run
        return self._result_of(
            TileRun(tile_run.scene, Tile(window, window), tile_run.settings, tile_run.cache, tile_run.announce), stage
        )

    def check_cancelled(self) -> None:
        """Raise `Cancelled` if the run is no longer wanted. A long stage calls this now and then."""
        self._tile_run.announce(self._name)

    def _result_of(self, tile_run: TileRun, stage: Stage[_Value]) -> _Value:
        entry = tile_run.entry(stage)
        self.depends_on.update(entry.depends_on)
        self.made_from.update(entry.made_from or (), [stage])
        tile_run.announce(self._name)
        return cast(_Value, entry.value)


class _RecordingSettings:
    """Stands in for `Settings`, and records in `read` each value that is asked for."""

    def __init__(self, settings: Settings, read: dict[str, Any]) -> None:
        self._settings = settings
        self._read = read

    def of(self, group: type) -> "_RecordingSettings":
        return self

    def __getattr__(self, name: str) -> Any:
        self._read[name] = value = getattr(self._settings, name)
        return value


def _size_in_bytes(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.size * _OBJECT_BYTES if value.dtype == object else value.nbytes
    if isinstance(value, Table):
        return _size_in_bytes(tuple(value.columns.values()))
    return sum(map(_size_in_bytes, value)) if isinstance(value, tuple | list) else 0
