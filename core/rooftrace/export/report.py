"""A PDF report: the map and the totals for a client, then the list of buildings and the settings."""

import html
import io
import itertools
from functools import cache
from pathlib import Path
from typing import Any

import arabic_reshaper
import numpy as np
import pymupdf_fonts
from bidi import get_base_level, get_display
from PIL import Image
from reportlab import platypus
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.utils import simpleSplit
from reportlab.pdfbase import cidfonts, pdfmetrics, ttfonts

from rooftrace.display.backdrop import Backdrop, default_stretch
from rooftrace.display.dates import DatePictures
from rooftrace.export import summary
from rooftrace.export.columns import as_text, records, target_table
from rooftrace.export.delivered import delivered_columns
from rooftrace.export.report_map import ReportMap
from rooftrace.export.results import Results
from rooftrace.files.plain_names import readable
from rooftrace.imagery.description import describe
from rooftrace.pipeline.layers import RESULT_LAYERS, STATUS_INKS
from rooftrace.review.kinds import CHANGES, GONE, NEW, is_change
from rooftrace.review.ratios import FALSE_ALARM_FORMULA, MISS_FORMULA
from rooftrace.table import objects
from rooftrace.version import VERSION

# Lengths are in points.
_MARGIN = 42
_MAP_HEIGHT = 470
_LEAST_LIST_HEIGHT = 80
_CELL_PADDING = 10
_WIDTH = A4[0] - 2 * _MARGIN - 12
_BODY = ParagraphStyle("body", fontName="FiraGO", fontSize=8, leading=10.5, splitLongWords=True)
_HEADING = ParagraphStyle("heading", _BODY, fontSize=12, leading=16, spaceBefore=12, spaceAfter=4, keepWithNext=True)
_LIST_HEADING = ParagraphStyle("list heading", _HEADING, keepWithNext=False)  # a list may be longer than a page
_TITLE = ParagraphStyle("title", _BODY, fontSize=17, leading=22, spaceAfter=6)
# The font has no isolated forms or ligatures under codes of their own.
_ARABIC_RESHAPER = arabic_reshaper.ArabicReshaper(
    {"use_unshaped_instead_of_isolated": True, "support_ligatures": False}
)
# These are left to the PDF reader, since embedding them would take tens of megabytes.
# The codecs say what each covers.
_ASIAN_FONTS = {"shift_jis": "HeiseiKakuGo-W5", "gbk": "STSong-Light", "euc_kr": "HYGothic-Medium"}
# Each column's title, width and format.
_COLUMNS = {
    "target_id": ("No.", 34, "d"),
    "coord_i": ("Row", 42, ".1f"),
    "coord_j": ("Column", 42, ".1f"),
    "area_m2": ("Area, m²", 46, ".0f"),
    "score": ("Score", 34, ".2f"),
    "height_m": ("Height, m", 48, ".1f"),
    "status": ("Status", 44, "s"),
    "outline": ("Outline", 98, "s"),
}
_CHANGE_COLUMNS = {name: _COLUMNS[name] for name in ("target_id", "coord_i", "coord_j", "area_m2")} | {
    "area_before_m2": ("Before, m²", 52, ".0f"),
    "change": ("Change", 44, "s"),
    "change_score": ("Score", 34, ".2f"),
    "change_review": ("Review", 50, "s"),
}
_PAIRS_ACROSS = 3
_PAIR_SIDE_PX = 160


