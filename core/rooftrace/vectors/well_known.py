"""Geometry as ISO 13249 has it, in well-known binary and text.

Shapely holds no arcs, no 3-D surfaces and no broken rings. `WellKnown` holds all of these as a file has them, and gives
the nearest shape that Shapely can work with.
"""

import math
import re
import struct
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import shapely

_CHORD_ANGLE = math.radians(2)  # an arc of 10 m radius then lies within 2 mm of its chords
_WKT_TOKEN = re.compile(r"[(),]|[A-Za-z]+|[^(),\s][^(),]*")
_WKT_NAME = re.compile("(.+?)(ZM|Z|M)?(EMPTY)?")
_EXTENDED_Z, _EXTENDED_M, _EXTENDED_SRID = 1 << 31, 1 << 30, 1 << 29  # PostGIS's flags in a type code
_AXES = ("XY", "XYZ", "XYM", "XYZM")  # by the thousands of a type code


class Kind(IntEnum):
    """The types of geometry, with their codes."""

    POINT = 1
    LINESTRING = 2
    POLYGON = 3
    MULTIPOINT = 4
    MULTILINESTRING = 5
    MULTIPOLYGON = 6
    GEOMETRYCOLLECTION = 7
    CIRCULARSTRING = 8
    COMPOUNDCURVE = 9
    CURVEPOLYGON = 10
    MULTICURVE = 11
    MULTISURFACE = 12
    POLYHEDRALSURFACE = 15
    TIN = 16
    TRIANGLE = 17


CURVED_KINDS = frozenset(Kind(code) for code in range(Kind.CIRCULARSTRING, Kind.MULTISURFACE + 1))
SOLID_KINDS = frozenset({Kind.POLYHEDRALSURFACE, Kind.TIN, Kind.TRIANGLE})
_WITH_POINTS = (Kind.POINT, Kind.LINESTRING, Kind.CIRCULARSTRING)
_WITH_BARE_RINGS = (Kind.POLYGON, Kind.TRIANGLE)
# The kind of a member that is not named in well-known text.
_USUAL_MEMBER = {
    **dict.fromkeys((*_WITH_BARE_RINGS, Kind.CURVEPOLYGON), Kind.LINESTRING),
    **dict.fromkeys((Kind.MULTILINESTRING, Kind.MULTICURVE, Kind.COMPOUNDCURVE), Kind.LINESTRING),
    **dict.fromkeys((Kind.MULTIPOLYGON, Kind.MULTISURFACE, Kind.POLYHEDRALSURFACE), Kind.POLYGON),
    Kind.MULTIPOINT: Kind.POINT,
    Kind.TIN: Kind.TRIANGLE,
}


