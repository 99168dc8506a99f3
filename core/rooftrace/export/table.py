"""The target table as delimited text."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TextIO

from rooftrace.export.columns import as_text, records, table_of
from rooftrace.export.delivered import delivered_columns
from rooftrace.export.results import Results
from rooftrace.table import Table
from rooftrace.vectors.fields import NumberText


def write(results: Results, path: Path) -> list[str]:
    """Write the target table as CSV, in the form that the results ask for."""
    table = table_of(delivered_columns(results))
    names = list(table.columns)
    write_records(names, records(table), path, decimal_comma=results.decimal_comma, spreadsheet=results.spreadsheet)
    return []


def write_records(
    names: list[str], rows: Iterable[dict[str, Any]], path: Path, *, decimal_comma: bool, spreadsheet: bool
) -> None:
    """Write the columns `names` of any rows as CSV. With `decimal_comma`, semicolons separate them."""
    # Spreadsheets, which the semicolon form is always for, need the byte-order mark to recognise UTF-8.
    with path.open("w", encoding="utf-8-sig" if decimal_comma or spreadsheet else "utf-8", newline="") as stream:
        _write(stream, names, rows, ";" if decimal_comma else ",", decimal_comma)


def for_clipboard(table: Table, decimal_comma: bool) -> str:
    """Return a table as text with tabs, which spreadsheets can paste."""
    stream = io.StringIO()
    _write(stream, list(table.columns), records(table), "\t", decimal_comma)
    return stream.getvalue()


def _write(
    stream: TextIO, names: list[str], rows: Iterable[dict[str, Any]], delimiter: str, decimal_comma: bool
) -> None:
    def cell(value: Any) -> str:
        if isinstance(value, str) and not isinstance(value, NumberText):
            # A spreadsheet would run this as a formula; the apostrophe makes it text.
            return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
        text = as_text(value)
        return text.replace(".", ",") if decimal_comma and isinstance(value, float | NumberText) else text

    writer = csv.writer(stream, delimiter=delimiter)
    writer.writerow(map(cell, names))  # a map's fields may have any name
    writer.writerows([cell(row[name]) for name in names] for row in rows)