def write(results: Results, path: Path) -> list[str]:
    """Write the report on A4 pages."""
    scene = results.scene
    inks = RESULT_LAYERS["changes"].inks if results.comparison else STATUS_INKS.values()
    legend = "   ".join(f'<font backColor="{ink.colour}">&nbsp;{ink.label}&nbsp;</font>' for ink in inks)
    coordinates = [_text(f"Coordinates: {summary.crs_name(results)}")] if scene.georeference else []
    formulas = [FALSE_ALARM_FORMULA, MISS_FORMULA] * any("from the marks" in name for name in results.figures)
    story = [
        _text(f"{'Changes' if results.comparison else 'Buildings'} in {readable(scene.path.name)}", _TITLE),
        _text("  ·  ".join(f"{title}: {text}" for title, text in summary.authorship(results).items())),
        platypus.Spacer(0, 6),
        ReportMap(results, _WIDTH, _MAP_HEIGHT, _main_font().fontName),
        platypus.Paragraph(legend, _BODY),
        *coordinates,
        _text("Totals", _HEADING),
        _totals(results),
        _text("Imagery", _HEADING),
        _table_of_pairs(list(describe(scene).items()), title_share=0.16),
        *(
            [_text("Quality", _HEADING), _table_of_pairs(list(results.figures.items()), 0.24)]
            if results.figures
            else []
        ),
        *map(_text, formulas),
        *_change_pairs(results),
        platypus.CondPageBreak(_LEAST_LIST_HEIGHT),
        _text("Buildings", _LIST_HEADING),
        *_target_tables(results),
        _text("Settings of the detector", _HEADING),
        _table_of_pairs(list(summary.settings_of(results).items())),
    ]
    margins = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), _MARGIN)
    stream = io.BytesIO()
    document = platypus.SimpleDocTemplate(
        stream, pagesize=A4, title=readable(scene.path.name), creator=f"Rooftrace {VERSION}", **margins
    )
    document.build(story, onFirstPage=_number_page, onLaterPages=_number_page)
    path.write_bytes(stream.getbuffer())
    return []


def _jpeg(image: Image.Image, points_per_pixel: float) -> platypus.Image:
    stream = io.BytesIO()
    image.save(stream, "JPEG", quality=90, subsampling=0)
    return platypus.Image(stream, image.width * points_per_pixel, image.height * points_per_pixel)


def _totals(results: Results) -> platypus.Table:
    """Return the totals of the buildings, or in a comparison the number and the area of each kind of change."""
    if not results.comparison:
        return _table_of_pairs([(title, f"{count:,}") for title, count in summary.totals(results).items()])
    lines = [["Change", "Buildings", "Of them reviewed", "Area before, m²", "Area now, m²"]]
    for kind in CHANGES:
        rows = results.rows.take(results.rows["change"] == kind)
        before = np.nansum(rows["area_before_m2"]) * (kind != NEW)
        now = np.nansum(rows["area_m2"]) * (kind != GONE)
        areas = [f"{area:,.0f}" if results.scene.pixel_size else "" for area in (before, now)]
        lines.append([kind, f"{len(rows):,}", f"{(rows['change_review'] != '').sum():,}", *areas])
    return _table(lines, [_WIDTH / 5] * 5, repeatRows=1)


def _change_pairs(results: Results) -> list[platypus.Flowable]:
    """Return a picture of before and after for each change, the surest first."""
    if not (results.comparison and is_change(results.rows).any()):
        return []
    changes = results.rows.take(is_change(results.rows))
    changes = changes.take(np.argsort(-changes["change_score"], kind="stable"))  # the surest first
    pictures = DatePictures(results.comparison, Backdrop(results.scene))
    width = _WIDTH / _PAIRS_ACROSS
    cells = []
    for row, outline in zip(records(target_table(results.scene, changes)), changes["outline"], strict=True):
        before, after = pictures.pair(outline, default_stretch(results.scene), _PAIR_SIDE_PX)
        gap = np.full((_PAIR_SIDE_PX, 3, 4), 255, np.uint8)
        image = Image.fromarray(np.hstack([before.pixels, gap, after.pixels])[..., 2::-1])
        area = f"{row['area_m2']:,.0f} m²" if row["area_m2"] else ""
        score = f"score {row['change_score']:.2f}" if row["change_score"] else ""
        caption = ", ".join(filter(None, [f"{row['target_id']}: {row['change']}", area, score, row["change_review"]]))
        cells.append([_jpeg(image, (width - _CELL_PADDING) / image.width), _text(caption)])
    lines = [cells[start : start + _PAIRS_ACROSS] for start in range(0, len(cells), _PAIRS_ACROSS)]
    tables = [platypus.Table([line], [width] * len(line), hAlign="LEFT") for line in lines]
    return [platypus.KeepTogether([_text("Each change, before and after", _HEADING), tables[0]]), *tables[1:]]


def _table_of_pairs(pairs: list[tuple[str, Any]], title_share: float = 0.32) -> platypus.Table:
    half = (len(pairs) + 1) // 2
    rows = itertools.zip_longest(pairs[:half], pairs[half:], fillvalue=("", ""))
    return _table(
        [[_text(str(cell)) for cell in (*a, *b)] for a, b in rows],
        [_WIDTH * title_share, _WIDTH * (0.5 - title_share)] * 2,
    )


