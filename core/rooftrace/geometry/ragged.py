"""Many arrays of different lengths, kept as one."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rooftrace.table import objects


class Ragged(NamedTuple):
    """Items of different lengths: item k is values[starts[k]:starts[k + 1]]."""

    values: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, items: Sequence[np.ndarray] | np.ndarray, shape: tuple[int, ...] = (2,)) -> "Ragged":
        """Join separate arrays into one `Ragged`. `shape` is that of one value, and is used if there are no items."""
        values = np.concatenate(list(items)) if len(items) else np.empty((0, *shape))
        return cls.sized(values, np.array([len(item) for item in items], np.int64))

    @classmethod
    def sized(cls, values: np.ndarray, sizes: np.ndarray) -> "Ragged":
        """Return a `Ragged` of values that lie end to end, given how many each item has."""
        return cls(np.ascontiguousarray(values), np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64))

    @classmethod
    def joined(cls, parts: Sequence["Ragged"]) -> "Ragged":
        """Return the items of all parts, in order."""
        return cls.sized(np.concatenate([p.values for p in parts]), np.concatenate([p.sizes for p in parts]))

    @property
    def sizes(self) -> np.ndarray:
        """How many values each item has."""
        return np.diff(self.starts)

    @property
    def owners(self) -> np.ndarray:
        """The item that each value belongs to."""
        return np.repeat(np.arange(len(self.starts) - 1), self.sizes)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Return each item's sum of `values`, which has one real or complex number for each of its values."""
        sums = np.zeros(len(self.starts) - 1, np.result_type(values, float))
        filled = self.sizes > 0
        sums[filled] = np.add.reduceat(values, self.starts[:-1][filled])
        return sums

    def shifted_indices(self, shift: int | np.ndarray) -> np.ndarray:
        """Return for each value the index of the one `shift` places on, going round within its item.

        `shift` is one number, or one for each item.
        """
        sizes = self.sizes
        firsts = np.repeat(self.starts[:-1], sizes)
        shifts = np.repeat(shift, sizes) if isinstance(shift, np.ndarray) else shift
        return firsts + (np.arange(len(firsts)) - firsts + shifts) % np.repeat(sizes, sizes)

    def take(self, items: np.ndarray) -> "Ragged":
        """Return the items with these indices, in that order."""
        sizes = self.sizes[items]
        shift = np.repeat(self.starts[:-1][items] - (np.cumsum(sizes) - sizes), sizes)
        return Ragged.sized(self.values.take(np.arange(len(shift)) + shift, axis=0), sizes)

    def moved(self, offset: np.ndarray) -> "Ragged":
        """Return a copy with an (x, y) offset added to every point."""
        return Ragged(self.values + offset, self.starts)

    def column(self) -> np.ndarray:
        """Return the items as an object array, for a table's column."""
        starts = self.starts.tolist()
        return objects(self.values[a:b] for a, b in itertools.pairwise(starts))
