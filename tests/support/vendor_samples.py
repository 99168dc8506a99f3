"""Metadata files as Maxar and Airbus deliver them."""

BANDS = ("C", "B", "G", "Y", "R", "RE", "N", "N2")


IMD = (
    'version = "28.3";\nbandId = "Multi";\n'
    + "".join(f"BEGIN_GROUP = BAND_{band}\n\tULLon = 15.0;\nEND_GROUP = BAND_{band}\n" for band in BANDS)
    + "BEGIN_GROUP = IMAGE_1\n\tminSunAz = 137.0;\n\tmeanSunAz = 138.0;\n\tmeanSunEl = 46.0;\n"
    + "\tmeanSatAz = 250.5;\n\tmeanSatEl = 70.0;\nEND_GROUP = IMAGE_1\nEND;\n"
)


MAXAR_XML = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<isd><IMD><BANDID>Multi</BANDID>'
    + "".join(f"<BAND_{band}><ULLON>1.5e+01</ULLON></BAND_{band}>" for band in BANDS)
    + "<IMAGE><MEANSUNAZ>1.38e+02</MEANSUNAZ><MEANSUNEL>4.6e+01</MEANSUNEL>"
    + "<MEANSATAZ>2.505e+02</MEANSATAZ><MEANSATEL>7.0e+01</MEANSATEL></IMAGE></IMD></isd>"
)


def dimap(azimuth, along, across, more=""):
    """Return a DIMAP document with these viewing angles, whose sun at the centre is at 138°, 46° high."""

    def place(kind, sun):
        return f"""<Located_Geometric_Values><LOCATION_TYPE>{kind}</LOCATION_TYPE>
        <Acquisition_Angles>{more}<AZIMUTH_ANGLE>{azimuth}</AZIMUTH_ANGLE>
        <INCIDENCE_ANGLE_ALONG_TRACK>{along}</INCIDENCE_ANGLE_ALONG_TRACK>
        <INCIDENCE_ANGLE_ACROSS_TRACK>{across}</INCIDENCE_ANGLE_ACROSS_TRACK></Acquisition_Angles>
        <Solar_Incidences><SUN_AZIMUTH unit="deg">{sun}</SUN_AZIMUTH><SUN_ELEVATION unit="deg">46</SUN_ELEVATION>
        </Solar_Incidences></Located_Geometric_Values>"""

    places = place("TopCenter", 137) + place("Center", 138) + place("BottomCenter", 139)
    return f"<Dimap_Document><Geometric_Data><Use_Area>{places}</Use_Area></Geometric_Data></Dimap_Document>"
