"""Lay out an imaginary town. Coordinates are metres east, north and up from its centre."""

import itertools
from dataclasses import dataclass, field

import numpy as np
import shapely
from shapely import affinity

Colour = tuple[float, float, float]

ASPHALT = (88, 89, 93)
CONCRETE = (178, 175, 167)
ROAD_PAINT = (215, 215, 208)
_PEAKED_ROOF_COLOURS = [(168, 92, 68), (150, 78, 62), (104, 102, 106), (138, 134, 130), (186, 178, 166), (120, 98, 84)]
FLAT_ROOF_COLOURS = [
    (226, 226, 222),
    (196, 198, 200),
    (168, 170, 172),
    (116, 118, 124),
    (150, 170, 188),
    (204, 194, 172),
]
_CAR_COLOURS = [(230, 230, 230), (40, 42, 48), (170, 174, 180), (160, 40, 40), (50, 76, 140), (110, 112, 116)]
_CROP_COLOURS = [(150, 140, 98), (104, 128, 72), (134, 112, 88), (122, 138, 84)]
_STREET_WIDTH_M = 8.0


@dataclass
class Building:
    """A building, or one level of a building that has several. `eave` and `ridge` are heights in metres."""

    footprint: np.ndarray  # counter-clockwise; under a peaked roof, the first side runs along the ridge
    eave: float
    ridge: float
    colour: Colour
    hipped: bool = False
    courtyards: tuple[np.ndarray, ...] = ()  # clockwise
    level_of: "Building | None" = None  # the lowest level of its building, unless it is that one

    @property
    def plan(self) -> shapely.Polygon:
        """The footprint with its courtyards, as a polygon."""
        return shapely.Polygon(self.footprint, self.courtyards)

    def roof_facets(self) -> list[np.ndarray]:
        """Return the (n, 3) corners of each facet: one for a flat roof, or else two slopes and two ends."""
        eaves = np.column_stack([self.footprint, np.full(len(self.footprint), self.eave)])
        if self.ridge == self.eave:
            return [eaves]
        a, b, c, d = eaves
        inset = (b - a) / np.linalg.norm(b - a) * np.linalg.norm(d - a) * 0.45 * self.hipped
        rise = np.array([0, 0, self.ridge - self.eave])
        p, q = (a + d) / 2 + inset + rise, (b + c) / 2 - inset + rise
        return [np.array(facet) for facet in ([a, b, q, p], [c, d, p, q], [b, c, q], [d, a, p])]

    def walls(self) -> list[np.ndarray]:
        """Return the (4, 3) corners of each wall, from the ground to the eaves."""
        return [
            np.array([[*a, 0], [*b, 0], [*b, self.eave], [*a, self.eave]])
            for ring in (self.footprint, *self.courtyards)
            for a, b in zip(ring, np.roll(ring, -1, axis=0), strict=True)
        ]


@dataclass
class Town:
    """Everything that there is to draw."""

    patches: list[tuple[np.ndarray, Colour]] = field(default_factory=list)  # flat outlines, in painting order
    buildings: list[Building] = field(default_factory=list)
    trees: list[tuple[float, float, float]] = field(default_factory=list)  # x, y and crown radius


def lay_out(rng: np.random.Generator, extent: float, mix: dict[str, float], planner: "Planner | None" = None) -> Town:
    """Return a town on a street grid that covers a square of `extent` metres.

    `mix` gives the relative frequency of each land use among the blocks. `Planner` knows houses, works, flats, tanks,
    park and field.
    """
    planner = planner or Planner(rng)
    xs, ys = (np.cumsum(rng.uniform(a, b, int(extent / 35))) - 0.9 * extent for a, b in [(90, 130), (68, 88)])
    shares = np.array(list(mix.values()))
    for x0, x1 in itertools.pairwise(xs):
        for y0, y1 in itertools.pairwise(ys):
            if max(abs(x0 + x1), abs(y0 + y1)) < 1.7 * extent:
                planner.block(str(rng.choice(list(mix), p=shares / shares.sum())), x0, y0, x1, y1)
    planner.clear_trees()
    return planner.town


