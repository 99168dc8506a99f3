"""References as people have them: masks, label images and vectors in any CRS."""

import numpy as np
import pytest
import shapely
from affine import Affine
from PIL import Image
from scipy import ndimage

from rooftrace import RooftraceError
from rooftrace.evaluation.reference import read_reference
from rooftrace.imagery.scene import Scene
from support.drawn import ROOFS, UTM, best_ious, draw, save, write_vectors
from support.estate_references import holds_the_roofs

MASK = draw(ROOFS, (190, 240), ground=0, tones=[255] * 4)


def indexed():
    image = Image.fromarray((MASK == 0).astype(np.uint8), "P")
    image.putpalette([200, 0, 0, 0, 0, 0])
    return image


@pytest.mark.parametrize(
    ("name", "crs"), [("r.geojson", "EPSG:4326"), ("r.gpkg", "EPSG:3857"), ("r.shp", "EPSG:32632")]
)
def test_a_vector_reference_in_any_crs(scene, tmp_path, name, crs):
    assert best_ious(ROOFS, read_reference(write_vectors(tmp_path / name, ROOFS, crs), scene).outlines).min() > 0.999


def test_a_mask_a_label_image_and_one_on_another_grid(scene, tmp_path):
    labels = draw(ROOFS, (190, 240), ground=0, tones=[1, 2, 2, 9])
    assert len(read_reference(save(tmp_path / "labels.tif", labels), scene).outlines) == 3
    mask = (labels > 0) * np.uint8(255)
    assert best_ious(ROOFS, read_reference(save(tmp_path / "mask.tif", mask), scene).outlines).min() == 1
    coarse = save(tmp_path / "coarse.tif", mask[::2, ::2], crs=UTM["crs"], transform=UTM["transform"] * Affine.scale(2))
    assert best_ious(ROOFS, read_reference(coarse, scene).outlines).min() > 0.999


def test_a_reference_that_cannot_be_used_says_why(scene, tmp_path):
    (tmp_path / "text.geojson").write_text("<OGRVRTDataSource/>")
    (tmp_path / "cut.geojson").write_text('{"type": "FeatureCollection", "features": [{')
    for path, message in [
        (write_vectors(tmp_path / "far.gpkg", [shapely.box(900, 900, 950, 950)], "EPSG:4326"), "off the image"),
        (write_vectors(tmp_path / "points.gpkg", [shapely.Point(9, 9)], "EPSG:4326"), "no polygons"),
        (save(tmp_path / "small.tif", np.ones((5, 5), np.uint8)), "is 5 × 5 pixels"),
        (tmp_path / "text.geojson", "not a geojson file"),
        (tmp_path / "cut.geojson", "cannot be read"),
        (tmp_path / "missing.shp", "No such file"),
    ]:
        with pytest.raises(RooftraceError, match=f"{path.name}.*{message}"):
            read_reference(path, scene)


MASKS = {
    "lossy.jpg": lambda: Image.fromarray(MASK),
    "lossy_red.jpg": lambda: Image.fromarray(np.dstack([MASK, 0 * MASK, 0 * MASK])),
    "soft.png": lambda: Image.fromarray(ndimage.gaussian_filter(MASK, 1)),
    "probability.tif": lambda: Image.fromarray(ndimage.gaussian_filter(MASK / np.float32(255), 0.8)),
    "blue.png": lambda: Image.fromarray(np.dstack([0 * MASK, 0 * MASK, MASK])),
    "blue_on_white.png": lambda: Image.fromarray(np.dstack([~MASK, ~MASK, MASK | 255])),
    "palette.png": indexed,
    "inverted.png": lambda: Image.fromarray(~MASK),
    "inverted.jpg": lambda: Image.fromarray(~MASK),
    "clear.png": lambda: Image.fromarray(np.dstack([0 * MASK] * 3 + [MASK])),
    "large_ids.tif": lambda: Image.fromarray((ndimage.label(MASK)[0] + 612_345_000) * (MASK > 0).astype(np.int32)),
}


@pytest.mark.parametrize("name", MASKS)
def test_a_mask_in_any_form(scene, tmp_path, name):
    MASKS[name]().save(tmp_path / name)
    assert holds_the_roofs(tmp_path / name, scene)


def test_an_image_that_is_not_clearly_a_mask_is_questioned(scene, tmp_path):
    photograph = np.random.default_rng(0).integers(0, 256, MASK.shape, np.uint8)
    classes = np.kron(np.random.default_rng(0).integers(0, 3, (19, 24)), np.ones((10, 10))).astype(np.uint8)
    for pixels, message in [(photograph, "half-tones"), (classes, "has 2 classes")]:
        with pytest.raises(RooftraceError, match=message):
            read_reference(save(tmp_path / "r.tif", pixels), scene)


@pytest.mark.parametrize("form", ["alpha", "value", "nan"])
def test_buildings_under_no_data_are_no_misses(tmp_path, form):
    pixels = np.random.default_rng(0).integers(50, 200, (190, 240, 4 if form == "alpha" else 1), np.uint8)
    pixels = pixels.astype(np.float32) if form == "nan" else pixels
    pixels[..., 3:] = 255
    pixels[:, 110:] = pixels[34, 49] = np.nan if form == "nan" else 0
    more = {"alpha": {"photometric": "rgb", "alpha": "yes"}, "value": {"nodata": 0}, "nan": {}}[form]
    scene = Scene(save(tmp_path / "a.tif", pixels, **UTM, **more))
    reference = read_reference(write_vectors(tmp_path / "r.gpkg", ROOFS, UTM["crs"]), scene)
    assert best_ious(ROOFS, reference.outlines).round().tolist() == [1, 0, 1, 0]
    assert reference.notices == ["2 outlines of r.gpkg lie on no-data, and are left out"]
    assert shapely.is_valid(reference.outlines).all()
