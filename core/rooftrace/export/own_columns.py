"""The names under which an export may hold Rooftrace's own columns, so that it can be read back."""

from rooftrace.export.columns import CHANGE_COLUMNS, COLUMNS, SHEET_COLUMN, SURFACE_COLUMNS
from rooftrace.export.vectors import _SHORT_NAMES
from rooftrace.review.provenance import PROVENANCE_COLUMNS
from rooftrace.solids.sizes import SIZE_COLUMNS

_NAMES = (
    *COLUMNS,
    *CHANGE_COLUMNS,
    SHEET_COLUMN,
    "image",
    "rooftrace_id",
    *SURFACE_COLUMNS,
    *SIZE_COLUMNS,
    *PROVENANCE_COLUMNS,
)
OWN_COLUMNS = {name: name for name in _NAMES} | {short: name for name, short in _SHORT_NAMES.items()}
"""The column that each name in a file stands for."""