class WellKnown(NamedTuple):
    """A geometry: a run of points, or else members, which for a polygon are its rings."""

    kind: Kind
    axes: str  # "XY", "XYZ", "XYM" or "XYZM"
    points: np.ndarray | None = None  # (n, len(axes))
    members: Sequence["WellKnown"] = ()

    @classmethod
    def of_points(cls, kind: Kind, points: np.ndarray) -> "WellKnown":
        """Return a point or a line through (n, 2), (n, 3) or (n, 4) points. A third number is Z."""
        return cls(kind, "XYZM"[: points.shape[1]], points)

    @classmethod
    def of_members(cls, kind: Kind, members: Sequence["WellKnown"]) -> "WellKnown":
        """Return a polygon or a collection, with the axes that all of its members have."""
        axes = "XY" + "".join(axis for axis in "ZM" if members and all(axis in member.axes for member in members))
        return cls(kind, axes, None, members).with_axes(axes)

    @classmethod
    def from_shape(cls, shape: shapely.Geometry) -> "WellKnown":
        """Return a shape with all of its axes."""
        return cls.from_wkb(shapely.to_wkb(shape, flavor="iso", output_dimension=4))

    @classmethod
    def from_wkb(cls, wkb: bytes) -> "WellKnown":
        """Return the geometry in well-known binary. Raises `ValueError` if there is none."""
        try:
            return _read_wkb(wkb, 0)[0]
        except (struct.error, IndexError, RecursionError) as error:
            raise ValueError("not well-known binary") from error

    @classmethod
    def from_wkt(cls, text: str) -> "WellKnown":
        """Return the geometry in well-known text. Raises `ValueError` if there is none."""
        tokens = [token.upper() for token in reversed(_WKT_TOKEN.findall(text))]
        try:
            return _read_wkt(tokens, None, None)
        except (KeyError, IndexError, RecursionError) as error:
            raise ValueError("not well-known text") from error

    def walk(self) -> Iterator["WellKnown"]:
        """Yield this geometry and all that it consists of."""
        yield self
        for member in self.members:
            yield from member.walk()

    def with_axes(self, axes: str, level: float = 0) -> "WellKnown":
        """Return the geometry with just these axes. A Z that it lacks is `level`, and an M is NaN."""
        if self.points is None:
            return WellKnown(self.kind, axes, None, [member.with_axes(axes, level) for member in self.members])
        points = np.full((len(self.points), len(axes)), [level if axis == "Z" else np.nan for axis in axes])
        for column, axis in enumerate(axes):
            if axis in self.axes:
                points[:, column] = self.points[:, self.axes.index(axis)]
        return WellKnown(self.kind, axes, points)

    def to_wkb(self) -> bytes:
        """Return little-endian well-known binary."""
        return struct.pack("<BI", 1, self.kind + 1000 * _AXES.index(self.axes)) + self._wkb_content()

    def to_wkt(self) -> str:
        """Return well-known text, with every digit."""
        return " ".join(filter(None, [self.kind.name, self.axes[2:], self._wkt_content()]))

    def to_shape(self) -> shapely.Geometry | None:
        """Return the nearest shape: with chords for arcs, rings closed, and without what has too few points."""
        plain = _plain(self)
        with np.errstate(invalid="ignore"):
            return plain and shapely.from_wkb(plain.to_wkb(), on_invalid="ignore")

    def _wkb_content(self) -> bytes:
        if self.points is None:
            encode = WellKnown._wkb_content if self.kind in _WITH_BARE_RINGS else WellKnown.to_wkb
            return struct.pack("<I", len(self.members)) + b"".join(map(encode, self.members))
        if self.kind == Kind.POINT:
            return (self.points if len(self.points) else np.full(len(self.axes), np.nan)).astype("<f8").tobytes()
        return struct.pack("<I", len(self.points)) + self.points.astype("<f8").tobytes()

    def _wkt_content(self) -> str:
        if self.points is None:
            usual = _USUAL_MEMBER.get(self.kind)
            items = [member._wkt_content() if member.kind == usual else member.to_wkt() for member in self.members]
        else:
            items = [" ".join(repr(value).removesuffix(".0") for value in point) for point in self.points.tolist()]
        return f"({', '.join(items)})" if items else "EMPTY"


def _read_wkb(wkb: bytes, offset: int) -> tuple[WellKnown, int]:
    """Return the geometry at an offset, and where it ends."""
    order = "<" if wkb[offset] else ">"
    (code,) = struct.unpack_from(f"{order}I", wkb, offset + 1)
    thousands, kind = divmod(code & 0xFFFF, 1000)
    axes = _AXES[thousands | bool(code & _EXTENDED_Z) | 2 * bool(code & _EXTENDED_M)]
    return _read_wkb_content(wkb, offset + (9 if code & _EXTENDED_SRID else 5), order, Kind(kind), axes)


def _read_wkb_content(wkb: bytes, offset: int, order: str, kind: Kind, axes: str) -> tuple[WellKnown, int]:
    count = 1
    if kind != Kind.POINT:
        (count,) = struct.unpack_from(f"{order}I", wkb, offset)
        offset += 4
    if kind in _WITH_POINTS:
        points = np.frombuffer(wkb, f"{order}f8", count * len(axes), offset).reshape(count, len(axes))
        is_empty = kind == Kind.POINT and np.isnan(points).all()
        return WellKnown(kind, axes, points[:0] if is_empty else points), offset + points.nbytes
    members = []
    for _ in range(count):
        if kind in _WITH_BARE_RINGS:
            member, offset = _read_wkb_content(wkb, offset, order, Kind.LINESTRING, axes)
        else:
            member, offset = _read_wkb(wkb, offset)
        members.append(member)
    return WellKnown(kind, axes, None, members), offset


