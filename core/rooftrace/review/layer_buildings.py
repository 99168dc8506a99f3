"""The user's own layer of buildings, or an earlier export, as the buildings that detection starts from."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.evaluation.reference import BUILDING_LAYERS
from rooftrace.geometry.matching import SAME_IOU
from rooftrace.heights.by_hand import HIGHEST_M, TO_FOOT, TO_SHADOW, TYPED, OwnHeight
from rooftrace.imagery.scene import Scene
from rooftrace.review.buildings import (
    CHOICES,
    CORRECT,
    MAPPED,
    REPLACED,
    SHAPE_MEASURES,
    Building,
    ExactShape,
    LastEdit,
    Origin,
)
from rooftrace.review.claims import one_to_one, pairs_with
from rooftrace.review.fields import UserField, with_new_fields
from rooftrace.review.identity import new_id
from rooftrace.review.project import Project
from rooftrace.review.provenance import BY_ANALYST
from rooftrace.review.review import Review
from rooftrace.table import objects
from rooftrace.vectors.fields import Field, field_text, inferred_fields, is_missing, type_of
from rooftrace.vectors.layers import Feature, Layer, LayerRequest
from rooftrace.vectors.outlines import outline_of
from rooftrace.vectors.placing import boxes_around, notices_of, off_image_message, to_pixels
from rooftrace.vectors.reading import PolygonLayer, read_features

_SAME_PX = 0.05  # an outline that comes back this close to its building's has only been rounded


class LayerBuildings(NamedTuple):
    """What was read from a layer. A building that its file gives no id has an empty one."""

    buildings: list[Building]
    fields: list[UserField]
    notices: list[str]


def read_buildings(
    path: Path, scene: Scene, layer: str | None, as_exported: Callable[[Layer], tuple[Layer, dict[str, str]]]
) -> LayerBuildings:
    """Return the features that reach the image as buildings. Raises `LayerNeeded` if the layer must be named.

    `as_exported` gives the column of Rooftrace's own that each name in one of its exports stands for. In such a file,
    those are not attributes: they bring back what the analyst said, or are measured again.
    """
    request = LayerRequest(path, layer, BUILDING_LAYERS + "|targets", partial(boxes_around, scene), for_editing=True)
    read, own = as_exported(read_features(request))
    columns = list(read.schema.fields or inferred_fields([feature.fields for feature in read.features]))
    shaped = [(feature, shape) for feature in read.features if (shape := _shape_of(feature)) is not None]
    features = [feature for feature, _ in shaped]
    found = PolygonLayer(objects(shape for _, shape in shaped), read.crs, [each.fields for each in features])
    outlines = to_pixels(path, found, scene) if features else objects([])
    outlines = shapely.make_valid(outlines, method="structure", keep_collapsed=False)
    on_image = np.flatnonzero(
        shapely.intersects(outlines, shapely.box(-0.5, -0.5, *np.subtract(scene.shape[::-1], 0.5)))
    )
    if not len(on_image):
        raise RooftraceError(off_image_message(path, scene, f"has no building on {scene.path.name}"))

    key_name = None if own else read.schema.id_name
    columns = [column for column in columns if column.name not in own]
    if key_name and key_name not in (column.name for column in columns):
        columns.insert(0, Field(key_name, type_of(feature.id for feature in features)))
    crs = read.crs.to_string() if read.crs else ""
    buildings = [_building_of(features[k], outlines[k], crs, own, key_name) for k in on_image.tolist()]
    notices = [*request.notices, *notices_of(found, scene)]
    if unread := len(read.features) - len(features):
        notices.append(f"{unread:,} features of {path.name} are neither polygons nor points, and are left out")
    if elsewhere := read.elsewhere + len(features) - len(on_image):
        notices.append(f"{elsewhere:,} features of {path.name} lie off the image, and are left out")
    return LayerBuildings(buildings, [UserField.like(column) for column in columns], notices)


def load(project: Project, loaded: LayerBuildings, path: Path) -> None:
    """Take a layer's buildings and fields into a project, as one undo step."""
    fields = with_new_fields(project.state.fields, loaded.fields)
    replaced, added = joined(project.review, loaded.buildings)
    project.change("loading of buildings", replaced, added, fields=fields, buildings=str(path.absolute()))


