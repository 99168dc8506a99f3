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
    """A stage sees `window`; the candidates whose centres lie in `core` are kept. Both are source pixels."""

    core: Window
    window: Window


class CachePriority(IntEnum):
    """What a stage's result is worth keeping when memory is short. The least goes first."""

    TRANSIENT = 0  # large, and seldom wanted once the next stage has it
    NORMAL = 1
    EXPENSIVE = 2  # to compute again, for its size


class Packing(NamedTuple):
    """From a stage's result to bytes, and back."""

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
    """Declare a pure function of a `Context`.

    What is scene-wide, or to keep, is never evicted. What has a packing is also kept on the disk, if the cache has
    a store.
    """
    return lambda function: Stage(name, function, scene_wide, keep or scene_wide, priority, packing)


class _Entry(NamedTuple):
    value: Any
    depends_on: dict[str, Any]
    size: int
    made_from: frozenset[Stage[Any]] | None  # every earlier stage; None if that is not known


class Disk(Protocol):
    """See `Store`."""

    def load(self, stage: Stage[Any], tile: Tile, settings: Settings) -> tuple[Any, list[str]] | None: ...

    def save(self, stage: Stage[Any], tile: Tile, settings: Settings, value: Any, names: list[str]) -> None: ...


class Cache:
    """The last result of each stage on each tile. Any thread may use it."""

    def __init__(self, memory: int, store: Disk | None = None) -> None:
        self.store = store
        self.runs: Counter[str] = Counter()
        """How often each stage has been computed."""
        self.memory = memory
        self.used = 0
        self.scene_wide_lock = threading.RLock()
        self._lock = threading.Lock()
        self._kept: dict[tuple[Stage[Any], Tile | None], _Entry] = {}
        self._recent: OrderedDict[tuple[Stage[Any], Tile | None], _Entry] = OrderedDict()

    def get(self, stage: Stage[Any], tile: Tile | None, settings: Settings) -> _Entry | None:
        """None unless there is a result whose settings are all unchanged."""
        with self._lock:
            entry = (self._kept if stage.keep else self._recent).get((stage, tile))
            if entry is None or any(getattr(settings, name) != value for name, value in entry.depends_on.items()):
                return None
            if not stage.keep:
                self._recent.move_to_end((stage, tile))
            return entry

    def entries(self, tile: Tile, settings: Settings) -> list[tuple[Stage[Any], _Entry]]:
        """All that holds for a tile, or for the whole scene, under these settings."""
        with self._lock:
            keys = [key for key in (*self._kept, *self._recent) if key[1] in (tile, None)]
        return [(key[0], entry) for key in keys if (entry := self.get(*key, settings))]

    def put(self, stage: Stage[Any], tile: Tile | None, entry: _Entry) -> None:
        """Keep a result, and beyond the memory limit evict the least recently used of the least worth."""
        with self._lock:
            self.runs[stage.name] += 1
            if stage.keep and (self.memory or stage.scene_wide):
                self._kept[stage, tile] = entry
                return
            stale = self._recent.pop((stage, tile), None)
            self._recent[stage, tile] = entry
            self.used += entry.size - (stale.size if stale else 0)
            while self._recent and (self.used > self.memory or not self.memory):
                self.used -= self._recent.pop(min(self._recent, key=lambda key: key[0].priority)).size


@dataclass
class TileRun:
    """The work on one tile with one set of settings."""

    scene: Scene
    tile: Tile
    settings: Settings
    cache: Cache
    announce: Callable[[str], None] = lambda name: None  # told of each stage before it runs; may raise Cancelled
    _held: dict[Stage[Any], _Entry] = field(default_factory=dict)  # safe from eviction until this run ends

    def __call__(self, stage: Stage[_Value]) -> _Value:
        return cast(_Value, self.entry(stage).value)

    def entry(self, stage: Stage[Any]) -> _Entry:
        """A stage's result, with the settings that it depends on."""
        if stage not in self._held:
            if stage.scene_wide:
                with self.cache.scene_wide_lock:
                    self._held[stage] = self._fetch(stage, None)
            else:
                self._held[stage] = self._fetch(stage, self.tile)
        return self._held[stage]

    def knows(self, stage: Stage[Any]) -> bool:
        """Whether the cache has this stage's result."""
        return self.cache.get(stage, self.tile, self.settings) is not None

    def with_part_of(self, stage: Stage[_Value], part: _Value, core: Window) -> "TileRun":
        """A run that goes on from a part of one stage's result, and so is quick. Nothing of it is cached."""
        held = {
            known: entry
            for known, entry in self.cache.entries(self.tile, self.settings)
            if entry.made_from is not None and stage not in entry.made_from
        }
        held[stage] = self.entry(stage)._replace(value=part)
        return TileRun(self.scene, Tile(core, self.tile.window), self.settings, Cache(0), self.announce, held)

    def _fetch(self, stage: Stage[Any], tile: Tile | None) -> _Entry:
        entry = self.cache.get(stage, tile, self.settings)
        if entry is None:
            self.announce(stage.name)
            entry = self._load_or_compute(stage)
            self.cache.put(stage, tile, entry)
        return entry

    def _load_or_compute(self, stage: Stage[Any]) -> _Entry:
        store = self.cache.store if stage.packing else None
        if store and (stored := store.load(stage, self.tile, self.settings)):
            value, names = stored
            return _Entry(value, {name: getattr(self.settings, name) for name in names}, _size(value), None)
        context = Context(self, stage.name)
        value = stage.function(context)
        if store:
            store.save(stage, self.tile, self.settings, value, sorted(context.depends_on))
        return _Entry(value, context.depends_on, _size(value), frozenset(context.made_from))


class Context:
    """What a stage is given. Call it with another stage to get that stage's result."""

    def __init__(self, tile_run: TileRun, name: str) -> None:
        self.scene = tile_run.scene
        self.tile = tile_run.tile
        self._tile_run = tile_run
        self._name = name
        self.depends_on: dict[str, Any] = {}
        self.made_from: set[Stage[Any]] = set()
        self.settings = cast(Settings, _Recorder(tile_run.settings, self.depends_on))

    def __call__(self, stage: Stage[_Value]) -> _Value:
        return self._ask(self._tile_run, stage)

    def on(self, window: Window, stage: Stage[_Value]) -> _Value:
        """A tile stage's result on some other window. Scene-wide stages take their samples this way."""
        tile_run = self._tile_run
        return self._ask(
            TileRun(tile_run.scene, Tile(window, window), tile_run.settings, tile_run.cache, tile_run.announce), stage
        )

    def pause(self) -> None:
        """Raise `Cancelled` if the run is no longer wanted. A long stage calls this now and then."""
        self._tile_run.announce(self._name)

    def _ask(self, tile_run: TileRun, stage: Stage[_Value]) -> _Value:
        entry = tile_run.entry(stage)
        self.depends_on.update(entry.depends_on)
        self.made_from.update(entry.made_from or (), [stage])
        tile_run.announce(self._name)
        return cast(_Value, entry.value)


class _Recorder:
    def __init__(self, settings: Settings, read: dict[str, Any]) -> None:
        self._settings = settings
        self._read = read

    def of(self, group: type) -> "_Recorder":
        return self

    def __getattr__(self, name: str) -> Any:
        self._read[name] = value = getattr(self._settings, name)
        return value


def _size(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.size * _OBJECT_BYTES if value.dtype == object else value.nbytes
    if isinstance(value, Table):
        return _size(tuple(value.columns.values()))
    return sum(map(_size, value)) if isinstance(value, tuple | list) else 0