class Planner:
    """The builder of a town, block by block. Each land use is a method with its name after an underscore.

    Blocks are planned on upright axes, and then turned by `rotation_deg` degrees about the town's centre.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.town = Town()
        self.rotation_deg = rng.uniform(0, 90)

    def block(self, use: str, x0: float, y0: float, x1: float, y1: float) -> None:
        """Add one block with its streets, and fill it according to its land use."""
        whole = shapely.box(x0, y0, x1, y1)
        for inset, colour in [
            (-0.2, ASPHALT),
            (_STREET_WIDTH_M / 2, CONCRETE),
            (_STREET_WIDTH_M / 2 + 1.5, self._lawn()),
        ]:
            self._patch(whole.buffer(-inset - 4).buffer(4) if inset > 0 else whole.buffer(0.2), colour)
        for x in np.arange(x0 + 8, x1 - 8, 9.0):
            self._patch(shapely.box(x, y0 + 0.2, x + 3, y0 + 0.4), ROAD_PAINT)
            self._car(x, y0 + 2.8, 0, chance=0.15)
        edge = _STREET_WIDTH_M / 2 + 2
        getattr(self, f"_{use}")(x0 + edge, y0 + edge, x1 - edge, y1 - edge)

    def clear_trees(self) -> None:
        """Remove the trees that stand on or too near a building."""
        built = shapely.union_all([shapely.Polygon(b.footprint) for b in self.town.buildings])
        self.town.trees = [t for t in self.town.trees if not built.dwithin(shapely.Point(t[:2]), 0.8 * t[2])]

    def _houses(self, x0: float, y0: float, x1: float, y1: float) -> None:
        uniform = self.rng.uniform
        plots = np.linspace(x0, x1, int((x1 - x0) / 22) + 1)
        for front, inwards in [(y0, 1), (y1, -1)]:
            for left, right in itertools.pairwise(plots):
                self._patch(shapely.box(left, front, right, (y0 + y1) / 2), self._lawn())
                width = uniform(11, 16)
                depth = uniform(8, 10.5)
                setback = uniform(4, 8)
                near, far = sorted([front + inwards * setback, front + inwards * (setback + depth)])
                drive = shapely.box(right - 4.2, front - inwards, right - 1.2, front + inwards * 13)
                self._patch(drive, self._vary(CONCRETE if uniform() < 0.6 else ASPHALT))
                self._car(right - 2.7, front + inwards * 6, 90, chance=0.5)
                eave = uniform(3, 6.5)
                house = shapely.box(left + 1.5, near, left + 1.5 + width, far)
                self._build(house, eave, eave + depth * uniform(0.2, 0.35), hipped=uniform() < 0.4)
                if uniform() < 0.12:
                    y = front + inwards * 23
                    self._patch(shapely.box(left + 4, y - 2, left + 11, y + 2), (84, 176, 200))
        self._plant_trees(x0, y0, x1, y1, 0.005)

    def _works(self, x0: float, y0: float, x1: float, y1: float) -> None:
        uniform = self.rng.uniform
        divide = x0 + (x1 - x0) * uniform(0.5, 0.65)
        hall = shapely.box(x0 + uniform(4, 9), y0 + uniform(4, 12), divide - 6, y1 - uniform(5, 16))
        height = uniform(5, 11)
        self._build(self._notched(hall) if uniform() < 0.5 else hall, height, height)
        self._patch(shapely.box(divide, y0 + 2, x1 - 2, y1 - 4), self._vary(ASPHALT if uniform() < 0.6 else CONCRETE))
        occupancy = uniform(0, 0.8)
        for x in np.arange(divide + 5, x1 - 6, 9.0):
            for y in np.arange(y0 + 5, y1 - 8, 2.7):
                self._patch(shapely.box(x - 2.4, y - 1.42, x + 2.4, y - 1.28), ROAD_PAINT)
                self._car(x, y, 0, chance=occupancy)
        self._plant_trees(x0, y1 - 3, x1, y1, 0.02)

    def _flats(self, x0: float, y0: float, x1: float, y1: float) -> None:
        uniform = self.rng.uniform
        for left, right in [(x0, (x0 + x1) / 2), ((x0 + x1) / 2, x1)]:
            x = left + uniform(4, 9)
            y = uniform(y0 + 5, y1 - 36)
            kind = uniform()
            eave = uniform(5, 12)
            plot = shapely.box(x, y, min(x + uniform(22, 32), right - 7), y + uniform(18, 28))
            if kind < 0.2:  # a paved yard: a roof's shape and tone, but no shadow
                self._patch(plot, self._vary(FLAT_ROOF_COLOURS[self.rng.integers(1, 3)]))
            elif kind < 0.5:
                self._build(shapely.box(x, y, plot.bounds[2], y + uniform(11, 14)), eave, eave + uniform(2.5, 4))
            else:
                self._build(self._notched(plot) if kind < 0.7 else plot, eave, eave)
        self._plant_trees(x0, y0, x1, y1, 0.0012)

    def _tanks(self, x0: float, y0: float, x1: float, y1: float) -> None:
        self._patch(shapely.box(x0, y0, x1, y1), self._vary((158, 148, 128)))
        for x in np.arange(x0 + 16, x1 - 13, 30.0):
            for y in (y0 + 14, y1 - 14):
                height = self.rng.uniform(6, 11)
                self._build(shapely.Point(x, y).buffer(self.rng.uniform(7, 11)), height, height)

    def _park(self, x0: float, y0: float, x1: float, y1: float) -> None:
        path = shapely.LineString([(x0, y0), (self.rng.uniform(x0, x1), self.rng.uniform(y0, y1)), (x1, y1)])
        self._patch(path.buffer(1.1), (176, 162, 134))
        self._plant_trees(x0, y0, x1, y1, self.rng.uniform(0.004, 0.02))

    def _field(self, x0: float, y0: float, x1: float, y1: float) -> None:
        crop = _CROP_COLOURS[self.rng.integers(len(_CROP_COLOURS))]
        for y in np.arange(y0, y1 - 2, 2.0):
            self._patch(shapely.box(x0, y, x1, y + 2.1), self._vary(crop, 0.025))
        self._plant_trees(x0, y0, x0 + 3, y1, 0.04)

    def _notched(self, box: shapely.Polygon) -> shapely.Polygon:
        """Return a box with a part cut away, which makes it L-shaped."""
        x0, y0, x1, y1 = box.bounds
        x, y = (a + (b - a) * self.rng.uniform(0.45, 0.6) for a, b in [(x0, x1), (y0, y1)])
        return box - shapely.box(x, y, x1 + 1, self.rng.choice([y0 - 1, y1 + 1]))

    def _build(self, plan: shapely.Polygon, eave: float, ridge: float, hipped: bool = False) -> None:
        footprint = self._to_town_axes(shapely.orient_polygons(plan))
        sides = np.linalg.norm(np.diff(footprint[:3], axis=0), axis=1)
        palette = _PEAKED_ROOF_COLOURS if ridge > eave else FLAT_ROOF_COLOURS
        colour = self._vary(palette[self.rng.integers(len(palette))])
        footprint = np.roll(footprint, -int(sides.argmax()), axis=0)
        self.town.buildings.append(Building(footprint, eave, ridge, colour, hipped))

    def _car(self, x: float, y: float, heading: float, chance: float) -> None:
        if self.rng.uniform() < chance:
            colour = _CAR_COLOURS[self.rng.integers(len(_CAR_COLOURS))]
            for back, front, side, tone in [(2.2, 2.2, 0.9, colour), (-0.4, 1.0, 0.75, (44, 50, 58))]:
                part = shapely.box(x - back, y - side, x + front, y + side)
                self._patch(affinity.rotate(part, heading, (x, y)), tone)

    def _plant_trees(self, x0: float, y0: float, x1: float, y1: float, density: float) -> None:
        """Add trees to a box, `density` of them to a square metre on average."""
        for _ in range(self.rng.poisson(density * (x1 - x0) * (y1 - y0))):
            spot = shapely.Point(self.rng.uniform(x0, x1), self.rng.uniform(y0, y1))
            spot = affinity.rotate(spot, self.rotation_deg, (0, 0))
            self.town.trees.append((spot.x, spot.y, self.rng.uniform(2, 5)))

    def _patch(self, plan: shapely.Polygon, colour: Colour) -> None:
        """Add a flat patch of colour to the ground."""
        self.town.patches.append((self._to_town_axes(plan), colour))

    def _to_town_axes(self, plan: shapely.Polygon) -> np.ndarray:
        """Return the (n, 2) corners of a plan, turned from the block's axes to the town's."""
        return shapely.get_coordinates(affinity.rotate(plan, self.rotation_deg, (0, 0)).exterior)[:-1]

    def _lawn(self) -> Colour:
        dry = self.rng.uniform(0, 0.5)
        return self._vary((92 + 50 * dry, 116 + 20 * dry, 68 + 28 * dry), 0.03)

    def _vary(self, colour: Colour, amount: float = 0.06) -> Colour:
        """Return a colour with its brightness changed at random. `amount` is the standard deviation, as a share."""
        red, green, blue = np.clip(np.array(colour) * self.rng.normal(1, amount), 0, 250)
        return red, green, blue
