"""New buildings for JOSM, as OpenStreetMap XML. Nothing is uploaded."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
import shapely

from rooftrace.export.delivered import delivered_columns
from rooftrace.export.placement import placed_on_earth
from rooftrace.export.results import Results
from rooftrace.export.summary import is_standing
from rooftrace.files.xml_text import xml_safe
from rooftrace.vectors.fields import field_text, free_name
from rooftrace.vectors.shared_nodes import shared_nodes
from rooftrace.version import VERSION

_SAME_NODE_M = 0.03  # OpenStreetMap keeps coordinates to about a centimetre
_METRES_PER_DEGREE = 111_320
_LONGEST_TAG = 255  # characters
_Tags = dict[str, str]


def write(results: Results, path: Path) -> list[str]:
    """Write a way for each plain building, a multipolygon for one with courtyards or parts, and a node for a point."""
    listed_count = len(results.rows)
    results = replace(results, rows=results.rows.take(is_standing(results.rows)))
    geometry = placed_on_earth(results, path)
    shapes = geometry.outlines
    tags = list(_tags(results))
    parts, part_owners = shapely.get_parts(shapes, return_index=True)
    rings, ring_parts = shapely.get_rings(parts, return_index=True)
    is_outer = np.diff(ring_parts, prepend=-1) > 0
    nodes, paths = _nodes_and_paths(rings)

    document = _Document()
    node_ids = {node: document.add_node(nodes[node], {}) for node in sorted({node for own in paths for node in own})}
    members: list[list[tuple[str, list[str]]]] = [[] for _ in shapes]
    for owner, outer, own in zip(part_owners[ring_parts], is_outer, paths, strict=True):
        if len(own) >= 3:
            members[owner].append(("outer" if outer else "inner", [node_ids[node] for node in own]))
    for shape, own_rings, own_tags in zip(shapes, members, tags, strict=True):
        if not own_rings:
            document.add_node(shape.centroid.coords[0], own_tags)
        elif len(own_rings) == 1:
            document.add_way(own_rings[0][1], own_tags)
        else:
            document.add_multipolygon(own_rings, own_tags)
    document.write(path)

    left_out = listed_count - len(results.rows)
    cut = sum(len(text) > _LONGEST_TAG for own in tags for tag in own.items() for text in tag)
    notices = [f"{path.name}: {left_out:,} rows are false or gone, and are left out"] * bool(left_out)
    notices += [f"{path.name}: {cut} texts were cut to a tag's {_LONGEST_TAG} characters"] * bool(cut)
    return geometry.notices + notices


def _tags(results: Results) -> Iterator[_Tags]:
    """Yield each row's tags: `building`, and the profile's columns or else the user's own fields."""
    is_chosen = results.profile and results.profile.fields
    columns = [column for column in delivered_columns(results) if is_chosen or not column.own]
    for k in range(len(results.rows)):
        values = {column.name: column.values.item(k) for column in columns}
        texts = {name: _tag_text(value) for name, value in values.items()}
        yield {"building": "yes"} | {name: text for name, text in texts.items() if text}


def _tag_text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return field_text(value)


def _nodes_and_paths(rings: np.ndarray) -> tuple[np.ndarray, list[list[int]]]:
    """Return `shared_nodes` of rings in degrees."""
    if not len(rings):
        return np.empty((0, 2)), []
    scale = _METRES_PER_DEGREE * np.array([math.cos(math.radians(rings[0].coords[0][1])), 1])
    nodes, paths = shared_nodes(shapely.transform(rings, lambda points: points * scale), _SAME_NODE_M)
    return nodes / scale, paths


class _Document:
    """Elements with negative ids, which mark them as new. Each `add` method returns the id."""

    def __init__(self) -> None:
        self._elements: dict[str, list[Element]] = {"node": [], "way": [], "relation": []}

    def add_node(self, place: Iterable[float], tags: _Tags) -> str:
        lon, lat = place
        return self._add(Element("node", lat=f"{lat:.7f}", lon=f"{lon:.7f}"), tags)

    def add_way(self, node_ids: list[str], tags: _Tags) -> str:
        way = Element("way")
        way.extend(Element("nd", ref=node_id) for node_id in [*node_ids, node_ids[0]])
        return self._add(way, tags)

    def add_multipolygon(self, rings: list[tuple[str, list[str]]], tags: _Tags) -> str:
        relation = Element("relation")
        for role, node_ids in rings:
            SubElement(relation, "member", type="way", ref=self.add_way(node_ids, {}), role=role)
        own = {free_name(name, tags) if name == "type" else name: text for name, text in tags.items()}
        return self._add(relation, own | {"type": "multipolygon"})

    def write(self, path: Path) -> None:
        # With `upload`, JOSM asks before it uploads outlines that nobody has compared with its map.
        root = Element("osm", version="0.6", generator=f"Rooftrace {VERSION}", upload="false")
        root.extend(element for elements in self._elements.values() for element in elements)
        indent(root)
        ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)

    def _add(self, element: Element, tags: _Tags) -> str:
        self._elements[element.tag].append(element)
        element.attrib = {"id": str(-len(self._elements[element.tag])), **element.attrib}
        for name, text in tags.items():
            SubElement(element, "tag", k=xml_safe(name)[:_LONGEST_TAG], v=xml_safe(text)[:_LONGEST_TAG])
        return element.attrib["id"]
