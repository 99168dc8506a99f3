"""The blocks of a city centre: towers, podiums, stepped roofs and footprints of any shape."""

import numpy as np
import shapely
from shapely import affinity

from tools.render.town import FLAT_ROOF_COLOURS, Building, Planner

_ROOF_COLOURS = [*FLAT_ROOF_COLOURS, (70, 72, 76), (92, 86, 82), (240, 240, 236), (150, 108, 90)]
_PAVING_COLOURS = [(52, 53, 57), (66, 67, 70), (120, 118, 114), (205, 202, 194), (222, 218, 208)]
_TALLEST_M = 100


class DowntownPlanner(Planner):
    """A planner that also knows the land uses towers, campus and offices."""

    def _towers(self, x0: float, y0: float, x1: float, y1: float) -> None:
        """Fill a block with up to two towers, some on podiums."""
        uniform = self.rng.uniform
        self._pave(x0, y0, x1, y1)
        for left, right in [(x0, (x0 + x1) / 2), ((x0 + x1) / 2, x1)]:
            if uniform() < 0.25:
                continue
            x, y = left + uniform(3, 8), uniform(y0 + 3, y1 - 46)
            plot = shapely.box(x, y, right - uniform(3, 8), y + uniform(30, 43))
            podium = self._add_level(plot, uniform(6, 16)) if uniform() < 0.35 else None
            plan = self._random_plan(affinity.scale(plot, *uniform(0.5, 0.75 if podium else 0.9, 2)))
            self._add_level(plan, np.exp(uniform(np.log(22), np.log(_TALLEST_M))), podium)
        self._plant_trees(x0, y0, x1, y1, uniform(0, 0.003))

    def _campus(self, x0: float, y0: float, x1: float, y1: float) -> None:
        """Fill a block with one large building, perhaps with higher wings."""
        uniform = self.rng.uniform
        self._pave(x0, y0, x1, y1)
        plot = shapely.box(x0 + uniform(4, 20), y0 + uniform(4, 12), x1 - uniform(4, 20), y1 - uniform(4, 12))
        plan = self._random_plan(plot)
        height = uniform(6, 24)
        lowest = self._add_level(plan, height)
        left, bottom, right, top = plan.bounds
        for _ in range(self.rng.choice(3, p=[0.5, 0.3, 0.2])):
            x = uniform(left - 10, right - 20)
            wing = plan & shapely.box(x, uniform(bottom - 20, bottom + 15), x + uniform(16, 30), top + 1)
            height += uniform(3, 14)
            for part in shapely.get_parts(wing):
                if part.area > 80:
                    self._add_level(part, height, lowest)
        self._plant_trees(x0, y0, x1, y1, uniform(0, 0.006))

    def _offices(self, x0: float, y0: float, x1: float, y1: float) -> None:
        """Fill a block with buildings close enough together for shadows to fall on roofs."""
        uniform = self.rng.uniform
        self._pave(x0, y0, x1, y1)
        width, depth = (x1 - x0) / 3, (y1 - y0) / 2
        for x in x0 + width * np.arange(3):
            for y in (y0, y0 + depth):
                near, far = uniform(1.5, 6, (2, 2))
                plot = shapely.box(x + near[0], y + near[1], x + width - far[0], y + depth - far[1])
                kind = uniform()
                if kind < 0.75:
                    self._add_level(self._random_plan(plot), np.exp(uniform(np.log(3.5), np.log(26))))
                elif kind < 0.88:  # a yard with a roof's shape and tone
                    self._patch(plot, self._roof_colour())
        self._plant_trees(x0, y0, x1, y1, uniform(0, 0.005))

    def _random_plan(self, plot: shapely.Polygon) -> shapely.Polygon:
        """Return a plan of a random shape that fills much of a rectangular plot."""
        low, high = self.rng.uniform(0.28, 0.38), self.rng.uniform(0.62, 0.72)
        square = shapely.box(0, 0, 1, 1)
        plans = [square] * 4 + [
            square - shapely.box(high - 0.15, high - 0.15, 1, 1),
            square - shapely.box(0, 0, low, 0.5) - shapely.box(high, 0, 1, 0.5),
            shapely.Polygon([(0, 0), (1, 0), (high, 1), (low / 2, 1)]),
            shapely.Polygon([(0, 0), (1, 0), (1, high), (high, 1), (0, 1)]),
            shapely.Point(0.5, 0.5).buffer(0.5, quad_segs=6),
        ]
        if plot.area > 1200:
            plans += [
                square - shapely.box(low, 0.4, high, 1),
                square - shapely.box(low, 0, high, low) - shapely.box(low, high, high, 1),
                square - shapely.box(low, low, high, high),
            ]
        unit = affinity.rotate(plans[self.rng.integers(len(plans))], 90 * self.rng.integers(4), (0.5, 0.5))
        left, bottom, right, top = plot.bounds
        return affinity.affine_transform(unit, [right - left, 0, 0, top - bottom, left, bottom])

    def _add_level(self, plan: shapely.Polygon, height: float, lowest: Building | None = None) -> Building:
        """Add and return a flat-roofed level. `lowest` is the lowest level of its building, unless it is that one."""
        plan = shapely.orient_polygons(affinity.rotate(plan.simplify(0.01), self.rotation_deg, (0, 0)))
        outer, *courtyards = (shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(plan))
        level = Building(outer, height, height, self._roof_colour(), courtyards=tuple(courtyards), level_of=lowest)
        self.town.buildings.append(level)
        return level

    def _pave(self, x0: float, y0: float, x1: float, y1: float) -> None:
        """Pave random parts of a block, and park cars there."""
        for _ in range(self.rng.integers(4)):
            left, right = np.sort(self.rng.uniform(x0 - 30, x1 + 30, 2))
            bottom, top = np.sort(self.rng.uniform(y0 - 30, y1 + 30, 2))
            paved = shapely.box(left, bottom, right, top) & shapely.box(x0, y0, x1, y1)
            if paved.area:
                self._patch(paved, self._vary(_PAVING_COLOURS[self.rng.integers(len(_PAVING_COLOURS))]))
                for x, y in self.rng.uniform(paved.bounds[:2], paved.bounds[2:], (int(paved.area / 250), 2)):
                    self._car(x, y, 90, chance=0.6)

    def _roof_colour(self) -> tuple[float, float, float]:
        """Return a random colour for a flat roof."""
        return self._vary(_ROOF_COLOURS[self.rng.integers(len(_ROOF_COLOURS))])
