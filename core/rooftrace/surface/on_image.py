"""A surface model laid on a scene. All that goes in or comes out is in the image's source pixels."""

import math
import threading
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.geometry.matching import find_overlaps
from rooftrace.geometry.windows import Window
from rooftrace.imagery.georeference import Georeference
from rooftrace.imagery.scene import Scene
from rooftrace.surface.buildings import BuildingHeights, heights_table, measure_building
from rooftrace.surface.cells import Cells
from rooftrace.surface.evidence import HeightStep, height_steps, may_be_roof, raised_planes
from rooftrace.surface.grid import window_around
from rooftrace.surface.model import SurfaceModel
from rooftrace.surface.offset import find_offset, off_its_lean, onto_its_roof
from rooftrace.table import Table, objects

_MOST_CACHED = 500_000  # buildings; beyond this the cache is emptied
_FOUND_SHARE = 0.25  # a raised plane of which the outlines cover this much is no miss
_MOST_PROFILE_POINTS = 2000
_NOTABLE_OFFSET_M = 3.0


class Profile(NamedTuple):
    """The surface along a line, as (n,) arrays in metres. NaN is unknown."""

    distance_m: np.ndarray  # from the line's start
    height_m: np.ndarray  # of the surface above the ground
    ground_m: np.ndarray  # the ground's elevation; all NaN for a model of heights alone


class _Placed(NamedTuple):
    model: SurfaceModel
    offset: np.ndarray  # (x, y) in source pixels, from the model to the image


