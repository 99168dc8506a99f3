"""3-D models as CityJSON or OBJ."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from rooftrace.export.delivered import column_records, delivered_columns
from rooftrace.export.labels import points_left_out
from rooftrace.export.results import Results
from rooftrace.heights.estimator import shows_heights
from rooftrace.solids.faces import GROUND, ROOF, WALL, Face, Solid, normal_of, solids_of
from rooftrace.solids.map_frame import MapFrame

_SURFACES = [GROUND, WALL, ROOF]
_MILLIMETRE = 0.001


def write(results: Results, path: Path) -> list[str]:
    """Write the targets' solids as OBJ or CityJSON, as the path's ending says."""
    frame = MapFrame.of(results.scene)
    solids = solids_of(results.scene, results.rows, on_terrain=True)
    rows = column_records(delivered_columns(results))
    write_solids(rows, solids, frame, path, results.rows["target_id"].tolist())
    return missing_heights(results, solids, path)


def write_solids(
    rows: list[dict[str, Any]], solids: list[list[Solid]], frame: MapFrame, path: Path, numbers: Sequence[int] = ()
) -> None:
    """Write each row's solids as OBJ or CityJSON. With no `numbers`, each row has its own as `target_id`."""
    names = [f"target_{number}" for number in numbers or (row["target_id"] for row in rows)]
    text = _obj(names, solids, frame) if path.suffix.lower() == ".obj" else _city_json(names, rows, solids, frame)
    path.write_text(text, encoding="utf-8")


def missing_heights(results: Results, solids: list[list[Solid]], path: Path) -> list[str]:
    """Return a notice that says why some targets have no solids, or none if all have."""
    notices = points_left_out(results, path)
    without_height = solids.count([]) - int((shapely.area(results.rows["outline"]) == 0).sum())
    if not without_height:
        return notices
    if "height_median_m" in results.rows:
        cause = "the surface model shows none there"
    elif shows_heights(results.scene):
        cause = "too little of their shadows or walls is seen"
    else:
        cause = f"""the {"sun's elevation" if results.scene.pixel_size else "pixel size"} is not known"""
    return [*notices, f"{path.name}: {without_height} of {len(solids)} targets have no height, because {cause}"]


class _Vertices:
    """Numbers each distinct vertex once, so that faces that meet share it."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[int, ...], int] = {}

    def numbers(self, ring: np.ndarray) -> list[int]:
        keys = map(tuple, np.round(ring / _MILLIMETRE).astype(int).tolist())
        return list(dict.fromkeys(self._numbers.setdefault(key, len(self._numbers)) for key in keys))

    def on_map(self, frame: MapFrame) -> tuple[np.ndarray, np.ndarray]:
        """Return an origin in whole metres, and the (n, 3) vertices counted from it."""
        points = frame.from_ground(np.reshape(list(self._numbers), (-1, 3)) * _MILLIMETRE)
        origin = np.floor(points.min(axis=0)) * (1, 1, 0) if frame.epsg and len(points) else np.zeros(3)
        return origin, points - origin


def _city_json(names: list[str], rows: list[dict[str, Any]], solids: list[list[Solid]], frame: MapFrame) -> str:
    vertices = _Vertices()
    buildings = {}

    def geometry(solid: Solid) -> list[dict[str, Any]]:
        semantics = {
            "surfaces": [{"type": kind} for kind in _SURFACES],
            "values": [[_SURFACES.index(face.kind) for face in solid]],
        }
        shell = [[vertices.numbers(ring) for ring in face.rings] for face in solid]
        return [{"type": "Solid", "lod": "2", "boundaries": [shell], "semantics": semantics}]

    for name, row, parts in zip(names, rows, solids, strict=True):
        known = {key: value for key, value in row.items() if value not in (None, "")}
        buildings[name] = building = dict[str, Any](type="Building", attributes=known)
        if len(parts) == 1:
            building["geometry"] = geometry(parts[0])
        for k, part in enumerate(parts if len(parts) > 1 else [], 1):  # a Building may hold only one solid
            building.setdefault("children", []).append(f"{name}_{k}")
            buildings[f"{name}_{k}"] = {"type": "BuildingPart", "parents": [name], "geometry": geometry(part)}
    origin, points = vertices.on_map(frame)
    city = {
        "type": "CityJSON",
        "version": "2.0",
        "transform": {"scale": [_MILLIMETRE] * 3, "translate": origin.tolist()},
    }
    if frame.epsg:
        city["metadata"] = {"referenceSystem": f"https://www.opengis.net/def/crs/EPSG/0/{frame.epsg}"}
    return json.dumps(
        city | {"CityObjects": buildings, "vertices": np.round(points / _MILLIMETRE).astype(int).tolist()},
        ensure_ascii=False,
    )


def _obj(names: list[str], solids: list[list[Solid]], frame: MapFrame) -> str:
    vertices = _Vertices()
    body = []
    for name, parts in zip(names, solids, strict=True):
        body += [f"o {name}"] * bool(parts)
        triangles = (triangle for solid in parts for face in solid for triangle in _triangles(face))
        body += ["f " + " ".join(str(k + 1) for k in vertices.numbers(triangle)) for triangle in triangles]
    # Viewers keep single precision, which cannot hold a map coordinate to the centimetre.
    origin, points = vertices.on_map(frame)
    place = f"from {origin[0]:.0f}, {origin[1]:.0f} in EPSG:{frame.epsg}" if frame.epsg else "in the scene's own frame"
    return "\n".join(
        [f"# Metres east, north and up, {place}", *("v {:.3f} {:.3f} {:.3f}".format(*p) for p in points), *body, ""]
    )


def _triangles(face: Face) -> list[np.ndarray]:
    """Return a face as (3, 3) triangles, since OBJ has no holes and its readers mishandle concave faces."""
    ring = face.rings[0]
    if face.kind == WALL or np.ptp(ring[:, 2]) > 0:  # these are convex
        return [ring[[0, k, k + 1]] for k in range(1, len(ring) - 1)]
    pieces = shapely.get_parts(shapely.constrained_delaunay_triangles(shapely.Polygon(ring, face.rings[1:])))
    oriented = shapely.orient_polygons(pieces, exterior_cw=bool(normal_of(face)[2] < 0))
    return [np.column_stack([shapely.get_coordinates(piece)[:3], ring[:3, 2]]) for piece in oriented]
