"""How well heights come from a surface model: python -m tools.measure.surface FOLDER [heights|forms|evidence]...

For each site FOLDER holds NAME.dsm.tif, and any of NAME.dtm.tif, NAME.laz, NAME.footprints.gpkg and a photograph,
NAME.tif.
"""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio
import shapely
from rasterio.features import geometry_mask

from rooftrace.geometry.matching import find_overlaps
from rooftrace.imagery.options import METRES_PER_HEIGHT_UNIT, SceneOptions
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.run import Pipeline
from rooftrace.surface.buildings import LEVEL, heights_table
from rooftrace.surface.grid import metres_per_unit
from rooftrace.table import Table
from rooftrace.vectors.reading import PolygonLayer, read_layer
from rooftrace.workflows.layer_heights import LayerHeights

_GROSS_M = 3.0
_SAME_M = 0.2
_FEWEST_FOR_FIELDS = 20
_ON_BUILDING_SHARE = 0.3  # of an outline's area, that makes it true; of a building's, that makes it found
_SMALLEST_M2 = 20
_SAME_IOU = 0.5


def sites(folder: Path, *endings: str) -> Iterator[Path]:
    """Yield the path, without an ending, of each site that has outlines and a file with each of these endings."""
    for surface in sorted(folder.glob("*.dsm.tif")):
        site = folder / surface.name.removesuffix(".dsm.tif")
        if all(site.with_suffix(ending).exists() for ending in (".footprints.gpkg", *endings)):
            yield site


def outlines_of(site: Path) -> PolygonLayer:
    """Return a site's true buildings."""
    return read_layer(site.with_suffix(".footprints.gpkg"), None, "")


def measured(site: Path, surface: Path, unit: str | None = None) -> Table:
    """Return what `rooftrace heights` gives a site's buildings with no terrain model."""
    options = SceneOptions(surface=str(surface), height_unit=unit)
    return heights_table(LayerHeights.prepare(site.with_suffix(".footprints.gpkg"), options).measure())


def true_heights(site: Path) -> np.ndarray:
    """Return the median of the surface less the terrain in each true outline, in metres. GDAL picks the cells."""
    layer = outlines_of(site)
    with rasterio.open(site.with_suffix(".dsm.tif")) as surface, rasterio.open(site.with_suffix(".dtm.tif")) as terrain:
        heights = (surface.read(1, masked=True) - terrain.read(1, masked=True)) * metres_per_unit(layer.crs)
        insides = (geometry_mask([own], surface.shape, surface.transform, invert=True) for own in layer.shapes)
        return np.array([np.median(own) if len(own) else np.nan for own in (heights[k].compressed() for k in insides)])


def summary(errors: np.ndarray) -> str:
    """Return the cells of a row: the count, the share that is known, the median, and the share that is gross."""
    known = np.abs(errors[np.isfinite(errors)])
    if not len(known):
        return f"{len(errors)} | 0 % | – | –"
    return (
        f"{len(errors)} | {len(known) / len(errors):.0%} | {np.median(known):.2f} m | {np.mean(known > _GROSS_M):.1%}"
    )


def heights(folder: Path) -> None:
    """Print the errors of the median height, and of the eaves and the ridge where outlines have lidar's own fields."""
    print("| Site | Buildings | With a height | Median error | Over 3 m off |\n|---|---|---|---|---|")
    errors, forms = [], []
    for site in sites(folder, ".dtm.tif"):
        found = measured(site, site.with_suffix(".dsm.tif"))
        errors.append(found["height_median_m"] - true_heights(site))
        print(f"| {site.name} | {summary(errors[-1])} |")
        fields = Table.of_rows(outlines_of(site).fields)
        if "lidar_p05_m" in fields and len(fields) >= _FEWEST_FOR_FIELDS:
            for column, field in (("height_m", "lidar_p05_m"), ("ridge_height_m", "lidar_p99_m")):
                differences = found[column] - (fields[field] - fields["lidar_ground_m"])
                for roof in ("peaked", "flat"):
                    forms.append(f"| {site.name}, {column}, {roof} | {summary(differences[found['roof'] == roof])} |")
    print(f"| All | {summary(np.concatenate(errors))} |", *forms, sep="\n")


