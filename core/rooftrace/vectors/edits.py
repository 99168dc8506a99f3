"""Edits to a layer, by key, and what they make of its features.

A shape is a polygon or a multipolygon in the layer's own coordinates. A key is one of `PolygonLayer.keys`, or one of
`keyed_parts`. A field that the layer lacks is added to it.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import shapely

from rooftrace.vectors.fields import Field, fitted_value, inferred_fields
from rooftrace.vectors.keys import digest_of
from rooftrace.vectors.layers import Feature, Layer
from rooftrace.vectors.parts import KeyedPart, keyed_parts
from rooftrace.vectors.reading import PolygonLayer
from rooftrace.vectors.redrawing import Redrawer


@dataclass(frozen=True)
class Added:
    """A new building. It gets a key that no feature has had."""

    shape: shapely.Geometry
    fields: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Altered:
    """A building with another outline, other values in some fields, or both. The fields are its whole feature's."""

    key: str
    shape: shapely.Geometry | None = None
    fields: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Deleted:
    """A building that is taken out."""

    key: str


@dataclass(frozen=True)
class Flagged:
    """A building that is gone, but stays with values that say so. A part of a feature is made a feature for that."""

    key: str
    fields: Mapping[str, Any]


LayerEdit = Added | Altered | Deleted | Flagged


class Update(NamedTuple):
    """What becomes of a feature that is edited."""

    before: Feature
    after: Feature | None  # None if it is deleted
    values: dict[str, Any]  # of the fields that are set
    is_reshaped: bool = False
    is_flagged: bool = False


class Plan(NamedTuple):
    """Edits as a writer takes them."""

    updates: dict[int, Update]  # by row
    added: list[Feature]
    new_fields: list[Field]
    notices: list[str]

    @property
    def is_empty(self) -> bool:
        """Whether nothing changes."""
        return not (self.updates or self.added)

    @property
    def drawn(self) -> list[Feature]:
        """The features whose geometry is new."""
        return [own.after for own in self.updates.values() if own.after and own.is_reshaped] + self.added

    def applied_to(self, whole: Layer) -> Layer:
        """Return a whole layer with the edits made."""
        kept = (self.updates[own.row].after if own.row in self.updates else own for own in whole.features)
        new_fields = [own for own in self.new_fields if own.name not in whole.schema.names]
        schema = replace(whole.schema, fields=[*whole.schema.fields, *new_fields])
        return whole._replace(features=[feature for feature in kept if feature] + self.added, schema=schema)


def plan_edits(layer: PolygonLayer, edits: Sequence[LayerEdit]) -> Plan:
    """Return what edits make of a layer. Raises `ValueError` with the cause if one cannot be made."""
    parts = keyed_parts(layer)
    by_key = {key: KeyedPart(key, owner, layer.shapes[owner], []) for owner, key in enumerate(layer.keys)}
    by_key |= {part.key: part for part in parts}
    keys_of: dict[int, set[str]] = defaultdict(set)
    for part in parts:
        keys_of[part.owner].add(part.key)
    fields = _Fields(layer, edits)
    redrawer = Redrawer(layer)
    features = layer.features
    edits_of: dict[int, list[tuple[KeyedPart, Altered | Deleted | Flagged]]] = defaultdict(list)
    added = []
    for edit in edits:
        if isinstance(edit, Added):
            added.append(Feature(None, fields.fitted(edit.fields)).with_geometry(redrawer.new(edit.shape)))
        elif edit.key in by_key:
            edits_of[by_key[edit.key].owner].append((by_key[edit.key], edit))
        else:
            raise ValueError(f"the map has no feature with the key {edit.key}")
    updates = {}
    for owner, own_edits in edits_of.items():
        update, split_off = _update(features[owner], keys_of[owner], own_edits, fields, redrawer)
        updates[features[owner].row] = update
        added += split_off
    return Plan(updates, _with_keys(added, layer), fields.new, redrawer.notices)


class _Fields:
    """A layer's fields, and those that edits add to it."""

    def __init__(self, layer: PolygonLayer, edits: Sequence[LayerEdit]) -> None:
        own = layer.schema.fields or inferred_fields(layer.fields)
        self._by_name = {field.name.lower(): field for field in own} | {field.name: field for field in own}
        self._id_name = layer.schema.id_name
        named = inferred_fields([edit.fields for edit in edits if not isinstance(edit, Deleted)])
        self.new = [field for field in named if not self._find(field.name)]
        self._by_name |= {field.name: field for field in self.new}

    def fitted(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return values in the types of their fields, under the names that the layer spells them with."""
        found = [(self._find(name) or Field(name), value) for name, value in values.items()]
        return {field.name: fitted_value(field, value) for field, value in found}

    def _find(self, name: str) -> Field | None:
        found = self._by_name.get(name) or self._by_name.get(name.lower())
        if not found and name.lower() == (self._id_name or "").lower():
            raise ValueError(f"{name} is the map's key, and cannot be set")
        return found


def _update(
    feature: Feature,
    part_keys: set[str],
    edits: list[tuple[KeyedPart, Altered | Deleted | Flagged]],
    fields: _Fields,
    redrawer: Redrawer,
) -> tuple[Update, list[Feature]]:
    """Return what the edits of its parts make of a feature, and the features that flagged parts become."""
    values: dict[str, Any] = {}
    for _, edit in edits:
        values |= fields.fitted(edit.fields) if isinstance(edit, Altered) else {}
    shapes = [(part.members, edit.shape) for part, edit in edits if isinstance(edit, Altered) and edit.shape]
    flags = [(part, fields.fitted(edit.fields)) for part, edit in edits if isinstance(edit, Flagged)]
    deleted = [part for part, edit in edits if isinstance(edit, Deleted)]
    gone = [*deleted, *(part for part, _ in flags)]
    is_all_gone = any(not part.members for part in gone) or {part.key for part in gone} >= part_keys
    if is_all_gone and (not flags or any(not part.members for part in deleted)):
        return Update(feature, None, {}), []
    if is_all_gone:
        values |= {name: value for _, own in flags for name, value in own.items()}
        gone, flags = deleted, []
    after = feature._replace(fields=feature.fields | values)
    split_off = [
        after._replace(fields=after.fields | own, id=None).with_geometry(redrawer.part(feature, part.members))
        for part, own in flags
    ]
    if replacements := [*shapes, *((part.members, None) for part in gone)]:
        after = after.with_geometry(redrawer.redrawn(feature, replacements))
    return Update(feature, after, values, bool(replacements), is_all_gone), split_off


def _with_keys(added: list[Feature], layer: PolygonLayer) -> list[Feature]:
    """Return new features with keys that have not been used: the layer's own, and any field of serial numbers."""
    counters = layer.schema.counters
    serial = {
        name: counter
        for name, counter in counters.items()
        if name and counter.is_serial and len({own.get(name) for own in layer.fields}) == len(layer.fields)
    }
    used = {name: {own.get(name) for own in layer.fields} | {None} for name in serial}
    keyed = []
    for index, feature in enumerate(added):
        numbers = {name: own.fresh(index) for name, own in serial.items() if feature.fields.get(name) in used[name]}
        own_id = None
        if counter := counters.get(None):
            own_id = (
                counter.fresh(index) if counter.is_serial else f"rooftrace-{digest_of(feature.geometry)}-{index + 1}"
            )
        keyed.append(feature._replace(fields=feature.fields | numbers, id=own_id))
    return keyed
