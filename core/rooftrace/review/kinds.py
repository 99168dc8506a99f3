"""The kinds of change, and the words for an analyst's verdict on one."""

import numpy as np

from rooftrace.table import Table

NEW = "new"
GONE = "gone"
ALTERED = "altered"  # extended, cut back, rebuilt or ruined
UNSEEN = "unseen"  # outside the other date, under its no-data, or too hidden to say
SAME = "same"
CHANGES = (NEW, GONE, ALTERED)
KINDS = (*CHANGES, UNSEEN, SAME)

CONFIRMED = "confirmed"
REJECTED = "rejected"
RECLASSED = "reclassed"


def is_change(rows: Table) -> np.ndarray:
    """Return whether each row of a comparison is new, gone or altered."""
    return np.isin(rows["change"], CHANGES)


def totals(rows: Table) -> dict[str, int]:
    """Return how many rows of a comparison are of each kind."""
    return {kind: int((rows["change"] == kind).sum()) for kind in KINDS}


def describe_totals(rows: Table) -> str:
    """Return the totals in words, such as "3 new, 1 gone, 0 altered, 0 unseen, 40 same"."""
    return ", ".join(f"{count:,} {kind}" for kind, count in totals(rows).items())


def is_accepted(rows: Table, *, unreviewed: bool = False) -> np.ndarray:
    """Return which rows are changes that the analyst has confirmed or reclassed, or with `unreviewed` any changes."""
    return is_change(rows) & ((rows["change_review"] != "") | unreviewed)
