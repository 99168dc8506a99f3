"""The number of buildings in each of the user's districts."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.export.outputs import Output
from rooftrace.export.placement import crs_as_laid
from rooftrace.export.results import Results
from rooftrace.export.summary import is_standing
from rooftrace.export.table import write_records
from rooftrace.imagery.crs import transform_points
from rooftrace.imagery.scene import Scene
from rooftrace.vectors.fields import free_name, inferred_fields
from rooftrace.vectors.placing import notices_of, off_image_message, to_pixels
from rooftrace.vectors.reading import PolygonLayer, read_layer

_DISTRICT_LAYERS = "district|ward|tract|block|zone|area|bound|region|admin|parcel"
_FRAME_STEPS = 16  # along each side of the image


class Districts(NamedTuple):
    """A layer of polygons to count in."""

    layer: PolygonLayer
    shapes: np.ndarray  # valid; in the layer's own coordinates, or in pixels if the image is not georeferenced

    @classmethod
    def read(cls, path: Path, scene: Scene, layer_name: str | None = None) -> "Districts":
        """Return a file's polygons. Raises if none of them reaches the image."""
        layer = read_layer(path, layer_name, _DISTRICT_LAYERS, for_editing=True)
        shapes = layer.shapes if scene.georeference else to_pixels(path, layer, scene)
        districts = cls(layer, shapely.make_valid(shapes, method="structure", keep_collapsed=False))
        frame = shapely.box(0, 0, *scene.shape[::-1]).segmentize(max(scene.shape) / _FRAME_STEPS)
        corners = districts._from_pixels(scene, shapely.get_coordinates(frame))
        if not (np.isfinite(corners).all() and shapely.intersects(districts.shapes, shapely.Polygon(corners)).any()):
            raise RooftraceError(off_image_message(path, scene, f"has no district on {scene.path.name}"))
        return districts

    def holding(self, scene: Scene, centres: np.ndarray) -> np.ndarray:
        """Return the index of the first district that holds each of (n, 2) pixel positions, or else their count."""
        points = shapely.points(self._from_pixels(scene, centres))
        district, point = shapely.STRtree(points).query(self.shapes, "intersects")
        holders = np.full(len(centres), len(self.shapes))
        np.minimum.at(holders, point, district)
        return holders

    def _from_pixels(self, scene: Scene, points: np.ndarray) -> np.ndarray:
        """Return (n, 2) pixel positions in the shapes' coordinates. Moving the shapes would bend their borders."""
        if not (georeference := scene.georeference):
            return points
        crs = crs_as_laid(self.layer.crs, self.layer.shapes, scene)
        return transform_points(georeference.to_map(points), georeference.crs, crs)


def counts_output(results: Results, districts: Districts, path: Path) -> Output:
    """Return the table that has each district's own fields, with `buildings` and `roof_area_m2`."""
    return Output(path, partial(_write_counts, results, districts))


def _write_counts(results: Results, districts: Districts, path: Path) -> list[str]:
    scene, layer = results.scene, districts.layer
    rows = results.rows.take(is_standing(results.rows))
    holders = districts.holding(scene, np.column_stack([rows["coord_j"], rows["coord_i"]]))
    *counts, outside = np.bincount(holders, minlength=len(layer.shapes) + 1).tolist()
    areas = np.bincount(holders, np.nan_to_num(rows.optional("area_m2")).round(2), len(counts)).round(2).tolist()
    has_areas = scene.pixel_size or scene.frame_camera
    names = layer.schema.names or [field.name for field in inferred_fields(layer.fields)]
    count_name, area_name = (free_name(name, names) for name in ("buildings", "roof_area_m2"))
    lines = [
        dict.fromkeys(names) | feature.fields | {count_name: count, area_name: float(area) if has_areas else None}
        for feature, count, area in zip(layer.features, counts, areas, strict=False)
    ]
    if not names:  # nothing else would tell the districts apart
        names = ["district"]
        lines = [line | {"district": key} for line, key in zip(lines, layer.keys, strict=True)]
    form = {"decimal_comma": results.decimal_comma, "spreadsheet": results.spreadsheet}
    write_records([*names, count_name, area_name], lines, path, **form)
    notice = f"{path.name}: {outside:,} of the {len(rows):,} buildings lie in no district"
    return notices_of(layer, scene) + [notice] * bool(outside)
