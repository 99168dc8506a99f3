"""Vector files typed from each format's specification, with no help from the library that reads them."""

import json

import pyproj

from support.drawn import ROOFS, UTM

IN_METRES = [[list(UTM["transform"] * (x + 0.5, y + 0.5)) for x, y in roof.exterior.coords] for roof in ROOFS]
TO_DEGREES = pyproj.Transformer.from_crs(UTM["crs"], 4326, always_xy=True).transform
RINGS = [[list(TO_DEGREES(*point)) for point in ring] for ring in IN_METRES]
FAR = [[20, 50], [20.001, 50], [20, 50.001], [20, 50]]
MERCATOR = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform


def polygon(ring):
    return {"type": "Polygon", "coordinates": [ring]}


def feature(ring, **properties):
    return {"type": "Feature", "properties": properties or None, "geometry": polygon(ring)}


def collection(features, **members):
    return json.dumps({"type": "FeatureCollection", "features": list(features), **members})


def geojson_lines(rings, start=""):
    return "".join(f"{start}{json.dumps(feature(ring))}\n" for ring in rings)


def wkt(ring):
    return "POLYGON ((" + ", ".join(f"{x} {y}" for x, y in ring) + "))"


def placemarks(rings):
    coordinates = (" ".join(f"{x},{y},0" for x, y in ring) for ring in rings)
    boundary = "<outerBoundaryIs><LinearRing><coordinates>\n{}\n</coordinates></LinearRing></outerBoundaryIs>"
    return "".join(f"<Placemark><Polygon>{boundary.format(text)}</Polygon></Placemark>" for text in coordinates)


def kml(content, attributes=""):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document {attributes}>{content}</Document></kml>'


TEXTS = {
    "standard.geojson": collection(map(feature, RINGS)),
    "url_column.geojson": collection((feature(ring, url="a", href="b", type="link") for ring in RINGS), crs=None),
    "nan.json": collection(feature(ring, height=float("nan")) for ring in RINGS),
    "unclosed_with_heights.geojson": collection(feature([[*point, 3] for point in ring[:-1]]) for ring in RINGS),
    "crs_last.geojson": collection(
        (feature([MERCATOR(*point) for point in ring]) for ring in RINGS),
        crs={"type": "name", "properties": {"name": "http://www.opengis.net/def/crs/EPSG/0/3857"}},
    ),
    "crs_2008.geojson": collection(map(feature, IN_METRES), crs={"type": "EPSG", "properties": {"code": 32633}}),
    "one_feature.geojson": json.dumps(
        {"type": "Feature", "geometry": {"type": "MultiPolygon", "coordinates": [[ring] for ring in RINGS]}}
    ),
    "geometry.geojson": json.dumps({"type": "GeometryCollection", "geometries": [*map(polygon, RINGS)]}),
    "spare_comma.geojson": collection(map(feature, RINGS)).replace("}]}", "},]}"),
    "lines.geojsonl": geojson_lines([FAR, *RINGS]),
    "rfc8142.geojsons": geojson_lines(RINGS, "\x1e"),
    "microsoft.csv.gz": geojson_lines([*RINGS, FAR]),
    "packed.geojson.gz": collection(map(feature, RINGS)),
    "esri.json": json.dumps(
        {
            "geometryType": "esriGeometryPolygon",
            "spatialReference": {"wkid": 32633},
            "fields": [],
            "features": [{"attributes": {}, "geometry": {"rings": [ring]}} for ring in IN_METRES],
        }
    ),
    "google.csv": "latitude,longitude,confidence,geometry,code\n"
    + "".join(f'45,15,0.8,"{wkt(ring)}",8FQ\n' for ring in [FAR, *RINGS]),
    "no_header.csv.gz": "".join(f'45,15,"{wkt(ring)}"\n' for ring in RINGS),
    "semicolons.csv": "Roofs\n\nid;WKT;area\n" + "".join(f'1;"SRID=32633;{wkt(ring)}";3,5\n' for ring in IN_METRES),
    "tabs.tsv": "WKT\tid\n" + "".join(f"{wkt(ring)}\t1\n" for ring in IN_METRES),
    "arcgis.kml": kml(placemarks(RINGS) + "<gx:Tour/>", 'xsi:schemaLocation="ogckml22.xsd"'),
}
