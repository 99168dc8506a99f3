"""Rows kept as columns of NumPy arrays."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np


class Table:
    """Equally long columns by name. It is never changed: each operation gives a new table."""

    def __init__(self, **columns: np.ndarray) -> None:
        self.columns = columns

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> np.ndarray:
        """A column. One that was never measured reads as NaN."""
        return self.columns[name] if name in self.columns else np.full(len(self), np.nan)

    def take(self, rows: np.ndarray | Sequence[int] | slice) -> "Table":
        index = rows if isinstance(rows, np.ndarray | slice) else np.array(rows, int)
        return Table(**{name: column[index] for name, column in self.columns.items()})

    def adding(self, **columns: np.ndarray) -> "Table":
        return Table(**self.columns | columns)

    def without(self, *names: str) -> "Table":
        return Table(**{name: column for name, column in self.columns.items() if name not in names})

    def row(self, index: int) -> dict[str, Any]:
        return {name: column.item(index) for name, column in self.columns.items() if column.ndim == 1}

    @staticmethod
    def of_rows(rows: Sequence[Mapping[str, Any]]) -> "Table":
        """From rows that need not share their names. A column of numbers has NaN for what is missing or None."""
        columns = {}
        for name in dict.fromkeys(name for row in rows for name in row):
            values = [row.get(name) for row in rows]
            is_numeric = all(value is None or isinstance(value, int | float) for value in values)
            columns[name] = np.array(values, float) if is_numeric else objects(values)
        return Table(**columns)

    @staticmethod
    def concat(tables: Sequence["Table"]) -> "Table":
        """All rows in order. Where a table lacks a column, numbers are NaN and objects are None."""
        kinds: dict[str, np.dtype] = {}
        for table in tables:
            for name, column in table.columns.items():
                kinds[name] = np.result_type(kinds.get(name, column.dtype), column.dtype)

        def part(table: Table, name: str) -> np.ndarray:
            return np.full(len(table), None) if name not in table and kinds[name].kind == "O" else table[name]

        return Table(**{name: np.concatenate([part(table, name) for table in tables]) for name in kinds})


def objects(items: Iterable[Any]) -> np.ndarray:
    """A column of arbitrary objects, arrays included."""
    return np.fromiter(items, object)


def repeated(value: Any, count: int) -> np.ndarray:
    column = np.empty(count, object)
    column.fill(value)
    return column
