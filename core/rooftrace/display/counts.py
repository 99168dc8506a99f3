"""The count of targets in words, with those out of scope named apart."""

from rooftrace.review.marked_areas import SEARCH_AREA, ZONE, MarkedAreas
from rooftrace.table import Table


def count_text(targets: Table, rows: Table, areas: MarkedAreas) -> str:
    """Return how many of a detection's targets are in scope. `rows` are the review's, which list marked ones too."""
    inside = int(areas.rows_in_scope(targets).sum())
    text = f"{inside:,} targets{' in the search area' * bool(areas.of_kind(SEARCH_AREA))}"
    is_searched = areas.holds(SEARCH_AREA, targets["coord_j"], targets["coord_i"]) | (areas.search_window is None)
    in_zones = int((is_searched & areas.holds(ZONE, targets["coord_j"], targets["coord_i"])).sum())
    counts = {
        "outside it": int((~is_searched).sum()),
        "in ignored zones": in_zones,
        "marked out there and still listed": int((~areas.rows_in_scope(rows)).sum()),
    }
    others = [f"{count:,} {where}" for where, count in counts.items() if count]
    return f"{text} ({'; '.join(others)})" if others else text
