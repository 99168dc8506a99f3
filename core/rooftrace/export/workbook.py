"""An Excel workbook: the table under plain headings, and a sheet that explains it."""

import io
import math
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import xlsxwriter

from rooftrace.export import summary
from rooftrace.export.columns import OWN_DECIMALS, Column, as_text
from rooftrace.export.delivered import column_records, delivered_columns
from rooftrace.export.meanings import meaning_of
from rooftrace.export.results import Results
from rooftrace.files.plain_names import readable
from rooftrace.imagery.description import describe
from rooftrace.review.ratios import FALSE_ALARM_FORMULA, MISS_FORMULA
from rooftrace.vectors.fields import FieldType, free_name

# Excel's limits:
_MOST_ROWS = 2**20 - 1
_LONGEST_TEXT = 32_767
_MOST_DIGITS = 15
_FIRST_DATE = "1900-03-01"

_COLUMN_WIDTHS = (10, 40)  # in characters
_ROWS_FOR_WIDTH = 200


def write(results: Results, path: Path) -> list[str]:
    """Write the workbook. No text becomes a formula, a number or a link."""
    if len(results.rows) > _MOST_ROWS:
        raise ValueError(f"a sheet holds {_MOST_ROWS:,} rows; use .csv or .gpkg")
    columns = delivered_columns(results)
    headings = [column.name for column in columns] if results.profile and results.profile.fields else _headings(columns)
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        _add_table(book, columns, headings)
        _add_explanation(book, results, columns, headings)
    path.write_bytes(stream.getbuffer())
    cut = sum(isinstance(value, str) and len(value) > _LONGEST_TEXT for column in columns for value in column.values)
    return [f"{path.name}: {cut} texts were cut to a cell's {_LONGEST_TEXT:,} characters"] * bool(cut)


def _headings(columns: Sequence[Column]) -> list[str]:
    """Return a different heading for each column. A user's field keeps its name."""
    headings: dict[str, str] = {}
    for column in sorted(columns, key=lambda column: bool(column.own)):
        headings[column.name] = free_name(meaning_of(column).heading, headings.values())
    return [headings[column.name] for column in columns]


def _add_table(book: Any, columns: Sequence[Column], headings: Sequence[str]) -> None:
    sheet = book.add_worksheet("Buildings")
    heading_style = book.add_format({"bold": True, "bg_color": "#e8e8e8", "bottom": 1})
    rows = column_records(columns)
    for k, (column, heading) in enumerate(zip(columns, headings, strict=True)):
        values = [row[column.name] for row in rows]
        longest = max([len(heading) + 3, *(len(as_text(value)) for value in values[:_ROWS_FOR_WIDTH])])
        sheet.set_column(k, k, min(max(longest + 2, _COLUMN_WIDTHS[0]), _COLUMN_WIDTHS[1]))
        _write_cell(sheet, 0, k, heading, heading_style)
        style = book.add_format({"num_format": _number_format(column)})
        for line, value in enumerate(values, 1):
            is_date = column.field.type == FieldType.DATE and value and value >= _FIRST_DATE
            _write_cell(sheet, line, k, date.fromisoformat(value) if is_date else value, style)
    sheet.set_landscape()
    sheet.repeat_rows(0)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(rows), len(columns) - 1)


def _number_format(column: Column) -> str:
    if column.field.type == FieldType.DATE:
        return "yyyy-mm-dd"
    digits = OWN_DECIMALS.get(column.own)
    return "0." + "0" * digits if digits else "General"


def _add_explanation(book: Any, results: Results, columns: Sequence[Column], headings: Sequence[str]) -> None:
    sheet = book.add_worksheet("About")
    title_style = book.add_format({"bold": True, "font_size": 13})
    style = book.add_format({"align": "left", "valign": "top", "text_wrap": True})
    sheet.set_column(0, 0, 44)
    sheet.set_column(1, 1, 90)
    sheet.fit_to_pages(1, 0)
    scene = results.scene
    formulas = [formula.split(" = ") for formula in (FALSE_ALARM_FORMULA, MISS_FORMULA)]
    sections: dict[str, Iterable[Sequence[Any]]] = {
        "Image": [
            ("File", readable(scene.path.name)),
            ("CRS of X and Y", summary.crs_name(results)),
            *describe(scene).items(),
        ],
        "This table": summary.authorship(results).items(),
        "Counts": summary.totals(results).items(),
        "Figures and ratios": [*results.figures.items(), *((f"{name} =", text) for name, text in formulas)],
        "Columns": [(heading, meaning_of(column).text) for heading, column in zip(headings, columns, strict=True)],
        "Settings": summary.settings_of(results).items(),
    }
    line = 0
    for title, pairs in sections.items():
        _write_cell(sheet, line, 0, title, title_style)
        for name, value in pairs:
            line += 1
            _write_cell(sheet, line, 0, name, style)
            _write_cell(sheet, line, 1, value, style)
        line += 2


def _write_cell(sheet: Any, line: int, column: int, value: Any, style: Any) -> None:
    if isinstance(value, bool):
        sheet.write_boolean(line, column, value)
    elif isinstance(value, date):
        sheet.write_datetime(line, column, value, style)
    elif (isinstance(value, float) and math.isfinite(value)) or (
        isinstance(value, int) and abs(value) < 10**_MOST_DIGITS
    ):
        sheet.write_number(line, column, value, style)
    elif (text := as_text(value)[:_LONGEST_TEXT]).startswith("<r>"):  # the library would take it for its own markup
        sheet.write_rich_string(line, column, text[0], style, text[1:], style)
    elif text:
        sheet.write_string(line, column, text, style)
