"""What is known about a scene, for programs and for people."""

import math
from typing import Any

import numpy as np

from rooftrace.imagery.scene import Scene


def facts(scene: Scene) -> dict[str, Any]:
    """Plain values that JSON holds; None for what is unknown."""
    raster, place, size = scene.raster, scene.georeference, scene.pixel_size
    crs = place.crs if place else None
    authority = crs.to_authority() if crs else None
    centre = place.to_lonlat(scene.centre)[0] if place else np.full(2, np.nan)
    return {
        "file": str(scene.path),
        "format": raster.header.driver,
        "rows": scene.shape[0],
        "cols": scene.shape[1],
        "bands": raster.band_count,
        "bands_used": list(raster.bands),
        "dtype": raster.dtype,
        "pages": raster.header.pages,
        "overviews": raster.overviews,
        "georeferencing": place.kind if place else None,
        "crs": ":".join(authority) if authority else crs.name if crs else None,
        "pixel_size_m": math.sqrt(size[0] * size[1]) if size else None,
        "pixel_width_m": size[0] if size else None,
        "pixel_height_m": size[1] if size else None,
        "sun_azimuth_deg": scene.sun.azimuth if scene.sun else None,
        "sun_elevation_deg": scene.sun.elevation if scene.sun else None,
        "camera_tilt_deg": scene.frame_camera.tilt_deg if scene.frame_camera else None,
        "centre_lon_lat": centre.tolist() if np.isfinite(centre).all() else None,
    }


def describe(scene: Scene) -> dict[str, str]:
    known = facts(scene)
    used = ", ".join(map(str, known["bands_used"]))
    sizes = dict.fromkeys(f"{side:.3g}" for side in scene.pixel_size or ())
    lines = {
        "Size": f"{known['cols']} × {known['rows']} pixels",
        "Format": known["format"]
        + (f", page {scene.options['page']} of {known['pages']}" if known["pages"] > 1 else ""),
        "Bands": f"{known['bands']} of {known['dtype']}; using {used}",
        "Pixel size": " × ".join(sizes) + " m" if sizes else "unknown",
        "Georeferencing": f"{known['crs'] or 'no CRS'} ({known['georeferencing']})" if scene.georeference else "none",
    }
    if known["centre_lon_lat"]:
        lines["Centre"] = "longitude {:.6f}, latitude {:.6f}".format(*known["centre_lon_lat"])
    if sun := scene.sun:
        lines["Sun"] = f"azimuth {sun.azimuth:.1f}°, elevation " + (
            f"{sun.elevation:.1f}°" if sun.elevation else "unknown"
        )
    if scene.frame_camera:
        lines["Camera"] = f"tilted {scene.frame_camera.tilt_deg:.1f}°"
    return lines
