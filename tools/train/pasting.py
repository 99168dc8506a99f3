"""Paint what the labelled imagery has too little of onto a real crop: large roofs, terraces, and flat things.

The flat things are paved lots, tennis courts, solar farms and swimming pools. They are drawn as the roofs are,
but have no shadow, wall or parapet, so looking drawn is no sign of a building.
"""

import itertools

import cv2
import numpy as np

from tools.train.scenes import DISTANCE, DISTANCE_STEP_M, ROOF, WEIGHT, label_planes
from tools.train.sensors import mottle

_SUBPIXEL_BITS = 3
_TINTS = np.array([(1, 1, 1), (1, 1, 1), (1.08, 1, 0.88), (0.9, 1, 1.12), (1.35, 0.88, 0.72), (0.7, 1, 1.4)])
_TINT_SHARES = (0.3, 0.25, 0.2, 0.1, 0.11, 0.04)
_COURT_COLOURS = np.array([(75, 125, 95), (70, 105, 150), (160, 90, 75), (95, 140, 125), (110, 115, 120)])
_POOL_COLOURS = np.array([(90, 200, 215), (60, 160, 185), (140, 215, 220), (50, 130, 175), (55, 140, 135)])
_Box = tuple[float, float, float, float]  # left, top, right and bottom, in metres on the site's own axes


def paste_site(pixels: np.ndarray, labels: np.ndarray, pixel_size: float, rng: np.random.Generator) -> None:
    """Paint one random site over a crop and its label planes, in place.

    `pixels` are float32 (rows, columns, 3) from 0 to 1, `labels` are as `label_planes` gives them, and `pixel_size` is
    in metres.
    """
    site = _Site(pixels, pixel_size, rng)
    kind = rng.uniform()
    if kind < 0.1:
        site.lot(site.box_around_centre(30, 130))
    elif kind < 0.23:
        site.courts()
    elif kind < 0.27:
        site.solar_farm()
    elif kind < 0.48:
        site.sheds_and_yards()
    elif kind < 0.63:
        site.terraces()
    else:
        if rng.uniform() < 0.5:
            site.lot(site.box_around_centre(70, 170))
        site.winged_building()
    painted = cv2.dilate(site.painted, np.ones((3, 3), np.uint8)) > 0
    weathering = 1 + rng.uniform(0, 0.05) * mottle(rng, pixels.shape, rng.uniform(6, 40))
    weathering += rng.uniform(0.005, 0.035) * mottle(rng, pixels.shape, rng.uniform(1, 3))
    drawn = cv2.GaussianBlur(site.canvas / np.float32(255) * weathering[..., None], (0, 0), rng.uniform(0.4, 0.8))
    pixels[:] = np.where(painted[..., None], drawn, site.canvas / np.float32(255))
    planes = label_planes(site.numbers, pixel_size)
    near = painted | (cv2.dilate(site.numbers, np.ones((5, 5), np.uint8)) > 0)
    planes[near & ~painted & (labels[..., 0] > 0), WEIGHT] = 0  # a real roof that the site cuts
    labels[near] = planes[near]


def paste_pools(pixels: np.ndarray, labels: np.ndarray, pixel_size: float, rng: np.random.Generator) -> None:
    """Paint a few swimming pools on the ground beside a crop's buildings, in place. The labels stay as they are."""
    distance_m = labels[..., DISTANCE] * DISTANCE_STEP_M
    spots = np.argwhere((labels[..., ROOF] == 0) & (distance_m > 4.5) & (distance_m < 9))
    if not len(spots):
        return
    for row, col in spots[rng.integers(len(spots), size=rng.integers(1, 7))]:
        size = rng.uniform((6, 3), (14, 7)) / pixel_size
        angle = rng.uniform(0, 180)
        is_oval = rng.uniform() < 0.35
        deck = np.full(3, rng.uniform(0.6, 0.95))
        water = _POOL_COLOURS[rng.integers(len(_POOL_COLOURS))] * rng.uniform(0.75, 1.1) / 255
        for colour, rim_m in ((deck, rng.uniform(0, 4)), (water, 0)):
            box = ((float(col), float(row)), tuple(size + rim_m / pixel_size), angle)
            mask = np.zeros(pixels.shape[:2], np.uint8)
            if is_oval:
                cv2.ellipse(mask, box, 255, cv2.FILLED)
            else:
                cv2.fillConvexPoly(mask, cv2.boxPoints(box).round().astype(np.int32), 255)
            cover = cv2.GaussianBlur(mask, (0, 0), 0.7) / np.float32(255) * (labels[..., ROOF] == 0)
            pixels += cover[..., None] * (colour.astype(np.float32) - pixels)


