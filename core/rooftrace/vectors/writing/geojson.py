"""Writing GeoJSON. An edited copy keeps the very text of all that is not edited."""

import io
import json
import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from rooftrace.table import objects
from rooftrace.vectors.edits import Plan, Update
from rooftrace.vectors.encodings import UTF8, from_escaped
from rooftrace.vectors.fields import FieldType, encodable, field_text
from rooftrace.vectors.geojson import JsonLayout
from rooftrace.vectors.json_stream import JsonStream, Located
from rooftrace.vectors.layers import Feature, Layer, Schema
from rooftrace.vectors.unpacking import open_text
from rooftrace.vectors.writing.losses import as_text_notices, in_lonlat
from rooftrace.vectors.writing.splicing import Splice, insertion, removals, write_spliced

SEQUENCE_ENDINGS = (".geojsonl", ".geojsons", ".geojsonseq", ".jsonl", ".ndjson")
_RECORD_SEPARATOR = "\x1e"  # before each feature, in RFC 8142


def write_new(layer: Layer, path: Path) -> list[str]:
    """Write a layer as RFC 7946 asks, or with a feature on each line if the path's ending says so."""
    layer, notices = in_lonlat(layer)
    texts = (encodable(_feature_text(feature, layer.schema.names, UTF8)) for feature in layer.features)
    with path.open("w", encoding=UTF8, newline="") as stream:
        if path.suffix.lower() in SEQUENCE_ENDINGS:
            start = _RECORD_SEPARATOR * (path.suffix.lower() == ".geojsons")
            stream.writelines(f"{start}{text}\n" for text in texts)
        else:
            stream.write(f'{{"type": "FeatureCollection", "name": {json.dumps(layer.schema.name)}, "features": [')
            stream.writelines(f"{',' * bool(number)}\n{text}" for number, text in enumerate(texts))
            stream.write("\n]}\n")
    return notices + as_text_notices([own for own in layer.schema.fields if own.type == FieldType.BLOB])


def can_edit(layout: JsonLayout, plan: Plan, path: Path) -> bool:
    """Return whether an edited copy would be what a path's ending stands for."""
    is_sequence_wanted = path.suffix.lower() in SEQUENCE_ENDINGS
    if layout.collections:
        return not is_sequence_wanted
    deleted_count = sum(update.after is None for update in plan.updates.values())
    is_one_document = layout.loose_items == 1 and not (plan.added or deleted_count)
    return is_sequence_wanted or is_one_document


def write_edited(source: Path, layout: JsonLayout, schema: Schema, plan: Plan, path: Path) -> list[str]:
    """Write a copy of a file with the edits made."""
    starts, ends = layout.starts, layout.ends
    deleted = [row for row, update in plan.updates.items() if update.after is None]
    splices = list(removals(starts, ends, deleted))
    for row, update in plan.updates.items():
        if update.after:
            splices.append(Splice(starts[row], ends[row], partial(_edited_text, update, layout.encoding)))
    with open_text(source) as text:
        start = text.read(2**16)
    separator = "\r\n" if "\r\n" in start else "\n"
    separator = f",{separator}" if layout.collections else separator + _RECORD_SEPARATOR * (_RECORD_SEPARATOR in start)
    texts = [_feature_text(feature, schema.names, layout.encoding) for feature in plan.added]
    splices.append(insertion(ends, len(deleted), texts, separator))
    if (box := layout.members.get("bbox")) and (bounds := _widened(box.value, plan.drawn)) != box.value:
        splices.append(Splice(box.start, box.end, json.dumps(bounds)))
    write_spliced(source, path, splices)
    return []


def _feature_text(feature: Feature, names: list[str], encoding: str) -> str:
    own_id = {} if feature.id is None else {"id": feature.id}
    properties = dict.fromkeys(names) | feature.fields
    return _text({"type": "Feature", **own_id, "properties": properties, "geometry": _geometry(feature)}, encoding)


def _geometry(feature: Feature) -> dict[str, Any] | None:
    return feature.geometry.__geo_interface__ if feature.geometry else None


def _text(value: Any, encoding: str) -> str:
    """Return a value as JSON. In a file that is not in UTF-8, it has only ASCII."""
    options: dict[str, Any] = {"ensure_ascii": encoding != UTF8, "default": field_text, "allow_nan": False}
    try:
        return encodable(json.dumps(value, **options))
    except ValueError:
        return encodable(json.dumps(_finite(value), **options))


def _finite(value: Any) -> Any:
    """Return a value with None for the numbers that JSON cannot hold."""
    if isinstance(value, dict):
        return {name: _finite(own) for name, own in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _edited_text(update: Update, encoding: str, text: str) -> str:
    """Return the text of a feature with only the members replaced that an update changes."""
    assert update.after
    members = {name.lower(): (name, own) for name, own in _members(text, encoding).items()}
    if "geometry" not in members:  # it is a bare geometry
        return _feature_text(update.after, [], encoding)
    texts = {}
    if update.is_reshaped:
        texts[members["geometry"][0]] = _text(_geometry(update.after), encoding)
        if "bbox" in members:
            name, box = members["bbox"]
            texts[name] = json.dumps(_bounds([update.after], has_z=isinstance(box.value, list) and len(box.value) == 6))
    if update.values:
        name, old = members.get("properties", ("properties", Located(None, 0, 0)))
        properties = text[old.start : old.end] if isinstance(old.value, dict) else "{}"
        values = {name: _text(value, encoding) for name, value in update.values.items()}
        texts[name] = _with_members(properties, values, encoding)
    return _with_members(text, texts, encoding)


def _members(text: str, encoding: str) -> dict[str, Located]:
    stream = JsonStream(io.StringIO(text, newline=""))
    return {from_escaped(name, encoding): stream.located_value() for name in stream.keys()}  # noqa: SIM118


def _with_members(text: str, texts: Mapping[str, str], encoding: str) -> str:
    """Return the text of an object with these texts for some members. Those that it lacks are added."""
    members = _members(text, encoding)
    end = max((own.end for own in members.values()), default=1)
    added = "".join(f", {_text(name, encoding)}: {own}" for name, own in texts.items() if name not in members)
    text = text[:end] + (added if members else added.removeprefix(", ")) + text[end:]
    for name in sorted(texts.keys() & members.keys(), key=lambda name: -members[name].start):
        text = text[: members[name].start] + texts[name] + text[members[name].end :]
    return text


def _bounds(features: list[Feature], *, has_z: bool) -> list[float]:
    points = np.nan_to_num(shapely.get_coordinates(objects(own.geometry for own in features), include_z=has_z))
    return [*points.min(axis=0).tolist(), *points.max(axis=0).tolist()]


def _widened(box: Any, features: list[Feature]) -> Any:
    """Return a collection's `bbox` so that it also holds some features. One that is no plain box stays."""
    is_box = isinstance(box, list) and len(box) in (4, 6) and all(isinstance(side, int | float) for side in box)
    if not (is_box and features and box[0] <= box[len(box) // 2]):
        return box
    west, south, east, north = _bounds(features, has_z=False)
    low, high = box[: len(box) // 2], box[len(box) // 2 :]
    return [min(low[0], west), min(low[1], south), *low[2:], max(high[0], east), max(high[1], north), *high[2:]]
