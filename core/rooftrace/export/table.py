"""The target table as delimited text."""

import csv
import io
from pathlib import Path
from typing import Any

from rooftrace.export import Delivery
from rooftrace.export.columns import as_text, records, target_table
from rooftrace.table import Table


def write(delivery: Delivery, path: Path) -> None:
    write_table(target_table(delivery.scene, delivery.rows), path, delivery.decimal_comma)


def write_table(table: Table, path: Path, decimal_comma: bool) -> None:
    # The semicolon form is for spreadsheets, which need the byte-order mark to recognise UTF-8.
    text = delimited(table, ";" if decimal_comma else ",", decimal_comma)
    path.write_text(text, encoding="utf-8-sig" if decimal_comma else "utf-8", newline="")


def delimited(table: Table, delimiter: str, decimal_comma: bool = False) -> str:
    def cell(value: Any) -> str:
        if isinstance(value, str):
            # A spreadsheet would run this as a formula; the apostrophe makes it text.
            return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
        return as_text(value).replace(".", "," if decimal_comma else ".")

    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=delimiter)
    writer.writerow(table.columns)
    writer.writerows([cell(value) for value in row.values()] for row in records(table))
    return stream.getvalue()