def _read_wkt(tokens: list[str], kind: Kind | None, axes: str | None) -> WellKnown:
    """Take one geometry from the end of reversed tokens. `kind` and `axes` are its own unless it names others."""
    words = ""
    while tokens and tokens[-1].isalpha():
        words += tokens.pop()
    if words != "EMPTY" and (named := _WKT_NAME.fullmatch(words)):
        kind, axes = Kind[named[1]], f"XY{named[2]}" if named[2] else axes
    if kind is None:
        raise KeyError(words)
    if words.endswith("EMPTY"):
        return WellKnown(kind, axes or "XY", np.empty((0, len(axes or "XY"))) if kind in _WITH_POINTS else None)
    if tokens.pop() != "(":
        raise KeyError(words)
    items: list = []
    while not items or tokens.pop() != ")":
        items.append(tokens.pop().split() if kind in _WITH_POINTS else _read_wkt(tokens, _USUAL_MEMBER.get(kind), axes))
    if kind not in _WITH_POINTS:
        return WellKnown.of_members(kind, items)
    points = np.array(items, float)
    axes = axes or "XYZM"[: max(points.shape[1], 2)]
    return WellKnown(kind, axes, points.reshape(len(points), len(axes)))


def _plain(geometry: WellKnown) -> WellKnown | None:
    """Return a geometry of the kinds that Shapely has, or None if nothing of it can be used."""
    kind, axes = geometry.kind, geometry.axes
    if kind == Kind.POINT:
        return geometry
    if kind in (Kind.LINESTRING, Kind.CIRCULARSTRING, Kind.COMPOUNDCURVE):
        points = _vertices(geometry)
        return WellKnown(Kind.LINESTRING, axes, points) if len(points) != 1 else None
    if kind in (*_WITH_BARE_RINGS, Kind.CURVEPOLYGON):
        rings = [_ring(member.with_axes(axes)) for member in geometry.members]
        return None if rings[:1] == [None] else WellKnown(Kind.POLYGON, axes, None, [ring for ring in rings if ring])
    members = [member for member in map(_plain, geometry.members) if member]
    if geometry.members and not members:
        return None
    plain_kind = Kind.MULTILINESTRING if kind == Kind.MULTICURVE else Kind.MULTIPOLYGON if kind > 7 else kind
    return WellKnown(plain_kind, axes, None, members)


def _ring(line: WellKnown) -> WellKnown | None:
    points = _vertices(line)
    if len(points) and (points[0, :2] != points[-1, :2]).any():
        points = np.vstack([points, points[:1]])
    return WellKnown(Kind.LINESTRING, line.axes, points) if len(points) >= 4 else None


def _vertices(line: WellKnown) -> np.ndarray:
    """Return the (n, axes) points of a line, with chords for its arcs."""
    if line.points is None:
        runs = [_vertices(member.with_axes(line.axes)) for member in line.members]
        return np.vstack([np.empty((0, len(line.axes))), *runs[:1], *(run[1:] for run in runs[1:])])
    points = line.points
    if line.kind != Kind.CIRCULARSTRING or len(points) < 3 or not np.isfinite(points[:, :2]).all():
        return points
    return np.vstack([points[:1], *(_chord_ends(points[k : k + 3]) for k in range(0, len(points) - 2, 2))])


def _chord_ends(arc: np.ndarray) -> np.ndarray:
    """Return points along the arc through three points, without the first."""
    start, middle, end = (complex(*point[:2]) for point in arc.tolist())
    to_middle, to_end = middle - start, end - start
    turn = (to_middle.conjugate() * to_end).imag
    if to_end and abs(turn) <= 1e-9 * abs(to_middle) * abs(to_end):
        return arc[1:]
    if to_end:
        centre = (abs(to_middle) * abs(to_middle) * to_end - abs(to_end) * abs(to_end) * to_middle) / (2j * turn)
        sweep = float(np.angle((centre - to_end) / centre)) % math.copysign(math.tau, turn)
    else:
        centre, sweep = to_middle / 2, math.tau
    shares = np.linspace(0, 1, 2 + int(np.nan_to_num(abs(sweep)) / _CHORD_ANGLE))[1:-1]
    places = start + centre * (1 - np.exp(1j * sweep * shares))
    others = [np.interp(shares, [0, 0.5, 1], values) for values in arc[:, 2:].T]
    return np.vstack([np.column_stack([places.real, places.imag, *others]), arc[2:]])
