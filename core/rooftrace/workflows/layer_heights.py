"""Heights for the user's own layer of buildings, from a surface model and with no image."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely
from affine import Affine

from rooftrace.evaluation.reference import BUILDING_LAYERS
from rooftrace.export.columns import COLUMNS, SURFACE_COLUMNS, as_text
from rooftrace.export.edited_map import check_ending, edited_copy
from rooftrace.export.models import write_solids
from rooftrace.export.outputs import Output, check_output, write_outputs
from rooftrace.files.sources import files_of
from rooftrace.imagery.crs import WGS84, transform_points
from rooftrace.imagery.georeference import Georeference
from rooftrace.imagery.options import SceneOptions
from rooftrace.solids.faces import ground_levels, solids_on
from rooftrace.solids.map_frame import MapFrame
from rooftrace.surface.buildings import BuildingHeights, heights_table, measure_building
from rooftrace.surface.cells import Cells
from rooftrace.surface.files import paths_in
from rooftrace.surface.model import SurfaceModel
from rooftrace.vectors.edits import Altered
from rooftrace.vectors.fields import free_name
from rooftrace.vectors.lonlat import utm_zone_at
from rooftrace.vectors.reading import PolygonLayer, read_layer

_FIELDS = ("height_median_m", "height_m", "ridge_height_m", "roof", "height_source", *list(SURFACE_COLUMNS)[1:])
_DECIMALS = COLUMNS | SURFACE_COLUMNS


@dataclass
class LayerHeights:
    """A layer and a model. Both are read and checked before the measuring, which is the slow part."""

    layer: PolygonLayer
    model: SurfaceModel
    inputs: list[Path]  # no output may replace these

    @classmethod
    def prepare(
        cls, path: Path, options: SceneOptions, *, layer_name: str | None = None, encoding: str | None = None
    ) -> "LayerHeights":
        """Read the layer, and open the surface and the terrain that `options` name."""
        assert options.surface
        layer = read_layer(path, layer_name, BUILDING_LAYERS, for_editing=True, encoding=encoding)
        surface, terrain = Path(options.surface), Path(options.terrain) if options.terrain else None
        places = shapely.bounds(layer.shapes).reshape(-1, 2)
        model = SurfaceModel(surface, terrain, options.height_unit, places, layer.crs, path.name)
        sources = [path, *paths_in(surface), *(paths_in(terrain) if terrain else ())]
        return cls(layer, model, [file for source in sources for file in files_of(source)])

    @property
    def notices(self) -> list[str]:
        """What the user should know of the files."""
        return [*self.layer.notices, *self.model.notices, *self._renamings]

    def check_outputs(self, paths: Sequence[Path]) -> None:
        """Raise unless each of these files can be written."""
        for path in paths:
            if not _is_3d(path):
                check_ending(path)
            check_output(path, self.inputs)

    def measure(self, progress: Callable[[float, str], None] = lambda share, stage: None) -> list[BuildingHeights]:
        """Return the measures of each feature. The outlines are the user's, so they are not moved."""
        to_cells = self.model.grid.georeference.from_crs
        outlines = shapely.transform(self.layer.shapes, lambda points: to_cells(points, self.layer.crs))
        measured = {}
        for done, k in enumerate(self.model.reading_order(outlines)):
            progress(done / len(outlines), "heights")
            measured[k] = measure_building(self.model, Cells.of(outlines[k], self.model.grid))
        return [measured[k] for k in range(len(outlines))]

    def new_fields(self, buildings: Sequence[BuildingHeights]) -> list[dict[str, Any]]:
        """Return each building's measures as rounded fields, with None for what is unknown."""
        names = self._field_names
        return [{free: _rounded(name, getattr(own, name)) for name, free in names.items()} for own in buildings]

    def write(self, buildings: Sequence[BuildingHeights], paths: Sequence[Path]) -> list[str]:
        """Write copies of the layer with the measures as new fields, or solids, all or none. Return any notices."""
        fields = self.new_fields(buildings)
        edits = [Altered(key, fields=own) for key, own in zip(self.layer.keys, fields, strict=True)]
        crs = self.layer.crs or self.model.grid.crs
        outputs = [
            Output(path, partial(self._write_solids, buildings))
            if _is_3d(path)
            else edited_copy(self.layer, edits, path, crs)
            for path in paths
        ]
        return write_outputs(outputs, self.inputs)

    def _write_solids(self, buildings: Sequence[BuildingHeights], path: Path) -> list[str]:
        """Write each building as a solid on its ground, in the layer's CRS if that is in metres and else in UTM."""
        crs = self.layer.crs or self.model.grid.crs
        epsg = _metric_epsg(crs, shapely.get_coordinates(self.layer.shapes[0])[0])
        footprints = shapely.transform(self.layer.shapes, lambda points: transform_points(points, crs, epsg))
        solids = [
            solids_on(footprint, own.height_m, own.ridge_height_m, own.roof or "", level) if own.height_m > 0 else []
            for footprint, own, level in zip(
                footprints, buildings, ground_levels(heights_table(buildings)), strict=True
            )
        ]
        rows = [
            {name: as_text(value) for name, value in own.items()} | new | {"target_id": number}
            for number, (own, new) in enumerate(zip(self.layer.fields, self.new_fields(buildings), strict=True), 1)
        ]
        write_solids(rows, solids, MapFrame(None, epsg), path)
        return []

    @property
    def _field_names(self) -> dict[str, str]:
        """The name that each new field gets, which is never that of one of the user's."""
        schema = self.layer.schema
        taken = {*schema.names, schema.id_name or "", *(name for own in self.layer.fields for name in own)}
        return {name: free_name(name, taken) for name in _FIELDS}

    @property
    def _renamings(self) -> list[str]:
        renamed = [(name, free) for name, free in self._field_names.items() if name != free]
        return [f"the layer has a field {name} already, so the new one is {free}" for name, free in renamed]


def _is_3d(path: Path) -> bool:
    return path.name.lower().endswith((".city.json", ".obj"))


def _metric_epsg(crs: pyproj.CRS | None, place: np.ndarray) -> int | None:
    """Return the code of a CRS that counts true metres east and north at an (x, y) place, or else of its UTM zone."""
    georeference = Georeference(crs, Affine.translation(*place))
    if not (crs and georeference.on_earth):
        return None
    # A step of one unit each way must span one square metre, and not be mirrored.
    area = np.linalg.det(georeference.ground_steps(georeference.centre)[0]) if crs.is_projected else 0
    lon, lat = transform_points(place[None], crs, WGS84)[0]
    return (abs(area - 1) < 0.01 and crs.to_epsg()) or utm_zone_at(lon, lat)


def _rounded(name: str, value: Any) -> Any:
    if (decimals := _DECIMALS[name]) is None:
        return value
    return None if np.isnan(value) else round(value, decimals) + 0.0