def joined(review: Review, loaded: Iterable[Building]) -> tuple[list[Building], list[Building]]:
    """Return the review's buildings that loaded ones take the place of, and the loaded ones with ids and numbers.

    A building is known by its id, or failing that by its outline. One that repeats an id, as a GIS does when it splits
    a feature, gets a new one.
    """
    loaded = list(loaded)
    named = {building.id for building in loaded}
    others = [b for b in review.buildings.values() if b.id not in named and not b.is_earlier and b.status != REPLACED]
    pairs, _ = pairs_with(objects(b.outline for b in loaded), shapely.STRtree([b.outline for b in others]))
    is_unknown = np.array([building.id not in review.buildings for building in loaded], bool)
    partners = one_to_one(pairs, (pairs.iou >= SAME_IOU) & is_unknown[pairs.first])
    number = review.next_number() if review.held else 1
    replaced: list[Building] = []
    added: dict[str, Building] = {}
    for k, building in enumerate(loaded):
        old = (
            others[partners[k]]
            if k in partners
            else None
            if building.id in added
            else review.buildings.get(building.id)
        )
        if building.id in added:
            building = replace(building, id="", parents=(building.id,))
        building_id = building.id or (old.id if old else new_id(building.outline, review.buildings, named, added))
        building = replace(building, id=building_id, number=number + k)
        replaced += [old] if old else []
        added[building_id] = _over(old, building) if old else building
    return replaced, list(added.values())


def _over(old: Building, new: Building) -> Building:
    """Return a loaded building with what only the project knows of it."""
    is_moved = shapely.hausdorff_distance(old.outline, new.outline) > _SAME_PX
    has_own_height = old.height and (new.height is None or old.height.metres is None)
    return replace(
        new,
        outline=new.outline if is_moved else old.outline,
        number=old.number if old.is_held else new.number,
        note=new.note or old.note,
        attributes={**old.attributes, **new.attributes},
        height=old.height if has_own_height else new.height,
        roof=new.roof or old.roof,
        verdict=old.verdict,
        map_key=old.map_key,
        found_outline=old.found_outline or (old.outline if is_moved and not old.is_added else None),
        parents=new.parents or old.parents,
    )


def _shape_of(feature: Feature) -> shapely.Geometry | None:
    """Return a feature's flat outline, or its point if it is a building that is only counted."""
    if isinstance(feature.geometry, shapely.Point) and not feature.geometry.is_empty:
        return shapely.force_2d(feature.geometry)
    return outline_of(feature)


def _building_of(
    feature: Feature, outline: shapely.Geometry, crs: str, own: Mapping[str, str], key_name: str | None
) -> Building:
    values = ({key_name: feature.id} if key_name else {}) | feature.fields
    said = {own[name]: value for name, value in values.items() if name in own and not is_missing(value)}
    text = {name: field_text(value) for name, value in said.items()}
    attributes = {name: field_text(value) if isinstance(value, bytes) else value for name, value in values.items()}
    status = text.get("status", "") if text.get("rooftrace_id") else CORRECT
    exact = feature.well_known
    return Building(
        text.get("rooftrace_id", ""),
        outline,
        next((origin for origin in Origin if origin == text.get("origin")), _origin_without_column(text)),
        status=status if status in CHOICES["all"] else CORRECT,
        note=text.get("note", ""),
        attributes={name: value for name, value in attributes.items() if name not in own and not is_missing(value)},
        height=_own_height(said),
        roof=text.get("roof", "") if text.get("roof_source") == BY_ANALYST else "",
        method=text.get("method") or MAPPED,
        measures={name: said[name] for name in SHAPE_MEASURES if isinstance(said.get(name), int | float)},
        parents=tuple(text.get("rooftrace_from", "").split()),
        is_from_layer=True,
        exact_shape=ExactShape(exact.to_wkb().hex(), crs) if exact else None,
        last_edit=LastEdit(text["edited_at"], text.get("edited_by", "")) if text.get("edited_at") else None,
    )


def _origin_without_column(text: Mapping[str, str]) -> Origin:
    """Return the origin of a feature of the user's own, or of one from an export that had no marks."""
    return Origin.DETECTED if text.get("rooftrace_id") and text.get("method") else Origin.MAP


def _own_height(said: Mapping[str, Any]) -> OwnHeight | None:
    """Return the height that the analyst typed or measured, as a typed one."""
    metres = said.get("height_m")
    is_own = said.get("height_source") in (TYPED, TO_SHADOW, TO_FOOT) and isinstance(metres, int | float)
    return OwnHeight.typed(metres) if metres and is_own and 0 < metres <= HIGHEST_M else None
