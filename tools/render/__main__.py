"""Render the sample scenes again: python -m tools.render [FOLDER]"""

import json
import sys
from pathlib import Path

import numpy as np
import rasterio
import shapely
from affine import Affine
from PIL import Image

from rooftrace.display.backdrop import Backdrop, default_stretch
from rooftrace.files.bundled import SAMPLES, sample_images, thumbnail_of
from rooftrace.imagery.camera import Camera
from rooftrace.imagery.scene import Scene, luminance
from rooftrace.imagery.scene_file import CameraTable
from tools.render.dates import two_dates
from tools.render.shots import Shot, shoot

# UTM zone 25 N at this origin is open Atlantic, so nobody can take a sample for a real place.
_CRS = "EPSG:32625"
_ORIGIN = (500_000, 4_000_000)
_THUMBNAIL_SIDE_PX = 240  # enough for a screen at 200 %


def write_raster(
    path: Path, pixels: np.ndarray, pixel_size: float | None, origin: tuple[float, float] = _ORIGIN
) -> None:
    """Write a TIFF that says it is rendered. With a `pixel_size` in metres, it is also georeferenced."""
    bands = np.atleast_3d(pixels).transpose(2, 0, 1)
    georeference = {}
    if pixel_size:
        georeference = {
            "crs": _CRS,
            "transform": Affine.translation(*origin) * Affine.scale(pixel_size, -pixel_size),
        }
    count, height, width = bands.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, count, dtype=bands.dtype, compress="deflate", predictor=2, **georeference
    ) as file:
        file.write(bands)
        file.update_tags(TIFFTAG_IMAGEDESCRIPTION="Rendered by Rooftrace; not a photograph")


def write_sample(path: Path, shot: Shot, pixels: np.ndarray, pixel_size: float | None) -> None:
    """Write an image, and beside it the label image of its roofs."""
    write_raster(path, pixels, pixel_size)
    write_raster(path.with_suffix(".truth.tif"), shot.labels(), pixel_size)


def main(folder: Path) -> None:
    """Render every sample into a folder."""
    folder.mkdir(exist_ok=True)
    suburb = shoot(3, 720, 0.5, {"houses": 5, "flats": 2, "works": 2, "park": 1}, (150, 48))
    write_sample(folder / "suburb_colour_50cm.tif", suburb, suburb.pixels.round().astype(np.uint8), 0.5)
    town = shoot(8, 420, 2.0, {"works": 4, "flats": 3, "houses": 2, "park": 1, "field": 2}, (205, 55))
    write_sample(folder / "town_grey_2m.tif", town, luminance(town.pixels).round().astype(np.uint8), 2.0)
    works = shoot(5, 520, 1.0, {"works": 5, "tanks": 1.5, "flats": 2, "field": 1}, (120, 42))
    write_sample(folder / "works_16bit_1m.tif", works, (luminance(works.pixels) * 7 + 120).astype(np.uint16), 1.0)
    _write_height_samples(folder)
    write_change_samples(folder)
    if folder.resolve() == SAMPLES:
        write_thumbnails()


def write_thumbnails() -> None:
    """Write the first screen's thumbnail of each sample."""
    for path in sample_images():
        scene = Scene(path)
        pixels = Backdrop(scene).whole(max(scene.shape), default_stretch(scene)).pixels
        small = Image.fromarray(pixels[..., 2::-1]).resize(
            (_THUMBNAIL_SIDE_PX, _THUMBNAIL_SIDE_PX), Image.Resampling.LANCZOS
        )
        thumbnail_of(path).parent.mkdir(exist_ok=True)
        small.save(thumbnail_of(path), quality=80)


def write_change_samples(folder: Path) -> None:
    """Write a village, and in `earlier/` an older grey image of it and an out-of-date map. Both lie a little off."""
    size, pixel_size, earlier_pixel_size = 480, 0.5, 0.75
    before, after = two_dates(11, size * pixel_size, earlier_pixel_size, pixel_size)
    write_sample(folder / "village_to_compare.tif", after, after.pixels.round().astype(np.uint8), pixel_size)
    earlier = folder / "earlier"
    earlier.mkdir(exist_ok=True)
    grey = luminance(before.pixels).round().astype(np.uint8)
    write_raster(earlier / "village_image.tif", grey, earlier_pixel_size, (_ORIGIN[0] - 4, _ORIGIN[1] + 3))
    to_map = Affine.translation(_ORIGIN[0] + 2, _ORIGIN[1] + 1.5) * Affine.scale(
        earlier_pixel_size, -earlier_pixel_size
    )
    features = [
        {
            "type": "Feature",
            "properties": {"register_no": f"V-{number:03}", "storeys": max(round(building.eave / 3), 1)},
            "geometry": shapely.transform(
                roof, lambda p: np.column_stack(to_map * (p + 0.5).T).round(2)
            ).__geo_interface__,
        }
        for number, (building, roof) in enumerate(zip(before.buildings, before.roofs, strict=True), 1)
    ]
    start = (
        f'{{"type": "FeatureCollection", "crs": {{"type": "name", "properties": {{"name": "{_CRS}"}}}}, "features": ['
    )
    (earlier / "village_map.geojson").write_text(start + "\n" + ",\n".join(map(json.dumps, features)) + "\n]}\n")


def _write_height_samples(folder: Path) -> None:
    """Write a nadir and an oblique view of one estate, with scene files and 3-D truth."""
    mix = {"flats": 8, "works": 1, "park": 0.7}
    size = 600
    sun = (138.0, 46.0)
    sun_lines = f"sun_azimuth_deg = {sun[0]}\nsun_elevation_deg = {sun[1]}\n"
    table = CameraTable(focal_px=3000, position_m=(-420, -740, 1240), omega_phi_kappa_deg=(30.83, -16.22, 20))
    camera_lines = "".join(
        f"{name} = {json.dumps(value)}\n" for name, value in table.model_dump(exclude_none=True).items()
    )
    for name, project, lines in [
        ("estate_nadir_with_sun", None, sun_lines),
        (
            "estate_oblique_with_camera",
            Camera.frame(table, (size, size)).project,
            f"{sun_lines}\n[camera]\n{camera_lines}",
        ),
    ]:
        shot = shoot(21, size, 0.5, mix, sun, project)
        path = folder / f"{name}.tif"
        write_sample(path, shot, luminance(shot.pixels).round().astype(np.uint8), None if project else 0.5)
        path.with_suffix(".scene.toml").write_text(lines)
        truth = [
            {
                "roof": "peaked" if b.ridge > b.eave else "flat",
                "eave_height_m": round(b.eave, 2),
                "ridge_height_m": round(b.ridge, 2),
                "footprint_m": b.footprint.round(2).tolist(),
            }
            for b in shot.buildings
        ]
        path.with_suffix(".truth.json").write_text("[\n" + ",\n".join(map(json.dumps, truth)) + "\n]\n")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "sample_images"))