class SceneSurface:
    """The surface model that a scene's options name. Any thread may use it.

    Making one costs nothing. The files are opened on first use, which may raise `RooftraceError`, and every call may
    take seconds, so none is for the window's own thread.
    """

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._lock = threading.Lock()
        self._placed: _Placed | None = None
        self._buildings: dict[bytes, BuildingHeights] = {}  # by each outline's well-known binary
        self._planes: dict[Window, Table] = {}  # by block

    @classmethod
    def of(cls, scene: Scene) -> "SceneSurface | None":
        """Return a scene's surface model, or None if it has none."""
        if scene.stated.terrain and not scene.stated.surface:
            raise RooftraceError(f"{scene.stated.terrain}: a terrain model needs a surface model; give --surface too")
        return cls(scene) if scene.stated.surface else None

    def open(self) -> _Placed:
        """Open the files and find their offset, unless that is done. Raises if they cannot serve the image."""
        with self._lock:
            self._placed = self._placed or self._place()
            return self._placed

    @property
    def offset_m(self) -> np.ndarray:
        """The metres east and north from where the model has the roofs to where the image shows them."""
        return self.open().offset @ self._scene.camera.ground_steps(self._scene.centre)[0]

    @property
    def notices(self) -> list[str]:
        """What the user should know of the files."""
        notices = list(self.open().model.notices)
        if (distance := np.hypot(*self.offset_m)) >= _NOTABLE_OFFSET_M:
            notices.append(f"the image lies {distance:.1f} m off the surface model, which is moved to fit")
        return notices

    def heights(self, outlines: np.ndarray, check_cancelled: Callable[[], None] = lambda: None) -> Table:
        """Return a table with the columns of `BuildingHeights`, and a row for each roof's outline."""
        model = self.open().model
        if len(self._buildings) > _MOST_CACHED:
            self._buildings = {}
        buildings = self._buildings
        keys = shapely.to_wkb(outlines).tolist()
        new = np.array([k for k, key in enumerate(keys) if key not in buildings], int)
        in_cells = shapely.transform(outlines[new], self._to_cells)
        for k in model.reading_order(in_cells):
            check_cancelled()
            cells = Cells.of(in_cells[k], model.grid)
            buildings[keys[new[k]]] = measure_building(model, cells and self._on_roof(outlines[new[k]], cells))
        return heights_table([buildings[key] for key in keys])

    def likely_misses(
        self, outlines: np.ndarray, window: Window | None = None, check_cancelled: Callable[[], None] = lambda: None
    ) -> Table:
        """Return what is raised and smooth, and is not under these outlines, the largest first.

        The columns are `outline`, `area_m2` and `height_median_m`. Only things centred in `window` count.
        """
        model = self.open().model
        window = window or Window.whole(self._scene.shape)
        cells = window_around(self._to_cells(_border_of(window)))
        blocks = model.blocks_over(cells) if cells else []
        for block in blocks:
            check_cancelled()
            if block not in self._planes:
                planes = raised_planes(model, block)
                planes = planes.adding(outline=self._as_seen(planes))
                is_kept = [may_be_roof(self._scene, outline) for outline in planes["outline"]]
                self._planes[block] = planes.take(np.array(is_kept, bool))
        nothing = Table(outline=objects([]), area_m2=np.empty(0), height_median_m=np.empty(0))
        planes = Table.concat([nothing, *(self._planes[block] for block in blocks)])
        overlaps = find_overlaps(planes["outline"], outlines)
        covered = np.bincount(overlaps.first, overlaps.shared, len(planes)) / shapely.area(planes["outline"])
        centres = shapely.get_coordinates(shapely.centroid(planes["outline"]))
        is_missed = (covered < _FOUND_SHARE) & window.holds(centres)
        misses = planes.take(is_missed)
        return misses.take(np.argsort(-misses["area_m2"], kind="stable"))

    def height_steps(self, outline: shapely.Geometry) -> list[HeightStep]:
        """Return the steps in height at which an outline may be divided, the highest first."""
        model = self.open().model
        cells = Cells.of(shapely.transform(outline, self._to_cells), model.grid)
        if cells is None:
            return []
        on_roof = self._on_roof(outline, cells)
        back = cells.window.origin - on_roof.window.origin
        steps = height_steps(model, on_roof)
        return [step._replace(line=self._to_pixels(step.line + back)) for step in steps]

    def profile(self, line: np.ndarray) -> Profile:
        """Return the profile along (n, 2) points joined by straight lines, with a value about every cell."""
        model = self.open().model
        corners = self._to_cells(np.asarray(line, float))
        reached = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(corners, axis=0).T))])
        distances = np.linspace(0, reached[-1], min(math.ceil(reached[-1]) + 1, _MOST_PROFILE_POINTS))
        points = np.column_stack([np.interp(distances, reached, axis) for axis in corners.T])
        return Profile(distances * model.grid.cell_m, *model.values_at(points))

    def values_at(self, points: np.ndarray, check_cancelled: Callable[[], None] = lambda: None) -> np.ndarray:
        """Return (2, n): the height above the ground and the ground's elevation at (n, 2) pixels, in metres."""
        return self.open().model.values_at(self._to_cells(points), check_cancelled)

    @property
    def cell_m(self) -> float:
        """The side of one of the model's cells, in metres."""
        return self.open().model.grid.cell_m

    @property
    def cell_px(self) -> float:
        """The side of one of the model's cells, in source pixels."""
        return self.cell_m / math.sqrt(math.prod(self._scene.nominal_size))

    def _place(self) -> _Placed:
        scene = self._scene
        stated, georeference = scene.stated, scene.georeference
        assert stated.surface
        if georeference is None:
            raise RooftraceError(f"{stated.surface}: cannot be laid on {scene.path.name}, which is not georeferenced")
        border = georeference.to_map(_border_of(Window.whole(scene.shape)))
        terrain = Path(stated.terrain) if stated.terrain else None
        model = SurfaceModel(
            Path(stated.surface), terrain, stated.height_unit, border, georeference.crs, scene.path.name
        )
        cells = model.grid.georeference
        covered = window_around(_carried(_border_of(model.extent), cells, georeference))
        covered = covered and covered.clipped(scene.shape)
        # A known lean is far larger than the offset, and is undone for each roof.
        if scene.camera.shows_walls or not (covered and min(covered.shape)):
            return _Placed(model, np.zeros(2))
        return _Placed(model, find_offset(scene, model, lambda points: _carried(points, georeference, cells), covered))

    def _on_roof(self, outline: shapely.Geometry, cells: Cells) -> Cells:
        """Return the place in the model of a roof with this outline in the image, which maps to `cells`."""
        model = self.open().model
        if self._scene.camera.shows_walls:
            centre = shapely.get_coordinates(outline.centroid)
            foot, top = self._to_cells(np.concatenate([centre, self._raised(centre, np.ones(1))]))
            cells = off_its_lean(model, cells, top - foot)
        return onto_its_roof(model, cells)

    def _as_seen(self, planes: Table) -> np.ndarray:
        """Return the outlines of `raised_planes` where the image shows their roofs."""
        heights = np.repeat(planes["height_median_m"], shapely.get_num_coordinates(planes["outline"]))
        return shapely.transform(planes["outline"], lambda points: self._raised(self._to_pixels(points), heights))

    def _raised(self, points: np.ndarray, heights: np.ndarray) -> np.ndarray:
        """Return where the image shows the points that are some metres above the ground at (n, 2) pixels."""
        camera = self._scene.camera
        return camera.project(np.column_stack([camera.to_ground(points), heights])) if camera.shows_walls else points

    def _to_cells(self, points: np.ndarray) -> np.ndarray:
        model, offset = self.open()
        assert self._scene.georeference
        return _carried(points - offset, self._scene.georeference, model.grid.georeference)

    def _to_pixels(self, points: np.ndarray) -> np.ndarray:
        model, offset = self.open()
        assert self._scene.georeference
        return _carried(points, model.grid.georeference, self._scene.georeference) + offset


def _carried(points: np.ndarray, source: Georeference, target: Georeference) -> np.ndarray:
    return target.from_crs(source.to_map(points), source.crs) if len(points) else points


def _border_of(window: Window) -> np.ndarray:
    """Return (n, 2) points along a window's border, which may curve on another grid."""
    border = shapely.box(window.left - 0.5, window.top - 0.5, window.right - 0.5, window.bottom - 0.5)
    return shapely.get_coordinates(border.segmentize(max(*window.shape, 1) / 8))
