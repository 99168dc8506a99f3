"""What every writer is given."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rooftrace.changes.comparison import Comparison
    from rooftrace.export.profiles import Profile
    from rooftrace.imagery.scene import Scene
    from rooftrace.pipeline.settings import Settings
    from rooftrace.review.fields import UserField
    from rooftrace.table import Table


@dataclass
class Results:
    """The targets to export, and all else that a writer needs. No writer changes it."""

    scene: "Scene"
    settings: "Settings"
    rows: "Table"
    inputs: list[Path] = field(default_factory=list)  # besides the image's files: the project, the reference and so on
    decimal_comma: bool = False
    spreadsheet: bool = False  # a CSV starts with a byte-order mark
    figures: dict[str, Any] = field(default_factory=dict)  # for the report
    comparison: "Comparison | None" = None  # if the rows are those of a comparison
    fields: Sequence["UserField"] = ()  # of the rows' attributes
    analyst: str = ""
    profile: "Profile | None" = None
