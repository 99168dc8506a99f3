"""One row for each building, from images that overlap or abut.

Where some image shows the whole of a building, the image that has it farthest from its edge gives its row.
Otherwise the pieces that the images' edges cut are joined.
"""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from rooftrace.export.columns import records, target_table
from rooftrace.geometry.graphs import components
from rooftrace.geometry.matching import DUPLICATE_SHARE, are_duplicates, measure_overlaps
from rooftrace.geometry.windows import Window
from rooftrace.imagery.crs import WGS84
from rooftrace.imagery.georeference import wrapped
from rooftrace.imagery.scene import Scene
from rooftrace.solids.footprints import footprints_in_image
from rooftrace.table import Table

# The frames that an image's outlines can be in.
_EARTH = "earth"
_UNKNOWN_MAP = "unknown map"
_NOWHERE = ""

_EDGE_M, _EDGE_PX = 1.5, 2  # an outline this near to the imagery's edge may be cut by it
_LEAST_CONTACT = 0.4  # along a cut, as a share of the smaller piece's width
_LEAST_MAP_COORDINATE = 10_000  # nearer to the origin, coordinates with no CRS are each image's own
_METRES_PER_DEGREE = 111_320


class ImageRow(NamedTuple):
    """One row of an image's target table, with its place among the other images. It can be stored as JSON."""

    row: dict[str, Any]
    frame: str  # outlines in one frame can be compared
    outline: str  # WKB in hexadecimal, in longitude and latitude or in map units
    clearance_m: float  # from the imagery's edge; 0 if it may be cut
    reach: float  # how far apart the two sides of a cut may be, in the outline's units


def image_rows(scene: Scene, rows: Table) -> list[ImageRow]:
    """Return the rows of one image's target table, each with its outline in a frame that images share."""
    georeference = scene.georeference
    table = records(target_table(scene, rows))
    if georeference is None or not (
        georeference.on_earth or np.abs(georeference.to_map(scene.centre)).max() > _LEAST_MAP_COORDINATE
    ):
        return [ImageRow(row, _NOWHERE, "", 0.0, 0.0) for row in table]
    frame, to_frame = (_EARTH, georeference.to_lonlat) if georeference.on_earth else (_UNKNOWN_MAP, georeference.to_map)
    pixel_size = max(scene.nominal_size)
    edge_px = max(_EDGE_PX, _EDGE_M / pixel_size)
    reach = edge_px * pixel_size / _METRES_PER_DEGREE if georeference.on_earth else edge_px * _map_step(scene)
    outlines = shapely.to_wkb(shapely.transform(footprints_in_image(scene, rows), to_frame), hex=True)
    clearances = _clearances(scene, rows["outline"], edge_px) * pixel_size
    return [
        ImageRow(*each, reach) for each in zip(table, [frame] * len(table), outlines, clearances.tolist(), strict=True)
    ]


def combined(
    images: dict[Path, list[ImageRow]], open_scene: Callable[[Path], Scene]
) -> list[tuple[Path, dict[str, Any]]]:
    """Return the image and the row of each building, in the order of the images."""
    found = [(image, image_row) for image, own in images.items() for image_row in own]
    rows: dict[int, dict[str, Any]] = {k: image_row.row for k, (_, image_row) in enumerate(found)}
    numbers = {image: number for number, image in enumerate(images)}
    for frame in (_EARTH, _UNKNOWN_MAP):
        members = [k for k, (_, image_row) in enumerate(found) if image_row.frame == frame]
        sources = np.array([numbers[found[k][0]] for k in members])
        if len(set(sources)) < 2:
            continue
        sightings = [found[k][1] for k in members]
        outlines = _comparable_outlines(sightings, frame)
        kept = {members[group[0]]: group for group in _group_by_building(outlines, sources, sightings)}
        for k in members:
            if k not in kept:
                del rows[k]
            elif len(group := kept[k]) > 1:
                rows[k] = _joined_row(open_scene(found[k][0]), [sightings[j] for j in group], outlines[group])
    return [(found[k][0], row) for k, row in rows.items()]


def _map_step(scene: Scene) -> float:
    """Return the width of a pixel in map units."""
    assert scene.georeference
    return float(np.hypot(*np.diff(scene.georeference.to_map(np.array([[0, 0], [1, 0]])), axis=0)[0]))


