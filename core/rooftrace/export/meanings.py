"""A plain heading and a meaning for each column, for people who have never seen Rooftrace."""

from typing import NamedTuple

from rooftrace.export.columns import Column


class Meaning(NamedTuple):
    """What a column is called in a workbook, and what it holds."""

    heading: str
    text: str


MEANINGS = {
    "target_id": Meaning("Number", "The building's number in this table and on the map"),
    "coord_i": Meaning("Image row", "Of its centre, from 0 at the top"),
    "coord_j": Meaning("Image column", "Of its centre, from 0 at the left"),
    "area_m2": Meaning("Area (m²)", "Square metres on the ground; empty for a building that is only a point"),
    "mean_luminance": Meaning("Brightness", "The mean inside the outline, in the image's own units"),
    "std_luminance": Meaning("Spread of brightness", "Its standard deviation"),
    "area_px": Meaning("Area (pixels)", "The outline's area in the image"),
    "x": Meaning("X", "The centre's easting, in the export's CRS"),
    "y": Meaning("Y", "The centre's northing, in the export's CRS"),
    "lon": Meaning("Longitude", "Of the centre, in degrees of WGS 84"),
    "lat": Meaning("Latitude", "Of the centre, in degrees of WGS 84"),
    "f": Meaning("Shape f", "A measure of the outline's shape, which the detector's limits test"),
    "w": Meaning("Shape w", "A measure of the outline's shape, which the detector's limits test"),
    "wmax": Meaning("Shape wmax", "A measure of the outline's shape, which the detector's limits test"),
    "n": Meaning("Shape n", "A measure of the outline's shape, which the detector's limits test"),
    "score": Meaning("Score", "How sure the detector is, from 0 to 1"),
    "method": Meaning("Outline made by", "The analyst (trace, drawn, promoted, edited), a map, or the detector"),
    "height_m": Meaning("Height (m)", "From the ground to the eaves"),
    "ridge_height_m": Meaning("Ridge height (m)", "From the ground to the ridge"),
    "roof": Meaning("Roof", "flat or peaked"),
    "shadow": Meaning("Shadow", "Confidence in the shadow, from 0 (none) to 5 (very high)"),
    "status": Meaning("Status", "The analyst's mark: correct, false, unsure or missed; empty if not reviewed"),
    "note": Meaning("Note", "The analyst's note"),
    "height_error_m": Meaning("Height error (m)", "The standard error of the height"),
    "height_at_least_m": Meaning("Least height (m)", "With no height: what the visible part of the shadow proves"),
    "height_source": Meaning("Height from", "What the height was measured on, or typed if the analyst gave it"),
    "change": Meaning("Change", "new, gone, altered, same or unseen, since the earlier date"),
    "change_score": Meaning("Change score", "How sure the change is, from 0 to 1"),
    "area_before_m2": Meaning("Area before (m²)", "At the earlier date"),
    "change_review": Meaning("Change review", "The analyst's verdict on the change"),
    "sheet": Meaning("Sheet", "The sheet of the mosaic that holds the centre"),
    "rooftrace_id": Meaning("Id", "The building's lasting id in its project"),
    "height_median_m": Meaning("Median height (m)", "Of the roof above the ground, in the surface model"),
    "ground_elevation_m": Meaning("Ground elevation (m)", "Of the ground at the building, in the surface model"),
    "roof_pitch_deg": Meaning("Roof pitch (°)", "In the surface model"),
    "volume_m3": Meaning("Volume (m³)", "Between the ground and the roof, in the surface model"),
    "height_note": Meaning("Height note", "Why the surface model gives no height"),
    "surface_flag": Meaning("Surface flag", "level, if nothing stands there in the surface model"),
    "length_m": Meaning("Length (m)", "Of the smallest rectangle around the building"),
    "width_m": Meaning("Width (m)", "Of that rectangle"),
    "orientation_deg": Meaning("Orientation (°)", "Of its long side, clockwise from north, from 0 to 180"),
    "cut_by_frame": Meaning("Cut by the frame", "1 if it reaches the edge of the image, and so may be larger"),
    "origin": Meaning("Origin", "How it first came into the project: detected, traced, drawn or map"),
    "rooftrace_from": Meaning("Made from", "The ids that it was merged or divided from"),
    "edited_at": Meaning("Edited at", "When it was last edited, in UTC"),
    "edited_by": Meaning("Edited by", "Who last edited it"),
    "roof_source": Meaning("Roof from", "analyst, if the type of roof is not the measured one"),
    "found": Meaning("Found", "1 if the settings find it, 0 if not, and empty outside the search"),
    "swept": Meaning("Swept", "1 on ground that the analyst has searched for missed buildings"),
}


def meaning_of(column: Column) -> Meaning:
    """Return a column's heading and meaning. A user's field is headed by its name."""
    if column.own:
        return MEANINGS[column.own]
    if column.attribute is None:
        return Meaning(column.name, "A field of the map")
    choices = ", ".join(column.attribute.choices)
    return Meaning(column.attribute.name, "A field of the analyst's" + f": {choices}" * bool(choices))
