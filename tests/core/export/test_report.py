"""The PDF report, and its right-to-left text."""

import pypdf

from rooftrace.export import report
from support.target_rows import NOTES, written


def test_the_report_has_map_settings_figures_and_notes(results, tmp_path):
    pages = pypdf.PdfReader(written(results, tmp_path / "t.pdf")).pages
    text = "".join("".join(page.extract_text().split()) for page in pages)
    assert len(pages[0].images) == 1
    for wanted in ["estate.tif", "phi_wmax", "False alarm ratio, from the marks 0.500", *NOTES]:
        assert "".join(wanted.split()) in text


def test_right_to_left_notes_are_set_in_order():
    assert report._text("a בית").getPlainText() == "a תיב"
    assert report._text("باب").getPlainText() == "ب\ufe8e\ufe91"  # the letters' joined forms, last first
    for letter in "ءآأؤإئابةتثجحخدذرزسشصضطظعغفقكلمنهوىيپچژکگی":
        assert "U+" not in report._text(f"{letter} {letter * 3} ل{letter}").getPlainText()


def test_a_wrapped_right_to_left_note_reads_from_the_top():
    lines = report._in_display_order("אחת שתיים שלוש ארבע", report._BODY, width=50).splitlines()
    assert len(lines) > 1
    assert " ".join(line[::-1] for line in lines) == "אחת שתיים שלוש ארבע"