def _clearances(scene: Scene, outlines: np.ndarray, edge_px: float) -> np.ndarray:
    """Return the pixels from each outline to the image's border, or 0 within `edge_px` of it or of no-data."""
    rows, cols = scene.shape
    clearances = shapely.distance(outlines, shapely.box(-0.5, -0.5, cols - 0.5, rows - 0.5).exterior)
    clearances[clearances < edge_px] = 0
    for k in np.flatnonzero(clearances):
        window = Window.around(outlines[k].bounds).grown(math.ceil(edge_px)).clipped(scene.shape)
        y, x = np.nonzero(np.isnan(scene.read_luminance(window)))
        if len(x) and shapely.intersects_xy(outlines[k].buffer(edge_px), x + window.left, y + window.top).any():
            clearances[k] = 0
    return clearances


def _comparable_outlines(sightings: Sequence[ImageRow], frame: str) -> np.ndarray:
    """Return the sightings' outlines, valid, and with longitudes that do not jump at 180°."""
    outlines = shapely.from_wkb([image_row.outline for image_row in sightings])
    if frame == _EARTH:
        around = shapely.get_coordinates(outlines[0])[0, 0]
        outlines = shapely.transform(outlines, lambda p: np.column_stack([wrapped(p[:, 0], around), p[:, 1]]))
    return shapely.make_valid(outlines, method="structure", keep_collapsed=False)


def _group_by_building(outlines: np.ndarray, sources: np.ndarray, sightings: Sequence[ImageRow]) -> list[np.ndarray]:
    """Return for each building the indices of the sightings that make it up, the largest first.

    A sighting is one image's row for a building, and `sources` gives the number of each one's image.
    """
    clearance = np.array([image_row.clearance_m for image_row in sightings])
    reach = np.array([image_row.reach for image_row in sightings])
    areas = shapely.area(outlines)
    a, b = shapely.STRtree(outlines).query(outlines, "dwithin", reach)
    a, b = a[sources[a] != sources[b]], b[sources[a] != sources[b]]
    shared = measure_overlaps(outlines, outlines, a, b).shared
    same = are_duplicates(shared, areas[a], areas[b])
    kept = np.ones(len(outlines), bool)
    # A whole sighting suppresses its rivals, but not a cut one of which it is only a corner.
    beats = same & (clearance[a] > 0) & ((clearance[b] > 0) | (shared > DUPLICATE_SHARE * areas[b]))
    for k in np.flatnonzero(beats)[np.lexsort([a[beats], -clearance[a[beats]]])]:
        kept[b[k]] &= not kept[a[k]]
    contact = shapely.area(shapely.intersection(shapely.buffer(outlines[a], reach[a]), outlines[b])) / reach[a]
    abutting = (clearance[a] + clearance[b] == 0) & (contact > _LEAST_CONTACT * np.sqrt(np.minimum(areas[a], areas[b])))
    links = kept[a] & kept[b] & (same | abutting)
    leaders = components(len(outlines), np.column_stack([a[links], b[links]]))
    groups: dict[int, list[int]] = {}
    for k in np.argsort(-areas, kind="stable"):
        if kept[k]:
            groups.setdefault(leaders[k], []).append(k)
    return [np.array(group) for group in groups.values()]


def _joined_row(scene: Scene, pieces: list[ImageRow], outlines: np.ndarray) -> dict[str, Any]:
    """Return the largest piece's row with the whole building's place, area and luminance. `scene` is that piece's."""
    georeference = scene.georeference
    main = pieces[0].row
    assert georeference
    reach = pieces[0].reach / 2
    whole = shapely.union_all(shapely.buffer(outlines, reach, join_style="mitre")).buffer(-reach, join_style="mitre")
    centre = shapely.get_coordinates(whole.centroid)
    ((col, row),) = georeference.from_crs(centre, WGS84 if georeference.on_earth else None)
    weights = shapely.area(outlines)
    means, deviations = (np.array([p.row[name] for p in pieces], float) for name in ("mean_luminance", "std_luminance"))
    mean = np.average(means, weights=weights)
    sizes: list[str] = [name for name in ("area_m2", "area_px", "volume_m3") if name in main]
    changes = {
        "coord_i": row,
        "coord_j": col,
        "mean_luminance": mean,
        "std_luminance": np.sqrt(np.average(deviations**2 + (means - mean) ** 2, weights=weights)),
        **{name: main[name] and main[name] * whole.area / weights[0] for name in sizes},
    }
    return records(target_table(scene, Table.of_rows([main | changes])))[0]
