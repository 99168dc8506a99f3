"""Drawing, loading and deleting zones and search areas. Each function is one undo step."""

from collections.abc import Iterable
from pathlib import Path

import shapely

from rooftrace.review.marked_areas import AREA_NAMES, SEARCH_AREA, MarkedArea
from rooftrace.review.project import Project


def add_area(project: Project, kind: str, outline: shapely.Geometry) -> None:
    """Add a `ZONE` or a `SEARCH_AREA`."""
    if (area := MarkedArea(kind, outline)) not in project.review.areas:
        project.change(f"draw {AREA_NAMES[kind]}", [], [area])


def set_search_areas(project: Project, outlines: Iterable[shapely.Geometry], source: Path) -> None:
    """Replace all search areas with these outlines, which were read from the file `source`."""
    new = [MarkedArea(SEARCH_AREA, outline) for outline in outlines]
    project.change("loading of an area", project.review.areas.of_kind(SEARCH_AREA), new, area=str(source.absolute()))


def delete_area(project: Project, x: float, y: float) -> None:
    """Delete the smallest zone or search area at a point."""
    if here := [area for area in project.review.areas.limits if shapely.intersects_xy(area.outline, x, y)]:
        smallest = min(here, key=lambda area: area.outline.area)
        project.change(f"delete {AREA_NAMES[smallest.kind]}", [smallest], [])
