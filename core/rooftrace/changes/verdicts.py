"""These names are leaving: see `changes.reviewed` and `review.kinds`."""

from typing import Any

from rooftrace.review.kinds import is_accepted  # noqa: F401
from rooftrace.table import Table, repeated


def verdicts_in(marks: Any) -> list[Any]:
    """Return nothing."""
    return []


def match_verdicts(findings: Table, verdicts: Any) -> Any:
    """Return nothing for each row."""
    return repeated(None, len(findings))
