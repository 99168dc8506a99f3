"""The user's own layers: read from files typed by hand, snapped to, drawn and labelled."""

import json

import numpy as np
import pytest
import shapely
from affine import Affine

from rooftrace.display.layer_pictures import draw_layers, label_text
from rooftrace.display.view import View
from rooftrace.errors import RooftraceError
from rooftrace.geometry.snapping import snap_points
from rooftrace.imagery.scene import Scene
from rooftrace.review.user_layers import UserLayer, UserLayerEntry, read_user_layer
from rooftrace.table import objects
from rooftrace.vectors.fields import Field, FieldType
from rooftrace.vectors.layers import LayerNeeded
from support.drawn import save

KML = """<kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<Folder><name>parcels</name><Placemark><name>12/3</name><Polygon><outerBoundaryIs><LinearRing><coordinates>
10.0001,49.9999 10.0005,49.9999 10.0005,49.9995 10.0001,49.9999</coordinates></LinearRing></outerBoundaryIs></Polygon>
</Placemark></Folder>
<Folder><name>roads</name><Placemark><name>Mühlweg</name><LineString><coordinates>
10,49.9992,5 10.001,49.9992,7</coordinates></LineString></Placemark></Folder>
</Document></kml>"""


@pytest.fixture
def scene(tmp_path):
    """A pixel is 0.00001 degrees, from 10° E, 50° N."""
    transform = Affine(1e-5, 0, 10, 0, -1e-5, 50)
    return Scene(save(tmp_path / "a.tif", np.zeros((100, 100), np.uint8), crs="EPSG:4326", transform=transform))


def geojson(path, *features):
    listed = [{"type": "Feature", "geometry": geometry, "properties": values} for geometry, values in features]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": listed}))
    return path


def test_points_come_in_pixels_with_typed_values_and_broken_ones_are_named(scene, tmp_path):
    point = {"type": "Point", "coordinates": [10.000205, 49.999695]}
    path = geojson(tmp_path / "a.geojson", (point, {"number": 2**53 + 1, "street": "Ulica Żółta"}), (None, {}))
    layer = read_user_layer(path, scene)
    assert shapely.get_coordinates(layer.shapes) == pytest.approx(np.array([[20, 30]]), abs=1e-3)
    assert layer.fields[0] == Field("number", FieldType.INTEGER)
    assert (layer.values("number"), layer.values("street")) == ([2**53 + 1], ["Ulica Żółta"])
    assert "1 features of a.geojson have no geometry" in layer.notices[0]


def test_a_layer_of_lines_is_offered_beside_one_of_polygons(scene, tmp_path):
    path = tmp_path / "a.kml"
    path.write_text(KML, "utf-8")
    with pytest.raises(LayerNeeded) as asked:
        read_user_layer(path, scene)
    assert asked.value.names == ["parcels", "roads"]
    roads = read_user_layer(path, scene, "roads")
    assert roads.sides == pytest.approx(np.array([[(-0.5, 79.5), (99.5, 79.5)]]), abs=1e-3)
    assert "Mühlweg" in [roads.values(field.name)[0] for field in roads.fields]


def test_a_layer_that_is_empty_or_elsewhere_is_refused(scene, tmp_path):
    with pytest.raises(RooftraceError, match="holds no points, lines or polygons"):
        read_user_layer(geojson(tmp_path / "a.geojson"), scene)
    with pytest.raises(RooftraceError, match="all 1 features lie off the image"):
        read_user_layer(geojson(tmp_path / "b.geojson", ({"type": "Point", "coordinates": [3, 4]}, {})), scene)


def test_every_corner_can_be_snapped_to_and_a_shared_side_is_kept_once():
    mixed = "GEOMETRYCOLLECTION (MULTIPOINT (90 90), LINESTRING (50 50, 60 50, 60 70))"
    shapes = objects([shapely.box(0, 0, 10, 10), shapely.from_wkt(mixed), shapely.box(10, 0, 20, 10)])
    layer = UserLayer(shapes)
    assert len(layer.sides) == 7 + 3
    for corner in shapely.get_coordinates(shapes):
        point = corner[None] + 0.4
        assert snap_points(point, layer.sides_near(point, 1), 1).place.tolist() == corner.tolist()
    assert not len(layer.sides_near(np.array([[30.0, 30]]), 1))


def test_a_turned_layer_is_drawn_in_place_and_a_large_parcel_is_labelled_on_the_screen():
    layer = UserLayer(objects([shapely.box(100, -900, 2000, 900)]), [Field("no")], [{"no": "12/3"}])
    view = View(100, 0, 2, 90, 200, 100)  # the parcel is the lower half of the screen
    picture, labels = draw_layers([(UserLayerEntry("a", colour="#ff0000", label="no"), layer)], view, 50)
    below_middle = picture.viewport.y * 2 - 200  # of the picture's top, in screen pixels
    assert (np.argwhere(picture.pixels[..., 2] > 100)[:, 0] + 0.5 + below_middle) == pytest.approx(0, abs=0.6)
    assert [(text, x, y + below_middle) for text, x, y, _ in labels] == [
        ("12/3", pytest.approx(150), pytest.approx(25))
    ]


def test_crowded_features_have_no_labels():
    layer = UserLayer(shapely.points(np.random.default_rng(0).random((500, 2)) * 100), [], [{"no": 1}] * 500)
    counts = [
        len(draw_layers([(UserLayerEntry("a", label="no"), layer)], View(50, 50, zoom, 0, 300, 300), 0)[1])
        for zoom in (3, 15)
    ]
    assert counts[0] == 0
    assert 10 < counts[1] < 35  # a twenty-fifth of them are in view


def test_a_label_is_one_short_line():
    values = [None, float("nan"), b"x", 12.0, 0, "a\nb", "x" * 99]
    assert list(map(label_text, values)) == ["", "", "", "12", "0", "a b", "x" * 39 + "…"]
