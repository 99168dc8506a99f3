"""What is known about a scene, for programs and for people."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pyproj

from rooftrace.files.plain_names import readable
from rooftrace.imagery.control_points import MODEL_NAMES
from rooftrace.imagery.scene import Scene

_DOUBTFUL_SIZE_RATIO = 1.5  # between the stated pixel size and that of the georeferencing
_SMALLEST_SCENE_M = 40


def facts(scene: Scene) -> dict[str, Any]:
    """Return what is known about a scene as values that JSON holds, with None for what is unknown."""
    raster = scene.raster
    georeference = scene.georeference
    size = scene.pixel_size
    crs = georeference.crs if georeference else None
    fit = georeference.fit if georeference else None
    georeferenced_size = scene.georeferenced_size
    authority = crs.to_authority() if crs else None
    centre = georeference.to_lonlat(scene.centre)[0] if georeference else np.full(2, np.nan)
    return {
        "file": readable(scene.path),
        "format": raster.header.driver,
        "rows": scene.shape[0],
        "cols": scene.shape[1],
        "bands": raster.band_count,
        "bands_used": list(raster.bands),
        "inverted": scene.is_negative,
        "dtype": raster.dtype,
        "pages": raster.header.pages,
        "overviews": raster.overviews if scene.has_overviews else [],
        "georeferencing": georeference.kind if georeference else None,
        "crs": ":".join(authority) if authority else crs.name if crs else None,
        "control_points": len(georeference.gcps) if georeference and fit else None,
        "control_point_model": MODEL_NAMES[fit.order] if fit else None,
        "residual_px": fit.residual_px if fit else None,
        "residual_m": fit.residual_px * math.sqrt(math.prod(georeferenced_size))
        if fit and georeferenced_size
        else None,
        "nodata": scene.reader.nodata,
        "pixel_size_m": math.sqrt(size[0] * size[1]) if size else None,
        "pixel_width_m": size[0] if size else None,
        "pixel_height_m": size[1] if size else None,
        "sun_azimuth_deg": scene.sun.azimuth if scene.sun else None,
        "sun_elevation_deg": scene.sun.elevation if scene.sun else None,
        "camera_tilt_deg": scene.frame_camera.tilt_deg if scene.frame_camera else None,
        "view_azimuth_deg": scene.view.azimuth if scene.view else None,
        "off_nadir_deg": scene.view.off_nadir if scene.view else None,
        "centre_lon_lat": centre.tolist() if np.isfinite(centre).all() else None,
        "scan_dpi": raster.dpi,
        "sheets": len(scene.mosaic.sheets) if scene.mosaic else None,
        "sheets_left_out": {readable(name): why for name, why in scene.mosaic.left_out.items()}
        if scene.mosaic
        else None,
        "sheets_hidden": [readable(name) for edition in scene.mosaic.editions[1:] for name in edition.names]
        if scene.mosaic
        else None,
    }


def describe(scene: Scene) -> dict[str, str]:
    """Return what is known about a scene as texts for people, by their titles."""
    known = facts(scene)
    used = ", ".join(map(str, known["bands_used"]))
    sizes = dict.fromkeys(f"{side:.3g}" for side in scene.pixel_size or ())
    lines = {
        "Size": f"{known['cols']} × {known['rows']} pixels",
        "Format": known["format"]
        + (f", page {scene.raster.header.page} of {known['pages']}" if known["pages"] > 1 else ""),
        "Bands": f"{known['bands']} of {known['dtype']}; using {used}{', inverted' * scene.is_negative}",
        "Pixel size": " × ".join(sizes) + " m" if sizes else "unknown",
        "Georeferencing": f"{known['crs'] or 'no CRS'} ({known['georeferencing']})" if scene.georeference else "none",
    }
    if known["sheets"]:
        left_out, hidden = len(known["sheets_left_out"]), len(known["sheets_hidden"])
        lines["Sheets"] = f"{known['sheets']}" + (f", of which {hidden} hidden" if hidden else "")
        lines["Sheets"] += f", and {left_out} left out" if left_out else ""
    if known["scan_dpi"]:
        lines["Scanned at"] = f"{known['scan_dpi']:g} dpi"
    if known["control_points"]:
        metres = "" if known["residual_m"] is None else f" ({known['residual_m']:.2f} m)"
        fit = "{control_points}; {control_point_model} fit, residual {residual_px:.2f} pixels".format(**known)
        lines["Control points"] = fit + metres
    if known["nodata"] is not None:
        lines["No-data"] = f"{known['nodata']:g}"
    if known["centre_lon_lat"]:
        lines["Centre"] = "longitude {:.6f}, latitude {:.6f}".format(*known["centre_lon_lat"])
    if sun := scene.sun:
        lines["Sun"] = f"azimuth {sun.azimuth:.1f}°, elevation " + (
            f"{sun.elevation:.1f}°" if sun.elevation else "unknown"
        )
    if scene.view:
        lines["View"] = f"from azimuth {scene.view.azimuth:.1f}°, {scene.view.off_nadir:.1f}° off nadir"
    if scene.frame_camera:
        lines["Camera"] = f"tilted {scene.frame_camera.tilt_deg:.1f}°"
    return lines


def scene_notices(scene: Scene) -> list[str]:
    """Return notices of what was assumed about an image, or is doubtful, and what to do about it."""
    return [*scene.reader.notices, *_no_data_notices(scene), *_scale_notices(scene)]


def _no_data_notices(scene: Scene) -> Iterator[str]:
    if not len(scene.samples):
        yield "every pixel is no-data; check the bands, or set no-data to none, with --nodata or in Image properties"


def _scale_notices(scene: Scene) -> Iterator[str]:
    if scene.pixel_size is None:
        advice = "give it, or a photo scale, with --pixel-size or in Image properties"
        yield f"no pixel size is known; 1 m is assumed, and area_m2 and heights are left empty; {advice}"
        return
    georeference = scene.georeference
    stated = scene.stated_size
    georeferenced_size = scene.georeferenced_size
    if georeference and not georeference.crs:
        units = "" if stated else ", and its map units are taken for metres"
        yield f"the image has no CRS, so it has no longitudes{units}; give one with --crs or in Image properties"
    elif georeference and georeference.crs and not georeference.on_earth:
        yield _local_crs_notice(georeference.crs.name)
    if stated and georeferenced_size and georeference and georeference.crs:
        measured = math.sqrt(math.prod(georeferenced_size))
        if max(stated / measured, measured / stated) > _DOUBTFUL_SIZE_RATIO:
            yield f"the pixel size is given as {stated:g} m, but the georeferencing says {measured:.3g} m; check it"
            return
    across = max(scene.shape) * max(scene.pixel_size)
    if across < _SMALLEST_SCENE_M:
        yield f"at this pixel size the whole image is only {across:.0f} m across; check the pixel size"


def _local_crs_notice(name: str) -> str:
    """Return the notice for a CRS that is only a name. Encoders write such a one when they do not know the real one."""
    example = ""
    with suppress(pyproj.exceptions.CRSError):
        named = pyproj.CRS.from_user_input(name)
        example = f" ({named.to_string()} has that name)" if named.name == name and named.is_projected else ""
    return (
        f"the image's CRS is unknown, so it has no longitudes: its file gives only the name '{name}'; "
        f"give the CRS with --crs or in Image properties{example}"
    )
