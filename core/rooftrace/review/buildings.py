"""A building: one identity, with all that the analyst has said of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
import shapely

from rooftrace.heights.by_hand import OwnHeight
from rooftrace.pipeline.drawn import MODEL_COLUMNS
from rooftrace.table import Table

UNREVIEWED = ""
CORRECT = "correct"
FALSE = "false"
UNSURE = "unsure"
MISSED = "missed"
REPLACED = "replaced"  # merged or divided; it is not listed, but it keeps its detection from coming back

CHOICES = {
    "all": (UNREVIEWED, CORRECT, FALSE, UNSURE, MISSED),
    "not-rejected": (UNREVIEWED, CORRECT, UNSURE, MISSED),
    "confirmed": (CORRECT, MISSED),
}
"""The statuses that each choice of targets lists."""

DRAWN, TRACED, PROMOTED, EDITED = "drawn", "trace", "promoted", "edited"
OWN_METHODS = (DRAWN, TRACED, PROMOTED, EDITED)
"""The values of the column `method` for outlines that the analyst made or chose."""

MAPPED = "map"
"""The same for a feature of the user's map."""

SHAPE_MEASURES = ("f", "w", "wmax", "n", "score")


class Origin(StrEnum):
    """How a building first came into the project. Correcting its outline does not change that."""

    DETECTED = "detected"
    TRACED = "traced"
    DRAWN = "drawn"
    MAP = "map"


class Verdict(NamedTuple):
    """What the analyst said of a building's change. The values are those of `review.kinds`."""

    change: str
    review: str


class ExactShape(NamedTuple):
    """A feature's geometry as the user's layer has it. It is exported in place of the outline, until that changes."""

    wkb: str  # hexadecimal ISO well-known binary, with any Z, M and arcs
    crs: str  # a code or WKT; empty if the layer has none


class LastEdit(NamedTuple):
    """When a building was last edited, and by whom."""

    time: str  # ISO 8601, in UTC
    analyst: str = ""


@dataclass(frozen=True)
class Building:
    """What the project keeps of one building. Whatever the image can tell is measured when it is needed.

    Outlines are in source pixels.
    """

    id: str
    outline: shapely.Geometry
    origin: Origin = Origin.DETECTED
    number: int = 0  # its `target_id`, while it is held
    status: str = UNREVIEWED
    note: str = ""
    attributes: Mapping[str, Any] = field(default_factory=dict)  # JSON values, by the names of the user's fields
    height: OwnHeight | None = None
    roof: str = ""  # the analyst's word for its type, in place of the measured one
    verdict: Verdict | None = None
    method: str = ""  # that made its present outline
    measures: Mapping[str, Any] = field(default_factory=dict)  # see `measures_of`
    found_outline: shapely.Geometry | None = None  # as it was detected, if it has been corrected since
    parents: tuple[str, ...] = ()  # the ids of the buildings that were merged or divided to make it
    map_key: str = ""  # of its feature in the map that the image is compared with
    is_earlier: bool = False  # only the earlier date shows it, so it is never a target
    is_from_layer: bool = False  # loaded from the user's layer of buildings; no detection may share its ground
    exact_shape: ExactShape | None = None
    last_edit: LastEdit | None = field(default=None, compare=False)

    @property
    def is_held(self) -> bool:
        """Whether it keeps its outline and its row among the targets, whatever the detector finds.

        Any other building only lends its id, and its verdict, to the detection that is most like it.
        """
        is_spoken_of = self.status or self.note or self.attributes or self.height or self.roof
        return bool(is_spoken_of or self.is_from_layer or self.method in OWN_METHODS) and not self.is_earlier

    @property
    def is_added(self) -> bool:
        """Whether the analyst added it, whatever status it has been given since."""
        return self.status == MISSED or self.method in (DRAWN, TRACED, PROMOTED)


def measures_of(row: Mapping[str, Any], camera: str = "") -> dict[str, Any]:
    """Return those measures of a target that only its detection can give, as JSON values: its shape and its score.

    They include any model that was fitted to it under the camera whose `camera_code` is `camera`.
    """
    names = (*SHAPE_MEASURES, *(MODEL_COLUMNS if camera and row.get("height_source", "model") == "model" else ()))
    known = {name: value for name in names if (value := row.get(name)) is not None and value == value}
    if "height_m" in known and "height_source" in row:
        known.setdefault("shadow_match", 0.0)
    return known | {"camera": camera} if "height_m" in known else known


def with_status(rows: Table, statuses: Sequence[str]) -> np.ndarray:
    """Return whether each row has one of the statuses."""
    return np.logical_or.reduce([rows["status"] == status for status in statuses])
