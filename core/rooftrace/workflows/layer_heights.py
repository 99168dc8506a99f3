"""Heights for the user's own layer of buildings, from a surface model and with no image."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from rooftrace.evaluation.reference import BUILDING_LAYERS
from rooftrace.export.columns import COLUMNS, SURFACE_COLUMNS
from rooftrace.export.edited_map import check_ending, edited_copy
from rooftrace.export.outputs import check_output, write_outputs
from rooftrace.files.sources import files_of
from rooftrace.imagery.options import SceneOptions
from rooftrace.surface.buildings import BuildingHeights, measure_building
from rooftrace.surface.files import paths_in
from rooftrace.surface.model import SurfaceModel
from rooftrace.vectors.edits import Altered
from rooftrace.vectors.fields import free_name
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
            check_ending(path)
            check_output(path, self.inputs)

    def measure(self, progress: Callable[[float, str], None] = lambda share, stage: None) -> list[BuildingHeights]:
        """Return the measures of each feature. The outlines are the user's, so they are not moved."""
        to_cells = self.model.grid.georeference.from_crs
        outlines = shapely.transform(self.layer.shapes, lambda points: to_cells(points, self.layer.crs))
        measured = {}
        for done, k in enumerate(self.model.reading_order(outlines).tolist()):
            progress(done / len(outlines), "heights")
            measured[k] = measure_building(self.model, outlines[k])
        return [measured[k] for k in range(len(outlines))]

    def new_fields(self, buildings: Sequence[BuildingHeights]) -> list[dict[str, Any]]:
        """Return each building's measures as rounded fields, with None for what is unknown."""
        names = self._field_names
        return [{free: _rounded(name, getattr(own, name)) for name, free in names.items()} for own in buildings]

    def write(self, buildings: Sequence[BuildingHeights], paths: Sequence[Path]) -> list[str]:
        """Write copies of the layer with the measures as new fields, all or none, and return any notices."""
        fields = self.new_fields(buildings)
        edits = [Altered(key, fields=own) for key, own in zip(self.layer.keys, fields, strict=True)]
        crs = self.layer.crs or self.model.grid.crs
        return write_outputs([edited_copy(self.layer, edits, path, crs) for path in paths], self.inputs)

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


def _rounded(name: str, value: Any) -> Any:
    if (decimals := _DECIMALS[name]) is None:
        return value
    return None if np.isnan(value) else round(value, decimals) + 0.0
