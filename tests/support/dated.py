"""A drawn street on two dates, whose changes are known. The classic preset finds its roofs without a network."""

import json

import numpy as np
import pyproj
import shapely
from affine import Affine

from support.drawn import UTM, draw, save

SIZE = (260, 330)
_PLACES = [
    (25, 20),
    (95, 32),
    (170, 18),
    (255, 35),
    (35, 105),
    (118, 96),
    (190, 112),
    (262, 100),
    (22, 195),
    (105, 185),
]
KEPT = [shapely.box(x, y, x + 24 + 2 * k, y + 32 - k) for k, (x, y) in enumerate(_PLACES[:7])]
NEW = shapely.box(262, 100, 297, 128)
GONE = shapely.box(22, 195, 52, 221)
SMALL, EXTENDED = shapely.box(105, 185, 131, 215), shapely.box(105, 185, 157, 215)
BEFORE, AFTER = [*KEPT, GONE, SMALL], [*KEPT, NEW, EXTENDED]
EXPECTED = {"new": [NEW], "gone": [GONE], "altered": [EXTENDED], "same": KEPT}


def picture(roofs):
    """Return bright roofs on dark ground."""
    return draw(roofs, SIZE)


def image(path, roofs, east=0.0, north=0.0):
    """Write a georeferenced picture that lies so many metres off its true place."""
    return save(path, picture(roofs), crs=UTM["crs"], transform=Affine.translation(east, north) * UTM["transform"])


def pair(folder, east=0.0, north=0.0):
    """Write both dates, and return the later and the earlier."""
    return image(folder / "after.tif", AFTER), image(folder / "before.tif", BEFORE, east, north)


def on_map(outline, crs="EPSG:4326", east=0.0, north=0.0):
    """Return an outline in pixels in a CRS, so many metres off its true place."""
    to_crs = pyproj.Transformer.from_crs(UTM["crs"], crs, always_xy=True).transform
    transform = Affine.translation(east, north) * UTM["transform"]
    return shapely.transform(outline, lambda p: np.column_stack(to_crs(*(transform * (p + 0.5).T))))


def register(path, outlines=BEFORE, east=0.0, north=0.0, **fields):
    """Write a GeoJSON map whose features are numbered from 1 in the field `ref`."""
    features = [
        {
            "type": "Feature",
            "properties": {"ref": number, **fields},
            "geometry": on_map(outline, east=east, north=north).__geo_interface__,
        }
        for number, outline in enumerate(outlines, 1)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def assert_changes(rows, expected=EXPECTED):
    """Check that there is one row for each expected building, of its kind, and no other row."""
    found = sorted(
        (row["change"], k)
        for row in rows
        for k, outline in enumerate(expected.get(row["change"], []))
        if outline.contains(shapely.Point(float(row["coord_j"]), float(row["coord_i"])))
    )
    assert found == sorted((kind, k) for kind, outlines in expected.items() for k in range(len(outlines)))
    assert len(rows) == len(found)
