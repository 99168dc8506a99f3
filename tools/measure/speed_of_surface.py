"""What a surface model adds to `rooftrace detect`, and the memory that large models need. Linux only.

python -m tools.measure.speed_of_surface DATA [SCALE]    A SCALE below 1 makes every part that much smaller.
"""

import json
import math
import sys
import tempfile
from pathlib import Path

import laspy
import numpy as np
import pyproj
import rasterio
import shapely

from rooftrace.geometry.windows import split
from rooftrace.imagery.scene import Scene
from tools.measure.speed_of_comparison import run
from tools.measure.speed_of_processes import timed
from tools.measure.surface import outlines_of

_SITE = "surface/us_versailles_new"  # it has a photograph, a raster and a cloud, and is densely built
_AREA_KM2 = 2.0
_POINTS = 100_000_000


def repeated(source: Path, path: Path, copies: int) -> Path:
    """Write a raster that has `copies` by `copies` of another, and return its path."""
    with rasterio.open(source) as file:
        values, place = file.read(), {name: file.profile[name] for name in ("crs", "transform", "nodata", "dtype")}
    bands, rows, cols = values.shape
    layout = {"tiled": True, "compress": "deflate", "zlevel": 1}
    with rasterio.open(path, "w", "GTiff", cols * copies, rows * copies, bands, **place, **layout) as file:
        for top, left, bottom, right in split(file.shape, 2048):
            part = values[:, np.arange(top, bottom) % rows][:, :, np.arange(left, right) % cols]
            file.write(part, window=((top, bottom), (left, right)))
    return path


def repeated_cloud(site: Path, folder: Path, points: float) -> tuple[Path, Path, int]:
    """Write a site's cloud and its outlines many times over. Return the two paths and the count of points."""
    cloud, layer = laspy.read(site.with_suffix(".laz")), outlines_of(site)
    copies = math.ceil(math.sqrt(points / len(cloud.points)))
    size = (cloud.header.maxs - cloud.header.mins)[:2].round()
    x, y, features = np.array(cloud.x), np.array(cloud.y), []
    with laspy.open(folder / "cloud.laz", "w", header=cloud.header) as writer:
        for shift in np.indices((copies, copies)).reshape(2, -1).T * size:
            cloud.x, cloud.y = x + shift[0], y + shift[1]
            writer.write_points(cloud.points)
            moved = shapely.transform(layer.shapes, shift.__add__)
            features += [{"type": "Feature", "properties": {}, "geometry": own.__geo_interface__} for own in moved]
    crs = {"type": "name", "properties": {"name": pyproj.CRS(layer.crs).to_string()}}
    (folder / "layer.geojson").write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    return folder / "cloud.laz", folder / "layer.geojson", copies**2 * len(x)


def main(data: Path, scale: float = 1.0) -> None:
    """Print the figures. The scenes repeat one real site."""
    site = data / _SITE
    scene = Scene(site.with_suffix(".tif"))
    site_km2 = math.prod(scene.shape) * math.prod(scene.nominal_size) / 1e6
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for area, networks in ((_AREA_KM2, ("thorough", "quick")), (10 * _AREA_KM2, ("quick",))):
            copies = math.ceil(math.sqrt(scale * area / site_km2))
            image, surface = (
                repeated(site.with_suffix(own), folder / f"a{own}", copies) for own in (".tif", ".dsm.tif")
            )
            for network in networks:
                command = "detect", image, "--set", f"network={network}", "--out", folder / "out.csv"
                (alone, _), (seconds, memory) = run(*command), run(*command, "--surface", surface)
                added = f"{alone:.1f} s alone, and a raster adds {seconds / alone - 1:.0%}"
                print(f"{copies**2 * site_km2:.1f} km², {network}: {added}; {memory:.2f} GB", flush=True)
        cloud, layer, count = repeated_cloud(site, folder, scale * _POINTS)
        arguments = "heights", layer, "--surface", cloud, "--out", folder / "out.gpkg"
        seconds, memory = timed("-m", "rooftrace_app", *arguments, ROOFTRACE_HOME=folder)
        print(f"heights from {count / 1e6:.0f} million points: {seconds:.0f} s, {memory:.2f} GB")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(float, sys.argv[2:]))
