"""What the user says of one building: a box around it, and clicks on it and off it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rooftrace.networks.trace_layout import PointKind


class Click(NamedTuple):
    """A point in source pixels that is part of the building, or is not."""

    x: float
    y: float
    is_inside: bool = True


@dataclass(frozen=True)
class Prompt:
    """A box, clicks, or both. The order of the clicks counts, since each corrects the outline before it."""

    clicks: tuple[Click, ...] = ()
    box: tuple[float, float, float, float] | None = None  # (x, y) of one corner and of the opposite, in source pixels

    def with_click(self, x: float, y: float, *, is_inside: bool = True) -> "Prompt":
        """Return the prompt with one more click."""
        return replace(self, clicks=(*self.clicks, Click(float(x), float(y), is_inside)))

    def without_last(self) -> "Prompt":
        """Return the prompt without its last click, or an empty one if it has no clicks."""
        return replace(self, clicks=self.clicks[:-1]) if self.clicks else Prompt()

    @property
    def is_complete(self) -> bool:
        """Whether it points at a building, by a box or by a click on it."""
        return self.box is not None or any(click.is_inside for click in self.clicks)

    @property
    def corners(self) -> np.ndarray:
        """The box's top-left and bottom-right corner as (2, 2), or (0, 2) if there is no box."""
        return np.sort(np.array(self.box or (), float).reshape(-1, 2), axis=0)

    @property
    def points(self) -> np.ndarray:
        """The box's corners and then the clicks, as (n, 2)."""
        clicks = np.array([(click.x, click.y) for click in self.clicks]).reshape(-1, 2)
        return np.concatenate([self.corners, clicks])

    @property
    def kinds(self) -> list[PointKind]:
        """What each of `points` says."""
        of_box = [PointKind.TOP_LEFT, PointKind.BOTTOM_RIGHT] if self.box else []
        return of_box + [PointKind.INSIDE if click.is_inside else PointKind.OUTSIDE for click in self.clicks]

    def points_of(self, *kinds: PointKind) -> np.ndarray:
        """Return those of `points` that are of these kinds."""
        return self.points[np.isin(self.kinds, kinds)]
