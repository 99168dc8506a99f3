"""A comparison of an image with an earlier image or a map, and the table that a sensitivity makes of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely

from rooftrace.changes.alignment import Alignment, Offset, frame_of
from rooftrace.changes.findings import pixel_size_of
from rooftrace.changes.image_pair import judge_pair
from rooftrace.changes.map_pair import judge_map
from rooftrace.changes.maps import UserMap
from rooftrace.changes.observation import Observation, paint_mask
from rooftrace.changes.offsets import EarlierReader, find_offset
from rooftrace.changes.planes import CommonGrid, DatePlanes
from rooftrace.errors import RooftraceError
from rooftrace.evaluation.map_offset import LARGEST_OFFSET_M
from rooftrace.geometry.matching import SAME_IOU, best_ious
from rooftrace.geometry.windows import Window
from rooftrace.review.kinds import ALTERED, is_accepted
from rooftrace.review.project_state import DEFAULT_SENSITIVITY
from rooftrace.table import Table, objects, repeated

_FEWEST_TO_ALIGN = 8  # buildings; fewer may well fit in several places
# One building site may have changed all over. On more ground than this, something must have stayed as it was.
_LARGEST_SITE_M2 = 20_000
_LARGEST_OPEN_SITE_M2 = 100_000  # if one date has few buildings
_BETTER_FIT = 4  # an offset that was given is wrong if another matches this many times as many buildings
_LARGEST_SLIP_M = 10  # between plain images; a street of like houses may fit again one plot along


@dataclass(frozen=True)
class Comparison:
    """The findings for every building of either date. Any thread may use it."""

    after: Observation
    before: Observation | UserMap
    offset: Offset
    findings: Table  # rows of the target table, with the columns of `Findings`, `area_before_m2` and `is_earlier`

    @property
    def notices(self) -> list[str]:
        """What the user should know of the map and of the alignment."""
        notices = list(self.user_map.layer.notices) if self.user_map else []
        if self.user_map and (spared := int(self.findings["is_spared"].sum())):
            notices.append(
                f"detection misses {spared} of the map's buildings, too many to trust it, so none is called gone; "
                "review those that are unseen, or use another method"
            )
        if self.offset.is_doubtful:
            notices.append("the dates have too little in common to be sure of their offset; check it, or give it")
        return notices

    @property
    def user_map(self) -> UserMap | None:
        """The earlier date, if it is a map."""
        return self.before if isinstance(self.before, UserMap) else None

    @property
    def before_path(self) -> Path:
        """The earlier date's image or map."""
        return self.before.path if isinstance(self.before, UserMap) else self.before.scene.path

    @cached_property
    def alignment(self) -> Alignment | None:
        """How the earlier date lies on the image, if it is an image too."""
        return None if isinstance(self.before, UserMap) else Alignment(self.before.scene, self.after.scene, self.offset)

    def rows(self, sensitivity: float = DEFAULT_SENSITIVITY) -> Table:
        """Return the findings with `change`, and no verdicts: `changes.reviewed` adds those. Nothing is measured.

        A finding is a change if it scores at least 1 - `sensitivity`.
        """
        check_sensitivity(sensitivity)
        findings = self.findings
        passes = (findings["change_score"] >= 1 - sensitivity) & (self._suspected != "")
        found = np.where(passes, self._suspected, findings["otherwise"])
        rows = findings.adding(
            found_change=found,
            found_outline=findings["outline"],
            change=found,
            change_review=repeated("", len(found)),
        )
        return _with_present_outlines(rows) if self.user_map else rows

    def with_map_geometry(self, rows: Table, *, accept_all: bool = False) -> Table:
        """Return rows of a comparison with a map, with `map_geometry`: each outline in the map's own coordinates.

        A feature keeps its own geometry unless it is accepted as altered. With `accept_all`, no review is needed.
        One that is redrawn keeps its median Z.
        """
        assert self.user_map
        from_pixels = self.user_map.from_pixels
        is_redrawn = ~rows["is_earlier"] | ((rows["change"] == ALTERED) & is_accepted(rows, unreviewed=accept_all))
        geometry = rows["map_shape"].copy()
        if is_redrawn.any():
            geometry[is_redrawn] = shapely.transform(
                rows["outline"][is_redrawn], lambda points: from_pixels(self.offset.taken_from(points))
            )
        for k in np.flatnonzero(is_redrawn & shapely.has_z(rows["map_shape"])):
            levels = shapely.get_coordinates(rows["map_shape"][k], include_z=True)[:, 2]
            geometry[k] = shapely.force_3d(geometry[k], np.median(np.nan_to_num(levels)))
        return rows.adding(map_geometry=geometry)

    @cached_property
    def _suspected(self) -> np.ndarray:
        return objects(finding.case.kind if finding else "" for finding in self.findings["finding"])


def check_sensitivity(sensitivity: float) -> None:
    """Raise unless a sensitivity is from 0 to 1."""
    if not 0 <= sensitivity <= 1:
        raise RooftraceError(f"a sensitivity of {sensitivity:g}: expected a number from 0 to 1")


