"""What every reader of a vector file is asked, and what it gives."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from rooftrace.errors import RooftraceError, unknown_name
from rooftrace.table import objects, repeated
from rooftrace.vectors.encodings import check_encoding, choose_encoding
from rooftrace.vectors.fields import Field, KeyCounter
from rooftrace.vectors.well_known import Kind, WellKnown

Boxes = Callable[[pyproj.CRS | None], np.ndarray | None]
"""A function that returns the (n, 4) bounds, in a CRS, outside which nothing is wanted, or None if everything is."""


class LayerNeeded(RooftraceError):
    """A file has several layers of polygons, and their names do not say which is meant."""

    def __init__(self, path: Path, names: list[str]) -> None:
        super().__init__(f"{path}: has several layers; choose one with --layer: {', '.join(names)}")
        self.names = names


class Feature(NamedTuple):
    """One row of a layer."""

    geometry: shapely.Geometry | None  # of any type, with any Z and M; None if it has none that can be read
    fields: dict[str, Any]
    row: int = 0  # where its file has it: a primary key, or a count of the features before it
    id: Any = None  # the value of the layer's key, if it has one
    exact: WellKnown | None = None  # if `geometry` is only the nearest shape, as for arcs

    @property
    def well_known(self) -> WellKnown | None:
        """The geometry exactly as the file has it."""
        return self.exact or (None if self.geometry is None else WellKnown.from_shape(self.geometry))

    def with_geometry(self, exact: WellKnown | None) -> "Feature":
        """Return the feature with another geometry."""
        shape = exact and exact.to_shape()
        if exact is None or shape is None or not np.isfinite(shapely.get_coordinates(shape)).all():
            return self._replace(geometry=None, exact=None)
        is_plain = shapely.to_wkb(shape, flavor="iso", output_dimension=4, byte_order=1) == exact.to_wkb()
        return self._replace(geometry=shape, exact=None if is_plain else exact)


@dataclass(frozen=True)
class Schema:
    """What all the features of a layer have in common."""

    name: str = ""
    fields: Sequence[Field] = ()
    id_name: str | None = None  # of the layer's key, which is not among the fields
    geometry_name: str = "geom"
    kind: Kind | None = None  # the one type of geometry that the layer allows
    needed_axes: str = "XY"
    allowed_axes: str = "XYZM"
    counters: Mapping[str | None, KeyCounter] = field(default_factory=dict)  # for the key, under None, or for a field
    extras: Sequence[str] = ()  # what else the file holds, which no other format would, such as "styles"
    late_names: Sequence[str] = ()  # the fields that come after all others in a table

    @property
    def names(self) -> list[str]:
        """The names of the fields."""
        return [own.name for own in self.fields]


class Layer(NamedTuple):
    """Features in their file's own coordinates."""

    features: list[Feature]  # those that may lie on the ground that was asked for, and those that could not be read
    crs: pyproj.CRS | None
    schema: Schema = Schema()
    elsewhere: int = 0  # how many more lie far from that ground, and were skipped
    layout: object = None  # what the format's editor must know of the file; None if no copy of it can be edited


def everywhere(crs: pyproj.CRS | None) -> None:
    """Return no bounds. This is the `Boxes` that asks for a whole layer."""


@dataclass(frozen=True)
class LayerRequest:
    """Which layer of a file is wanted, and which part of it."""

    path: Path  # the file as the user named it
    layer: str | None = None
    likely_names: str = ""  # a pattern for the layer to take if none is named
    boxes: Boxes = everywhere
    notices: list[str] = field(default_factory=list)  # readers add what the user should know
    for_editing: bool = False  # the fields' text matters, and a copy may be edited
    encoding: str | None = None  # of the text, if the user has given it
    is_listing: bool = False  # only the names of the layers are wanted, and `choose` raises `LayerNeeded` with them

    def encoding_of(self, words: Sequence[bytes], stated: str | None = None) -> str:
        """Return the encoding of a file with these `foreign_words`. If it is a guess, that joins the notices."""
        if self.encoding:
            return check_encoding(self.encoding)
        encoding, notices = choose_encoding(words, stated, self.path.name)
        self.notices.extend(notices)
        return encoding

    def choose(self, names: Sequence[str], others: Sequence[str] = ()) -> str:
        """Return the named layer, or the only one, or the only one with a likely name.

        The `others`, such as layers of lines, are taken only by name, or if there is nothing else.
        """
        if not (names or others):
            raise RooftraceError(f"{self.path}: holds no polygons")
        names = [*names, *others] if self.layer is not None or not names else names
        if self.is_listing:
            raise LayerNeeded(self.path, list(names))
        if self.layer is not None:
            same = [name for name in names if name.lower() == self.layer.lower()]
            if not same:
                problem = unknown_name("layer", self.layer, names)
                raise RooftraceError(f"{self.path}: {problem}; it has {', '.join(names)}")
            return self.layer if self.layer in same else same[0]
        if len(names) == 1:
            return names[0]
        likely = [name for name in names if re.search(self.likely_names, name.lower())]
        if len(likely) != 1:
            raise LayerNeeded(self.path, list(names))
        self.notices.append(
            f"{self.path.name} has several layers, and '{likely[0]}' is used; choose another with --layer"
        )
        return likely[0]


def reaches(bounds: np.ndarray, boxes: np.ndarray | None) -> np.ndarray:
    """Return which of the (n, 4) bounds meet one of the boxes. Unknown bounds count as meeting one."""
    if boxes is None:
        return np.ones(len(bounds), bool)
    low, high = bounds[:, None, :2], bounds[:, None, 2:]
    is_apart = np.asarray(((high < boxes[:, :2]) | (low > boxes[:, 2:])).any(axis=2))
    return ~np.asarray(is_apart.all(axis=1))


def decoded_geometries(codes: Sequence[bytes | str | None], *, are_text: bool = False) -> list[Feature]:
    """Return a feature with no fields for each geometry in well-known binary, or in well-known text."""
    decode: Any = shapely.from_wkt if are_text else shapely.from_wkb
    try:
        with np.errstate(all="ignore"):
            shapes = decode(objects(codes), on_invalid="ignore")
    except NotImplementedError:  # one has arcs
        shapes = repeated(None, len(codes))
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    shapes[owners[~np.isfinite(points).all(axis=1)]] = None
    shapes[shapely.get_type_id(shapes) >= shapely.GeometryType.GEOMETRYCOLLECTION] = None  # it may hide arcs
    return [
        _exactly_decoded(code) if shape is None and code else Feature(shape, {})
        for shape, code in zip(shapes, codes, strict=True)
    ]


def near_indices(features: Sequence[Feature], boxes: np.ndarray | None) -> list[int]:
    """Return the indices of the features that meet one of the boxes, or have no bounds."""
    bounds = shapely.bounds(objects(feature.geometry for feature in features))
    return np.flatnonzero(reaches(bounds, boxes)).tolist()


def _exactly_decoded(code: bytes | str) -> Feature:
    blank = Feature(None, {})
    try:
        return blank.with_geometry(WellKnown.from_wkt(code) if isinstance(code, str) else WellKnown.from_wkb(code))
    except (ValueError, shapely.errors.ShapelyError):
        return blank
