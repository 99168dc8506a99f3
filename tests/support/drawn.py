"""Images with known content, and other things that several tests need."""

from pathlib import Path

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import rasterio
import shapely
from affine import Affine
from rasterio.features import rasterize
from rasterio.rpc import RPC
from shapely import affinity

from rooftrace.files.bundled import SAMPLES
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.run import Pipeline

ROOT = Path(__file__).parents[2]
SUBURB, TOWN, WORKS = (SAMPLES / f"{name}.tif" for name in ("suburb_colour_50cm", "town_grey_2m", "works_16bit_1m"))
NADIR, OBLIQUE = SAMPLES / "estate_nadir_with_sun.tif", SAMPLES / "estate_oblique_with_camera.tif"
UTM = {"crs": "EPSG:32633", "transform": Affine(1, 0, 500_000, 0, -1, 5_000_000)}

L_SHAPE = shapely.Polygon([(0, 0), (60, 0), (60, 25), (28, 25), (28, 55), (0, 55)])
U_SHAPE = shapely.Polygon([(0, 0), (75, 0), (75, 55), (52, 55), (52, 22), (23, 22), (23, 55), (0, 55)])

# Three plain roofs, a small one, and a rhombus that is too skewed for the published limits.
ROOFS = [
    shapely.box(29.5, 19.5, 69.5, 49.5),
    shapely.box(119.5, 29.5, 169.5, 59.5),
    shapely.box(29.5, 109.5, 89.5, 149.5),
    shapely.box(199.5, 149.5, 215.5, 163.5),
]
RHOMBUS = shapely.Polygon([(130, 100), (175, 100), (150, 135), (105, 135)])


def shared(relative):
    """Reference data that is not part of the project."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip("the reference imagery is not beside this checkout")
    return path


def draw(shapes, size=(100, 100), ground=60, tones=None):
    """An 8-bit picture of polygons, with smooth edges."""
    fine = Affine.translation(-0.5, -0.5) * Affine.scale(1 / 4)
    toned = list(zip(shapes, tones or [200] * len(shapes), strict=True))
    pixels = rasterize(toned, (4 * size[0], 4 * size[1]), fill=ground, transform=fine, dtype="uint8")
    return pixels.reshape(size[0], 4, size[1], 4).mean(axis=(1, 3)).round().astype(np.uint8)


def placed(shape, turn, centre=(70, 70)):
    turned = affinity.rotate(shape, turn)
    x0, y0, x1, y1 = turned.bounds
    return affinity.translate(turned, centre[0] - (x0 + x1) / 2, centre[1] - (y0 + y1) / 2)


def save(path, pixels, driver="GTiff", **profile):
    bands = np.atleast_3d(pixels).transpose(2, 0, 1)
    with rasterio.open(
        path, "w", driver, bands.shape[2], bands.shape[1], len(bands), dtype=bands.dtype, **profile
    ) as file:
        file.write(bands)
    return path


def estate(path, **place):
    return save(path, draw([*ROOFS, RHOMBUS], (190, 240)), **(place or UTM))


def run(image, preset="classic", tile=None, **values):
    """On the quick network, unless the test names one."""
    values = {"network": "quick"} | values
    return Pipeline(image if isinstance(image, Scene) else Scene(image), tile=tile).run(
        make_settings(preset, values=values)
    )


def iou(a, b):
    return shapely.area(shapely.intersection(a, b)) / shapely.area(shapely.union(a, b))


def best_ious(wanted, found):
    return np.array([iou(shape, found).max(initial=0) for shape in wanted])


def lines(*ends):
    """Lines from (x0, y0, x1, y1)."""
    return np.array(ends, float).reshape(-1, 2, 2)


def ring_lines(corners, shortened=0.0):
    """The sides of a ring as lines, each shortened at both ends."""
    a = np.array(corners, float)
    b = np.roll(a, -1, axis=0)
    step = (b - a) / np.linalg.norm(b - a, axis=1, keepdims=True) * shortened
    return np.stack([a + step, b - step], axis=1)


def same_ground(crs, turn=0.0, south_up=False):
    """A grid of pixels that are one metre on the ground near 15° E, 60° N."""
    project, geod = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform, pyproj.Geod(ellps="WGS84")
    origin = np.array(project(15, 60))
    along, down = (np.array(project(*geod.fwd(15, 60, turn + a, 1)[:2])) - origin for a in (90, 0 if south_up else 180))
    return {"crs": crs, "transform": Affine(along[0], down[0], origin[0], along[1], down[1], origin[1])}


def rpcs():
    zeros, (a, _, _, _, e, _) = [0.0] * 17, same_ground("EPSG:4326")["transform"][:6]
    return RPC(
        0,
        100,
        60,
        -e * 100,
        [1, 0, 0, *zeros],
        [0, 0, -1, *zeros],
        0,
        100,
        15,
        a * 100,
        [1, 0, 0, *zeros],
        [0, 1, 0, *zeros],
        0,
        100,
    )


def write_vrt(path, source, tag="SourceFilename", size=(30, 40), more=""):
    band = f'<SimpleSource><{tag} relativeToVRT="1">{source}</{tag}><SourceBand>1</SourceBand></SimpleSource>'
    band = f'<VRTRasterBand band="1">{band}</VRTRasterBand>'
    path.write_text(f'<VRTDataset rasterXSize="{size[1]}" rasterYSize="{size[0]}">{more}{band}</VRTDataset>')
    return path


def write_vectors(path, outlines, crs, **options):
    """Outlines in the pixels of an image at `UTM`, written in any CRS."""
    to_crs = pyproj.Transformer.from_crs(UTM["crs"], crs, always_xy=True).transform
    placed = shapely.transform(outlines, lambda p: np.column_stack(to_crs(*(UTM["transform"] * (p + 0.5).T))))
    pyogrio.raw.write(path, shapely.to_wkb(placed), [], [], geometry_type=placed[0].geom_type, crs=crs, **options)
    return path