def compare_dates(
    after: Observation,
    before: Observation | UserMap,
    offset: Offset | None = None,
    check_cancelled: Callable[[], None] = lambda: None,
) -> Comparison:
    """Align two dates, unless the `offset` is given, and judge every building. Raises if they cannot be aligned.

    `check_cancelled` is called now and then, and may raise.
    """
    if isinstance(before, UserMap):
        if offset:
            _check_given_offset(before, after, offset, check_cancelled)
        offset = offset or _map_offset(before, after, check_cancelled)
        return Comparison(after, before, offset, judge_map(before, after, offset, check_cancelled))
    alignment = Alignment.nominal(before.scene, after.scene)
    offset = offset or _image_offset(before, after, alignment, check_cancelled)
    return Comparison(after, before, offset, judge_pair(before, after, alignment.moved_by(offset), check_cancelled))


def _image_offset(
    before: Observation, after: Observation, nominal: Alignment, check_cancelled: Callable[[], None]
) -> Offset:
    common = CommonGrid.of(after.scene, before.scene)
    planes = DatePlanes(before, common, nominal.to_before)
    ground_m2 = nominal.common_ground.area * pixel_size_of(after.scene) ** 2
    has_few_buildings = min(len(before.rows), len(after.rows)) < _FEWEST_TO_ALIGN
    found = find_offset(
        lambda window: (planes.brightness(window), planes.roofs(window)),
        DatePlanes(after, common),
        check_cancelled,
        must_be_clear=ground_m2 > (_LARGEST_OPEN_SITE_M2 if has_few_buildings else _LARGEST_SITE_M2),
    )
    if not nominal.is_georeferenced:
        is_slip = found and not found.is_doubtful and np.hypot(*found.metres) <= _LARGEST_SLIP_M
        return replace(nominal.offset, slip=found if is_slip else None)
    if found is None:
        raise _not_aligned(before.scene.path, after)
    return found


def _map_offset(user_map: UserMap, after: Observation, check_cancelled: Callable[[], None]) -> Offset:
    common = CommonGrid.of(after.scene)
    must_be_clear = shapely.intersects(user_map.outlines, frame_of(after.scene.shape)).sum() >= _FEWEST_TO_ALIGN
    found = find_offset(
        _picture_of(user_map, common), DatePlanes(after, common), check_cancelled, must_be_clear=must_be_clear
    )
    if found is None:
        raise _not_aligned(user_map.path, after)
    return found


def _check_given_offset(
    user_map: UserMap, after: Observation, given: Offset, check_cancelled: Callable[[], None]
) -> None:
    """Raise if an offset takes a map off the image, or off the buildings that it fits with another.

    A map that fits nowhere passes, since ground that has changed all over is what an offset is given for.
    """
    frame = frame_of(after.scene.shape)

    def moved_by(offset: Offset) -> np.ndarray:
        outlines = shapely.transform(user_map.outlines, offset.added_to)
        return outlines[shapely.intersects(outlines, frame)]

    def fitting_count(offset: Offset) -> int:
        return int((best_ious(moved_by(offset), after.rows["outline"]) >= SAME_IOU).sum())

    east, north = (round(value, 1) + 0 for value in given.metres)
    problem = f"{user_map.path}: no longer fits {after.scene.path.name} with an offset of {east:g},{north:g}"
    if not len(moved_by(given)):
        raise RooftraceError(f"{problem}, which takes it off the image; give another, or none")
    given_count = fitting_count(given)
    if given_count * _BETTER_FIT > len(after.rows):
        return
    common = CommonGrid.of(after.scene)
    found = find_offset(_picture_of(user_map, common), DatePlanes(after, common), check_cancelled)
    if found and (found_count := fitting_count(found)) >= _BETTER_FIT * max(given_count, 1):
        raise RooftraceError(f"{problem}: {given_count} buildings match, but {found_count} do at {found}; leave it out")


def _picture_of(user_map: UserMap, common: CommonGrid) -> EarlierReader:
    """Return a reader that shows a map as white roofs on black ground."""

    def read(window: Window) -> tuple[np.ndarray, np.ndarray]:
        mask = paint_mask(user_map.outlines, common.grid, window)
        return mask, mask

    return read


def _not_aligned(path: Path, after: Observation) -> RooftraceError:
    return RooftraceError(
        f"{path}: cannot be aligned with {after.scene.path.name}: no offset of up to {LARGEST_OFFSET_M:g} m fits; "
        "check that they show the same ground, or give the offset"
    )


def _with_present_outlines(rows: Table) -> Table:
    """Return the rows of a map with the outline and the area that each altered feature has now."""
    is_altered = (rows["change"] == ALTERED) & rows["is_earlier"]
    outlines = np.where(is_altered, rows["present_outline"], rows["outline"])
    growth = np.ones(len(rows))
    growth[is_altered] = shapely.area(outlines[is_altered]) / rows["area_px"][is_altered]
    return rows.adding(outline=outlines, area_px=rows["area_px"] * growth, area_m2=rows["area_m2"] * growth)
