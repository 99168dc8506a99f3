"""One rendered town on two dates."""

from dataclasses import replace

import numpy as np

from tools.render.shots import Shot, shoot_town
from tools.render.town import Building, lay_out

_NEW_COUNT = 5
_GONE_COUNT = 3
_EARLIER_SUN, _LATER_SUN = (205, 42), (150, 50)
_INNER_SHARE = 0.42  # of the extent, each way from the centre; the changes lie within it, and so are seen whole


def two_dates(seed: int, extent: float, earlier_pixel_size: float, later_pixel_size: float) -> tuple[Shot, Shot]:
    """Return an earlier and a later image of one square of `extent` metres, under different suns.

    Between them some houses are built, some are pulled down, and the largest house doubles in length.
    """
    rng = np.random.default_rng(seed)
    town = lay_out(rng, 1.1 * extent, {"houses": 5, "works": 1.5})
    inner = [b for b in town.buildings if np.abs(b.footprint).max() < _INNER_SHARE * extent]
    houses = [b for b in inner if b.ridge > b.eave]
    chosen = [id(houses[k]) for k in rng.permutation(len(houses))[: _NEW_COUNT + _GONE_COUNT]]
    new, gone = chosen[:_NEW_COUNT], chosen[_NEW_COUNT:]
    extended = max((b for b in houses if id(b) not in chosen), key=lambda b: b.plan.area)
    earlier = replace(town, buildings=[_halved(b) if b is extended else b for b in town.buildings if id(b) not in new])
    later = replace(town, buildings=[b for b in town.buildings if id(b) not in gone])
    return (
        shoot_town(earlier, round(extent / earlier_pixel_size), earlier_pixel_size, _EARLIER_SUN, rng),
        shoot_town(later, round(extent / later_pixel_size), later_pixel_size, _LATER_SUN, rng),
    )


def _halved(building: Building) -> Building:
    a, b, c, d = building.footprint
    return replace(building, footprint=np.array([a, (a + b) / 2, (c + d) / 2, d]))
