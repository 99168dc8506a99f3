"""The sidecars with which ArcGIS and MapInfo place an image."""

import pyproj

from support.drawn import UTM

TAB = """!table
!version 300
!charset WindowsLatin1

Definition Table
  File "{name}"
  Type "RASTER"
  (500000,5000000) (0,0) Label "Süd 1",
  (500050,5000000) (100,0) Label "Pt 2",
  (500050,4999960) (100,80) Label "Pt 3"
  CoordSys Earth Projection 8, 104, "m", 15, 0, 0.9996, 500000, 0
  Units "m"
"""


def geodata_xform(sources, targets, order=1, kind="PolynomialXform"):
    def doubles(points):
        return "".join(f"<Double>{float(value)!r}</Double>\n" for point in points for value in point)

    return f"""<GeodataXform xsi:type="typens:{kind}" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
        xmlns:typens="http://www.esri.com/schemas/ArcGIS/10.8"><PolynomialOrder>{order}</PolynomialOrder>
        <SpatialReference xsi:type="typens:ProjectedCoordinateSystem">
        <WKT>{pyproj.CRS(UTM["crs"]).to_wkt("WKT1_ESRI")}</WKT></SpatialReference>
        <SourceGCPs xsi:type="typens:ArrayOfDouble">{doubles(sources)}</SourceGCPs>
        <TargetGCPs xsi:type="typens:ArrayOfDouble">{doubles(targets)}</TargetGCPs></GeodataXform>"""


def in_pam(xform):
    return f'<PAMDataset>\n<Metadata domain="xml:ESRI" format="xml">\n{xform}\n</Metadata>\n</PAMDataset>'