def _target_tables(results: Results) -> list[platypus.Table]:
    """Return the list of the buildings. Its last column has each one's note, and the analyst's fields."""
    columns = _CHANGE_COLUMNS if results.comparison else _COLUMNS
    widths: list[float] = [width for _, width, _ in columns.values()]
    note_width = _WIDTH - sum(widths)
    header = [title for title, _, _ in columns.values()] + ["Fields and note" if results.fields else "Note"]
    makers = objects(summary.makers_of(results.rows))
    attributes = [column for column in delivered_columns(results) if column.attribute]
    rows = []
    for k, row in enumerate(records(target_table(results.scene, results.rows).adding(outline=makers))):
        cells = ["" if row[name] is None else format(row[name], form) for name, (_, _, form) in columns.items()]
        said = [f"{column.name}: {text}" for column in attributes if (text := as_text(column.values[k]))]
        remarks = "; ".join(filter(None, [*said, row["note"]]))
        rows.append([*cells, _text(remarks, width=note_width - _CELL_PADDING) if remarks else ""])
    # Splitting one long table over pages takes quadratic time.
    parts = [rows[start : start + 500] for start in range(0, max(len(rows), 1), 500)]
    return [_table([header, *part], [*widths, note_width], repeatRows=1) for part in parts]


def _table(rows: list[list[Any]], widths: list[float], **options: int) -> platypus.Table:
    whole = (0, 0), (-1, -1)
    style = [("FONT", *whole, "FiraGO", 8), ("VALIGN", *whole, "TOP"), ("LINEBELOW", *whole, 0.25, "#cccccc")]
    style += [("TOPPADDING", *whole, 1.5), ("BOTTOMPADDING", *whole, 1.5), ("LEFTPADDING", *whole, 2)]
    if options:
        style.append(("BACKGROUND", (0, 0), (-1, 0), "#e8e8e8"))
    return platypus.Table(rows, widths, style=style, splitInRow=1, **options)


def _text(text: str, style: ParagraphStyle = _BODY, width: float = _WIDTH) -> platypus.Paragraph:
    """Return a paragraph of plain text: markup escaped, right-to-left scripts in order, each letter in its font."""
    parts = []
    for font, run in itertools.groupby(_in_display_order(text, style, width), _font_for):
        letters = "".join(c if font else f"[U+{ord(c):04X}]" for c in run)
        parts.append(f'<font name="{font or "FiraGO"}">{html.escape(letters).replace(chr(10), "<br/>")}</font>')
    return platypus.Paragraph("".join(parts), style)


def _in_display_order(text: str, style: ParagraphStyle, width: float) -> str:
    """Return text in the order in which it is drawn, from left to right.

    Right-to-left text is broken into lines before it is reversed, or its last line would come first.
    """
    lines = []
    for paragraph in _ARABIC_RESHAPER.reshape(text).split("\n"):
        if get_display(paragraph) == paragraph:
            lines.append(paragraph)
        else:
            direction = "R" if get_base_level(paragraph) else "L"
            wrapped = simpleSplit(paragraph, _main_font().fontName, style.fontSize, width)
            lines += [get_display(line, base_dir=direction) for line in wrapped]
    return "\n".join(lines)


@cache
def _main_font() -> ttfonts.TTFont:
    """Register all the fonts, and return FiraGO.

    It has Latin, Greek, Cyrillic, Arabic, Hebrew, Thai, Georgian and Devanagari.
    """
    font = ttfonts.TTFont("FiraGO", io.BytesIO(pymupdf_fonts.myfont("figo")))
    for each in (font, *map(cidfonts.UnicodeCIDFont, _ASIAN_FONTS.values())):
        pdfmetrics.registerFont(each)
    return font


@cache
def _font_for(character: str) -> str:
    """Return the name of a font that has a character, or an empty text if none has."""
    if ord(character) in _main_font().face.charToGlyph or character.isspace():
        return "FiraGO"
    return next((font for codec, font in _ASIAN_FONTS.items() if character.encode(codec, "ignore")), "")


def _number_page(canvas: Any, document: platypus.SimpleDocTemplate) -> None:
    canvas.setFont("FiraGO", 8)
    canvas.drawCentredString(A4[0] / 2, _MARGIN / 2, str(document.page))
