"""Sheets that hide one another, as those of two years in one folder do."""

import fnmatch
import glob
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.files.plain_names import readable

_HIDDEN_SHARE = 0.5  # of a sheet; the neighbours in one survey overlap by far less
_NAMES_IN_A_NOTICE = 20
_YEAR = re.compile(r"(?:19|20)\d\d")


class Edition(NamedTuple):
    """Sheets that do not hide one another. The first edition of a mosaic is the one that is seen."""

    names: list[str]
    pattern: str | None  # one that tells them from the sheets that they hide or lie under, if their names allow it

    @property
    def sheets(self) -> list[str]:
        """The value of `SceneOptions.sheets` that opens this edition."""
        return [self.pattern] if self.pattern else [glob.escape(name) for name in self.names]


def editions_of(names: Sequence[str], outlines: shapely.STRtree) -> list[Edition]:
    """Return the editions among sheets that are given from the top down, or none if no sheet is hidden."""
    shapes = outlines.geometries
    lower, upper = outlines.query(shapes, "intersects")
    lower, upper = lower[upper < lower], upper[upper < lower]
    # Boxes give a quick upper bound, which spares the usual sheets an exact test.
    bounds = shapely.bounds(shapes)
    sides = np.minimum(bounds[lower, 2:], bounds[upper, 2:]) - np.maximum(bounds[lower, :2], bounds[upper, :2])
    overlaps = sides.prod(axis=1)
    hidden_areas = _HIDDEN_SHARE * shapely.area(shapes)
    depths = np.zeros(len(names), int)
    is_involved = np.zeros(len(names), bool)
    for k in np.flatnonzero(np.bincount(lower, overlaps, len(names)) >= hidden_areas):
        above = upper[(lower == k) & (overlaps > 0)]
        while (
            shapely.union_all(shapes[above[depths[above] == depths[k]]]).intersection(shapes[k]).area >= hidden_areas[k]
        ):
            depths[k] += 1
        if depths[k]:
            is_involved[[k, *above]] = True
    if not depths.any():
        return []
    all_names = np.array(names, object)
    editions = []
    for depth in range(depths.max() + 1):
        own, others = all_names[is_involved & (depths == depth)], all_names[is_involved & (depths != depth)]
        editions.append(Edition(all_names[depths == depth].tolist(), _pattern_for(own.tolist(), others.tolist())))
    return editions


def hidden_sheets_notice(folder: Path, editions: Sequence[Edition]) -> str:
    """Return the notice that names the hidden sheets, and says how to choose or to compare."""
    hidden = [name for edition in editions[1:] for name in edition.names]
    listed = ", ".join(hidden[:_NAMES_IN_A_NOTICE])
    if rest := len(hidden[_NAMES_IN_A_NOTICE:]):
        listed += f" and {rest} more, which `rooftrace info --json` lists,"
    cover = editions[0].names[0] if len(editions[0].names) == 1 else "other sheets"
    patterns = [f'"{folder / edition.pattern}"' for edition in editions if edition.pattern]
    choice = " or ".join(patterns) if len(patterns) == len(editions) else "the files or the folder of one date"
    subject = f"the sheet {listed} is" if len(hidden) == 1 else f"the sheets {listed} are"
    return readable(
        f"{subject} hidden under {cover}, wholly or for the most part; if they are of different dates, "
        f"open only {choice}, or compare one date with another"
    )


def _pattern_for(names: list[str], others: list[str]) -> str | None:
    """Return a pattern that matches all of some names and none of the others, or None."""
    for pattern in _patterns_of(names[0]):
        if all(fnmatch.fnmatch(name, pattern) for name in names) and not fnmatch.filter(others, pattern):
            return pattern
    return None


def _patterns_of(name: str) -> Iterator[str]:
    """Yield patterns that match a name by one word of it, with years first. A zip file is matched as a whole."""
    parts = re.sub(r"(?i)(?<=\.zip)/.*", "", name).split("/")
    for words in (_YEAR, re.compile(r"[^\W_]+"), re.compile(".+")):
        for k, part in enumerate(parts):
            for word in words.findall(part):
                yield "/".join(f"*{glob.escape(word)}*" if own == k else "*" for own in range(len(parts)))