def forms(folder: Path) -> None:
    """Print how far the heights from a site's cloud, and from its raster in another unit, lie from its raster's."""
    print("| Site | Cloud: median difference | Within 0.2 m | Other unit: largest difference |\n|---|---|---|---|")
    for site in sites(folder, ".laz"):
        raster = site.with_suffix(".dsm.tif")
        first = measured(site, raster)["height_median_m"]
        by_cloud = np.abs(measured(site, site.with_suffix(".laz"))["height_median_m"] - first)
        by_cloud = by_cloud[np.isfinite(by_cloud)]
        own_unit = metres_per_unit(outlines_of(site).crs)
        unit = "ft" if own_unit == 1 else "m"
        with tempfile.TemporaryDirectory() as scratch:
            with rasterio.open(copy := shutil.copyfile(raster, Path(scratch, raster.name)), "r+") as file:
                file.write((file.read(masked=True) * own_unit / METRES_PER_HEIGHT_UNIT[unit]).filled(file.nodata))
            by_unit = np.nanmax(np.abs(measured(site, copy, unit)["height_median_m"] - first))
        print(f"| {site.name} | {np.median(by_cloud):.2f} m | {np.mean(by_cloud <= _SAME_M):.0%} | {by_unit:.2f} m |")


def covered_shares(outlines: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the share of each outline that the others cover."""
    overlaps = find_overlaps(outlines, others)
    return np.bincount(overlaps.first, overlaps.shared, len(outlines)) / shapely.area(outlines)


def evidence(folder: Path) -> None:
    """Print what the flags and the likely misses do to each photograph's false targets and misses."""
    titles = "Site", "Targets", "False", "False, flagged", "True, flagged", "Missed", "Missed, offered", "Offers, false"
    print("| " + " | ".join([*titles, "Offset", "Median error"]) + " |\n" + "|---" * (len(titles) + 2) + "|")
    for site in sites(folder, ".tif", ".dtm.tif"):
        scene = Scene(site.with_suffix(".tif"), surface=str(site.with_suffix(".dsm.tif")))
        detection = Pipeline(scene).run(make_settings())
        surface, targets, layer = detection.measurer.surface, detection.targets, outlines_of(site)
        assert surface and scene.georeference
        truth = shapely.transform(layer.shapes, scene.georeference.from_map)
        offers = surface.likely_misses(targets["outline"])["outline"]
        is_false = covered_shares(targets["outline"], truth) < _ON_BUILDING_SHARE
        is_level = targets["surface_flag"] == LEVEL
        is_missed = covered_shares(truth, targets["outline"]) < _ON_BUILDING_SHARE
        is_missed &= shapely.area(layer.shapes) * metres_per_unit(layer.crs) ** 2 >= _SMALLEST_M2
        counts = [
            len(targets),
            *(own.sum() for own in (is_false, is_false & is_level, ~is_false & is_level, is_missed)),
            (is_missed & (covered_shares(truth, offers) >= _ON_BUILDING_SHARE)).sum(),
            (covered_shares(offers, truth) < _ON_BUILDING_SHARE).sum(),
        ]
        pairs = find_overlaps(targets["outline"], truth)
        errors = (targets["height_median_m"][pairs.first] - true_heights(site)[pairs.second])[pairs.iou >= _SAME_IOU]
        error = f"{np.nanmedian(np.abs(errors)):.2f} m" if np.isfinite(errors).any() else "–"
        print("|", " | ".join(map(str, [site.name, *counts, f"{np.hypot(*surface.offset_m):.1f} m", error])), "|")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (heights, forms, evidence)}
    for name in sys.argv[2:] or parts:
        parts[name](Path(sys.argv[1]))
        print()
