"""Rows kept as columns of NumPy arrays."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from rooftrace.errors import unknown_name


class Table:
    """Equally long columns by name. It is never changed: each operation gives a new table."""

    def __init__(self, /, **columns: np.ndarray) -> None:
        self.columns = columns

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.columns:
            raise KeyError(unknown_name("column", name, self.columns))
        return self.columns[name]

    def optional(self, name: str) -> np.ndarray:
        """Return a column that only some methods or scenes measure, or all NaN if the table lacks it."""
        return self.columns[name] if name in self.columns else np.full(len(self), np.nan)

    def take(self, rows: np.ndarray | Sequence[int] | slice) -> "Table":
        """Return a table of the rows that indices, a mask or a slice select."""
        index = rows if isinstance(rows, np.ndarray | slice) else np.array(rows, int)
        return Table(**{name: column[index] for name, column in self.columns.items()})

    def adding(self, /, **columns: np.ndarray) -> "Table":
        """Return a table with these columns too. They replace any of the same name."""
        return Table(**self.columns | columns)

    def without(self, *names: str) -> "Table":
        """Return a table without these columns. A name that it lacks is ignored."""
        return Table(**{name: column for name, column in self.columns.items() if name not in names})

    def row(self, index: int) -> dict[str, Any]:
        """Return one row as plain Python values by name. Columns of more than one dimension are left out."""
        return {name: column.item(index) for name, column in self.columns.items() if column.ndim == 1}

    @staticmethod
    def of_rows(rows: Sequence[Mapping[str, Any]]) -> "Table":
        """Return a table of rows that need not have the same keys. A missing number, or None, becomes NaN."""
        columns = {}
        for name in dict.fromkeys(name for row in rows for name in row):
            values = [row.get(name) for row in rows]
            is_numeric = all(value is None or isinstance(value, int | float) for value in values)
            columns[name] = np.array(values, float) if is_numeric else objects(values)
        return Table(**columns)

    @staticmethod
    def concat(tables: Sequence["Table"]) -> "Table":
        """Return all the tables' rows in order. Where a table lacks a column, numbers are NaN and objects are None."""
        dtypes: dict[str, np.dtype] = {}
        for table in tables:
            for name, column in table.columns.items():
                dtypes[name] = np.result_type(dtypes.get(name, column.dtype), column.dtype)

        def column_or_blank(table: Table, name: str) -> np.ndarray:
            return np.full(len(table), None) if name not in table and dtypes[name].kind == "O" else table.optional(name)

        return Table(**{name: np.concatenate([column_or_blank(table, name) for table in tables]) for name in dtypes})


def objects(items: Iterable[Any]) -> np.ndarray:
    """Return a one-dimensional object array of the items, even if they are arrays themselves."""
    return np.fromiter(items, object)


def repeated(value: Any, count: int) -> np.ndarray:
    """Return an object array that holds one value `count` times."""
    column = np.empty(count, object)
    column.fill(value)
    return column
