"""Copying a text file with some stretches replaced, and all other bytes as they are."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from rooftrace.vectors.unpacking import open_text

_CHUNK_CHARACTERS = 2**20


class Splice(NamedTuple):
    """A stretch of text, by its offsets in characters, and what replaces it."""

    start: int
    end: int
    text: str | Callable[[str], str]  # a function is given the text that is there


def write_spliced(source: Path, target: Path, splices: Iterable[Splice]) -> None:
    """Copy a file with splices that do not overlap. Of two that insert at one place, the earlier comes first."""
    with open_text(source) as old, target.open("w", encoding=old.encoding, errors=old.errors, newline="") as new:
        position = 0
        for start, end, text in sorted(splices, key=lambda splice: splice[:2]):
            for offset in range(position, start, _CHUNK_CHARACTERS):
                new.write(old.read(min(_CHUNK_CHARACTERS, start - offset)))
            replaced = old.read(end - start)
            new.write(text if isinstance(text, str) else text(replaced))
            position = end
        while rest := old.read(_CHUNK_CHARACTERS):
            new.write(rest)


def removals(starts: Sequence[int], ends: Sequence[int], rows: Collection[int]) -> Iterator[Splice]:
    """Yield the splices that take some items out of a list, each with one of the separators between them."""
    for count, row in enumerate(sorted(rows)):
        if row > count:  # an item before it stays
            yield Splice(ends[row - 1], ends[row], "")
        else:
            yield Splice(starts[row], starts[row + 1] if row + 1 < len(starts) else ends[row], "")


def insertion(ends: Sequence[int], removed_count: int, items: Sequence[str], separator: str) -> Splice:
    """Return the splice that puts more items at the end of a list, from which some were removed."""
    text = "".join(separator + item for item in items)
    return Splice(ends[-1], ends[-1], text.removeprefix(separator) if removed_count == len(ends) else text)