class _Site:
    """A copy of a crop to paint on, with turned axes in metres, under one sun and one view.

    `painted` masks what has been drawn, and `numbers` is a label image of the drawn buildings.
    """

    def __init__(self, pixels: np.ndarray, pixel_size: float, rng: np.random.Generator) -> None:
        self.canvas = (pixels.clip(0, 1) * 255).astype(np.uint8)
        self.painted = np.zeros(pixels.shape[:2], np.uint8)
        self.numbers = np.zeros(pixels.shape[:2], np.uint8)
        self._rng = rng
        cos, sin = _random_direction(rng) / pixel_size
        self._axes = np.array([[cos, sin], [-sin, cos]])
        self._centre = rng.uniform(0.25, 0.75, 2) * pixels.shape[1::-1]
        # Metres on the ground for each metre of height.
        self._shadow = _random_direction(rng) * rng.uniform(0.25, 1.3)
        self._lean = _random_direction(rng) * rng.uniform(0, 0.55) ** 2
        self._shade = rng.uniform(0.2, 0.55) * np.array([0.92, 1, 1.15])

    def box_around_centre(self, shortest: float, longest: float) -> _Box:
        """Return a random box that holds the site's centre, with sides between these lengths in metres."""
        width, depth = np.exp(self._rng.uniform(np.log(shortest), np.log(longest), 2))
        x, y = self._rng.uniform(-0.5, 0.5, 2) * (width, depth)
        return x - width / 2, y - depth / 2, x + width / 2, y + depth / 2

    def lot(self, box: _Box) -> None:
        """Paint a paved lot, usually with parked cars."""
        colour = self._rng.uniform(45, 190) * _TINTS[self._rng.integers(3)]
        self._fill(_corners(box), colour)
        if self._rng.uniform() < 0.75:
            self._paint_parking(box, colour)

    def courts(self) -> None:
        """Paint tennis courts side by side, with their lines."""
        rng = self._rng
        surround, surface = _COURT_COLOURS[rng.integers(len(_COURT_COLOURS), size=2)] * rng.uniform(0.7, 1.3)
        paint = surface + rng.uniform(0.1, 0.6) * (255 - surface)
        for left in 17.0 * np.arange(rng.integers(1, 4)):
            self._fill(_corners((left - 8.5, -18, left + 8.5, 18)), surround)
            self._fill(_corners((left - 5.5, -12, left + 5.5, 12)), surface)
            for x, y in ((5.5, 12), (4.1, 12), (4.1, 6.4), (0, 6.4), (5.5, 0)):
                line = self._hull([_corners((left - x, -y, left + x, y))])
                cv2.polylines(self.canvas, [line], True, paint.tolist(), 1, cv2.LINE_AA, _SUBPIXEL_BITS)

    def solar_farm(self) -> None:
        """Paint rows of dark panels on the ground."""
        left, top, right, bottom = self.box_around_centre(50, 160)
        pitch = self._rng.uniform(4, 11)
        width = pitch * self._rng.uniform(0.25, 0.55)
        colour = self._rng.uniform(35, 110) * np.array([0.9, 1, 1.2])
        for x in np.arange(left, right, pitch):
            self._fill(_corners((x, top, x + width, bottom)), colour)

    def sheds_and_yards(self) -> None:
        """Paint plain rectangles of like sizes and tones, so that only a shadow tells a shed from a yard."""
        rng = self._rng
        pitch = rng.uniform(28, 55)
        for left, top in itertools.product((-pitch, 0), repeat=2):
            width, depth = rng.uniform(0.35, 0.8, 2) * pitch
            box = (left, top, left + width, top + depth)
            if rng.uniform() < 0.6:
                self._fill(_corners(box), self._roof_colour())
            else:
                self._paint_building(box, rng.uniform(4, 9), self._roof_colour(), int(self.numbers.max()) + 1)

    def winged_building(self) -> None:
        """Paint one building of several wings, each with its own height and roof colour."""
        rng = self._rng
        wings = [self.box_around_centre(18, 130) for _ in range(rng.integers(1, 6))]
        colour = self._roof_colour()
        for wing, height in zip(wings, np.sort(rng.uniform(2, 5, len(wings)) ** 2), strict=True):
            colour = self._roof_colour() if rng.uniform() < 0.45 else colour * rng.normal(1, 0.06)
            self._paint_building(wing, height, colour, 1)
            self._paint_roof_details(wing, colour)

    def terraces(self) -> None:
        """Paint rows of houses that share walls."""
        rng = self._rng
        top = -rng.uniform(10, 40)
        pitched = rng.uniform() < 0.6
        for row in range(rng.integers(1, 5)):
            depth = rng.uniform(7, 16)
            left = -rng.uniform(15, 50)
            colour = self._roof_colour()
            for house in range(rng.integers(3, 12)):
                right = left + rng.uniform(5, 16)
                box = (left, top + rng.uniform(0, 1.2) ** 2, right, top + depth + rng.uniform(0, 2) ** 2)
                colour = self._roof_colour() if rng.uniform() < 0.6 else colour * rng.choice([0.82, 1.2])
                self._paint_building(box, rng.uniform(3, 8), colour, 1 + 12 * row + house, shadow_on_roofs=False)
                if pitched:
                    self._fill(_corners((*box[:3], (box[1] + box[3]) / 2)), colour * rng.uniform(0.6, 0.85))
                self._paint_equipment(box, int(rng.integers(3)), (0.6, 2.0), colour)
                left = right
            top += depth + rng.uniform(4, 18)

    def _paint_building(
        self, box: _Box, height: float, colour: np.ndarray, number: int, shadow_on_roofs: bool = True
    ) -> None:
        """Paint a flat-roofed box with its shadow and its walls, and label its roof as building `number`."""
        roof = _corners(box)
        foot = roof - self._lean * height
        shadow = np.zeros_like(self.painted)
        cv2.fillConvexPoly(shadow, self._hull([foot, foot + self._shadow * height]), 1, shift=_SUBPIXEL_BITS)
        shaded = (shadow > 0) & (shadow_on_roofs | (self.numbers == 0))
        self.canvas[shaded] = self.canvas[shaded] * self._shade
        sunlit = self._lean @ self._shadow > 0
        self._fill(np.vstack([roof, foot]), self._rng.uniform(110, 220) * (np.ones(3) if sunlit else self._shade))
        self._fill(roof, colour)
        if self._rng.uniform() < 0.6:
            parapet = (colour * self._rng.uniform(0.6, 1.6)).clip(0, 255).tolist()
            cv2.polylines(self.canvas, [self._hull([roof])], True, parapet, 1, cv2.LINE_AA, _SUBPIXEL_BITS)
        cv2.fillConvexPoly(self.numbers, self._hull([roof]), number, shift=_SUBPIXEL_BITS)

    def _paint_roof_details(self, box: _Box, colour: np.ndarray) -> None:
        """Paint ribs, skylights, cars or a ridge on some roofs, and equipment on any."""
        rng = self._rng
        left, top, right, bottom = box
        kind = rng.uniform()
        if kind < 0.25:  # ribs, or the teeth of a shed roof
            pitch = rng.uniform(2, 14)
            tone = colour * rng.uniform(0.65, 1.2)
            width = pitch * rng.choice([0.1, 0.5])
            for x in np.arange(left, right - width, pitch):
                self._fill(_corners((x, top, x + width, bottom)), tone)
        elif kind < 0.45:  # skylights or solar panels
            across, down = rng.uniform(6, 16, 2)
            tone = np.full(3, rng.choice([45, 235]))
            length = rng.uniform(1, 5)
            for x in np.arange(left + 3, right - 7, across):
                for y in np.arange(top + 3, bottom - 4, down):
                    self._fill(_corners((x, y, x + length, y + 1.3)), tone)
        elif kind < 0.52:
            self._paint_parking(box, colour)
        elif kind < 0.67:  # a ridge
            self._fill(_corners((left, top, right, (top + bottom) / 2)), colour * rng.uniform(0.55, 0.9))
        area = (right - left) * (bottom - top)
        self._paint_equipment(box, min(45, rng.poisson(area * rng.uniform(0, 0.11) ** 2)), (1, 4), colour)
        self._paint_equipment(box, int(rng.integers(4)), (4, 12), colour)

    def _paint_equipment(self, box: _Box, count: int, sizes: tuple[float, float], surface_colour: np.ndarray) -> None:
        """Paint up to `count` boxes of equipment on a roof of the colour `surface_colour`, with their shadows."""
        for _ in range(count):
            size = self._rng.uniform(*sizes, 2)
            room = np.array(box[2:]) - box[:2] - size - 4
            if room.min() > 0:
                x, y = np.array(box[:2]) + 2 + self._rng.uniform(0, room)
                top = _corners((x, y, x + size[0], y + size[1]))
                self._fill(
                    np.vstack([top, top + self._shadow * self._rng.uniform(0.5, 2)]), surface_colour * self._shade
                )
                self._fill(top, self._roof_colour())

    def _paint_parking(self, box: _Box, surface_colour: np.ndarray) -> None:
        """Paint parking bays on a surface, with cars in some of them."""
        occupancy = self._rng.uniform(0, 0.9)
        for aisle in np.arange(box[0] + 4, box[2] - 12, 17.0):
            for y in np.arange(box[1] + 3, box[3] - 4, 2.7):
                self._fill(_corners((aisle, y - 0.4, aisle + 10, y - 0.35)), surface_colour * 1.15)
                for x in (aisle, aisle + 5):
                    if self._rng.uniform() < occupancy:
                        self._fill(_corners((x, y + 0.2, x + 4, y + 1.5)), self._roof_colour())

    def _roof_colour(self) -> np.ndarray:
        """Return a random roof colour, from 0 to 255."""
        tint = _TINTS[self._rng.choice(len(_TINTS), p=_TINT_SHARES)]
        return tint * self._rng.uniform(45, 250) / tint.max() ** 2

    def _fill(self, points: np.ndarray, colour: np.ndarray) -> None:
        """Paint the convex hull of (n, 2) points in metres."""
        hull = self._hull([points])
        cv2.fillConvexPoly(self.canvas, hull, colour.clip(0, 255).tolist(), cv2.LINE_AA, _SUBPIXEL_BITS)
        cv2.fillConvexPoly(self.painted, hull, 1, shift=_SUBPIXEL_BITS)

    def _hull(self, parts: list[np.ndarray]) -> np.ndarray:
        """Return the convex hull of sets of points in metres, in the fixed-point pixels that OpenCV draws with."""
        return cv2.convexHull(((np.vstack(parts) @ self._axes + self._centre) * 2**_SUBPIXEL_BITS).astype(np.int32))


def _corners(box: _Box) -> np.ndarray:
    left, top, right, bottom = box
    return np.array([[left, top], [right, top], [right, bottom], [left, bottom]])


def _random_direction(rng: np.random.Generator) -> np.ndarray:
    """Return a random (2,) unit vector."""
    angle = rng.uniform(0, 2 * np.pi)
    return np.array([np.cos(angle), np.sin(angle)])
